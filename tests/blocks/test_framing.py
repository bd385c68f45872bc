# SPDX-License-Identifier: GPL-3.0-or-later
"""One's own symbols through framer, unknown channel, estimator, equalizer and deframer."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.uplink.methods import BUILT_IN

from support.flowgraph import Sink, gr, run, source

LINK = oqam.Link()
WF, ROWS = LINK.waveform, (np.float32, (256,))
CARRIED, PERIOD = 130, 188


def through(block, rows):
    graph, sink = gr.top_block(), Sink(*ROWS)
    graph.connect(source(rows.astype(np.float32)), block, sink)
    run(graph)
    block.check()
    return sink


def symbols(rng, frames):
    """Gaussian, so that nothing can lean on a constellation."""
    return (rng.normal(size=(frames * CARRIED, 256)) * WF.mask).astype(np.float32)


def sinr_db(got, sent):
    return 10 * np.log10(np.sum(sent**2) / np.sum((got - sent) ** 2))


def chain(sent, antennas, air, method="fast_convolution"):
    users, graph = len(sent), gr.top_block()
    channel = oqam.mimo_channel(antennas, users, signal_power=1.5, vector_output=True, **air)
    estimator = oqam.channel_estimator(LINK, antennas, users, vector=True)
    equalizer = oqam.equalizer(WF, antennas, users, method=method, vector=True)
    graph.connect(channel, estimator, equalizer)
    graph.msg_connect(estimator, "channel", equalizer, "channel")
    sinks = [Sink(*ROWS) for _ in sent]
    for user, (rows, sink) in enumerate(zip(sent, sinks, strict=True)):
        graph.connect(
            source(rows), oqam.framer(LINK, user), oqam.ppn_synthesis(WF), (channel, user)
        )
        graph.connect((equalizer, user), oqam.deframer(LINK, user), sink)
    run(graph)
    return [sink.items() for sink in sinks]


@pytest.mark.parametrize("method", BUILT_IN)
def test_every_equalizer_returns_two_free_users_symbols(rng, method):
    sent = [symbols(rng, 4) for _ in range(2)]
    air = {"profile": "epa", "snr_db": 25, "delays": [300, 7777.5]}
    air |= {"frequency_offsets": [2000, -9000], "clock_offsets": [10, -10]}
    for got, own in zip(chain(sent, 4, air, method), sent, strict=True):
        # 16-QAM needs 20 dB for a BER under 1e-5.
        assert got.shape == own.shape and sinr_db(got, own) > 20


def test_the_frame_has_the_link_s_preamble_and_keeps_subcarriers(rng):
    block, sent = oqam.framer(LINK, 3), np.zeros((CARRIED, 256))
    sent[:, 7] = 2 + np.arange(CARRIED)
    frame = through(block, sent).items()
    assert (block.carried, block.period) == (CARRIED, len(frame)) == (CARRIED, PERIOD)
    assert np.array_equal(frame[frame > 1.5], sent[:, 7]) and set(np.nonzero(frame > 1.5)[1]) == {7}
    packet = oqam.analyze(WF, oqam.transmit(LINK, oqam.Packet(b"", 3)), 28)
    assert np.array_equal(np.sign(packet)[:, WF.active], frame[:28, WF.active])


def test_pilots_take_out_a_wandering_phase_and_a_drifting_clock(rng):
    sent = symbols(rng, 1)
    x = oqam.synthesize(WF, through(oqam.framer(LINK), sent).items())
    air = oqam.Channel(1, 1, [[[1]]], clock_offsets=10)
    y = np.hstack([air.process(x[None]), air.flush()])[0, air.latency :][: len(x)]
    time = np.arange(len(y)) / len(y)
    rows = oqam.analyze(WF, y * np.exp(1j * (2 * time**2 - 0.3)))
    assert sinr_db(through(oqam.deframer(LINK), rows).items(), sent) > 25


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("lost", [[0], [2, 3], [5]])
def test_a_lost_frame_is_marked_and_not_skipped(rng, lost, cut):
    """The frames are drowned in noise, or their samples are dropped."""
    sent = symbols(rng, 6)
    frames = through(oqam.framer(LINK), sent).items().reshape(6, PERIOD, 256).copy()
    frames[lost] = rng.normal(size=frames[lost].shape)
    frames[lost, 0, 1] = np.nan
    if cut and lost != [5]:
        frames = np.delete(frames, lost, 0)
    block = oqam.deframer(LINK)
    sink = through(block, np.pad(frames.reshape(-1, 256), [(8, 0), (0, 0)]))
    sent.reshape(6, -1)[lost] = 0
    assert sinr_db(sink.items(), sent) > 40 and (block.frames, block.lost) == (6, len(lost))
    marks = sink.tags()
    wanted = [(n * CARRIED, "frame", n) for n in range(6)]
    assert sorted(marks) == sorted(wanted + [(n * CARRIED, "lost", n) for n in lost])


def test_qam_symbols_both_ways(rng):
    qam = (rng.normal(size=(3 * 192, 2)) @ [1, 1j]).astype(np.complex64)
    graph, rows, back, split = gr.top_block(), Sink(*ROWS), Sink(np.complex64), oqam.from_qam(WF)
    graph.connect(source(qam), split, rows)
    graph.connect(split, oqam.to_qam(WF), back)
    run(graph)
    assert np.allclose(rows.items()[2:4, WF.active[5]], 2**0.5 * qam[197:198].view(np.float32))
    assert np.allclose(back.items(), qam, atol=1e-6)
