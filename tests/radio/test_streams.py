# SPDX-License-Identifier: GPL-3.0-or-later
"""The array source and sink in running flowgraphs."""

from fractions import Fraction

import numpy as np
import pytest
from gnuradio import oqam

from support.flowgraph import Sink, blocks, gr, noise, run, source, wire
from support.usrp import PLAY_DELAY, usrp  # noqa: F401

# ruff: noqa: F811

RATE = 1_920_000
LINK = oqam.Link(sample_rate=RATE, payload_symbols=32)
N = LINK.frame_length


def radio(address="a", channels=2, gain=20, **options):
    return oqam.Radio("n310", address, channels, RATE, 2.4e9, gain, **options)


def frames(count):
    packets = [oqam.Packet(bytes(LINK.capacity), sequence=n) for n in range(count)]
    return np.hstack([oqam.transmit(LINK, packet) for packet in packets])


def send(sink, *rows, chunk=10**7):
    run(wire(sink, rows), chunk)
    sink.check()


def receive(block, antennas=2, users=1):
    got, graph = [], gr.top_block()
    receiver = oqam.packet_receiver(LINK, antennas, users, vector=True, callback=got.append)
    graph.connect(block, receiver)
    return graph, receiver, got


def test_frames_go_whole_and_in_a_row_on_the_grid(usrp):
    x = frames(40)
    x[3 * N : 4 * N] = 0
    sink = oqam.usrp_array_sink(radio(), grid=N)
    send(sink, x, -x)
    places = [round(burst.time * RATE) / Fraction(N) for burst in usrp.bursts]
    assert places[0].denominator == 1
    assert [place - places[0] for place in places] == [0, 1, 2, *range(4, 40)]
    assert (sink.bursts, sink.late, sink.underruns) == (39, 0, 0)
    sent = usrp.sent()
    assert np.allclose(sent, [x[: sent.shape[1]], -x[: sent.shape[1]]], atol=3e-5)
    assert usrp.t > (usrp.bursts[-1].start + N) / RATE, "it ended before its last burst did"


def test_a_burst_that_trickles_in_leaves_in_one_piece(usrp):
    sink, graph = oqam.usrp_array_sink(radio(channels=1), grid=N), gr.top_block()
    feed = source(frames(2))
    feed.set_max_noutput_items(100)
    graph.connect(feed, blocks.throttle(8, 1e5), sink)
    run(graph)
    assert [burst.pieces for burst in usrp.bursts] == [1, 1]


def test_loud_bursts_are_scaled_alike_and_nan_is_not_sent(usrp, rng):
    x = noise(rng, 2, 3000)
    x[1, 1500] = np.nan
    send(oqam.usrp_array_sink(radio(), grid=1000, vector=True), x.T)
    assert len(usrp.bursts) == 2
    for burst, own in zip(usrp.bursts, [x[:, :1000], x[:, 2000:]], strict=True):
        assert np.allclose(burst.samples, own * 0.7 / np.abs(own).max(), atol=3e-5)


def test_late_bursts_and_underruns_are_counted_and_put_in_words(usrp, capfd):
    sink, tags = oqam.usrp_array_sink(radio()), []
    second = int(sink.now())
    for n, when in enumerate([-1, 1, 2, 3, 1000]):
        tags += [(100 * n, "tx_sob", True), (100 * n + 99, "tx_eob", True)]
        tags.append((100 * n, "tx_time", (second + when, 0.5)))
    usrp.events += ["time_error", "underflow"]
    x = np.full(500, 0.1, np.complex64)
    send(sink, source(x, tags), x, chunk=37)
    assert [burst.time - second for burst in usrp.bursts] == [2.5, 3.5]
    assert (sink.late, sink.underruns) == (2, 1)
    words = "".join(capfd.readouterr())
    for expected in ["late (2 so far): a burst missed", "ran out of samples", "60 s ahead"]:
        assert words.count(expected) == 1


def test_a_burst_that_is_dropped_after_its_wait_does_not_hold_up_the_next(usrp):
    sink = oqam.usrp_array_sink(radio(channels=1))
    second, tags = int(sink.now()), []
    for n in range(2):
        tags += [(100 * n, "tx_sob", True), (100 * n, "tx_time", (second + 3 + n, 0.0))]
        tags += [(100 * n + 99, "tx_eob", True)]
    send(sink, source(np.repeat([np.nan, 0.5], 100).astype(np.complex64), tags))
    assert [burst.time for burst in usrp.bursts] == [second + 4]


def test_a_plain_stream_needs_a_grid(usrp):
    with pytest.raises(ValueError, match="set `grid`"):
        send(oqam.usrp_array_sink(radio(channels=1)), frames(1))
    assert not usrp.bursts


def test_soundings_begin_their_cycles(usrp):
    soundings = oqam.sounding_source(LINK, cycles=3, bursts=True)
    send(oqam.usrp_array_sink(radio(channels=1, clock="external")), soundings)
    starts = np.array([round(burst.time * RATE) for burst in usrp.bursts])
    assert starts[0] % soundings.cycle_length == 0
    assert np.diff(starts).tolist() == [soundings.cycle_length] * 2
    x = usrp.bursts[0].samples[0]
    assert np.allclose(x, oqam.sounding(LINK, 0)[: len(x)], atol=3e-5)


def test_users_on_separate_radios_send_in_step(usrp):
    sinks = [oqam.usrp_array_sink(radio(a, 1, clock="external"), grid=N) for a in "ab"]
    array = oqam.usrp_array_source(radio("c", 4), samples=RATE // 2, vector=True)
    graph, receiver, got = receive(array, 4, 2)
    for user, sink in enumerate(sinks):
        transmitter = oqam.packet_transmitter(LINK, source="bytes", first_user=user)
        # The array starts 0.1 s in, and hears nothing of what is sent before.
        graph.connect(source(np.zeros(20 * LINK.capacity, np.uint8)), transmitter, sink)
    run(graph)
    assert (receiver.packets, receiver.damaged) == ([20, 20], [0, 0])
    places = [{round((r.start - got[0].start) / N) for r in got if r.user == u} for u in range(2)]
    assert places[0] & places[1]
    assert len({burst.start % N for burst in usrp.bursts}) == 1


@pytest.mark.parametrize(("cut", "seen"), [(0.05, 0), (0.3, 1), (0.5, 1), (0.65, 1)])
@pytest.mark.parametrize("lost", [N // 8, 2 * N])
def test_an_overflow_costs_its_frames_and_no_more(usrp, capfd, cut, seen, lost):
    usrp.play(frames(7))
    usrp.overflow(PLAY_DELAY + int((2 + cut) * N), lost)
    block = oqam.usrp_array_source(radio(), samples=8 * N, vector=True)
    graph, receiver, got = receive(block)
    run(graph)
    # A frame that has lost only half of its sync is still found.
    expected = [0, 1, *range(3 + lost // N - (cut < 0.1 and lost % N == 0), 7)]
    assert [r.packet.sequence for r in got if r.packet] == expected
    assert (receiver.damaged, block.overflows, block.lost) == ([seen], 1, lost)
    assert receiver.lost == [7 - len(expected)]
    assert "the host fell behind" in "".join(capfd.readouterr())


def test_the_source_starts_when_told_and_reports_clipping(usrp, capfd):
    usrp.play(np.full(2000, 0.5))
    loud = radio(gain=60)
    second = int(oqam.usrp_array_source(loud).now()) + 1
    with pytest.raises(ValueError, match="in the past"):
        oqam.usrp_array_source(loud, start=second - 2)
    block, sinks = oqam.usrp_array_source(loud, samples=5000, start=second + 0.25), [Sink(), Sink()]
    run(wire(block, [], sinks))
    block.check()
    for sink, clipped in zip(sinks, block.clipped, strict=True):
        (when,) = [value for at, key, value in sink.tags() if (at, key) == (0, "rx_time")]
        assert (when[0], when[1], sink.count()) == (second, pytest.approx(0.25, abs=1e-6), 5000)
        assert clipped == np.sum(np.abs(sink.items().view(np.float32)) > 0.99) >= 2000
    assert "channel 1 is clipping" in "".join(capfd.readouterr())


def test_own_symbols_cross_the_radio_and_stay_in_step_after_an_overflow(usrp, rng):
    wf, framer, rows = LINK.waveform, oqam.framer(LINK), Sink(np.float32, (256,))
    sent = oqam.map_bits(wf, rng.integers(0, 2, 30 * framer.carried * 192))
    run(wire(framer, [sent], [rows]))
    x, period = 0.12 * oqam.synthesize(wf, rows.items()), framer.period * wf.hop
    usrp.play(x * np.exp(2j * np.pi * 3000 / RATE * np.arange(len(x))))
    usrp.overflow(at=PLAY_DELAY + 10 * period + 5000, lost=3 * period + 777)
    array = oqam.usrp_array_source(radio(), samples=len(x) + PLAY_DELAY, vector=True)
    estimator = oqam.channel_estimator(LINK, 2, 1, vector=True)
    equalizer, deframer = oqam.equalizer(wf, 2, 1, vector=True), oqam.deframer(LINK)
    graph, got = gr.top_block(), Sink(np.float32, (256,))
    graph.connect(array, estimator, equalizer, deframer, got)
    graph.msg_connect(estimator, "channel", equalizer, "channel")
    run(graph)
    # The CFO moves the last subcarrier onto the receiver's DC offset.
    errors = np.mean((got.items()[: len(sent)] - sent)[:, :-1].reshape(30, -1) ** 2, axis=1)
    assert set(np.flatnonzero(errors > 0.01)) == {10, 11, 12, 13}
