# SPDX-License-Identifier: GPL-3.0-or-later
"""What must hold for every method."""

import warnings

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.uplink.methods import METHODS

from support import links
from support.uplink import scene, sinr

WF = oqam.Waveform(64)
pytestmark = pytest.mark.parametrize("method", METHODS)


def channel():
    return oqam.draw_channel(8, 3, "epa", fractional=False).astype(complex)


def errors(method, h, lost=()):
    """Each user's error power. Exactly the `lost` users must be named in warnings."""
    a, y = scene(WF, h, 30)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        got, variance = oqam.receive(WF, y, h, 30, method, return_variance=True)
    assert [str(warning.message)[:14] for warning in caught] == [f"user {u} is lost" for u in lost]
    assert np.isfinite(got).all() and np.isfinite(variance).all() and variance.min() >= 0
    return np.mean((got - a) ** 2, axis=(1, 2))


def test_a_dead_antenna(method):
    h = channel()
    h[2] = 0
    assert errors(method, h).max() < 0.01


def test_a_user_with_a_zero_channel(method):
    h = channel()
    h[:, 1] = 0
    assert errors(method, h, lost=[1])[[0, 2]].max() < 0.01
    assert errors(method, 0 * h, lost=[0, 1, 2]).max() == 1


def test_two_users_with_the_same_channel(method):
    h = channel()
    h[:, 2] = h[:, 0]
    assert errors(method, h, lost=[0, 2])[1] < 0.01


def test_path_loss_changes_nothing(method):
    usual = errors(method, channel())
    assert usual.max() < 0.01
    assert errors(method, channel() * 10**-4.5) == pytest.approx(usual, rel=0.01)


def test_a_channel_longer_than_a_symbol(method):
    h = oqam.draw_channel(32, 2, "veh-b", fractional=False)
    assert h.shape[-1] > 2 * WF.subcarriers
    # Silence would have the error power 1. The late paths hold a tenth of the power, and a method
    # that cannot reach them must still get the rest.
    assert errors(method, h).max() < (1e-5 if method == "fast_convolution" else 0.25)


def test_nan_and_wrong_shapes_are_refused(method):
    y = np.zeros((8, 999))
    for h, words in (
        (channel() * np.nan, "NaN"),
        (channel()[0], "shape"),
        (channel()[:7], "8 antennas"),
    ):
        with pytest.raises(ValueError, match=words):
            oqam.receive(WF, y, h, method=method)


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
def test_the_variance_is_that_of_the_estimates(method, combiner):
    wf, h = oqam.Waveform(128), oqam.draw_channel(6, 3, "eva", fractional=False, seed=4)
    a, y = scene(wf, h, 800, 0.2)
    got, variance = oqam.receive(
        wf, y, h, 800, method, 0.2, combiner=combiner, return_variance=True
    )
    ratio = np.mean((got - a) ** 2, axis=1) / variance
    assert ratio.mean() == pytest.approx(1, abs=0.1) and ratio.std() < 0.2


def test_each_user_may_have_its_own_delay_and_frequency(method):
    taps, delays = channel(), [0, 37, 90]
    h = np.stack([np.pad(taps[:, u], ((0, 0), (d, 90 - d))) for u, d in enumerate(delays)], 1)
    apart = sinr(WF, [h], method=method, delays=delays, frequency_offsets=[0.02, -0.01, 0])
    assert apart > np.clip(sinr(WF, [taps], method=method) - 1, 20, 28)


@pytest.mark.parametrize("prototype", ["phydyas", "npr1"])
def test_inside_the_link(method, prototype, rng):
    link = oqam.Link(guarded_waveform(256, prototype))
    packets = links.random_packets(link, 3, 2, rng)
    x = links.signals(link, packets)
    y, _ = links.through(x, 8, snr_db=15, delays=[0, 128, 60], frequency_offsets=[7500, -7500, 0])
    receptions = links.receive_all(link, y, 3, method=method, cancel=False)
    assert links.delivered(receptions) == links.sent(packets)


def test_a_wide_frequency_offset_costs_no_subcarrier(method):
    wf, h = guarded_waveform(64), channel()
    results = [
        sinr(wf, [h], method=method, frequency_offsets=offsets) for offsets in (0, [6, -6, 1])
    ]
    assert results[1] > np.clip(results[0] - 3, 20, 35)
