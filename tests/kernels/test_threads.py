# SPDX-License-Identifier: GPL-3.0-or-later
"""Threads change no bit of a result. The thread sanitizer runs these too."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam._threads import thread_count, using
from gnuradio.oqam.downlink import methods as downlink
from gnuradio.oqam.uplink import methods as uplink

from support import literal
from support.downlink import received
from support.uplink import scene

WF = oqam.Waveform(128)


@pytest.mark.parametrize("method", uplink.METHODS)
def test_receivers(method):
    h = oqam.draw_channel(6, 3, "epa", fractional=False, seed=1)
    sent, y = scene(WF, h, 130)
    alone = oqam.receive(WF, y, h, method=method)
    assert literal.error_db(alone[:, :130], sent) < -20
    with using(3):
        assert np.array_equal(oqam.receive(WF, y, h, method=method), alone)


@pytest.mark.parametrize("method", downlink.METHODS)
def test_precoders(rng, method):
    symbols, h = rng.standard_normal((3, 90, 128)), oqam.draw_channel(3, 6, "epa", fractional=False)
    alone, lead = oqam.precode(WF, symbols, h[None], method=method)
    assert literal.error_db(received(WF, alone, lead, h[None], [[0] * 3], 90), symbols) < -20
    with using(3):
        assert np.array_equal(oqam.precode(WF, symbols, h[None], method=method)[0], alone)


def test_each_calling_thread_has_a_pool_of_its_own(rng):
    y, h = literal.complex_noise(rng, 4, 9000), oqam.draw_channel(4, 2, "epa", seed=1)

    def run(threads):
        with using(threads):
            return oqam.receive(WF, y, h)

    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(got, run(1)) for got in pool.map(run, [2, 3, 2, 4, 1, 2]))


@pytest.mark.parametrize(
    ("cores", "antennas", "wanted"), [(1, 64, 1), (2, 1, 1), (2, 8, 2), (32, 6, 3), (32, 64, 4)]
)
def test_the_default_suits_the_machine(monkeypatch, cores, antennas, wanted):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    assert thread_count(None, antennas) == wanted and thread_count(7, antennas) == 7
