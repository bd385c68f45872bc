# SPDX-License-Identifier: GPL-3.0-or-later
"""Interferers: their power, spectrum and channel, measured at the antennas."""

import dataclasses

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel, Interferer
from numpy.testing import assert_allclose
from scipy import signal, special, stats

from support.channels import RATE, gaussian


def heard(interferer, count, antennas=1, profile="awgn", **options):
    channel = Channel(antennas, 1, profile, signal_power=1, interferers=[interferer], **options)
    return channel.process(np.zeros((1, count))).astype(complex)


def likeness(a, b):
    return abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))


@pytest.mark.parametrize("profile", ["etu", gaussian(1024, 1, 4) * 1e-4], ids=["drawn", "taps"])
@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "tone", "frequency": 0.49 * RATE},
        {"kind": "noise"},
        {"kind": "recording", "samples": gaussian(300) * 1e-20},
    ],
    ids=lambda settings: settings["kind"],
)
def test_the_power_is_over_that_of_a_user(settings, profile):
    options = {"signal_power": 0.02, "powers_db": -10}
    user = Channel(1024, 1, profile, **options).response()
    interferers = [Interferer(power_db=7, **settings)]
    y = Channel(1024, 1, profile, interferers=interferers, **options).process(np.zeros((1, 3000)))
    ratio = np.mean(abs(y) ** 2) / (0.02 * 10 * np.sum(abs(user) ** 2) / 1024)
    assert 10 * np.log10(ratio) == pytest.approx(7, abs=0.5)


def test_a_tone_is_steady_from_the_first_sample():
    y = heard(Interferer("tone", frequency=-1.234e6), 5000, 3, "etu")
    tone = np.exp(-2j * np.pi * 1.234e6 / RATE * np.arange(5000))
    assert_allclose(y, y[:, :1] * tone, atol=1e-5)


@pytest.mark.parametrize(("centre", "width"), [(3.3e6, 1e6), (-1e6, 1e5), (0, 6e6)])
def test_a_band_of_noise_is_flat_and_has_steep_skirts(centre, width):
    y = heard(Interferer("noise", 10, frequency=centre, bandwidth=width), 1_000_000)[0]
    hertz, density = signal.welch(
        y, RATE, ("kaiser", 14), 2**15, detrend=False, return_onesided=False
    )
    away = ((hertz - centre + RATE / 2) % RATE - RATE / 2) / width
    density *= width / 10
    for low in np.arange(-0.48, 0.47, 0.24):
        assert density[(low < away) & (away < low + 0.24)].mean() == pytest.approx(1, rel=0.1)
    assert density[abs(away) > 0.55].max() < 1e-8


def test_noise_is_white_gaussian_and_steady():
    y = heard(Interferer("noise"), 100 * 4096)[0]
    assert abs(np.fft.ifft(abs(np.fft.fft(y)) ** 2)[1:]).max() / y.size < 0.01
    assert stats.kstest(y.real * np.sqrt(2), "norm").statistic < 0.004
    assert_allclose(np.mean(abs(y.reshape(100, 16, 256)) ** 2, axis=(0, 2)), 1, atol=0.03)


def test_a_recording_repeats_and_is_shifted():
    samples = gaussian(70)
    y = heard(Interferer("recording", samples=5 * samples, frequency=1e5), 700)[0]
    wanted = np.tile(samples, 10) * np.exp(2j * np.pi * 1e5 / RATE * np.arange(700))
    assert_allclose(y / y[0], wanted / wanted[0], atol=1e-4)
    assert np.mean(abs(y) ** 2) == pytest.approx(1, rel=1e-5)


def test_bursts_have_the_power_while_on():
    y = heard(Interferer("tone", 20, bursts=(100 / RATE, 250 / RATE)), 3500)[0]
    assert_allclose(abs(y), np.tile(np.r_[[10] * 100, [0] * 250], 10), atol=1e-4)


@pytest.mark.parametrize(
    ("own", "users", "taps"),
    [
        (None, ["sui-4", "epa"], [0, 12, 31]),
        ("sui-5", "epa", [0, 31, 77]),
        (None, gaussian(64, 2, 9), [0]),
    ],
)
def test_its_channel_has_the_profile(own, users, taps):
    pulses = Interferer("recording", samples=np.eye(200)[0], profile=own)
    y = Channel(64, 2, users, signal_power=1, interferers=[pulses]).process(np.zeros((2, 200)))
    assert np.flatnonzero(abs(y).max(axis=0) > 1e-3).tolist() == taps


def test_it_takes_the_first_users_delay_spread_and_correlation():
    pulses = Interferer("recording", samples=np.eye(200)[0])
    y = heard(pulses, 200, 2, "tdl-a", delay_spread=1e-6, correlation=1)
    assert np.flatnonzero(abs(y[0]) > 1e-4)[-1] == round(9.6586e-6 * RATE)
    assert_allclose(y[0], y[1], atol=1e-5)


@pytest.mark.parametrize("profile", ["flat", "awgn"])
def test_each_comes_from_a_direction_of_its_own(profile):
    tones = [Interferer("tone", frequency=k * RATE / 8) for k in (1, 2)]
    channel = Channel(256, 1, profile, signal_power=1, interferers=tones)
    user, first, second = np.fft.fft(channel.process(np.ones((1, 8))))[:, :3].T
    assert max(likeness(user, first), likeness(user, second), likeness(first, second)) < 0.2


def test_doppler_gives_the_jakes_autocorrelation():
    y = heard(Interferer("tone", doppler=2000), 2000, 1024, "flat")
    lags = np.arange(0, 2000, 250)
    measured = y[:, 0].conj() @ y[:, lags] / 1024
    assert_allclose(measured, special.j0(2 * np.pi * 2000 / RATE * lags), atol=0.1)


def test_an_interferer_changes_nothing_else():
    x, first = gaussian(1, 3000), Interferer("noise", bandwidth=1e6)
    options = {"snr_db": 5, "signal_power": 1, "doppler": 100, "seed": 3}
    without = Channel(2, 1, **options).process(x)
    both = Channel(2, 1, interferers=[first, Interferer("tone", -200)], **options).process(x)
    assert_allclose(both - without, heard(first, 3000, 2, "etu", seed=3), atol=1e-5)


def test_it_is_immutable():
    samples = np.ones(4, np.complex64)
    interferer = Interferer("recording", samples=samples)
    samples[:] = 0
    assert interferer.samples.all()
    with pytest.raises(ValueError, match="read-only"):
        interferer.samples[0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        interferer.power_db = 3


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("tones", {}, "did you mean 'tone'"),
        ("tone", {"power_db": np.nan}, "power_db"),
        ("tone", {"frequency": 4e6}, "frequency"),
        ("tone", {"bandwidth": 1e5}, "not a tone"),
        ("tone", {"samples": [1]}, "no other kind"),
        ("tone", {"profile": "moon"}, "unknown profile"),
        ("tone", {"doppler": 1e6}, "interferer's doppler"),
        ("tone", {"bursts": 1}, "on and off"),
        ("tone", {"bursts": (1, -1)}, "bursts"),
        ("tone", {"bursts": (1e-9, 1)}, "at least one sample"),
        ("noise", {"bandwidth": 0}, "bandwidth"),
        ("noise", {"bandwidth": 1e7}, "bandwidth"),
        ("noise", {"bandwidth": 2e6, "frequency": -3e6}, "past half the sample rate"),
        ("recording", {}, "needs samples"),
        ("recording", {"samples": []}, "number of"),
        ("recording", {"samples": np.ones((2, 5))}, "shape"),
        ("recording", {"samples": [0, 0]}, "all zero"),
        ("recording", {"samples": [1, np.nan]}, "NaN"),
        ("recording", {"samples": [1e60]}, "infinity"),
    ],
)
def test_bad_settings_are_named(kind, settings, message):
    with pytest.raises(ValueError, match=message):
        heard(Interferer(kind, **settings), 1)


def test_bad_lists_are_named():
    tone = Interferer("tone")
    for interferers, message in (tone, "a list"), (["tone"], "a list"), ([tone] * 17, "to 16"):
        with pytest.raises(ValueError, match=message):
            Channel(1, 1, signal_power=1, interferers=interferers)
    with pytest.raises(ValueError, match="need signal_power"):
        Channel(1, 1, interferers=[tone])
