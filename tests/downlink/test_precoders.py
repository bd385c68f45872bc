# SPDX-License-Identifier: GPL-3.0-or-later
"""The precoders against their equations, and against figures from a separate model."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.oqam import Waveform, analyze
from gnuradio.oqam.downlink import precode
from gnuradio.oqam.downlink.methods import METHODS, design

from support.downlink import (
    cell_free,
    error_db,
    heard,
    literal_response,
    literal_taps,
    random_scene,
)

WAVEFORMS = {
    "oqam": Waveform(32),
    "cmt": Waveform(32, cmt=True),
    "uneven": Waveform(24, overlap=3),
    "npr1": Waveform(32, "npr1"),
}


def in_chunks(precoder, symbols, cuts):
    parts = [precoder.process(symbols[:, a:b]) for a, b in pairwise([0, *cuts, None])]
    return np.hstack([*parts, precoder.flush()])


def assert_in_any_chunks(precoder, symbols, wanted):
    for cuts in [], [0, 1, 1, 4, 9], range(symbols.shape[1]):
        assert error_db(in_chunks(precoder, symbols, cuts), wanted) < -90


@pytest.mark.parametrize("combiner", ["zf", "mrc"])
@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(
    ("method", "options", "interpolation", "taps"),
    [
        ("single_tap", {}, 1, 1),
        ("multi_tap", {}, 1, 3),
        ("multi_tap", {"taps": 7}, 1, 7),
        ("multiple_interpolation", {}, 2, 3),
        ("multiple_interpolation", {"taps": 5}, 2, 5),
        ("multiple_interpolation", {"interpolation": 4}, 4, 3),
    ],
)
def test_taps_follow_the_equations(method, options, interpolation, taps, name, combiner):
    wf = WAVEFORMS[name]
    symbols, (h,), (offsets,) = random_scene(wf, aps=1, latest=2, seed=1)
    precoder = design(method, wf, h, offsets, combiner=combiner, lead=53, **options)
    wanted = literal_taps(wf, symbols, h, offsets, 53, combiner, interpolation, taps)
    assert_in_any_chunks(precoder, symbols, wanted)


@pytest.mark.parametrize("combiner", ["zf", "mrc", "rzf"])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_fast_convolution_has_the_wanted_response(name, combiner):
    wf = WAVEFORMS[name]
    symbols, (h,), (offsets,) = random_scene(wf, aps=1, n=40, latest=40)
    precoder = design("fast_convolution", wf, h, offsets, combiner=combiner, lead=101, length=128)
    if combiner == "rzf":
        # Its bias is divided out: the mean over frequency of the diagonal of G·(G + loading)⁻¹.
        response = np.fft.fft(h, 512).transpose(2, 0, 1)
        gram = response @ response.conj().swapaxes(1, 2)
        loaded = gram + 0.01 * np.diag(np.sum(np.abs(h) ** 2, axis=(1, 2)))
        bias = np.diag(np.mean(gram @ np.linalg.inv(loaded), axis=0)).real
    else:
        bias = np.ones(len(h))
    wanted = literal_response(wf, symbols / bias[:, None, None], h, offsets, 101, combiner)
    assert_in_any_chunks(precoder, symbols, wanted)


def cell_free_sir(rate, draws, **options):
    wf, signals, errors = Waveform(), [], []
    symbols = np.random.default_rng(0).choice([-1.0, 1.0], (4, 12, 256))
    for seed in range(draws):
        h, offsets = cell_free(rate, seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "offsets and channel delays are beyond")
            x, lead = precode(wf, symbols, h, offsets, **options)
        got = analyze(wf, heard(x, h, offsets)[:, lead:], 12)
        gains = np.mean(got * symbols, axis=(1, 2), keepdims=True)
        signals.append(np.mean(gains**2))
        errors.append(np.mean((got - gains * symbols) ** 2))
    return 10 * np.log10(np.mean(signals) / np.mean(errors))


# SIR in dB at 30 and 60 kHz spacing, from a separate double-precision model.
TABLE = [
    ({"method": "multiple_interpolation", "phase_compensation": False}, -8.9, -8.5),
    ({"method": "single_tap"}, 17.5, 11.2),
    ({"method": "multi_tap"}, 28.8, 23.9),
    ({"method": "multiple_interpolation"}, 43.2, 42.0),
    ({"method": "multiple_interpolation", "combiner": "mrc"}, 16.1, 16.1),
    ({"method": "multiple_interpolation", "taps": 5}, 60.6, 60.1),
    ({"method": "fast_convolution"}, 66.0, 66.0),
]


@pytest.mark.parametrize(("options", "at_30", "at_60"), TABLE)
def test_the_cell_free_table(options, at_30, at_60):
    for rate, figure in (7.68e6, at_30), (15.36e6, at_60):
        assert figure - 2 < cell_free_sir(rate, 4, **options) < figure + 3


@pytest.mark.parametrize("combiner", ["zf", "mrc", "rzf"])
@pytest.mark.parametrize("method", METHODS)
def test_users_get_unit_gain_whatever_their_path_loss(method, combiner):
    wf = Waveform(64, active=range(-20, 20))
    symbols, h, offsets = random_scene(wf, aps=3, antennas=16, n=100, latest=1)
    h *= np.array([1, 1e-4, 1e-8])[:, None, None, None]
    h[0, 1] = 0  # The other two make up for it.
    options = {"combiner": combiner, "regularization": 0.5, "return_gains": True}
    x, lead, gains = precode(wf, symbols, h, offsets, method, **options)
    assert x.dtype == np.complex64 and x.shape == (3, 16, wf.length(100) + 2 * lead) and lead == 128
    got = analyze(wf, heard(x, h, offsets)[:, lead:], 100)
    assert np.mean((got * symbols)[..., wf.active], axis=(1, 2)) == pytest.approx(1, abs=0.02)
    assert gains == pytest.approx(1)


def test_fast_convolution_reaches_as_far_as_its_lead():
    wf = Waveform(32)
    symbols, h, offsets = random_scene(wf, latest=3000)
    x, lead = precode(wf, symbols, h, offsets, lead=3010)
    assert error_db(analyze(wf, heard(x, h, offsets)[:, lead:], 12), symbols) < -60
