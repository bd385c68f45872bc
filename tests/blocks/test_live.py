# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that change in the middle of a stream."""

import itertools

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.channel.live import LiveChannel
from gnuradio.oqam.uplink.two_stage import TwoStage

from support.flowgraph import Sink, blocks, finish, listen, noise, pdu, post, run, until, wire

WF = oqam.Waveform(64)


def live(profile, **options):
    return LiveChannel({"antennas": 2, "users": 1, "profile": profile, **options})


def test_a_change_to_the_same_values_leaves_no_trace(rng):
    options = {"doppler": 100, "frequency_offsets": 1234, "delays": 40.5, "clock_offsets": 20}
    options |= {"interferers": [oqam.Interferer("tone", 0, frequency=1e6)], "phase_noise": 0.1}
    options |= {"snr_db": 10, "signal_power": 1, "dc_offsets": 0.3, "iq_gains_db": 1}
    x, steady, channel = noise(rng, 1, 30_000), live("tdl-d", **options), live("tdl-d", **options)
    wanted, got = [], []
    for piece in np.split(x, [9000, 9010, 20_000], axis=1):
        wanted.append(steady.process(piece))
        got.append(channel.process(piece))
        channel = channel.changed({"doppler": 100})
    wanted, got = np.hstack([*wanted, steady.flush()]), np.hstack([*got, channel.flush()])
    assert abs(got - wanted).max() < 0.01


def test_each_sample_has_the_settings_of_its_time(rng):
    x, channel = noise(rng, 1, 200), live([[[1]], [[2]]], delays=30, frequency_offsets=76_800)
    first = channel.process(x[:, :110])
    channel = channel.changed({"delays": 10, "powers_db": 20, "frequency_offsets": -7680})
    y = np.hstack([first, channel.process(x[:, 110:]), channel.flush()])[0]
    sent = x[0] * np.exp(2j * np.pi * np.r_[0.01 * np.arange(110), 1.1 - 0.001 * np.arange(90)])
    assert np.allclose(
        y, np.pad(sent[:110], (30, 70)) + np.pad(10 * sent[110:], (120, 0)), atol=1e-3
    )


def test_fading_stops_and_goes_on_where_it_was():
    channel, x = live("flat", doppler=500), np.ones((1, 7000))
    before = channel.process(x)[:, -1]
    channel = channel.changed({"doppler": 0})
    assert np.allclose(channel.process(x).T, before, atol=0.01)
    y = channel.changed({"doppler": 500}).process(x)
    assert np.allclose(y[:, 0], before, atol=0.01) and abs(y[:, -1] - before).max() > 0.1


def test_an_equalizer_follows_a_changing_channel_through_changing_methods(rng, capfd):
    a = rng.choice([-1, 1], (6000, 64)).astype(np.float32)
    air = oqam.mimo_channel(4, 1, "epa", signal_power=2, snr_db=40, vector_output=True)
    equalizer, sink = oqam.equalizer(WF, 4, 1, vector=True), Sink(np.float32, (64,))
    pace = blocks.throttle(8, 1e5)
    graph = wire(pace, [oqam.synthesize(WF, a)])
    pace.set_max_noutput_items(1000)
    graph.connect(pace, air, equalizer, sink)
    graph.msg_connect(air, "channel", equalizer, "channel")
    graph.start()
    until(lambda: equalizer._emitted > 200)
    assert air.change(frequency_offsets=900, powers_db=-10) and equalizer.change(
        "two_stage", taps=7
    )
    assert not air.change(powers_db=-30, doppler=-1) and not equalizer.change("single_tap", taps=3)
    assert not air.change(profile="eva")
    assert not air.change(interferers=lambda: [oqam.Interferer("noise", 0, bandwidth=-1)])
    until(lambda: type(getattr(equalizer._switcher._equalizer, "_copies", [0])[0]) is TwoStage)
    finish(graph)
    errors = (sink.items()[:6000] - a) ** 2
    assert 10 * np.log10(errors[-100:].mean() / errors[20:150].mean()) == pytest.approx(10, abs=2)
    assert np.sum(errors.mean(axis=1) > 0.1) < 12
    assert "".join(capfd.readouterr()).count("refused a change") == 4


def test_the_receiver_sees_each_new_mode():
    link = oqam.Link()
    tx, rx = oqam.packet_transmitter(link, idle="silence"), oqam.packet_receiver(link, 1, 1)
    graph = wire(tx, [], [rx])
    reports, sent = listen(graph, rx, "pdus"), []
    graph.start()
    for mode in ("64qam", "3/4"), ("16qam", "1/2"), ("16qam", "9/10"):
        assert tx.change(*mode) == (mode[1] != "9/10")
        post(tx, "pdus", pdu(bytes(3000)))
        sent.append(mode[0])
        until(lambda: rx.packets == [len(sent)])
    graph.stop()
    finish(graph)
    modes = [(fields["modulation"], fields["rate"]) for fields, _ in reports()]
    assert modes == [("64qam", "3/4"), ("16qam", "1/2"), ("16qam", "1/2")]


def test_files_arrive_whole_through_changes_of_mode(rng, tmp_path):
    link, files = oqam.Link(), [rng.bytes(size) for size in (400_000, 250_001)]
    modes = itertools.cycle(
        [("256qam", "5/6", "ldpc"), ("16qam", "1/2"), ("qpsk", "3/4", "convolutional")]
    )
    tx, seen = oqam.packet_transmitter(link, 2, source="bytes"), set()

    def note(reception):
        seen.add((reception.modulation, reception.rate))
        assert tx.change(*next(modes))

    rx, sink = oqam.packet_receiver(link, 2, 2, callback=note), oqam.packet_file_sink(tmp_path, 2)
    graph = wire(tx, [np.frombuffer(data, np.uint8) for data in files], [rx, (rx, 1)])
    graph.msg_connect(rx, "pdus", sink, "pdus")
    run(graph)
    assert [(tmp_path / f"user{user}.bin").read_bytes() for user in range(2)] == files
    assert len(seen) > 1 and rx.lost == [0, 0]
