# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import theory

from support import literal
from support.uplink import PAPER_USERS, scene, sinr

WF = oqam.Waveform(128)


def draws(antennas, names, count):
    return [
        oqam.draw_channel(antennas, len(names), names, fractional=False, seed=seed)
        for seed in range(count)
    ]


def db(ratios):
    return -10 * np.log10(np.mean(1 / np.asarray(ratios)))


def test_tap_powers_are_the_mean_of_the_draws():
    names = ["etu", "ped-a", "tdl-c", "sui-1"]
    measured = np.mean(abs(np.concatenate(draws(1024, names, 4))) ** 2, axis=0)
    assert theory.tap_powers(names) == pytest.approx(measured, rel=0.08)


@pytest.mark.parametrize(
    ("subcarriers", "names", "antennas", "noise_var", "count", "method"),
    [
        (256, ["etu"], 8, 0.1, 20, "two_stage"),
        (256, PAPER_USERS, 16, 1e-3, 6, "two_stage"),
        (128, PAPER_USERS, 16, 1e-2, 6, "high_rate"),
    ],
)
def test_17_matches_the_waveform(subcarriers, names, antennas, noise_var, count, method):
    wf = oqam.Waveform(subcarriers)
    wanted = sinr(wf, draws(antennas, names, count), 22, noise_var, 7, method=method, combiner="zf")
    got = theory.two_stage_sinr(wf, theory.tap_powers(names), antennas, noise_var)
    assert db(got) == pytest.approx(wanted, abs=0.5)


@pytest.mark.parametrize(
    ("names", "gains"), [(["etu"], [1]), (["etu", "eva"], [1, 0.1]), (PAPER_USERS, [1] * 8)]
)
def test_17_where_the_equalization_error_is_all_that_counts(names, gains):
    # A short symbol and no noise. The error term is exact only for many antennas.
    wf, rate, gains = oqam.Waveform(24), 2e6, np.array(gains)[:, None]
    channels = [
        gains
        * oqam.draw_channel(256, len(names), names, sample_rate=rate, fractional=False, seed=s)
        for s in range(150 // len(names))
    ]
    wanted = sinr(wf, channels, 30, 0, 7, method="high_rate")
    got = theory.two_stage_sinr(wf, theory.tap_powers(names, sample_rate=rate) * gains**2, 256)
    assert wanted < 58 and db(got) == pytest.approx(wanted, abs=0.5)


def test_the_printed_form_is_appendix_b_term_by_term():
    m, antennas, noise_var = 16, 4, 0.01
    q = np.array([[0.6, 0.1, 0, 0.1, 0.2], [0.7, 0, 0.2, 0.1, 0]])
    w, taps = 2 * np.pi * np.arange(m) / m, q.shape[1]
    a, b = w[:, None], w[None]
    wf, errors = oqam.Waveform(m), np.zeros(2)
    for u, v in np.ndindex(2, 2):
        tau = np.exp(1j * (b - a)[..., None] * np.arange(taps)) @ q[u]
        for at in [*range(taps - 1), *range(m, m + taps - 1)]:
            span = range(max(at - m + 1, 0), min(at, taps - 1) + 1)
            for i, j in ((i, j) for i in span for j in span):
                o, both = q[v, i] * (i == j) / tau, q[v, i] * q[v, j]
                if u == v:  # (30)
                    o = o - both * (np.exp(1j * a * (i - j)) + np.exp(1j * b * (i - j))) / tau
                    o = o + both * np.exp(1j * (a * i - b * j))
                turns = np.exp(1j * a * (at - i - m / 2) - 1j * b * (at - j - m / 2))
                errors[u] += np.sum(o * turns).real / m**2 / antennas
    wanted = errors + noise_var / 2 / antennas + 1 / theory.sir_bound(wf)
    got = theory.two_stage_sinr(wf, q, antennas, noise_var, printed=True)
    assert 1 / got == pytest.approx(wanted, rel=1e-6)


def test_the_printed_form_misses_what_zero_forcing_costs():
    powers = theory.tap_powers(["ped-a"] * 8)
    ours, printed = (db(theory.two_stage_sinr(WF, powers, 16, 0.1, printed=p)) for p in (0, 1))
    assert printed - ours == pytest.approx(3.01, abs=0.01)
    assert np.isnan(theory.two_stage_sinr(WF, theory.tap_powers("etu"), 16, printed=True)).all()


@pytest.mark.parametrize("name", ["eva", "etu", "ped-b"])
def test_single_tap_ceiling(name):
    wanted = sinr(WF, draws(1024, [name], 2), 18, 0, 6, method="single_tap")
    assert db(theory.single_tap_ceiling(WF, theory.tap_powers(name))) == pytest.approx(
        wanted, abs=0.5
    )


@pytest.mark.parametrize("pilots", [None, 2, 8])
@pytest.mark.parametrize("noise_var", [1, 0.01])
def test_imperfect_channel(noise_var, pilots):
    wf, errors = oqam.Waveform(), []
    for seed, h in enumerate(draws(16, PAPER_USERS, 5)):
        a, y = scene(wf, h, 16, noise_var, seed=seed)
        if pilots:
            h = theory.imperfect_channel(wf, h, noise_var, pilots=pilots, seed=seed)
        got = oqam.receive(wf, y, h, 16, "two_stage", combiner="zf")
        errors.append(np.mean((got - a)[:, 4:-4] ** 2))
    wanted = theory.zero_forcing_sinr(16, 8, noise_var, pilots=pilots)
    assert abs(10 * np.log10(np.mean(errors) * wanted)) < 0.5


def test_the_estimate_is_21(rng):
    h = literal.complex_noise(rng, 32, 4, 5)
    error = np.fft.fft(theory.imperfect_channel(WF, h, 4.0)) - 16 / 20 * np.fft.fft(h, 128)
    assert np.mean(abs(error) ** 2) == pytest.approx(16 * 4 / 20**2, rel=0.03)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.two_stage_sinr(WF, np.ones((8, 3)), 8), "antennas"),
        (lambda: theory.two_stage_sinr(WF, np.ones((1, 66)), 8), "at most M/2"),
        (lambda: theory.two_stage_sinr(WF, [[1, 1]], 8, printed=True), "has a zero"),
        (lambda: theory.two_stage_sinr(WF, [[0, -3]], 8), "none negative"),
        (lambda: theory.single_tap_ceiling(WF, [[0, 0]]), "some for every user"),
        (lambda: theory.imperfect_channel(WF, np.ones((2, 1, 129)), 1), "at most M"),
        (lambda: theory.zero_forcing_sinr(16, 8, 1, pilots=0), "pilots"),
        (lambda: theory.tap_powers("etv"), "did you mean"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
