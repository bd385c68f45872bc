# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.blocks.link import packet_queues
from gnuradio.oqam.link.frame.settings import guarded_waveform

from support.flowgraph import (
    Sink,
    blocks,
    finish,
    gr,
    pdu,
    pmt,
    post,
    run,
    send,
    through,
    until,
    wire,
)

LINK = oqam.Link(guarded_waveform(64), payload_symbols=32)
SIZE, LENGTH = LINK.capacity, LINK.frame_length


def frames(payloads, user=0, total=None, link=LINK):
    """The frames of a file, then silence."""
    x = np.zeros((total or len(payloads), link.frame_length), np.complex64)
    for n, payload in enumerate(payloads):
        x[n] = oqam.transmit(link, oqam.Packet(payload, user, n, n == len(payloads) - 1))
    return x.ravel()


def cut(data):
    return [data[at : at + SIZE].tobytes() for at in range(0, len(data) or 1, SIZE)]


def audible(x):
    """The frames that are not silence."""
    x = x.reshape(-1, LENGTH)
    return x[x.any(axis=1)].ravel()


@pytest.mark.parametrize("chunk", [61, 10**7])
@pytest.mark.parametrize("vector", [False, True])
def test_byte_streams_are_files_on_one_grid(rng, chunk, vector):
    files = [rng.integers(0, 256, n, np.uint8) for n in (3 * SIZE + 1, 2 * SIZE, 1, 0)]
    block = oqam.packet_transmitter(LINK, 4, source="bytes", first_user=2, vector=vector)
    if vector:
        x = through(block, files, shape=(4,), chunk=chunk)[0].T
    else:
        x = through(block, files, 4, chunk=chunk)
    assert np.array_equal(x, [frames(cut(data), 2 + n, 4) for n, data in enumerate(files)])


def test_a_frame_may_be_longer_than_any_buffer():
    link = oqam.Link(payload_symbols=2048)
    assert link.frame_length > 2**18
    x = through(oqam.packet_transmitter(link, source="bytes"), [np.frombuffer(b"hi", np.uint8)])
    assert np.array_equal(x[0], frames([b"hi"], link=link))


def test_a_sender_that_ends_early_does_not_end_the_others():
    block, sinks = oqam.packet_transmitter(LINK, 2), [Sink(), Sink()]
    graph = wire(block, [], sinks)
    first = send(graph, [pdu(b"a"), pdu(b"b", last=True), pdu(b"c", last=True)], block, "pdus0")
    late = [pdu(b"late", last=True)]
    _second = send(graph, late, block, "pdus1", lambda: sinks[0].count() == 3 * LENGTH)
    run(graph)
    assert first.detail().done()
    assert np.array_equal(sinks[0].items(), np.r_[frames([b"a", b"b"]), frames([b"c"], total=2)])
    assert np.array_equal(sinks[1].items(), np.r_[np.zeros(3 * LENGTH), frames([b"late"], 1)])


def test_silence_fills_the_time_between_packets():
    block, sink, graph = oqam.packet_transmitter(LINK, idle="silence"), Sink(), gr.top_block()
    graph.connect(block, blocks.throttle(8, 1e6), sink)
    _sender = send(graph, [pdu(b"x", last=True)], block, "pdus", lambda: sink.count() > LENGTH)
    run(graph)
    assert not sink.items()[:LENGTH].any()
    assert np.array_equal(audible(sink.items()), frames([b"x"]))


def test_malformed_messages_are_logged_and_dropped(capfd):
    vector = pmt.init_u8vector(1, [7])
    bad = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0])),
        pmt.cons(pmt.from_long(3), vector),
        pmt.cons(pmt.list2(vector, vector), vector),
        pdu(b"x", last="yes"),
        pdu(bytes(SIZE + 1)),
    ]
    block, sink = oqam.packet_transmitter(LINK), Sink()
    graph = wire(block, [], [sink])
    _sender = send(graph, [*bad, pdu(b"good", last=True)], block, "pdus")
    run(graph)
    block.check()
    # The two that held bytes leave a gap.
    assert np.array_equal(sink.items(), oqam.transmit(LINK, oqam.Packet(b"good", 0, 2, True)))
    assert block.dropped == [len(bad)]
    assert "".join(capfd.readouterr()).count("dropped a message") == len(bad)


def test_the_queue_is_bounded(capfd):
    block, sink = oqam.packet_transmitter(LINK, queue=3), Sink()
    graph = wire(block, [], [sink])
    for _ in range(200):
        post(block, "pdus", pdu(b"early"))
    _sender = send(graph, [pdu(b"late")], block, "pdus", lambda: sink.count() == 3 * LENGTH)
    run(graph)
    packets = [oqam.Packet(b"early", sequence=n) for n in (0, 1, 199)]
    packets.append(oqam.Packet(b"late", sequence=200))
    assert np.array_equal(sink.items(), np.hstack([oqam.transmit(LINK, p) for p in packets]))
    log = "".join(capfd.readouterr())
    assert 0 < log.count("is full") < 20
    assert "dropped 197 PDU(s) of user 0 in all" in log


def burst(block, messages):
    """Hands over each user's messages at once. Returns the receiver, and the packets it got."""
    users, got = len(messages), []
    receiver = oqam.packet_receiver(LINK, users, users, callback=lambda r: got.append(r.packet))
    graph, senders = gr.top_block(), []
    for user, own in enumerate(messages):
        port = f"pdus{user}" if users > 1 else "pdus"
        graph.connect((block, user), (receiver, user))
        for message in own:
            post(block, port, message)
        senders.append(send(graph, [], block, port))
    run(graph)
    return receiver, got


def test_a_burst_longer_than_gnu_radios_own_limit_waits_whole(capfd):
    block, graph, message = oqam.packet_transmitter(LINK), gr.top_block(), pdu(b"x")
    graph.connect(block, blocks.head(8, 1), blocks.null_sink(8))
    for _ in range(10_000):
        post(block, "pdus", message)
    _sender = send(graph, [], block, "pdus")
    run(graph)
    assert block.dropped == [0]
    assert len(block._queues[0]) + block._emitted // LENGTH == 10_000
    assert "PDU(s) of user 0 unsent" in "".join(capfd.readouterr())


def test_each_users_queue_is_bounded_in_bytes_and_both_ends_count_the_drops(monkeypatch):
    monkeypatch.setattr(packet_queues, "_QUEUE_BYTES", 20 * 512)
    block = oqam.packet_transmitter(LINK, 3)
    receiver, _ = burst(block, [[pdu(b"")] * 30, [pdu(bytes(SIZE))] * 30, [pdu(b"few")] * 5])
    full = -(-20 * 512 // (512 + SIZE))
    assert receiver.packets == [20, full, 5]
    assert receiver.lost == block.dropped == [10, 30 - full, 0]
    assert full < 20


def test_a_full_queue_keeps_the_end_of_a_file():
    messages = [pdu(b"a"), pdu(b"b"), pdu(b"c", last=True), pdu(b"next")]
    _, got = burst(oqam.packet_transmitter(LINK, queue=2), [messages])
    assert got == [oqam.Packet(b"a"), oqam.Packet(b"c", 0, 2, True)]


def test_an_idle_transmitter_stops_and_restarts():
    block, sink, go = oqam.packet_transmitter(LINK), Sink(), []
    graph = wire(block, [], [sink])
    post(block, "pdus", pdu(b"a"))
    _sender = send(graph, [pdu(b"b", last=True)], block, "pdus", lambda: go)
    graph.start()
    until(lambda: sink.count() == LENGTH)
    graph.lock()
    graph.unlock()
    graph.stop()
    finish(graph)
    go.append(True)
    run(graph)
    assert np.array_equal(sink.items(), frames([b"a", b"b"]))


def test_a_file_cut_by_a_lock_does_not_arrive_as_whole(tmp_path, capfd):
    graph, feed = gr.top_block(), blocks.vector_source_b([1] * 10, True)
    receiver, files = oqam.packet_receiver(LINK, 1, 1), oqam.packet_file_sink(tmp_path)
    transmitter = oqam.packet_transmitter(LINK, source="bytes")
    graph.connect(feed, transmitter, receiver)
    graph.msg_connect(receiver, "pdus", files, "pdus")
    graph.start()
    until(lambda: receiver.packets[0])
    graph.lock()
    feed.set_repeat(False)
    graph.unlock()
    finish(graph)
    assert [path.name for path in tmp_path.iterdir()] == ["user0.bin.partial"]
    assert "may have lost bytes of user 0" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"link": None}, "Link"),
        ({"users": 9}, "users"),
        ({"users": 2, "first_user": 7}, "first_user"),
        ({"idle": "sleep"}, "idle"),
        ({"source": "file"}, "source"),
        ({"queue": 0}, "queue"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        oqam.packet_transmitter(**{"link": LINK} | options)
