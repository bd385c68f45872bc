# SPDX-License-Identifier: GPL-3.0-or-later
import time
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.downlink import precode
from gnuradio.oqam.downlink.methods import METHODS

from support.downlink import random_scene, received
from support.flowgraph import Sink, pmt, post, run, send, source, through, wire

WF = oqam.Waveform(32)
A, (H, OTHER), _ = random_scene(WF, antennas=4, n=60)
A = A.astype(np.float32)


def sent(symbols, h, offsets=(0, 0), **options):
    return precode(WF, symbols, [h], [offsets], **options)[0][0]


def message(h, **fields):
    return pmt.to_pmt({"taps": np.ravel(h), "shape": np.shape(h), **fields})


def logged(block):
    lines = []
    block._log = SimpleNamespace(warn=lines.append, error=lines.append)
    return lines


def output(block, sources=A, queued=(), chunk=10**7):
    sinks = [Sink() for _ in range(4)]
    graph = wire(block, sources, sinks)
    for it in queued:
        post(block, "channel", it)
    run(graph, chunk)
    block.check()
    return np.array([sink.items() for sink in sinks]), [sink.tags() for sink in sinks]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_what_precode_gives(method):
    options = {"method": method, "combiner": "rzf", "power_limit": 0.1}
    wanted = sent(A, H, (0, 2), **options)
    got = through(oqam.precoder(WF, 4, 2, H, (0, 2), **options), A, 4, chunk=61)
    np.testing.assert_allclose(got, wanted, atol=1e-5)
    block = oqam.precoder(WF, 4, 2, H, (0, 2), vector=True, **options)
    np.testing.assert_allclose(through(block, A, shape=(4,))[0].T, wanted, atol=1e-5)
    assert block.lead == 64
    heard = received(WF, got[None], 64, H[None], [(0, 2)], A.shape[1])
    assert np.mean(np.sign(heard) != np.sign(A)) < 0.01


def test_a_message_takes_over_at_its_sample_and_tags_cross():
    options = {"method": "multiple_interpolation"}
    sources = [source(a, [(0, "a", 1), (59, "b", 2)]) for a in A]
    queued = [message(OTHER, sample=330, offsets=(3, 1))]
    got, tags = output(oqam.precoder(WF, 4, 2, H, **options), sources, queued, 100)
    old = (np.arange(60) < 21)[:, None]
    wanted = sent(A * old, H, **options) + sent(A * ~old, OTHER, (3, 1), **options)
    np.testing.assert_allclose(got, wanted, atol=1e-5)
    for own in tags:
        expected = [(0, "a", 1), (0, "channel", True), (336, "channel", True), (944, "b", 2)]
        assert sorted(own) == expected


def test_it_waits_for_the_first_message():
    block, sinks = (
        oqam.precoder(WF, 4, 2, offsets=(5, 0), gain=0.5, wait=20),
        [Sink() for _ in range(4)],
    )
    graph, later = wire(block, A, sinks), time.monotonic() + 0.2
    _keep = send(graph, [message(H)], block, "channel", lambda: time.monotonic() > later)
    run(graph)
    np.testing.assert_allclose([s.items() for s in sinks], sent(A, H, (5, 0)) / 2, atol=1e-5)


def test_with_no_channel_it_is_silent_and_ends():
    block = oqam.precoder(WF, 4, 2, wait=0.05)
    lines = logged(block)
    got, _ = output(block)
    assert got.shape == sent(A, H).shape and not got.any()
    assert "no channel came" in lines[0]


def test_bad_messages_leave_the_last_good_channel():
    bad = {
        "NaN": message(H * np.nan),
        "block has 2 user": message(H.swapaxes(0, 1)),
        "lead=": message(H, offsets=(0, 500)),
        "offsets must": message(H, offsets="late"),
        "sample must": message(H, sample=-1),
        "not a dictionary": pmt.intern("hello"),
        "is not a dictionary": pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [0])),
    }
    block = oqam.precoder(WF, 4, 2, H)
    lines = logged(block)
    np.testing.assert_allclose(output(block, queued=bad.values())[0], sent(A, H), atol=1e-5)
    for cause, line in zip(bad, lines, strict=True):
        assert cause in line


def test_a_lasting_warning_is_logged_once():
    block = oqam.precoder(WF, 4, 2, method="single_tap")
    lines = logged(block)
    for h in H, OTHER:
        block.set_channel(h, 30)
    assert len(lines) == 1 and "reach" in lines[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"antennas": 1}, "rzf"), ({"taps": 3}, "option"), ({"offsets": (1, 2, 3)}, "offsets")],
)
def test_bad_settings_fail_in_the_constructor(options, cause):
    with pytest.raises(ValueError, match=cause):
        oqam.precoder(WF, **{"antennas": 4, "users": 2, **options})
