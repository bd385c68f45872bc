# SPDX-License-Identifier: GPL-3.0-or-later
"""Our blocks beside stock ones, in flowgraphs that may use every core."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from gnuradio import blocks, digital, filter, gr

from .._threads import thread_count, using
from .._types import Array, ComplexArray, RealArray
from ..blocks.link.receiver import packet_receiver
from ..blocks.mimo.equalizers import equalizer
from ..blocks.mimo.precoder import precoder
from ..downlink import precode
from ..link import Link, Packet
from ..mimo.problem import checked_problem
from ..uplink import receive
from ..uplink.high_rate import high_rate_taps
from ..waveform import analyze
from . import air, link, receivers
from .timing import Case, Runner, close_to, expect

_Built = TypeVar("_Built")


class _Graph(gr.top_block):
    """Plays each stream of `y`, which is samples or half-symbols, so many times."""

    def __init__(self, y: Array, turns: int) -> None:
        super().__init__()
        play = blocks.vector_source_c if y.ndim == 2 else blocks.vector_source_f
        width = y[0, 0].size
        size = width * (gr.sizeof_gr_complex if y.ndim == 2 else gr.sizeof_float)
        self.sources = [blocks.head(size, turns * y.shape[1]) for _ in y]
        for row, head in zip(y, self.sources, strict=True):
            player = play(row.ravel().tolist(), True, width)
            self.connect(player, head)
            player.set_min_output_buffer(0, 2**17 // width)
            head.set_min_output_buffer(0, 2**17 // width)

    def around(self, block: gr.basic_block, sinks: Sequence[gr.basic_block] = ()) -> "_Graph":
        for port, source in enumerate(self.sources):
            self.connect(source, (block, port))
        for port, sink in enumerate(sinks):
            self.connect((block, port), sink)
        return self


def _runner(
    build: Callable[[_Graph], _Built],
    y: Array,
    turns: float,
    check: Callable[[_Built], None],
    name: str = "gr-oqam",
) -> Runner:
    """A restarted graph gets small buffers, so each run has a new one, built off the clock.

    `check` gets what `build` returned.
    """
    count, ready = round(turns) + 1, list[tuple[_Graph, _Built]]()

    def prepare() -> None:
        graph = _Graph(y, count)
        ready[:] = [(graph, build(graph))]

    def run() -> _Built:
        ((graph, built),) = ready
        graph.run()
        return built

    return Runner(run, check, count * y.shape[1], name, prepare)


def equalizer_case(antennas: int, users: int, work: float) -> Case:
    """The peer only filters: it is spared the users' filter banks, which ours includes."""
    wf, symbols, y, h = receivers.scene(antennas, users, 250 * work)
    n, m = symbols.shape[1], wf.subcarriers
    taps, delay, _ = high_rate_taps(checked_problem(wf, h), None, None)

    def ours(graph: _Graph, sinks: list[gr.basic_block]) -> _Graph:
        return graph.around(equalizer(wf, antennas, users, h), sinks)

    def stock(graph: _Graph, sinks: list[gr.basic_block]) -> _Graph:
        for rows, sink in zip(taps, sinks, strict=True):
            total = blocks.add_cc()
            for port, (source, row) in enumerate(zip(graph.sources, rows, strict=True)):
                graph.connect(source, filter.fft_filter_ccc(1, row), (total, port))
            graph.connect(total, sink)
        return graph

    # Keeping the output would slow the runs, so the same graph is checked once with other sinks.
    def check_ours(_: object) -> None:
        sinks = [blocks.vector_sink_f(m) for _ in range(users)]
        ours(_Graph(y, 1), sinks).run()
        close_to(symbols, 60)(np.reshape([sink.data() for sink in sinks], symbols.shape))

    def check_stock(_: object) -> None:
        sinks = [blocks.vector_sink_c() for _ in range(users)]
        stock(_Graph(np.pad(y, ((0, 0), (0, 4096))), 1), sinks).run()
        close_to(symbols, 55)(np.array([analyze(wf, sink.data()[delay:], n) for sink in sinks]))

    def nowhere(size: int) -> list[gr.basic_block]:
        return [blocks.null_sink(size) for _ in range(users)]

    name = f"{antennas * users} fft_filter_ccc"
    return Case(
        _runner(lambda graph: ours(graph, nowhere(4 * m)), y, 120 * work, check_ours),
        _runner(lambda graph: stock(graph, nowhere(8)), y, 8 * work, check_stock, name),
    )


def _beside_function(
    block: Callable[[], gr.basic_block],
    function: Callable[[Array], Array],
    name: str,
    x: Array,
    antennas: int,
    turns: float,
) -> Case:
    """A block, and the array function that does its job with as many threads."""
    wanted, long = function(x), np.concatenate([x] * 14, axis=1)
    width, real = wanted[0, 0].size, wanted.ndim == 3

    def check(_: object) -> None:
        sinks = [(blocks.vector_sink_f if real else blocks.vector_sink_c)(width) for _ in wanted]
        _Graph(x, 1).around(block(), sinks).run()
        got = np.array([sink.data() for sink in sinks])
        close_to(wanted.reshape(len(got), -1), 100)(got)

    def build(graph: _Graph) -> _Graph:
        return graph.around(block(), [blocks.null_sink(wanted[0, 0].nbytes) for _ in wanted])

    def run() -> Array:
        with using(thread_count(None, antennas)):
            return function(long)

    def check_peer(got: Array) -> None:
        close_to(wanted[:, : wanted.shape[1] // 4], 100)(got[:, : wanted.shape[1] // 4])

    ours, peer = _runner(build, x, turns, check), Runner(run, check_peer, long.shape[1], name)
    # A half-symbol stands for M/2 samples.
    each = 1 if real else x.shape[2] // 2
    ours, peer = (runner._replace(samples=each * runner.samples) for runner in (ours, peer))
    return Case(ours, peer)


def equalizer_wrap(antennas: int, users: int, work: float) -> Case:
    wf, _, y, h = receivers.scene(antennas, users, 250 * work + 32)
    block = partial(equalizer, wf, antennas, users, h)
    function = partial(receive, wf, h=h)
    return _beside_function(block, function, "oqam.receive", y, antennas, 120 * work)


def precoder_wrap(antennas: int, users: int, work: float) -> Case:
    wf, symbols, _, h = receivers.scene(antennas, users, 250 * work + 32)
    block = partial(precoder, wf, antennas, users, h.swapaxes(0, 1))

    def function(sent: RealArray) -> ComplexArray:
        return np.asarray(precode(wf, sent, h.swapaxes(0, 1)[None])[0][0])

    return _beside_function(block, function, "oqam.precode", symbols, antennas, 120 * work)


def _link_block(heard: air.Air, turns: int) -> Runner:
    users = len({packet.user for packet in heard.packets})

    def build(graph: _Graph) -> list[Packet | None]:
        got: list[Packet | None] = []
        graph.around(
            packet_receiver(Link(), len(heard.y), users, callback=lambda r: got.append(r.packet))
        )
        return got

    return _runner(build, heard.y, turns, partial(expect, heard.packets * (turns + 1)))


def link_wrap(antennas: int, users: int, work: float) -> Case:
    """The block beside the class that it wraps. Its sources share the cores with it."""
    heard = air.steady(Link(), antennas, users, round(14 * work) + 2)
    turns = round(48 * work / users)
    peer = link.runner(Link(), heard, turns + 1, None)._replace(name="oqam.Receiver")
    return Case(_link_block(heard, turns), peer)


def link_case(work: float) -> Case:
    """One antenna, QPSK. Ours is coded and crosses multipath; the peer's signal is clean."""
    heard = air.steady(Link(), 1, 1, round(14 * work) + 2)
    turns = round(24 * work)

    pilots = (-84, -28, 28, 84)
    layout = {
        "fft_len": 256,
        "cp_len": 18,
        "occupied_carriers": ([k for k in range(-96, 97) if k and k not in pilots],),
        "pilot_carriers": (pilots,),
        "pilot_symbols": ((1, 1, 1, -1),),
        "bps_payload": 2,
    }
    # Much longer packets would not fit in its buffers.
    data = np.random.default_rng(0).integers(0, 256, 400 * (round(200 * work) + 2)).tolist()
    sender, signal = gr.top_block(), blocks.vector_sink_c()
    framer = blocks.stream_to_tagged_stream(1, 1, 400, "packet_length")
    sender.connect(blocks.vector_source_b(data), framer, digital.ofdm_tx(**layout), signal)
    sender.run()
    # It misses packets that follow each other at once, or that come with no noise at all.
    bursts = np.pad(np.reshape(signal.data(), (len(data) // 400, -1)), ((0, 0), (274, 0)))
    x = np.pad(bursts.ravel(), (1000, 8000))[None]
    x += 1e-3 * x.std() * np.random.default_rng(0).standard_normal(2 * x.size).view(complex)

    def stock(graph: _Graph) -> gr.basic_block:
        sink = blocks.vector_sink_b()
        graph.connect(graph.sources[0], digital.ofdm_rx(**layout), sink)
        return sink

    return Case(
        _link_block(heard, turns),
        _runner(stock, x, 0, lambda sink: expect(data, list(sink.data())), "digital.ofdm_rx"),
    )
