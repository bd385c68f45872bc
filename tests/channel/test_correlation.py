# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam.channel import Channel, draw_channel
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz


def covariance(draws):
    """Between antennas, from (draws, antennas, users, taps), summed over the taps."""
    h = np.array(draws)
    return np.einsum("nauk,nbuk->ab", h, h.conj()) / (len(h) * h.shape[2])


@pytest.mark.parametrize("profile", ["flat", "sui-1"])
@pytest.mark.parametrize("rho", [0, 0.5, 0.9, 1])
def test_antennas_have_the_exponential_correlation(profile, rho):
    draws = [
        draw_channel(5, 64, profile, correlation=rho, fractional=False, seed=seed)
        for seed in range(150)
    ]
    assert_allclose(covariance(draws), toeplitz(rho ** np.arange(5)), atol=0.05)


def test_each_user_has_its_own_and_no_fading_has_none():
    h = draw_channel(4, 3, ["eva", "eva", "awgn"], correlation=[1, 0, 0.7])
    assert_allclose(h[:, 0], np.tile(h[0, 0], (4, 1)), atol=1e-6)
    assert_allclose(h[:, 1:], draw_channel(4, 3, ["eva", "eva", "awgn"])[:, 1:], atol=1e-6)


def test_it_lasts_under_doppler():
    channel = Channel(4, 64, "flat", correlation=0.8, sample_rate=1e3, doppler=10, seed=2)
    start = draw_channel(4, 64, "flat", correlation=0.8, seed=2)
    assert_allclose(channel.response(), start, atol=1e-5)
    draws = []
    for _ in range(25):
        channel.process(np.zeros((64, 38)))
        draws.append(channel.response())
    assert_allclose(covariance(draws), toeplitz(0.8 ** np.arange(4)), atol=0.1)


@pytest.mark.parametrize(
    ("profile", "rho"), [("eva", 1.1), ("eva", -0.1), ("eva", 0.5j), (np.ones((2, 1, 1)), 0.5)]
)
def test_refusals(profile, rho):
    with pytest.raises(ValueError, match="correlation"):
        Channel(2, 1, profile, correlation=rho)
