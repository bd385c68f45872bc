# SPDX-License-Identifier: GPL-3.0-or-later
"""Random channels against the statistics that define them."""

import numpy as np
import pytest
from gnuradio.oqam.channel import PROFILES, Channel, draw_channel
from scipy import special, stats


def rms_spread(delays, powers):
    mean = np.average(delays, weights=powers)
    return np.sqrt(np.average((delays - mean) ** 2, weights=powers))


# The spreads in ns that are quoted with each model; a TDL profile has the one it is asked for.
SPREADS = {"epa": 43, "eva": 357, "etu": 991, "ped-a": 46, "ped-b": 633, "veh-a": 370}
SPREADS |= {"veh-b": 4000, "sui-1": 111, "sui-2": 202, "sui-3": 264, "sui-4": 1257}
SPREADS |= {"sui-5": 2842, "sui-6": 5240} | {f"tdl-{letter}": 200 for letter in "abcde"}


@pytest.mark.parametrize("name", SPREADS)
def test_drawn_taps_have_unit_power_and_the_quoted_delay_spread(name):
    rate = 40 / (SPREADS[name] * 1e-9)
    h = draw_channel(1024, 3, name, sample_rate=rate, delay_spread=200e-9, fractional=False)
    powers = np.mean(abs(h) ** 2, axis=(0, 1))
    assert powers.sum() == pytest.approx(1, abs=0.05)
    assert rms_spread(np.arange(powers.size), powers) == pytest.approx(40, rel=0.04)


def test_every_profile_is_tested():
    assert set(PROFILES) == {*SPREADS, "flat", "awgn"}


def test_each_user_has_its_own_profile():
    h = draw_channel(1024, 2, ["SUI-4", "ped-a"], sample_rate=1e8, fractional=False)
    powers = np.mean(abs(h) ** 2, axis=0)
    tables = [([0, 150, 400], [0, -4, -8]), ([0, 11, 19, 41], [0, -9.7, -19.2, -22.8])]
    for row, (taps, levels) in zip(powers, tables, strict=True):
        expected = 10 ** (np.array(levels) / 10)
        assert np.flatnonzero(row).tolist() == taps
        np.testing.assert_allclose(row[taps], expected / expected.sum(), rtol=0.12)


def test_fractional_delays_give_the_profiles_frequency_correlation():
    delays = np.array([0, 50, 120, 200, 230, 500, 1600, 2300, 5000]) * 1e-9
    powers = 10 ** (np.array([-1, -1, -1, 0, 0, 0, -3, -5, -7]) / 10)
    cycles = np.linspace(-0.45, 0.45, 31)
    h = draw_channel(1024, 16, "etu")
    response = h @ np.exp(-2j * np.pi * np.outer(np.arange(h.shape[2]) - 20, cycles))
    expected = powers @ np.exp(-2j * np.pi * np.outer(delays, cycles * 7.68e6)) / powers.sum()
    measured = np.mean(response * response[..., 15:16].conj(), axis=(0, 1))
    np.testing.assert_allclose(measured, expected, atol=0.03)
    np.testing.assert_allclose(np.mean(abs(response) ** 2, axis=(0, 1)), 1, atol=0.03)


@pytest.mark.parametrize(
    ("name", "factor"),
    [("flat", 0), ("sui-1", 4), ("sui-2", 2), ("sui-3", 1), ("tdl-d", 21.4), ("tdl-e", 158.5)],
)
def test_first_tap_is_rician(name, factor):
    h = draw_channel(1024, 8, name, sample_rate=1e7, delay_spread=2e-6, fractional=False)
    first = abs(h[..., 0]).ravel()
    law = stats.rice(np.sqrt(2 * factor), scale=np.sqrt(np.mean(first**2) / (2 * factor + 2)))
    assert stats.kstest(first, law.cdf).statistic < 0.02


@pytest.mark.parametrize("name", ["flat", "tdl-e"])
def test_links_are_uncorrelated(name):
    h = draw_channel(1024, 4, name, fractional=False)[..., 0]
    products = h.conj().T @ h / np.sum(abs(h[:, 0]) ** 2)
    assert abs(products[np.triu_indices(4, 1)]).max() < 0.12
    assert abs(np.vdot(h[1:], h[:-1])) < 0.06 * np.vdot(h, h).real


def test_awgn_does_not_fade_and_keeps_users_apart():
    np.testing.assert_array_equal(draw_channel(3, 1, "awgn", seed=5), np.ones((3, 1, 1)))
    h = draw_channel(6, 4, "awgn")[..., 0]
    np.testing.assert_allclose(h.conj().T @ h, 6 * np.eye(4), atol=1e-5)
    y = Channel(1, 1, "awgn", doppler=1000).process(np.ones((1, 2000)))
    np.testing.assert_allclose(y, 1, atol=1e-5)


def test_one_seed_gives_one_channel():
    h = draw_channel(3, 2, "sui-1", seed=7)
    np.testing.assert_array_equal(h, draw_channel(3, 2, "sui-1", seed=7))
    assert not np.allclose(h, draw_channel(3, 2, "sui-1", seed=8))
    running = Channel(3, 2, "sui-1", doppler=50, snr_db=3, signal_power=1, seed=7)
    np.testing.assert_array_equal(h, running.response())
    rng = np.random.default_rng(7)
    np.testing.assert_array_equal(h, draw_channel(3, 2, "sui-1", seed=rng))
    assert not np.allclose(h, draw_channel(3, 2, "sui-1", seed=rng))


def test_doppler_has_the_autocorrelation_of_a_jakes_spectrum():
    channel = Channel(256, 1, "flat", sample_rate=1e5, doppler=100)
    g = channel.process(np.ones((1, 8000)))[:, ::25]
    lags = np.arange(120)
    measured = [np.mean(g[:, lag : lag + 200] * g[:, :200].conj()) for lag in lags]
    np.testing.assert_allclose(measured, special.j0(2 * np.pi * 100 * lags * 25 / 1e5), atol=0.04)
    assert stats.kstest(abs(g.ravel()) ** 2, "expon").statistic < 0.02


def test_one_link_over_time_has_unit_power_and_stays_within_its_doppler():
    g = Channel(4, 1, "flat", sample_rate=1e4, doppler=50).process(np.ones((1, 8192)))
    np.testing.assert_allclose(np.mean(abs(g) ** 2, axis=1), 1, atol=0.3)
    spectrum = abs(np.fft.fft(g * np.blackman(8192))) ** 2
    assert spectrum[:, abs(np.fft.fftfreq(8192, 1e-4)) > 55].sum() < 1e-6 * spectrum.sum()


def test_line_of_sight_turns_and_a_user_without_doppler_stands_still():
    channel = Channel(64, 2, "tdl-e", fractional=False, doppler=[1000, 0])
    before = channel.response()
    channel.process(np.zeros((2, 2000)))
    after = channel.response()
    turn = np.angle(np.vdot(before[:, 0, 0], after[:, 0, 0])) / (2 * np.pi)
    assert turn == pytest.approx(0.7 * 1000 * 2000 / 7.68e6, abs=0.005)
    np.testing.assert_allclose(after[:, 1], before[:, 1], atol=1e-5)


def test_largest_array():
    assert draw_channel(1024, 64, "epa", fractional=False).shape == (1024, 64, 4)
    with pytest.raises(ValueError, match=r"coefficients; the limit"):
        draw_channel(1024, 64, "veh-b", sample_rate=1e9)
