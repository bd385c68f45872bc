# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-stage equalizer and its baselines: their equations, and the figures they should give."""

from functools import cache

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import checked_problem
from gnuradio.oqam.uplink.methods import design

from support import literal
from support.uplink import paper_channel, sinr

WF = oqam.Waveform()
SMALL, M, ROWS = oqam.Waveform(16), 16, 12
RNG = np.random.default_rng(0)
H, Y = literal.complex_noise(RNG, 5, 2, 4), literal.complex_noise(RNG, 5, 400)


def streamed(method, **options):
    equalizer = design(method, checked_problem(SMALL, H), **options)
    return literal.in_chunks(equalizer.process, Y, [1, 0, 13, 150, 2])[:, :ROWS]


def analysis_filter(m):
    """f_m*[−l], made causal: its output lags by K·M − 1."""
    return (SMALL.taps * np.exp(2j * np.pi * m * np.arange(4 * M) / M)).conj()[::-1]


def decided(outputs):
    """(users, rows, M) before the phase is undone and the real part taken."""
    return (outputs * 1j ** -(np.arange(ROWS)[:, None] + np.arange(M))).real


def through_taps(taps_of, hop, count):
    """Filter, decimate, apply taps_of(m) (users, antennas, count) centred, and decimate again."""
    outputs = np.zeros((2, ROWS, M), complex)
    for m in range(M):
        low = np.array([np.convolve(np.r_[0, y], analysis_filter(m))[::hop] for y in Y])
        first = 4 * M // hop + count // 2
        outputs[..., m] = literal.propagate(taps_of(m), low)[:, first :: M // 2 // hop][:, :ROWS]
    return decided(outputs)


def high_rate(length, delay):
    k = np.arange(length)
    w = literal.combiner(H, k / length) * np.exp(-2j * np.pi * k * delay / length)[:, None, None]
    return np.fft.ifft(w, axis=0).transpose(1, 2, 0)


@pytest.mark.parametrize(("length", "delay"), [(16, 8), (40, 13)])
def test_high_rate_equations(vector_path, length, delay):
    x = literal.propagate(high_rate(length, delay), Y)[:, delay:]
    wanted = np.array([literal.analyze(SMALL.taps, M, row, ROWS).real for row in x])
    assert literal.error_db(streamed("high_rate", length=length, delay=delay), wanted) < -100


@pytest.mark.parametrize(
    ("count", "hop", "length"), [(5, 4, 16), (3, 8, 16), (4, 2, 32), (1, 4, 16)]
)
def test_two_stage_equations(vector_path, count, hop, length):
    g = high_rate(length, length // 2)

    def fit(m):
        f = np.r_[0, analysis_filter(m)]
        columns = np.array([np.pad(f[::hop], (t, count - 1 - t)) for t in range(count)]).T
        full = np.pad(np.apply_along_axis(np.convolve, -1, g, f), [(0, 0), (0, 0), (99, 99)])
        wanted = full[..., 99 + length // 2 - count // 2 * hop :: hop][..., : len(columns)]
        return wanted @ np.linalg.pinv(columns).T

    got = streamed("two_stage", taps=count, decimation=hop, length=length)
    assert literal.error_db(got, through_taps(fit, hop, count)) < -95


@pytest.mark.parametrize("count", [1, 3, 4])
def test_single_and_multi_tap_equations(vector_path, count):
    def sampled(m):
        f = (m + np.linspace(-1, 1, count + 2)[1:-1]) / M
        response = np.exp(-2j * np.pi * np.outer(f, np.arange(count) - count // 2) * M / 2)
        return np.einsum("tf,fua->uat", np.linalg.inv(response), literal.combiner(H, f))

    got = streamed("single_tap") if count == 1 else streamed("multi_tap", taps=count)
    assert literal.error_db(got, through_taps(sampled, M // 2, count)) < -100


def test_pdp_equations(vector_path):
    profiles = np.mean(abs(H) ** 2, axis=0)
    profiles /= profiles.sum(axis=1, keepdims=True)
    f = (np.arange(128) + 0.5) / 64 - 1

    def cascade(m):
        inverse = 1 / (profiles @ np.exp(-2j * np.pi * np.outer(np.arange(4), f) / M))
        taps = inverse @ np.exp(1j * np.pi * np.outer(m + f, np.arange(5) - 2)) / len(f)
        return literal.combiner(H, [m / M])[0][..., None] * taps[:, None]

    assert literal.error_db(streamed("single_tap_pdp"), through_taps(cascade, M // 2, 5)) < -100


@cache
def figure(antennas, gamma_db, method, **options):
    channels = [paper_channel(antennas, seed) for seed in range(8 if antennas <= 16 else 3)]
    noise_var = 0 if gamma_db is None else 10 ** (-gamma_db / 10)
    return sinr(WF, channels, 24, noise_var, 4, method=method, combiner="zf", **options)


@pytest.mark.parametrize(
    ("method", "options", "figures"),
    [
        ("single_tap", {}, (27.5, 31.3, 26.9, 31.4)),
        ("two_stage", {"decimation": 128}, (46.3, 50.0)),
        ("two_stage", {"taps": 3}, (52.2, 55.7, 41.5, 49.3)),
        ("two_stage", {}, (62.0, 65.3, 41.9, 50.2)),
        ("high_rate", {}, (62.6, 65.8, 41.9, 50.3)),
        ("high_rate", {"length": 1024}, (65.7, 65.8, 41.9, 50.3)),
    ],
)
def test_reference_figures(method, options, figures):
    cases = [(16, None), (64, None), (16, 30), (64, 30)]
    for (antennas, gamma_db), wanted in zip(cases, figures, strict=False):
        assert figure(antennas, gamma_db, method, **options) > wanted - 1.5


@pytest.mark.parametrize("antennas", [16, 64])
def test_two_stage_is_at_the_zero_forcing_limit_and_beats_its_baselines(antennas):
    ours = figure(antennas, 30, "two_stage")
    assert ours == pytest.approx(30 + 10 * np.log10(2 * (antennas - 8)), abs=0.5)
    for baseline in "single_tap", "single_tap_pdp", "multi_tap":
        assert ours > figure(antennas, 30, baseline) + 0.5


def test_only_the_single_tap_saturates_as_antennas_grow():
    def gain(method):
        return figure(512, 20, method) - figure(128, 20, method)

    assert gain("single_tap") < 1 and gain("two_stage") > 5.5


def test_the_first_stages_length_is_the_limit_in_a_long_channel():
    wf = oqam.Waveform(128)
    draws = [oqam.draw_channel(16, 8, "etu", fractional=False, seed=seed) for seed in range(3)]
    usual, more_taps, first_stage, longer = (
        sinr(wf, draws, **options)
        for options in (
            {"method": "two_stage"},
            {"method": "two_stage", "taps": 9},
            {"method": "high_rate"},
            {"method": "two_stage", "length": 512, "taps": 9},
        )
    )
    assert abs(usual - first_stage) < 0.1 and abs(usual - more_taps) < 0.1
    assert usual < 35 and longer > 64
