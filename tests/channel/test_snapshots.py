# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels played over time, against the sum over their paths."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.channel import Channel, Paths
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from support.channels import RATE, convolve, gaussian, run


def test_sionnas_paths_move_as_in_the_file(data):
    file = np.load(data("moving_paths.npz"))
    a, tau = file["a"][0, 0, :, :, 0], file["tau"][0, 0].astype(float)
    steps = oqam.load_channels(data("moving_paths.npz"), axes="sionna-uplink")
    channel = Channel(8, 4, steps, snapshot_rate=4000)
    hertz = np.c_[[-3e6, -0.4e6, 1e6, 2.5e6]]
    y = channel.process(np.exp(2j * np.pi * hertz / RATE * np.arange(63 * 1920)))
    at = np.arange(100, y.shape[1], 97)
    gains = CubicSpline(np.arange(64) / 4000, a, axis=-1)(at / RATE)
    late = (at - channel.latency) / RATE - tau[..., None]
    wanted = np.einsum("aupl,upl->al", gains, np.exp(2j * np.pi * hertz[..., None] * late))
    assert np.linalg.norm(y[:, at] - wanted) < 10 ** (-55 / 20) * np.linalg.norm(wanted)


@pytest.mark.parametrize("interval", [1, 1.5, 100, 333.3])
def test_taps_run_forwards_and_backwards_at_any_rate(interval):
    h, x = gaussian(3, 2, 2, 4), gaussian(2, 2500, seed=1)
    knots = np.rint(np.arange(2600) * interval)
    order = np.resize([0, 1, 2, 1], knots.size)
    wanted = sum(
        np.interp(np.arange(2503), knots, order == step) * convolve(h[step], x) for step in range(3)
    )
    for cuts in [], [1, 100, 333, 1234]:
        channel = Channel(2, 2, h, sample_rate=interval, snapshot_rate=1)
        assert_allclose(run(channel, x, cuts), wanted, atol=1e-5)


def test_each_snapshot_has_delays_of_its_own():
    gains, delays = gaussian(3, 2, 1, 2), np.random.default_rng(0).uniform(-2, 30, (3, 2, 1, 2))
    steps = [Paths(*step) for step in zip(gains, delays / RATE, strict=True)]
    channel = Channel(2, 1, steps, snapshot_rate=RATE / 500, delays=50_000)
    for gain, delay in zip(gains, delays, strict=True):
        h = channel.response()
        got = h @ np.exp(-0.6j * np.pi * (np.arange(h.shape[2]) - channel.latency))
        assert_allclose(got, np.sum(gain * np.exp(-0.6j * np.pi * delay), axis=2), atol=4e-3)
        channel.process(np.zeros((1, 500)))


@pytest.mark.parametrize("form", [np.asarray, lambda taps: Paths(taps, 0)], ids=["taps", "paths"])
def test_the_snr_refers_to_the_mean_over_the_snapshots(form):
    steps = [form(np.full((2, 1, 1), gain)) for gain in (1e-3, 3e-3)]
    channel = Channel(2, 1, steps, snapshot_rate=10, snr_db=10, signal_power=2)
    assert channel.noise_var == pytest.approx(2 * 5e-6 / 10)


def test_a_lone_snapshot_stands_still():
    h, x = gaussian(2, 1, 3), gaussian(1, 500)
    assert_allclose(run(Channel(2, 1, [h], snapshot_rate=1e5), x), convolve(h, x), atol=1e-5)


ONE = Paths(np.ones((2, 1, 3)), 0)


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        ([ONE, ONE], {"snapshot_rate": None}, "snapshot_rate to play"),
        (np.ones((5, 2, 1, 3)), {"snapshot_rate": None}, "snapshot_rate to play"),
        ("eva", {}, "not a profile"),
        (ONE, {}, "not one Paths"),
        (np.ones((2, 1, 3)), {}, "snapshots, antennas"),
        ([], {}, "snapshots, antennas"),
        ([ONE, Paths(np.ones((2, 1, 4)), 0)], {}, "one shape"),
        ([np.ones((2, 1, 3)), ONE], {}, "one shape"),
        ([np.ones((2, 1, 3)), np.ones((2, 1, 4))], {}, "one shape"),
        (np.ones((5, 3, 1, 3)), {}, "3 antennas"),
        ([ONE, ONE], {"snapshot_rate": 0}, "snapshot_rate"),
        ([ONE, ONE], {"snapshot_rate": 1e7}, "snapshot_rate"),
        ([ONE, ONE], {"doppler": 5}, "named profile"),
    ],
)
def test_bad_settings_are_named(profile, options, message):
    with pytest.raises(ValueError, match=message):
        Channel(2, 1, profile, **{"snapshot_rate": 100} | options)
