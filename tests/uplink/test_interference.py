# SPDX-License-Identifier: GPL-3.0-or-later
"""Every receiver with a noise covariance, against the equations of MMSE-IRC."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import checked_problem
from gnuradio.oqam.uplink.methods import METHODS, design
from gnuradio.oqam.uplink.switching import Switcher

from support import interference, literal
from support.uplink import scene

M, ROWS, NOISE = 64, 400, 0.05
WF, CMT = oqam.Waveform(M), oqam.Waveform(M, cmt=True)
# Short, so that even a single tap can reach the closed form.
H = literal.complex_noise(np.random.default_rng(2), 6, 2, 2) * [1, 0.2]
LATE = np.stack([np.pad(H[:, 0], [(0, 0), (0, 9)]), np.pad(H[:, 1], [(0, 0), (9, 0)])], axis=1)
APART = {"delays": [0, 9], "frequency_offsets": [3.0, -2.0]}


def decibels(ratio):
    return 10 * np.log10(ratio)


def errors(wf, a, y, h, method, noise, **options):
    """The error power that is measured and that which is reported, each (users, M)."""
    if method == "ofdm":
        got, said = oqam.ofdm_receive(wf, y, h, ROWS, 16, noise, return_variance=True, **options)
    else:
        got, said = oqam.receive(wf, y, h, ROWS, method, noise, return_variance=True, **options)
    return np.mean(abs(got - a)[:, 20:-20] ** 2, axis=1), said


def sent(wf, h, method, noise_var, offsets=0.0):
    if method != "ofdm":
        return scene(wf, h, ROWS, noise_var, offsets)
    rng = np.random.default_rng(0)
    s = literal.complex_noise(rng, h.shape[1], ROWS, M)
    x = oqam.ofdm_modulate(wf, s, 16)
    x = x * np.exp(2j * np.pi * np.outer(offsets, np.arange(x.shape[1])) / M)
    y = literal.propagate(h, x)
    return s, y + noise_var**0.5 * literal.complex_noise(rng, *y.shape)


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
@pytest.mark.parametrize("method", [*METHODS, "ofdm"])
def test_a_wideband_interferer_leaves_the_closed_form(method, combiner):
    a, y = sent(WF, H, method, NOISE)
    jammer, covariance = interference.wideband(6, y.shape[1], NOISE)
    got, said = errors(WF, a, y + jammer, H, method, covariance, combiner=combiner)
    wanted = 1 / interference.weights(H, covariance, M, combiner)[1].T
    assert abs(decibels(got.mean(axis=1) / wanted.mean(axis=1))).max() < 0.3
    assert abs(decibels(said / wanted)).max() < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_the_estimates_are_those_of_the_literal_weights(method):
    _, y = scene(WF, H, 40, NOISE)
    jammer, covariance = interference.wideband(6, y.shape[1], NOISE)
    y, size = y + jammer, 4096
    weights, sinr = interference.weights(H, covariance, size)
    x = np.fft.ifft(np.einsum("fua,af->uf", weights, np.fft.fft(y, size)))
    gain = (sinr / (1 + sinr))[:: size // M].T[:, None]
    wanted = np.array([literal.analyze(WF.taps, M, own, 40).real for own in x]) / gain
    got = oqam.receive(WF, y, H, 40, method, covariance)
    # A tenth of the error that the noise itself leaves.
    assert literal.error_db(got, wanted) < -decibels(sinr.mean()) - 10


@pytest.mark.parametrize(
    ("wf", "h", "options"), [(WF, H, {}), (CMT, H, {}), (WF, LATE, APART), (CMT, LATE, APART)]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_tone_at_one_antenna_is_rejected(method, wf, h, options):
    offsets = options.get("frequency_offsets", [0, 0])
    a, y = scene(wf, h, ROWS, NOISE, offsets)
    # On a subcarrier's centre, where every method has a design frequency.
    tone, covariance = interference.tone(6, y.shape[1], NOISE, 4 * M, 40 + 2 * wf.cmt, 20)
    got, said = errors(wf, a, y + tone, h, method, covariance, **options)
    white, _ = errors(wf, a, y + tone, h, method, NOISE, **options)
    sinr = interference.weights(H, covariance, 4 * M)[1]
    for user, offset in enumerate(offsets):
        hit = round(10 - offset)
        # No worse than if the antenna were jammed over the whole subcarrier.
        assert decibels(got[user, hit] * sinr[40 + 2 * wf.cmt, user]) < 1.5
        assert decibels(white[user, hit] / got[user, hit]) > 10
    assert abs(decibels(np.median(got / said))) < 0.3


@pytest.mark.parametrize("method", ["fast_convolution", "frequency_spreading", "overlap_save"])
def test_one_antenna_notches_a_tone(method):
    h = H[:1, :1]
    a, y = scene(WF, h, ROWS, NOISE)
    tone, covariance = interference.tone(1, y.shape[1], NOISE, 4 * M, 42)
    got, _ = errors(WF, a, y + tone, h, method, covariance)
    white, _ = errors(WF, a, y + tone, h, method, NOISE)
    assert decibels(white.max() / got.max()) > 15


@pytest.mark.parametrize(("h", "options"), [(H, {}), (LATE, APART), (H[:1, :1], {})])
@pytest.mark.parametrize("method", [*METHODS, "ofdm"])
def test_the_variance_follows_a_narrowband_interferer(method, h, options):
    if method == "ofdm" and options:
        # Its variance leaves out users on other frequencies, so there is only one here.
        h, options = h[:, 1:], {"delays": [9], "frequency_offsets": [-2.3]}
    covariance = interference.tone(len(h), 1, NOISE, M // 2, 5, 0.2)[1]
    a, y = sent(WF, h, method, 0, options.get("frequency_offsets", 0.0))
    y += interference.coloured(covariance, y.shape[1])
    got, said = errors(WF, a, y, h, method, covariance, **options)
    assert abs(decibels(got / said)).max() < 3
    assert abs(decibels(got.sum() / said.sum())) < 1


def test_a_notch_lengthens_fast_convolution():
    a, y = scene(WF, H, ROWS, NOISE)
    covariance = interference.tone(6, 1, NOISE, 4 * M, 41)[1]
    y[0] += 2**0.5 * np.exp(2j * np.pi * 41.3 / (4 * M) * np.arange(y.shape[1]))
    got, said = errors(WF, a, y, H, "fast_convolution", covariance)
    # Blocks that are too short for the notch spread the tone over the band.
    assert abs(decibels(np.delete(got / said, range(8, 14), axis=1))).max() < 2
    smooth = checked_problem(WF, H, np.tile(np.eye(6), (4 * M, 1, 1)))
    assert design("fast_convolution", smooth).latency == 4 * M


def test_waiting_covariances_are_bounded():
    problem = checked_problem(WF, H[:1, :1], np.ones((2**18, 1, 1)))
    switcher = Switcher(WF, 1, 1, lambda own: design("single_tap", own))
    with pytest.raises(ValueError, match="already waiting"):
        for sample in range(300):
            switcher.schedule(problem, sample)
