# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam

from support.flowgraph import Sink, blocks, finish, gr, run, source, until
from support.links import random_packets, signals

LINK = oqam.Link(payload_symbols=32)
N, TAPS = LINK.frame_length, np.array([0.5, 0, 0, 0.25j])


def monitored(feed, **options):
    receiver, monitor = oqam.packet_receiver(LINK, 1, 2), oqam.link_monitor(LINK, 2, **options)
    graph, sinks = gr.top_block(), [Sink(np.float32, (256,) * (n >= 12)) for n in range(14)]
    graph.connect(*feed, receiver)
    for port, sink in enumerate(sinks):
        graph.connect((monitor, port), sink)
    for name in "reports", "channels":
        graph.msg_connect(receiver, name, monitor, name)
    return graph, sinks


def test_the_figures_of_a_known_stream(rng):
    x = signals(LINK, random_packets(LINK, 1, 10, rng, silent=[(4, 0), (5, 0)]))[0]
    air = oqam.Channel(
        1, 1, TAPS[None, None], frequency_offsets=700, snr_db=25, signal_power=0.0225
    )
    graph, sinks = monitored(
        [source(np.hstack([air.process(np.pad(x, (300, 0))[None]), air.flush()])[0])], window=600
    )
    run(graph)
    rate, per, sinr, cfo, timing, packets, response = (sink.items()[-1] for sink in sinks[::2])
    assert rate == pytest.approx(8 * 8 * LINK.capacity / (10 * N) * 7.68, rel=1e-3)
    assert (per, packets) == (pytest.approx(0.2), 8) and 22 < sinr < 27
    assert abs(cfo - 700) < 5 and abs(timing - 300 - air.latency) < 2
    wanted = np.fft.fftshift(20 * np.log10(abs(np.fft.fft(TAPS, 256))))
    assert abs(response - wanted)[40:216].max() < 0.5
    # User 1 never came.
    assert [sink.items()[-1].max() for sink in sinks[1::2]] == [0, 1, -20, 0, 0, 0, -100]


def test_an_outage_shows(rng):
    x = signals(LINK, random_packets(LINK, 1, 3, rng))[0]
    gate = blocks.multiply_const_cc(1)
    feed = [source(x, repeat=True), blocks.throttle(8, 1e6), gate]
    graph, sinks = monitored(feed, interval=0.01, window=0.3)
    graph.start()
    until(lambda: sinks[0].count() and sinks[0].items()[-1] > 0)
    gate.set_k(0)
    until(lambda: [sinks[port].items()[-1] for port in (0, 2, 4)] == [0, 1, -20])
    graph.stop()
    finish(graph)
    assert sinks[10].items()[-1] > 0
