# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import checked_problem
from gnuradio.oqam.uplink.methods import METHODS, design

from support import literal, spreading
from support.uplink import paper_channel, sinr

FS = "frequency_spreading"


def sui4(antennas, users, draws):
    return [
        oqam.draw_channel(antennas, users, "sui-4", sample_rate=2.8e6, fractional=False, seed=seed)
        for seed in range(draws)
    ]


@pytest.mark.parametrize("cmt", [False, True])
@pytest.mark.parametrize(
    ("subcarriers", "single", "spread"), [(8, 9.6, 34.1), (16, 12.0, 49.7), (32, 17.5, 63.4)]
)
def test_one_user_on_wide_subcarriers(subcarriers, single, spread, cmt):
    wf, channels = oqam.Waveform(subcarriers, cmt=cmt), sui4(64, 1, 8)
    got = [sinr(wf, channels, 200, edge=8, method=method) for method in ("single_tap", FS)]
    assert got[0] > single - 1.5 and got[1] > spread - 1.5
    assert subcarriers == 8 or got[1] - got[0] > 30


@pytest.mark.parametrize(("antennas", "wanted"), [(64, 16.6), (128, 19.8)])
def test_six_users_in_noise(antennas, wanted):
    # Each user's samples have power 2, which is 1 dB below the noise.
    wf, noise_var = oqam.Waveform(16, cmt=True), 2 * 10**0.1
    got = sinr(wf, sui4(antennas, 6, 3), 200, noise_var, method=FS)
    assert got == pytest.approx(wanted, abs=0.5)


@pytest.mark.parametrize(
    ("antennas", "noise_var", "wanted"),
    [(16, 0, 65.7), (64, 0, 65.8), (16, 1e-3, 41.9), (64, 1e-3, 50.3)],
)
def test_eight_users_of_the_two_stage_paper(antennas, noise_var, wanted):
    channels = [paper_channel(antennas, seed) for seed in range(3)]
    got = sinr(oqam.Waveform(), channels, 24, noise_var, method=FS, combiner="zf")
    assert got > wanted - 1.5


@pytest.mark.parametrize("sizes", [[1], [0, 5, 70, 8], [10**6]])
@pytest.mark.parametrize("taps", [3, 150])
@pytest.mark.parametrize("noise_var", [0, 0.3])
@pytest.mark.parametrize(
    "wf",
    [
        oqam.Waveform(16),
        oqam.Waveform(16, cmt=True),
        oqam.Waveform(12, "hermite", 3),
        oqam.Waveform(32, "npr1"),
    ],
    ids=repr,
)
def test_follows_its_equations(rng, wf, noise_var, taps, sizes):
    h = literal.complex_noise(rng, 5, 2, taps) / taps**0.5
    y, size = literal.complex_noise(rng, 5, wf.length(21)), len(wf.taps)
    bins = np.arange(size) / size
    w = literal.combiner(h, bins, noise_var)
    wanted = spreading.receive(wf, y, w, 21)
    problem = checked_problem(wf, h, noise_var)
    got = literal.in_chunks(design(FS, replace(problem, keep_imaginary=True)).process, y, sizes)
    if noise_var:
        # MMSE shrinks each subcarrier by the mean of W·H over its tones. The receiver undoes that.
        response = h @ np.exp(-2j * np.pi * np.outer(np.arange(taps), bins))
        shrinking = (
            np.einsum("iua,aui->ui", w, response).real @ abs(spreading.spreading(wf, 0)) ** 2
        )
        gain = np.sum(got * wanted.conj(), axis=1).real / np.sum(abs(wanted) ** 2, axis=1)
        assert gain * shrinking == pytest.approx(1, abs=1e-3)
        wanted = wanted * gain[:, None]
    assert literal.error_db(got, wanted) < -100
    assert (
        literal.error_db(literal.in_chunks(design(FS, problem).process, y, sizes), wanted.real)
        < -100
    )


def late_users():
    taps = oqam.draw_channel(16, 2, "epa", fractional=False, seed=1)
    return np.stack([np.pad(taps[:, u], ((0, 0), (d, 333 - d))) for u, d in enumerate([5, 333])], 1)


def test_each_user_has_its_own_delay_and_frequency():
    options = {"delays": [5, 333], "frequency_offsets": [0.25, -0.3], "method": FS}
    assert sinr(oqam.Waveform(64), [late_users()], **options) > 64


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_every_receiver_takes_cmt_as_well_as_oqam(method, late):
    shape = (64, "npr1") if method.startswith("overlap_save") else (64,)
    h = late_users() if late else oqam.draw_channel(16, 2, "epa", fractional=False, seed=1)
    options = {"delays": [5, 333], "frequency_offsets": [0.05, -0.02]} if late else {}
    plain, cmt = (
        sinr(oqam.Waveform(*shape, cmt=cmt), [h], 84, method=method, **options)
        for cmt in (False, True)
    )
    assert cmt > 20 and cmt == pytest.approx(plain, abs=1)
