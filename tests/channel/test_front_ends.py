# SPDX-License-Identifier: GPL-3.0-or-later
"""I/Q imbalance and phase noise against their closed forms."""

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel
from numpy.testing import assert_allclose, assert_array_equal

from support.channels import RATE, gaussian


def phases(count, users=1, **options):
    channel = Channel(users, users, np.eye(users)[..., None], **options)
    return np.unwrap(np.angle(channel.process(np.ones((users, count)))).astype(float))


def test_the_image_rejection_ratio_of_each_antenna():
    gains_db, errors = np.array([1, 0, -0.3]), np.radians([0, 5, -2])
    options = {"iq_gains_db": gains_db, "iq_phases": errors, "frequency_offsets": RATE / 64}
    y = Channel(3, 1, "awgn", **options).process(np.exp(2j * np.pi * np.arange(64) * 9 / 64)[None])
    powers = abs(np.fft.fft(y) / 64) ** 2
    g = 10 ** (gains_db / 20)
    ratio = (1 + 2 * g * np.cos(errors) + g**2) / (1 - 2 * g * np.cos(errors) + g**2)
    # The image mirrors the tone with its CFO, so it arises at the receiver.
    assert_allclose(powers[:, 10], 1, rtol=1e-5)
    assert_allclose(powers[:, 10] / powers[:, -10], ratio, rtol=1e-3)


def test_the_mixer_acts_on_signal_and_noise_alike():
    x, options = gaussian(1, 500), {"snr_db": 0, "signal_power": 1}
    y = Channel(1, 1, **options).process(x)
    g, error = 10 ** (2 / 20), 0.3
    mixed = y.real + 1j * g * (y.imag * np.cos(error) - y.real * np.sin(error))
    got = Channel(1, 1, iq_gains_db=2, iq_phases=error, **options).process(x)
    assert_allclose(got * (1 + g * np.exp(-1j * error)) / 2, mixed, atol=1e-5)


def test_phase_noise_has_its_variance_and_its_bandwidth():
    rms, bandwidths = [0.05, 0.3, 0], [1e5, 2e4, 1e4]
    theta = phases(1_000_000, 3, phase_noise=rms, phase_noise_bandwidth=bandwidths)
    assert_allclose(theta.std(axis=1), rms, rtol=0.03, atol=1e-6)
    for row, bandwidth in zip(theta[:2], bandwidths, strict=False):
        wanted = np.exp(-2 * np.pi * bandwidth * 30 / RATE)
        assert np.corrcoef(row[30:], row[:-30])[0, 1] == pytest.approx(wanted, abs=0.02)
    assert abs(np.corrcoef(theta[:2])[0, 1]) < 0.03


def test_a_narrow_loop_is_a_free_oscillator_with_a_linewidth():
    linewidth = 200
    theta = phases(500_000, phase_noise=100, phase_noise_bandwidth=linewidth / (2 * 100**2))[0]
    assert np.var(np.diff(theta[::50])) == pytest.approx(2 * np.pi * linewidth * 50 / RATE, 0.05)


def test_phase_noise_is_there_from_the_first_sample():
    first = [phases(1, 16, phase_noise=0.2, seed=seed) for seed in range(40)]
    assert np.std(first) == pytest.approx(0.2, rel=0.1)


def test_every_antenna_hears_the_same_phase_noise_and_the_noise_stays():
    x = np.ones((1, 2000))
    y = Channel(2, 1, "awgn", phase_noise=0.3).process(x)
    assert_array_equal(y[0], y[1])
    assert_allclose(abs(y), 1, atol=1e-5)
    noisy = {"snr_db": 0, "signal_power": 1}
    noise = Channel(2, 1, "awgn", **noisy).process(0 * x)
    assert_allclose(
        Channel(2, 1, "awgn", phase_noise=0.3, **noisy).process(x), y + noise, atol=1e-5
    )


@pytest.mark.parametrize(
    "options",
    [
        {"iq_gains_db": [1, 2]},
        {"iq_gains_db": 30},
        {"iq_phases": 5},
        {"phase_noise": -1},
        {"phase_noise": [1, 2, 3]},
        {"phase_noise_bandwidth": 0},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Channel(3, 2, **options)
