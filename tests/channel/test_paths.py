# SPDX-License-Identifier: GPL-3.0-or-later
"""Given paths and measured responses against their own equation."""

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel, Paths

WIFI = np.r_[-28:0, 1:29] * 312.5e3


def exact(paths, hertz):
    turns = np.exp(-2j * np.pi * paths.delays[..., None] * hertz)
    return np.sum(paths.coefficients[..., None] * turns, axis=2)


def simulated(paths, hertz, rate=7.68e6, **options):
    channel = Channel(*paths.coefficients.shape[:2], paths, sample_rate=rate, **options)
    h = channel.response()
    times = (np.arange(h.shape[2]) - channel.latency) / rate
    return h @ np.exp(-2j * np.pi * np.outer(times, hertz))


def error_db(got, wanted):
    return 10 * np.log10(np.sum(abs(got - wanted) ** 2) / np.sum(abs(wanted) ** 2))


@pytest.mark.parametrize("delay", [*np.linspace(-1, 1, 17), -7.4, -3, 100.01])
def test_a_path_is_a_pure_delay_over_nine_tenths_of_the_band(delay):
    paths = Paths([[[1j]]], delay / 7.68e6)
    hertz = np.linspace(-0.45, 0.45, 301) * 7.68e6
    assert abs(simulated(paths, hertz) - exact(paths, hertz)).max() < 10 ** (-58 / 20)


@pytest.mark.parametrize("shape", [(), (5,), (2, 5), (3, 1, 5), (3, 2, 1), (3, 2, 5)])
def test_delays_broadcast(shape):
    rng = np.random.default_rng(1)
    paths = Paths(rng.standard_normal((3, 2, 10)).view(complex), rng.uniform(0, 2e-6, shape))
    hertz = np.linspace(-3e6, 3e6, 50)
    assert error_db(simulated(paths, hertz), exact(paths, hertz)) < -58


def test_paths_can_be_rounded_to_samples():
    paths = Paths([[[1, 2, 4j]]], [-0.1, 0.2, 2.6])
    h = Channel(1, 1, paths, sample_rate=1, fractional=False).response()
    np.testing.assert_array_equal(h, [[[3, 0, 0, 4j]]])


def test_indoor_paths_keep_their_loss_and_the_snr(data):
    with np.load(data("indoor_paths.npz")) as file:
        paths = Paths(file["coeff"], file["delay"])
    hertz = np.linspace(-0.45, 0.45, 200) * 7.68e6
    wanted = exact(paths, hertz)
    assert error_db(simulated(paths, hertz), wanted) < -58
    channel = Channel(16, 4, paths, snr_db=20, signal_power=1)
    assert channel.latency == 20
    assert channel.noise_var == pytest.approx(np.mean(abs(wanted) ** 2) / 100, rel=0.01)


def test_measured_wifi_is_reproduced_and_stays_bounded(data):
    for snapshot in np.load(data("measured_wifi_csi.npy")):
        measured = snapshot.transpose(1, 2, 0)
        paths = Paths.from_response(measured, WIFI)
        for rate in (20e6, 7.68e6):
            inside = abs(WIFI) <= 0.45 * rate
            assert error_db(simulated(paths, WIFI[inside], rate), measured[..., inside]) < -55
        everywhere = abs(exact(paths, np.linspace(-20e6, 20e6, 500)))
        assert (everywhere.max(axis=2) < 1.3 * abs(measured).max(axis=2)).all()
        assert error_db(exact(paths, 0)[..., 0], measured[..., 27:29].mean(axis=2)) < -20


@pytest.mark.parametrize("noise_db", [-200, -25])
@pytest.mark.parametrize("bulk", [-300e-9, 0, 1.9e-6])
def test_a_known_channel_is_recovered_between_the_measured_frequencies(bulk, noise_db):
    rng = np.random.default_rng(2)
    gains = rng.standard_normal((3, 2, 12)).view(complex) / np.sqrt(12)
    truth = Paths(gains * 1e-5, bulk + rng.uniform(0, 600e-9, 6))
    hertz = rng.permutation(WIFI)
    noise = rng.standard_normal((3, 2, 112)).view(complex) * 10 ** (noise_db / 20) / np.sqrt(2)
    paths = Paths.from_response(exact(truth, hertz) + noise * 1e-5, hertz)
    between = np.linspace(WIFI[0], WIFI[-1], 401)
    assert error_db(exact(paths, between), exact(truth, between)) < max(noise_db + 2, -45)
    assert error_db(exact(paths, 0), exact(truth, 0)) < max(noise_db + 8, -40)
    outside = abs(exact(paths, np.linspace(-30e6, 30e6, 900)))
    assert outside.max() < 1.3 * abs(exact(truth, between)).max()


def test_a_dead_link_stays_dead():
    paths = Paths.from_response([[np.ones(56), np.zeros(56)]], WIFI)
    np.testing.assert_allclose(exact(paths, WIFI)[0, 0], 1, atol=1e-3)
    assert not paths.coefficients[0, 1].any()


@pytest.mark.parametrize(
    ("make", "first", "second", "message"),
    [
        (Paths, np.ones((2, 3)), 0, "antennas, users, paths"),
        (Paths, np.ones((2, 3, 0)), 0, "empty"),
        (Paths, [[[np.nan]]], 0, "NaN"),
        (Paths, [[[1]]], np.inf, "NaN"),
        (Paths, [[[1]]], 1j, "real"),
        (Paths, np.ones((2, 3, 4)), np.zeros(3), "do not fit"),
        (Paths.from_response, np.ones((1, 1, 56)), WIFI[1:], "56 different"),
        (Paths.from_response, np.ones((1, 1, 2)), [5, 5], "2 different"),
        (Paths.from_response, np.ones((1, 1, 1)), [0], "number of frequencies"),
        (Paths.from_response, np.ones((1, 1, 5000)), range(5000), "to 4096"),
        (Paths.from_response, np.ones((1, 1, 4)), [0, 1, 2, 1e9], "usual spacing"),
        (Paths.from_response, np.ones((1, 1, 56)), WIFI + 2.4e9, "subtract the carrier"),
        (Paths.from_response, np.zeros((1, 1, 56)), WIFI, "zero everywhere"),
    ],
)
def test_bad_input_is_named(make, first, second, message):
    with pytest.raises(ValueError, match=message):
        make(first, second)
