# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam import Waveform, analyze
from gnuradio.oqam.downlink import precode
from gnuradio.oqam.downlink.methods import METHODS, design

from support.downlink import error_db, heard, random_scene

WF = Waveform(32, active=range(-4, 13))


@pytest.mark.parametrize("combiner", ["zf", "mrc", "rzf"])
@pytest.mark.parametrize("method", METHODS)
def test_the_limit_is_kept_and_the_powers_are_true(method, combiner):
    symbols, (h,), (offsets,) = random_scene(WF, aps=1, users=3, n=3000, latest=1)
    precoder = design(method, WF, h * 1e-6, offsets, combiner=combiner, power_limit=0.3)
    x = np.hstack([precoder.process(symbols), precoder.flush()])
    powers = np.sum(np.abs(x) ** 2, axis=1) / (3000 * WF.hop)
    assert powers == pytest.approx(precoder.powers, rel=0.03)
    assert precoder.powers.sum() == pytest.approx(0.3)


@pytest.mark.parametrize("method", METHODS)
def test_the_limit_only_scales_each_user(method):
    symbols, h, offsets = random_scene(WF, aps=1, latest=1)
    x, _, gains = precode(WF, symbols, h, offsets, method, power_limit=0.01, return_gains=True)
    assert gains.max() < 0.5
    assert error_db(x, precode(WF, symbols * gains[:, None, None], h, offsets, method)[0]) < -90


def test_users_get_the_gains_returned_on_every_subcarrier():
    symbols, h, offsets = random_scene(WF, aps=3)
    h *= 10 ** np.random.default_rng(0).uniform(-7, -5, (3, 2, 1, 1))
    x, lead, gains = precode(WF, symbols, h, offsets, power_limit=1, return_gains=True)
    got = analyze(WF, heard(x, h, offsets)[:, lead:], 12)
    assert error_db(got / gains[:, None, None], symbols) < -60


def test_what_a_near_user_leaves_goes_to_the_far_ones():
    # Each has an antenna of its own, where a gain g costs 2·(g/h)².
    h = np.diag([1, 0.1, 0.01])[..., None]
    precoder = design("single_tap", Waveform(32), h, power_limit=10)
    assert precoder.powers == pytest.approx([2, 4, 4], rel=1e-5)
    assert precoder.gains == pytest.approx([1, 0.1 * 2**0.5, 0.01 * 2**0.5], rel=1e-5)
    assert design("single_tap", Waveform(32), h, power_limit=1e5).gains == pytest.approx(1)
