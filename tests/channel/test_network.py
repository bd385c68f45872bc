# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from scipy.special import j0

from support import literal


def test_three_slopes_and_offsets():
    metres = np.array([1, 10, 20, 50, 100, 1000])
    geometry = oqam.Geometry(np.column_stack([metres, 0 * metres]), [[0, 0]], shadowing_db=0)
    wanted = [-81.1997, -81.1997, -87.2203, -95.1791, -105.7151, -140.7151]
    assert geometry.gains_db[:, 0] == pytest.approx(wanted, abs=1e-3)
    assert geometry.offsets(7.68e6)[:, 0].tolist() == [0, 0, 0, 1, 2, 25]


def test_shadowing_begins_at_50_metres():
    places = [[30, 0]] * 56 + [[500, 0]] * 200
    gains = oqam.Geometry(places, [[0, 0]] * 20).gains_db
    assert gains[:56].std() < 1e-9 and gains[56:].std() == pytest.approx(8, abs=0.3)


def test_random_places_fill_the_disc():
    radii = np.hypot(*oqam.Geometry.random(256, 1, 500, seed=3).access_points.T)
    assert radii.max() <= 500 and np.mean(radii < 250) == pytest.approx(0.25, abs=0.08)


@pytest.mark.parametrize("ideal", [True, False])
def test_only_ideal_chains_are_reciprocal(ideal):
    network = oqam.Network(oqam.Geometry.random(2, 1), 2, snr_db=200, ideal=ideal)
    pulse = np.eye(1, 400)
    up = network.uplink(pulse).reshape(4, -1)
    down = [network.downlink(np.outer(one, pulse).reshape(2, 2, -1))[0] for one in np.eye(4)]
    assert (literal.error_db(np.array(down), up) < -100) == ideal
    there, back = network.overhear(0, 1, pulse[0])[1, 0], network.overhear(1, 0, pulse[0])[0, 1]
    assert (literal.error_db(there, back) < -80) == ideal


def test_with_doppler_the_channel_ages_as_jakes_says_and_stays_reciprocal():
    geometry = oqam.Geometry([[0, 0]], [[10, 0], [10, 0]], shadowing_db=0)
    network = oqam.Network(geometry, 400, "flat", snr_db=200, ideal=True, doppler=[500, 0])
    ones, lags = np.ones((1, 8000)), np.arange(0, 7900, 500)
    up = network.uplink([[1], [0]] * ones)[0, :, 100:]
    correlation = np.mean(up[:, lags] * up[:, :1].conj(), axis=0) / np.mean(abs(up[:, 0]) ** 2)
    assert abs(correlation - j0(2 * np.pi * 500 * lags / 7.68e6)).max() < 0.15
    down = network.downlink((np.eye(400, 1, -7) * ones)[None])[:, 100:]
    assert literal.error_db(down[0], up[7]) < -60 and np.std(down[1]) < 1e-4


def test_snr_at_the_best_access_point(rng):
    geometry = oqam.Geometry([[0, 0], [900, 0]], [[100, 0]], shadowing_db=0)
    network = oqam.Network(geometry, 256, snr_db=10, ideal=True, signal_power=1)
    near, far = np.mean(abs(network.uplink(literal.complex_noise(rng, 1, 4000))) ** 2, axis=(1, 2))
    assert near == pytest.approx(1.1, rel=0.15) and far == pytest.approx(0.1, rel=0.02)


def test_bad_places_are_refused():
    with pytest.raises(ValueError, match="pairs"):
        oqam.Geometry([[0, 0, 0]], [[1, 1]])
    with pytest.raises(ValueError, match="NaN"):
        oqam.Geometry([[0, 0]], [[np.nan, 1]])
