# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import TRANSMIT_POWER, guarded_waveform
from gnuradio.oqam.uplink.methods import METHODS

from support.flowgraph import Sink, blocks, gr, listen, noise, run, wire
from support.recordings import save

LINK = oqam.Link(guarded_waveform(64), payload_symbols=64)
LENGTH = LINK.frame_length
# The frame, and what is sent in it.
SENT = [
    (0, oqam.Packet(b"zero", 0, 0)),
    (0, oqam.Packet(b"one", 1, 0, last=True)),
    (1, oqam.Packet(b"again", 0, 1, last=True)),
]


@pytest.fixture(scope="module")
def air():
    x = np.zeros((2, 2, LENGTH), np.complex64)
    for frame, packet in SENT:
        x[packet.user, frame] = oqam.transmit(LINK, packet)
    channel = oqam.Channel(4, 2, "epa", delays=[0, 9], snr_db=25, signal_power=TRANSMIT_POWER)
    return np.hstack([channel.process(x.reshape(2, -1)), channel.flush()])


@pytest.mark.parametrize(("chunk", "vector"), [(50, False), (10**7, False), (333, True)])
def test_it_gives_what_the_array_receiver_gives(air, chunk, vector):
    receiver = oqam.Receiver(LINK, 4, 2)
    expected = receiver.process(air) + receiver.flush()
    assert [reception.packet for reception in expected] == [packet for _, packet in SENT]

    block = oqam.packet_receiver(LINK, 4, 2, vector=vector, constellations=True)
    sinks = [Sink(), Sink()]
    graph = wire(block, [air.T] if vector else air, sinks)
    pdus = listen(graph, block, "pdus")
    run(graph, chunk)
    assert (block.packets, block.damaged) == ([2, 1], [0, 0])
    for (metadata, payload), reception in zip(pdus(), expected, strict=True):
        packet = reception.packet
        assert payload == packet.payload
        measured = ("start", "sinr_db", "frequency_offset", "power_db", "interference_db", "evm")
        assert metadata == {
            "user": packet.user,
            "sequence": packet.sequence,
            "offset": packet.sequence * LINK.capacity,
            "last": packet.last,
            "damaged": False,
            "modulation": "qpsk",
            "rate": "1/2",
            "code": "convolutional",
            "length": len(payload),
            **{name: pytest.approx(getattr(reception, name)) for name in measured},
        }
    zero, one, again = (reception.symbols for reception in expected)
    assert np.allclose(sinks[0].items(), np.r_[zero, again])
    assert np.allclose(sinks[1].items(), np.r_[one, 0 * one])


def test_a_single_frame_with_nothing_after_it_is_delivered():
    link = oqam.Link(payload_symbols=1024)
    assert link.frame_length > 2**17
    block = oqam.packet_receiver(link, 1, 1)
    graph = wire(block, [oqam.transmit(link, oqam.Packet(b"alone"))])
    pdus = listen(graph, block, "pdus")
    run(graph)
    assert [payload for _, payload in pdus()] == [b"alone"]


def test_an_antenna_may_end_early(air):
    block = oqam.packet_receiver(LINK, 4, 2)
    run(wire(block, [*air[:3], air[3, :10]]))
    assert block.packets == [2, 1]


def test_a_damaged_packet_is_counted_and_not_delivered(rng):
    x = [oqam.transmit(LINK, oqam.Packet(rng.bytes(LINK.capacity), sequence=n)) for n in range(2)]
    x[0][-LENGTH // 3 :] = 0.15 * noise(rng, len(x[0][-LENGTH // 3 :]))
    block = oqam.packet_receiver(LINK, 1, 1)
    graph = wire(block, [np.hstack(x)])
    pdus, reports = listen(graph, block, "pdus"), listen(graph, block, "reports")
    run(graph)
    assert (block.packets, block.damaged) == ([1], [1])
    assert [metadata["sequence"] for metadata, _ in pdus()] == [1]
    assert [report["damaged"] for report in reports()] == [True, False]


def test_an_error_in_the_callback_ends_the_graph():
    graph = gr.top_block()
    receiver = oqam.packet_receiver(LINK, 1, 1, callback=lambda _: 1 / 0)
    transmitter = oqam.packet_transmitter(LINK, source="bytes")
    graph.connect(blocks.null_source(1), transmitter, oqam.mimo_channel(1, 1, "awgn"), receiver)
    run(graph)
    with pytest.raises(ZeroDivisionError):
        receiver.check()


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="antennas"):
        oqam.packet_receiver(LINK, 129, 3)
    with pytest.raises(ValueError, match="callback"):
        oqam.packet_receiver(LINK, 1, 1, callback=3)


@pytest.mark.parametrize("method", METHODS)
def test_every_equalizer(air, method):
    receiver, got = oqam.Receiver(LINK, 4, 2, method=method, combiner="zf"), []
    expected = receiver.process(air) + receiver.flush()
    run(
        wire(
            oqam.packet_receiver(LINK, 4, 2, method=method, combiner="zf", callback=got.append), air
        )
    )
    assert [reception.packet for reception in got] == [packet for _, packet in SENT]
    assert [r.sinr_db for r in got] == pytest.approx([r.sinr_db for r in expected])


def test_a_recordings_gap_ends_the_frame_before_it(air, tmp_path):
    cut, resume = LENGTH // 2, LENGTH - 10
    captures = [{"core:sample_start": 0}, {"core:sample_start": cut, "core:global_index": resume}]
    y = np.delete(air, np.s_[cut:resume], axis=1)
    play = oqam.sigmf_source(
        save(tmp_path / "gap", y, "cf32_le", {"core:sample_rate": 1e3}, captures)
    )
    got, sink, graph = [], Sink(), gr.top_block()
    block = oqam.packet_receiver(LINK, 4, 2, callback=got.append)
    for port in range(4):
        graph.connect((play, port), (block, port))
    graph.connect((play, 3), sink)
    run(graph, 700)
    time = (resume // 1000, pytest.approx(resume % 1000 / 1000))
    assert sink.tags() == [(0, "rx_time", (0, 0.0)), (cut, "rx_time", time)]

    receiver, unbroken = oqam.Receiver(LINK, 4, 2), oqam.Receiver(LINK, 4, 2)
    expected = [
        r for part in np.hsplit(y, [cut]) for r in receiver.process(part) + receiver.flush()
    ]
    assert got[-1].packet == SENT[-1][1]
    assert [r.sinr_db for r in got] == pytest.approx([r.sinr_db for r in expected])
    assert got[0].sinr_db != pytest.approx((unbroken.process(y) + unbroken.flush())[0].sinr_db)
