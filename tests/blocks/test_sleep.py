# SPDX-License-Identifier: GPL-3.0-or-later
"""An idle block is left alone, wakes for whatever concerns it, and loses no tail by sleeping."""

import itertools

import numpy as np
import pytest

from support.flowgraph import Sink, finish, gr, noise, post, run, send, source, until, wire

# isort: split
from gnuradio import blocks, oqam
from gnuradio.oqam.blocks.core.ports import Ports
from gnuradio.oqam.blocks.core.stream import StreamBlock
from gnuradio.oqam.blocks.messages.channel_message import write_channel
from gnuradio.oqam.link.receiver.sounder import Sounding

WF = oqam.Waveform(16)
LINK = oqam.Link(oqam.Waveform(64, active=range(-24, 24)), payload_symbols=32)
H = np.ones((1, 1, 1))


class Tap(gr.basic_block):
    """Gives `left` ones, which may be raised at any time, and ends once it is also `closed`."""

    def __init__(self, dtype=np.complex64, left=0):
        super().__init__("tap", None, [dtype])
        self.set_blkd_input_timer_value(2)
        self.left, self.closed, self.looks, self.most_room = left, False, 0, 0

    def general_work(self, inputs, outputs):
        self.looks += 1
        self.most_room = max(self.most_room, len(outputs[0]))
        closed, n = self.closed, min(self.left, len(outputs[0]))
        outputs[0][:n] = 1
        if n:
            self.left -= n
        return -1 if closed and not n else n

    def rest(self, looks=100):
        """Lets the scheduler come round to this block so many times."""
        goal = self.looks + looks
        until(lambda: self.looks >= goal)


class Trailer(StreamBlock):
    """Passes its input on, and adds three sevens at the end."""

    def __init__(self, streams, direct=False):
        super().__init__(Ports(streams), Ports(streams), borrows=direct, rows=direct)

    def _process(self, array):
        return array.copy()

    def _flush(self):
        return np.full((self._outputs.streams, 3), 7, np.complex64)


def count_calls(block):
    calls, work = [], block._work
    block._work = lambda *arguments: (calls.append(None), work(*arguments))[1]
    return calls


def calls_at_rest(graph, block, tap):
    """How often `block` works, from the start until `tap` has long had nothing to give."""
    calls = count_calls(block)
    graph.start()
    try:
        tap.rest(200)
    finally:
        graph.stop()
        finish(graph)
    block.check()
    return len(calls)


both_ways = pytest.mark.parametrize("direct", [False, True], ids=["relayed", "direct"])


@both_ways
@pytest.mark.parametrize("other", ["idle", "ended", "full"])
def test_a_block_that_lacks_one_input_is_left_alone(other, direct):
    block, tap, ones = Trailer(2, direct), Tap(), np.ones(10, np.complex64)
    second = Tap() if other == "idle" else source(ones, repeat=other == "full")
    assert 0 < calls_at_rest(wire(block, [tap, second], [Sink(), Sink()]), block, tap) <= 3


def test_a_receiver_with_no_samples_is_left_alone():
    block, tap = oqam.packet_receiver(LINK, 1, 1), Tap()
    assert calls_at_rest(wire(block, [tap]), block, tap) == 1


@pytest.mark.parametrize("kind", ["bytes", "pdus"])
def test_a_transmitter_with_nothing_to_send_is_left_alone(kind):
    block, tap = oqam.packet_transmitter(LINK, source=kind), Tap(np.uint8)
    graph = wire(block, [tap] if kind == "bytes" else [], [Sink()])
    graph.connect(tap, blocks.null_sink(1))
    _sender = kind == "pdus" and send(graph, [], block, "pdus", lambda: False)
    assert calls_at_rest(graph, block, tap) == 1


@pytest.mark.parametrize("length", [500, 200_000], ids=["ended", "full"])
@pytest.mark.parametrize("news", ["message", "call"])
def test_a_block_that_holds_its_input_sleeps_until_its_channel_comes(rng, length, news):
    block, tap, sink = oqam.equalizer(WF, 1, 1, wait=3000), Tap(), Sink(np.float32, (16,))
    y, calls = noise(rng, 1, length), count_calls(block)
    graph = wire(block, y, [sink])
    graph.connect(tap, blocks.null_sink(8))
    graph.start()
    tap.rest()
    asleep, tap.closed = len(calls), True
    if news == "call":
        block.set_channel(H)
    else:
        post(block, "channel", write_channel(Sounding(0, H, 0.0, np.zeros(1, int), np.zeros(1))))
    finish(graph)
    assert 0 < asleep <= 4
    assert np.allclose(sink.items(), oqam.receive(WF, y, H)[0], atol=1e-3)


def test_a_block_that_holds_its_input_wakes_at_its_deadline(rng):
    block, sink = oqam.equalizer(WF, 1, 1, wait=0.2), Sink(np.float32, (16,))
    y, calls = noise(rng, 1, 500), count_calls(block)
    run(wire(block, y, [sink]))
    assert sink.items().shape == oqam.receive(WF, y, H)[0].shape
    assert len(calls) <= 10


@both_ways
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_inputs_that_end_one_by_one_during_sleep_lose_no_tail(order, direct):
    taps, sinks = [Tap() for _ in order], [Sink() for _ in order]
    graph = wire(Trailer(3, direct), taps, sinks)
    graph.start()
    for port in order:
        taps[port].left = 10 * port
        taps[port].rest(5)
        taps[port].closed = True
    finish(graph)
    for port, sink in enumerate(sinks):
        assert sink.items().tolist() == [1] * 10 * port + [0] * (20 - 10 * port) + [7] * 3


@both_ways
def test_inputs_that_end_as_the_block_falls_asleep_lose_no_tail(rng, direct):
    for _ in range(100):
        streams = [noise(rng, length) for length in rng.integers(1, 40, 2)]
        sinks, longest = [Sink(), Sink()], max(map(len, streams))
        run(wire(Trailer(2, direct), streams, sinks), int(rng.integers(1, 50)))
        for x, sink in zip(streams, sinks, strict=True):
            assert np.array_equal(sink.items(), [*x, *[0] * (longest - len(x)), 7, 7, 7])


def test_more_writes_than_a_buffer_holds_tokens_pass_a_direct_block(rng):
    streams, sinks = noise(rng, 2, 20_000), [Sink(), Sink()]
    feeds = [source(x) for x in streams]
    for feed in feeds:
        feed.set_max_noutput_items(1)
    run(wire(Trailer(2, True), feeds, sinks))
    assert np.array_equal([sink.items()[:-3] for sink in sinks], streams)


def test_a_direct_block_enlarges_the_buffers_before_it():
    taps = [Tap(left=5), Tap(left=5)]
    for tap in taps:
        tap.closed = True
    run(wire(Trailer(2, True), taps, [Sink(), Sink()]))
    # GNU Radio offers half a buffer at a time. Not every release tells a buffer's size otherwise.
    assert all(2 * tap.most_room >= Ports(2).depth for tap in taps)


def test_a_transmitter_wakes_for_any_one_user():
    block = oqam.packet_transmitter(LINK, 2, source="bytes", vector=True)
    taps, sink = [Tap(np.uint8), Tap(np.uint8)], Sink(shape=(2,))
    graph = wire(block, taps, [sink])
    graph.start()
    taps[0].rest(5)
    taps[0].left = 5
    until(lambda: block._consumed == 5)
    for tap in taps:
        tap.closed = True
    finish(graph)
    assert sink.count() == LINK.frame_length
