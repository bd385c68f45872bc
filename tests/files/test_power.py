# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
from gnuradio.oqam.files.power import sending_power
from numpy.testing import assert_allclose


def test_silence_and_bad_samples_do_not_count():
    x = np.zeros((5, 200_000), np.complex64)
    burst = np.exp(2j * np.pi * np.random.default_rng(0).random(20_000))
    x[0] = 1e-20
    x[1, 777:20_777] = 3 * burst
    x[2] = 0.01  # A recorder's floor, 40 dB down.
    x[2, 5000:25_000] = burst
    x[3, :20_000] = 1e20 * burst
    x[3, 100:110] = [np.nan, np.inf] * 5
    powers = sending_power(np.array_split(x, 7, axis=1), 5)
    assert_allclose(powers, [1e-40, 9, 1, 1e40, 0], rtol=0.02)


def test_a_gaussian_signal_keeps_its_mean_power():
    x = np.random.default_rng(1).standard_normal((1, 100_000), np.float32).view(np.complex64)
    assert_allclose(sending_power([x], 1), np.mean(abs(x) ** 2), rtol=1e-5)
