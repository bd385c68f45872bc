# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays too long for the taps, against shifted copies and a tone's closed form."""

import tracemalloc

import numpy as np
import pytest
from gnuradio.oqam.channel import Channel
from gnuradio.oqam.channel.backlog import Backlog
from numpy.testing import assert_allclose, assert_array_equal

from support.channels import RATE, convolve, gaussian, run


@pytest.mark.parametrize("delays", [[0, 3_000_000], [-70_000, 5], [40_000, 40_000]])
def test_users_are_shifted_and_the_tail_is_whole(delays):
    h, x = gaussian(2, 2, 5), gaussian(2, 50_000, seed=1)
    channel = Channel(2, 2, h, delays=delays)
    assert channel.latency == max(-min(delays), 0)
    starts = np.add(delays, channel.latency)
    assert_array_equal(channel.bulk_delays, starts)
    assert_allclose(channel.response(), h, atol=1e-6)
    wanted = np.zeros((2, max(starts) + 50_004), complex)
    for user, start in enumerate(starts):
        wanted[:, start : start + 50_004] += convolve(h[:, [user]], x[[user]])
    for cuts in [], [0, 1, 9, 777, 45_000]:
        assert abs(run(channel, x, cuts) - wanted).max() < 1e-5


def test_a_late_tone_has_its_fraction_and_its_offsets():
    delay, hertz, clock = 100_000.25, 900, 1 - 300e-6
    options = {"delays": delay, "frequency_offsets": hertz, "clock_offsets": -300}
    channel = Channel(1, 1, "awgn", **options)
    y = run(channel, np.exp(2j * np.pi * 0.21 * np.arange(30_000))[None])[0]
    time = np.arange(y.size) - 20 - delay
    wanted = np.exp(2j * np.pi * (0.21 * (time * clock - 20) + hertz / RATE * time))
    assert abs(y - wanted)[100_100:130_000].max() < 2e-3
    assert abs(y[:99_900]).max() < 1e-6


def test_delays_that_fit_stay_in_the_taps():
    channel = Channel(1, 2, "awgn", delays=[0, 32_767])
    assert not channel.bulk_delays.any()
    assert abs(channel.response()[0]).argmax(axis=1).tolist() == [0, 32_767]


def test_delays_that_make_the_filter_too_large_go_to_the_delay_line():
    channel = Channel(256, 8, "flat", delays=30_000)
    assert channel.response().shape == (256, 8, 1)
    assert channel.bulk_delays.tolist() == [30_000] * 8


def test_a_call_touches_only_its_own_samples():
    channel, x = Channel(2, 1, delays=5_000_000), gaussian(1, 1000)
    tracemalloc.start()
    try:
        channel.process(x)
        largest = max(piece.size for piece in channel.drain())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert largest <= 2**17
    assert peak < 5_000_000 * 8 / 4


def test_a_backlog_keeps_the_order_while_it_grows_and_shrinks(rng):
    backlog, plain, pushed = Backlog(7), [0] * 7, 0
    for most in [9] * 300 + [30] * 300:
        count, taken = int(rng.integers(15)), int(rng.integers(most))
        backlog.push(np.arange(pushed, pushed + count))
        plain += range(pushed, pushed + count)
        pushed += count
        assert backlog.pop(taken).tolist() == (plain + [0] * taken)[:taken]
        del plain[:taken]
        assert len(backlog) == len(plain)
