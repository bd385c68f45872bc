# SPDX-License-Identifier: GPL-3.0-or-later
"""The handling that all blocks share, on blocks that do next to nothing."""

import gc
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

from support.flowgraph import Sink, blocks, finish, gr, noise, run, source, through, until, wire

# isort: split
from gnuradio import oqam
from gnuradio.oqam.blocks.core.ports import Ports
from gnuradio.oqam.blocks.core.stream import StreamBlock


class Hoarder(StreamBlock):
    """Gives nothing until the end, and then everything."""

    def __init__(self, streams=1, **options):
        super().__init__(Ports(streams), Ports(streams), rate=(1, 1), **options)
        self.held = []

    def _process(self, array):
        self.held.append(array)

    def _flush(self):
        held, self.held = self.held, []
        return np.concatenate(held, axis=1)


class Accumulator(StreamBlock):
    """A running sum, which shows any item that is lost or repeated."""

    def __init__(self, fail_at=None):
        super().__init__(Ports(1, np.float32), Ports(1, np.float32), rate=(1, 1))
        self.total, self.fail_at = 0, fail_at

    def _process(self, array):
        sums = self.total + np.cumsum(array, axis=1)
        self.total = sums[0, -1]
        if self.fail_at and self.total > self.fail_at:
            raise ZeroDivisionError("on purpose")
        return sums


def ones(count=None):
    return source(np.ones(count or 1000, np.float32), repeat=count is None)


@pytest.mark.parametrize(("length", "chunk"), [(1, 1), (300, 1), (10_000, 4096), (300_000, 10**7)])
def test_output_of_any_length_survives_the_end_of_the_stream(rng, length, chunk):
    x = noise(rng, length)
    assert np.array_equal(through(Hoarder(), [x], chunk=chunk)[0], x)


def test_an_empty_stream_ends():
    assert through(Hoarder(), [np.zeros(0, np.complex64)]).size == 0


def test_a_finished_input_is_silence(rng):
    streams = [noise(rng, length) for length in (10, 150_000, 0, 70_000)]
    expected = [np.pad(x, (0, 150_000 - len(x))) for x in streams]
    assert np.array_equal(through(Hoarder(4), streams, 4), expected)


@pytest.mark.parametrize("chunk", [7, 10**7])
@pytest.mark.parametrize("mixing", [False, True])
def test_tags_wait_for_their_items(rng, chunk, mixing):
    first, second = [(0, "both", 1), (900, "a", 2)], [(0, "both", 1), (5, "b", 3), (999, "end", 4)]
    sources = [source(noise(rng, 1000), tags) for tags in (first, second)]
    sinks = [Sink(), Sink()]
    run(wire(Hoarder(2, delay=3, mixing=mixing), sources, sinks), chunk)
    one, two = [(3, "both", 1), (903, "a", 2)], [(3, "both", 1), (8, "b", 3)]
    expected = [sorted({*one, *two})] * 2 if mixing else [one, two]
    assert [sink.tags() for sink in sinks] == expected


def test_an_error_is_logged_ends_an_endless_graph_and_is_raised_again(capfd):
    block = Accumulator(fail_at=100_000)
    run(wire(block, [ones()], [Sink(np.float32)]))
    with pytest.raises(ZeroDivisionError, match="on purpose"):
        block.check()
    assert "ZeroDivisionError: on purpose" in "".join(capfd.readouterr())


def test_the_graph_ends_when_nobody_reads_the_output():
    graph, sink = gr.top_block(), Sink(np.float32)
    graph.connect(ones(), Accumulator(), blocks.head(4, 5000), sink)
    run(graph)
    assert np.array_equal(sink.items(), np.arange(1, 5001))


def test_locking_keeps_the_state_and_does_not_flush():
    # GNU Radio itself empties its buffers at each unlock, so some of the ones never arrive.
    block, sink, feed = Hoarder(), Sink(), source(np.ones(10, np.complex64), repeat=True)
    graph = gr.top_block()
    graph.connect(feed, blocks.throttle(8, 1e6), block, sink)
    graph.start()
    for _ in range(3):
        calls = len(block.held)
        until(lambda calls=calls: len(block.held) > calls)
        graph.lock()
        graph.unlock()
    held = sum(array.size for array in block.held)
    assert not sink.count()
    feed.set_repeat(False)
    finish(graph)
    assert sink.count() >= held > 0


def test_stopping_does_not_flush_and_a_restart_goes_on():
    block, sink = Hoarder(), Sink()
    feed = source(np.ones(10, np.complex64), repeat=True)
    graph = gr.top_block()
    graph.connect(feed, blocks.throttle(8, 1e6), block, sink)
    graph.start()
    until(lambda: block.held)
    graph.stop()
    finish(graph)
    held = sum(array.size for array in block.held)
    assert held and not sink.items().size
    feed.set_data([2] * 10)
    feed.set_repeat(False)
    run(graph)
    assert np.array_equal(sink.items(), [1] * held + [2] * 10)


def test_a_second_run_is_a_second_stream(rng):
    x = noise(rng, 100)
    feed, sink = source(x, [(40, "mark", 1)]), Sink()
    graph = wire(Hoarder(), [feed], [sink])
    run(graph)
    feed.rewind()
    run(graph)
    assert np.array_equal(sink.items(), np.tile(x, 2))
    assert sink.tags() == [(40, "mark", 1)] * 2  # GNU Radio counts from zero in each run.


def test_a_block_lives_as_long_as_its_graph_and_no_longer(rng):
    x, graph, sink = noise(rng, 100), gr.top_block(), Sink()
    graph.connect(source(x), Hoarder(), Hoarder(), sink)
    gc.collect()
    alive = gr.basic_block_ncurrently_allocated()
    run(graph)
    assert np.array_equal(sink.items(), x)
    del graph
    gc.collect()
    assert gr.basic_block_ncurrently_allocated() <= alive - 6


class Wrapper(gr.hier_block2):
    """A user's hierarchical block, which has no variable for what it holds."""

    def __init__(self, inner):
        super().__init__("wrapper", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
        self.connect(self, inner, self)


def test_a_block_inside_nameless_hierarchical_blocks_lives_as_long_as_the_graph(rng):
    x, graph, sink, block = noise(rng, 100), gr.top_block(), Sink(), Hoarder()
    graph.connect(feed := source(x), Wrapper(Wrapper(block)), sink)
    block = weakref.ref(block)
    for _ in range(2):
        gc.collect()
        assert block() is not None
        feed.rewind()
        run(graph)
    assert np.array_equal(sink.items(), np.tile(x, 2))
    del graph
    gc.collect()
    assert block() is None


# As GNU Radio 3.10.12 does when it makes a graph.
COPY_METHOD = "graph.primitive_connect = graph._impl.primitive_connect"


@pytest.mark.parametrize("first", ["", COPY_METHOD], ids=["as installed", "copied method"])
def test_the_first_block_is_kept_though_it_loads_within_the_call_that_connects_it(first):
    code = f"""
import gc
from gnuradio import blocks, gr, oqam
graph, feed, sink = gr.top_block(), blocks.vector_source_c([1] * 99), blocks.vector_sink_c()
{first}
graph.connect(feed, oqam.mimo_channel(1, 1), sink)
gc.collect()
graph.run()
assert len(sink.data()) >= 99
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


@pytest.mark.parametrize(("streams", "vector"), [(1, False), (3, True), (3, False)])
def test_a_borrower_reads_the_buffer_itself_if_there_is_only_one(rng, streams, vector):
    copies, views = [], set()

    class Borrower(StreamBlock):
        def _process(self, array):
            copies.append(array.copy())
            views.add(not array.flags.writeable)

    x, block = noise(rng, streams, 1000), Borrower(Ports(streams, vector=vector), borrows=True)
    run(wire(block, [x.T] if vector else x), 300)
    block.check()
    assert np.array_equal(np.hstack(copies), x)
    assert views == {streams == 1 or vector}


def test_listing_the_blocks_loads_no_gnu_radio():
    code = "import sys; from gnuradio import oqam; dir(oqam); print('gnuradio.gr' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_finished_flowgraph_with_message_ports_frees_its_buffers():
    """Each buffer is mapped twice, whichever kind of shared memory GNU Radio uses."""

    def mappings_after_a_run():
        air = oqam.mimo_channel(1, 1, "flat")
        equalizer, graph = oqam.equalizer(oqam.Waveform(16), 1, 1), gr.top_block()
        graph.connect(blocks.vector_source_c([0] * 999), air, equalizer, blocks.null_sink(64))
        graph.msg_connect(air, "channel", equalizer, "channel")
        run(graph)
        del graph, air, equalizer
        gc.collect()
        return Path("/proc/self/maps").read_text().count(" rw-s ")

    counts = [mappings_after_a_run() for _ in range(4)]
    assert counts[-1] <= counts[0]
