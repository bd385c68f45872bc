# SPDX-License-Identifier: GPL-3.0-or-later
"""Access points, the fronthaul and the users' soundings, over sockets on loopback."""

import runpy
import signal
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.tdd.cycle import Cycle
from gnuradio.oqam.link.tdd.fronthaul import Codec

from support.flowgraph import PATIENCE, Sink, blocks, finish, gr, pdu, send, source, through, wire
from support.records import entry, record

zmq = pytest.importorskip("zmq")

FREE = "tcp://127.0.0.1:*"
LINK = oqam.Link(payload_symbols=32)
TDD = {"frames": 2, "gap": 300}
CYCLE = Cycle(LINK, **TDD)
H = np.array([[1, 0.5j], [-0.4, 1j], [0.7, 0.6]], np.complex64)


@pytest.fixture
def sockets():
    context = zmq.Context()
    kept = []
    yield lambda kind: kept.append(context.socket(kind)) or kept[-1]
    context.destroy(linger=0)


@pytest.fixture
def centre(sockets):
    """A publisher of our own, which can tell when an access point has joined."""
    publisher = sockets(zmq.XPUB)
    publisher.rcvtimeo = 1000 * PATIENCE
    publisher.xpub_verbose = True
    publisher.bind(FREE)
    return publisher


def uplink(cycles):
    slots = np.stack([oqam.sounding(LINK, user) for user in range(2)])
    return np.tile(H @ np.pad(slots, ((0, 0), (0, CYCLE.length - slots.shape[1]))), cycles)


def serve(centre, data, samples, tags=(), chunk=10**7, **options):
    address = centre.last_endpoint.decode()
    point = oqam.access_point(LINK, 3, 2, address=address, vector=True, **TDD, **options)
    while centre.recv() != b"\1":
        pass
    for message in data:
        centre.send(message)
    sink = Sink(shape=(3,))
    graph = wire(point, [source(samples.T, tags)], [sink])
    graph.start(chunk)
    finish(graph)
    point.check()
    return point, sink


def decoded(x, user):
    receiver = oqam.Receiver(LINK, 1, [user])
    return [r.packet.payload for r in receiver.process((H.T @ x)[[user]]) + receiver.flush()]


def test_soundings_fill_the_slots():
    block = oqam.sounding_source(LINK, 2, first_user=3, cycles=3, **TDD)
    cycles = through(block, [], 2).reshape(2, 3, block.cycle_length)
    for user, own in enumerate(cycles, 3):
        assert (own[:, : CYCLE.slot_length] == oqam.sounding(LINK, user)).all()
    assert not cycles[..., CYCLE.slot_length :].any()


@pytest.mark.parametrize("chunk", [777, 10**7])
def test_each_frame_lies_where_its_number_says(centre, chunk):
    data = [record(CYCLE, 1, entry(b"one", 1)), record(CYCLE, 4, entry(b"four"), final=True)]
    y = uplink(4)[:, : 3 * CYCLE.length + 100]
    point, sink = serve(centre, data, y, chunk=chunk)
    plain = oqam.AccessPoint(LINK, 3, 2)
    expected = np.zeros_like(y)
    loads = [(1, [oqam.Packet(b"one", 1)]), (0, []), (0, [oqam.Packet(b"four")])]
    for cycle, (frame, packets) in enumerate(loads):
        plain.listen(y[:, cycle * point.cycle_length :])
        start = cycle * point.cycle_length + plain.slot_length + 300 + frame * plain.frame_length
        expected[:, start : start + plain.frame_length] = plain.transmit(packets)
    assert np.allclose(sink.items().T, expected, atol=1e-4)
    assert (point.heard, point.packets) == ([0, 1], 2)
    assert [decoded(sink.items().T, user) for user in range(2)] == [[b"four"], [b"one"]]


@pytest.mark.parametrize("bursts", [False, True])
def test_time_tags_set_the_clock_and_an_overflow_costs_its_slot(centre, bursts):
    first, rate = 1_800_000_000 * 7_680_000 // CYCLE.length, 7_680_000

    def at(sample):
        seconds, rest = divmod(first * CYCLE.length + sample, rate)
        return seconds, rest / rate

    # The stream begins inside cycle 0's slot, and loses a part of cycle 2's.
    cut = 2 * CYCLE.length + 1000
    y = np.delete(uplink(4), np.r_[:50, cut : cut + 500], axis=1)
    tags = [(0, "rx_time", at(50)), (cut - 50, "rx_time", at(cut + 500))]
    data = [record(CYCLE, 2 * (first + c), entry(b"%d" % c), final=c == 3) for c in range(4)]
    _, sink = serve(centre, data, y, tags, bursts=bursts)
    assert decoded(sink.items().T, 0) == [b"1", b"3"]
    if not bursts:
        assert sink.count() == y.shape[1]
        return
    size, expected = 2 * CYCLE.frame_length, set()
    for burst, cycle in enumerate([1, 3]):
        when = at(cycle * CYCLE.length + CYCLE.slot_length + 300)
        expected |= {(burst * size, "tx_sob", True), (burst * size, "tx_time", when)}
        expected.add(((burst + 1) * size - 1, "tx_eob", True))
    assert (sink.count(), set(sink.tags())) == (2 * size, expected)


def test_garbage_on_the_fronthaul_costs_no_packet(centre):
    rng, good = np.random.default_rng(0), record(CYCLE, 0, entry(b"first") + entry(b"alien", 6))
    data = [rng.bytes(200_000), b"", good[:40], record(CYCLE, 2**63, entry(b"far"))]
    data += [record(CYCLE, 0, size=2**31), good[:9], good[9:], rng.bytes(99)]
    data += [record(CYCLE, 3, entry(b"second"), final=True)]
    _, sink = serve(centre, data, uplink(2))
    assert decoded(sink.items().T, 0) == [b"first", b"second"]


def test_packets_for_a_user_that_was_not_heard_are_counted(centre):
    data = [record(CYCLE, n, entry(b"sent") + entry(b"lost", 1), final=n == 1) for n in range(2)]
    slot = np.pad(oqam.sounding(LINK, 0), (0, CYCLE.length - CYCLE.slot_length))
    point, _ = serve(centre, data, H[:, :1] * slot)
    assert (point.heard, point.packets, point.dropped) == ([0], 2, 2)


def test_without_a_centre_or_with_nan_it_is_silent(centre):
    _, sink = serve(centre, [], uplink(3), wait=0.01)
    assert sink.count() == 3 * CYCLE.length
    assert not sink.items().any()
    _, sink = serve(centre, [record(CYCLE, 1, entry(b"a"))], uplink(1) * np.nan)
    assert not sink.items().any()


def test_it_goes_on_after_waiting_in_vain_for_a_cycle_of_bursts(centre):
    point, sink = serve(centre, [], uplink(3), wait=0.1, bursts=True)
    assert (sink.count(), point.time) == (0, 3 * CYCLE.length / LINK.sample_rate)


class Subscriber:
    def __init__(self, sockets, address, cycle):
        self.socket, self.codec = sockets(zmq.SUB), Codec(cycle)
        self.socket.rcvtimeo = 1000 * PATIENCE
        self.socket.subscribe(b"")
        with self.socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
            self.socket.connect(address)
            assert monitor.poll(1000 * PATIENCE)
            self.socket.disable_monitor()

    def until(self, done):
        records = []
        while not (records and done(records[-1])):
            records += self.codec.read(self.socket.recv(), pytest.fail)
        return records


def test_the_centre_follows_the_clock(sockets):
    now = [100 * CYCLE.length]
    lead = 3 * CYCLE.length / LINK.sample_rate
    block = oqam.fronthaul_sink(
        LINK, address=FREE, clock=lambda: now[0] / LINK.sample_rate, lead_time=lead, **TDD
    )
    listener, graph = Subscriber(sockets, block.address, CYCLE), gr.top_block()
    _sender = send(graph, [pdu(b"%d" % n) for n in range(10)], block, "pdus")
    graph.start()
    records = listener.until(lambda r: r.frame == 213)
    now[0] = 200 * CYCLE.length
    records += listener.until(lambda r: r.final)
    finish(graph)
    assert [r.frame for r in records] == [*range(206, 214), 406, 407, 408]
    assert [p.payload for r in records for p in r.packets] == [b"%d" % n for n in range(10)]


def test_garbage_at_the_centre_and_a_deaf_subscriber_stall_nobody(sockets, tmp_path):
    link = oqam.Link(modulation="256qam", rate="3/4")
    sent = np.random.default_rng(0).bytes(150 * link.capacity)
    (tmp_path / "sent").write_bytes(sent)
    block = oqam.fronthaul_sink(link, 8, address=FREE, source="bytes")
    host, port = block.address.removeprefix("tcp://").split(":")
    assert host == "127.0.0.1"
    deaf = sockets(zmq.SUB)
    deaf.rcvhwm, deaf.rcvbuf = 1, 1024
    deaf.subscribe(b"")
    deaf.connect(block.address)
    listener = Subscriber(sockets, block.address, Cycle(link))
    with socket.create_connection((host, int(port))) as stray:
        stray.sendall(sent[:5000])

    graph = wire(block, [blocks.file_source(1, str(tmp_path / "sent"), False)] * 8)
    begun = time.time()
    graph.start()
    records = listener.until(lambda r: r.final)
    finish(graph)
    assert b"".join(p.payload for r in records for p in r.packets if p.user == 7) == sent
    # By default the frames count from 1970.
    assert records[0].frame / 4 * Cycle(link).length / link.sample_rate > begun


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"address": "127.0.0.1:1"}, "address must be like"),
        ({"frames": 0}, "frames must be"),
        ({"lead": 512}, "fixes the precoder's lead"),
        ({"calibration": oqam.Calibration(np.ones((2, 3)), np.zeros((2, 3)))}, "`index`"),
        ({"calibration": 5}, "Calibration or a path"),
    ],
)
def test_bad_settings(centre, options, cause):
    with pytest.raises(ValueError, match=cause):
        oqam.access_point(LINK, 3, 2, **{"address": centre.last_endpoint.decode()} | options)


def test_a_port_in_use_is_named(centre):
    with pytest.raises(OSError, match=r"cannot use the fronthaul address .* in use"):
        oqam.fronthaul_sink(LINK, address=centre.last_endpoint.decode())


def test_users_decode_every_byte_though_one_process_is_killed(tmp_path, capsys):
    example = runpy.run_path(Path(__file__).parents[2] / "examples/cell_free_network.py")
    rng, files = np.random.default_rng(0), [tmp_path / "a", tmp_path / "b"]
    for file in files:
        file.write_bytes(rng.bytes(30_000))
    received, statuses = example["run"](files, aps=3, antennas=4, kill=0)
    assert received == [file.read_bytes() for file in files]
    assert statuses == [-signal.SIGKILL, 0, 0]
    before = int(capsys.readouterr().out.split("after ")[1].split()[0])
    assert 30_000 <= before < 45_000


@pytest.mark.parametrize("when", ["noon", 5, (1, 2, 3), (1, float("nan")), ("1", "2"), (-1, 0.0)])
def test_a_malformed_time_tag_is_dropped(centre, capfd, when):
    data = [record(CYCLE, 2, entry(b"kept"), final=True)]
    _, sink = serve(centre, data, uplink(2), [(100, "rx_time", when)])
    assert decoded(sink.items().T, 0) == [b"kept"]
    assert "dropped an rx_time tag" in "".join(capfd.readouterr())


def test_a_message_that_is_too_long_is_not_taken_in_and_it_joins_again(centre):
    point = oqam.access_point(
        LINK, 3, 2, address=centre.last_endpoint.decode(), vector=True, **TDD, wait=60
    )
    assert centre.recv() == b"\1"
    centre.send(record(CYCLE, 0, entry(b"hidden")) + bytes(2**18))
    sink = Sink(shape=(3,))
    graph = wire(point, [source(uplink(1).T)], [sink])
    graph.start()
    while centre.recv() != b"\1":
        pass
    centre.send(record(CYCLE, 1, entry(b"after"), final=True))
    finish(graph)
    assert decoded(sink.items().T, 0) == [b"after"]


@pytest.mark.parametrize("joiner", ["known", "unknown", "keyless"])
def test_with_keys_only_known_access_points_are_served(tmp_path, sockets, joiner):
    from zmq.auth import create_certificates

    for name in "centre", "access_point":
        create_certificates(tmp_path, name)
    block = oqam.fronthaul_sink(
        LINK, address=FREE, keys=tmp_path, source="bytes", clock=lambda: 0, lead_time=0, **TDD
    )
    if joiner == "unknown":
        create_certificates(tmp_path, "access_point")
    keys = None if joiner == "keyless" else tmp_path
    point = oqam.access_point(LINK, 3, 2, address=block.address, keys=keys, vector=True, **TDD)
    sink = Sink(shape=(3,))
    graph = wire(point, [source(uplink(1).T)], [sink])
    graph.connect(blocks.vector_source_b(list(b"secret")), block)
    graph.start()
    finish(graph)
    assert decoded(sink.items().T, 0) == [b"secret"] * (joiner == "known")


def test_bad_keys_are_named_and_an_open_address_is_warned_of(tmp_path, capfd, monkeypatch):
    with pytest.raises(ValueError, match=r"lack .*centre\.key_secret"):
        oqam.fronthaul_sink(LINK, address=FREE, keys=tmp_path)
    (tmp_path / "centre.key_secret").write_text("no key")
    with pytest.raises(ValueError, match="not a ZeroMQ certificate"):
        oqam.fronthaul_sink(LINK, address=FREE, keys=tmp_path)
    oqam.fronthaul_sink(LINK, address=FREE)
    assert "no keys" not in "".join(capfd.readouterr())
    monkeypatch.setattr(zmq.Socket, "connect", lambda *_: None)  # Nothing leaves this machine.
    oqam.access_point(LINK, 3, 2, address="tcp://192.0.2.1:5600")
    assert "has no keys" in "".join(capfd.readouterr())
