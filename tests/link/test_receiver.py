# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import guarded_waveform

from support import literal
from support.links import (
    delivered,
    loss_to_known_channel,
    random_packets,
    receive_all,
    sent,
    signals,
    through,
)

LINK = oqam.Link()


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (2, 2), (6, 3), (8, 8), (16, 8), (128, 8)])
def test_everything_at_once(antennas, users):
    rng = np.random.default_rng(antennas)
    silent = {(frame, user) for frame in range(1, 5) for user in range(users) if rng.random() < 0.3}
    packets = random_packets(LINK, users, 5, rng, silent)
    y, _ = through(
        signals(LINK, packets),
        antennas,
        snr_db=30,
        delays=np.resize([128, 0, 40.5], users),
        frequency_offsets=np.resize([7500, -7500], users),
        clock_offsets=np.resize([5, -5, -5, 5], users),
        powers_db=np.resize([0, -15, -7, 0, -15], users),
        doppler=10,
        phases=rng.uniform(0, 6, antennas),
        dc_offsets=0.1 + 0.1j,
    )
    assert delivered(receive_all(LINK, y, users)) == sent(packets)


def test_measurements(rng):
    h = oqam.draw_channel(8, 3, "flat") * [1, 0, 0, 0, 0.3j]
    delays, hertz = [500, 620, 555], [-7000, 300, 4000]
    x = signals(LINK, random_packets(LINK, 3, 1, rng))
    y, channel = through(
        x, 8, h, snr_db=10, delays=delays, frequency_offsets=hertz, powers_db=[0, -6, 3]
    )
    truth = channel.response()
    response = np.fft.fft(truth, 1024)[..., 4 * LINK.waveform.active]
    inverse = np.linalg.inv(np.einsum("auf,avf->fuv", response.conj(), response))
    noise = np.einsum("fuu->u", inverse).real / 192 * channel.noise_var * 0.75 / 0.0225
    receptions = receive_all(LINK, y, 3)
    assert len(receptions) == 3
    for user, got in enumerate(receptions):
        assert got.start == pytest.approx(delays[user], abs=0.2)
        assert got.frequency_offset == pytest.approx(hertz[user], abs=10)
        power = 0.0225 * np.mean(abs(response[:, user]) ** 2)
        assert got.power_db == pytest.approx(10 * np.log10(power), abs=0.2)
        assert got.sinr_db == pytest.approx(-10 * np.log10(noise[user]), abs=0.7)
        estimate = np.pad(got.channel, ((0, 0), (delays[user] - 16, 0)))
        estimate = np.fft.fft(estimate, 1024)[:, 4 * LINK.waveform.active]
        assert literal.error_db(estimate, response[:, user]) < -20


@pytest.mark.parametrize("snr_db", [5, 12, 20])
@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (4, 4), (16, 8)])
def test_loses_at_most_1_db_to_the_true_channel(antennas, users, snr_db):
    for seed in range(3):
        ours, known = loss_to_known_channel(LINK, antennas, users, snr_db, seed)
        assert 10 * np.log10(ours / known).max() <= 1


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("rate", ["1/2", "3/4"])
def test_the_header_tells_the_mode_and_the_clock_is_tracked(rng, modulation, rate):
    link = oqam.Link(modulation=modulation, rate=rate)
    packets = random_packets(link, 2, 2, rng)
    y, _ = through(signals(link, packets), 4, snr_db=30, clock_offsets=[20, -20])
    receptions = receive_all(LINK, y, 2, cancel=False)
    assert delivered(receptions) == sent(packets)
    assert min(r.sinr_db for r in receptions) > 25
    assert [r.offset for r in receptions] == [0, 0, link.capacity, link.capacity]


@pytest.mark.parametrize(
    "wf",
    [
        guarded_waveform(8),
        guarded_waveform(60, "hermite"),
        guarded_waveform(512, "npr1"),
        guarded_waveform(4096),
        oqam.Waveform(128, overlap=8),
        oqam.Waveform(active=np.r_[20:40, -60:-50]),
    ],
    ids=repr,
)
def test_other_waveforms(rng, wf):
    link = oqam.Link(wf)
    packets = random_packets(link, 2, 2, rng)
    hertz = np.array([0.25, -0.25]) * link.sample_rate / wf.subcarriers
    y, _ = through(
        signals(link, packets), 4, snr_db=20, delays=[0, wf.hop], frequency_offsets=hertz
    )
    assert delivered(receive_all(link, y, 2)) == sent(packets)


@pytest.mark.parametrize("level", [1e-30, 1e-6, 3e4, 1e30])
def test_any_level(rng, level):
    packets = random_packets(LINK, 2, 2, rng)
    y, _ = through(signals(LINK, packets), 3, snr_db=20)
    assert delivered(receive_all(LINK, y * np.float32(level), 2)) == sent(packets)


@pytest.mark.parametrize("size", [0, 1, 700])
@pytest.mark.parametrize("before", [0, 1, 20000, 31234])
def test_a_lone_frame_needs_nothing_after_it(rng, size, before):
    packet = oqam.Packet(rng.bytes(size), 3, 2**32 - 1, last=True)
    y = np.pad(oqam.transmit(LINK, packet), (before, 0))[None]
    assert delivered(oqam.Receiver(LINK, 1, [3]).process(y)) == [packet]


def test_frames_with_any_gaps_between_them(rng):
    packets = random_packets(LINK, 2, 14, rng)
    gaps = [0, 0, 1, 30, 47, 100, 190, 200, 400, 700, 1500, 5000, 23808, 40000]
    x = np.hstack(
        [
            np.pad(signals(LINK, [p]), ((0, 0), (gap, 0)))
            for p, gap in zip(packets, gaps, strict=True)
        ]
    )
    for profile in "awgn", None:
        y, _ = through(x, 4, profile, snr_db=25, delays=[0, 128])
        assert delivered(receive_all(LINK, y, 2)) == sent(packets)


def test_chunking_changes_nothing(rng):
    packets = random_packets(LINK, 3, 5, rng, silent={(2, 0), (2, 1), (2, 2), (3, 1)})
    y, _ = through(signals(LINK, packets), 4, snr_db=3, delays=900)

    def outcome(sizes):
        receiver = oqam.Receiver(LINK, 4, 3)
        edges = np.cumsum(np.resize(sizes, 2000))
        got = [r for part in np.split(y, edges, axis=1) for r in receiver.process(part)]
        return [(r.packet, r.start, r.sinr_db, r.symbols.tobytes()) for r in got + receiver.flush()]

    whole = outcome([10**6])
    assert len(whole) == 11
    assert outcome([1, 0, 97]) == outcome([4096]) == outcome([23807, 5]) == whole


def test_threads_change_nothing(rng):
    packets = random_packets(LINK, 2, 16, rng, silent={(5, 0), (9, 0), (9, 1)})
    y, _ = through(signals(LINK, packets), 4, snr_db=20, clock_offsets=5, doppler=5)
    y[:, 12 * LINK.frame_length + 6000 :][:, :12000] = 0
    one, three = (
        [(r.packet, r.start, r.sinr_db) for r in receive_all(LINK, y, 2, threads=n)] for n in (1, 3)
    )
    assert one == three and [packet for packet, *_ in one].count(None) == 2 and len(one) == 29


def test_ten_thousand_frames_lose_none(rng):
    link = oqam.Link(payload_symbols=16)
    channel = oqam.Channel(
        1, 1, "eva", snr_db=30, signal_power=0.0225, frequency_offsets=4000, seed=3
    )
    receiver, expected, got = oqam.Receiver(link), [], []
    for batch in range(500):
        packets = [oqam.Packet(rng.bytes(link.capacity), 0, 20 * batch + i) for i in range(20)]
        # Mostly back to back, and now and then after a pause.
        x = np.pad(signals(link, [[p] for p in packets]), ((0, 0), (rng.integers(3000), 0)))
        expected += packets
        got += delivered(receiver.process(channel.process(x)))
    assert got + delivered(receiver.process(channel.flush()) + receiver.flush()) == expected


@pytest.mark.parametrize("kind", ["silence", "noise", "dc", "tone", "bursts"])
@pytest.mark.parametrize("antennas", [1, 4])
def test_other_signals_give_nothing(rng, kind, antennas):
    time, noise = np.arange(10**6), literal.complex_noise(rng, antennas, 10**6)
    y = {
        "silence": 0 * noise,
        "noise": noise,
        "dc": 1 + 1e-3 * noise,
        "tone": np.exp(0.3j * time) + 0 * noise,
        "bursts": noise[:1] * (time % 30011 < 900) + 1e-4 * noise,
    }[kind]
    assert receive_all(LINK, y, antennas) == []


def test_a_5g_recording_gives_nothing(data):
    y = np.fromfile(data("x410_nr_capture.sigmf-data"), np.complex64)
    assert receive_all(LINK, y[None], 1) == []


@pytest.mark.parametrize("first", [4400, 9000])
def test_a_damaged_packet_is_reported_and_not_delivered(rng, first):
    packets = random_packets(LINK, 1, 3, rng)
    y, _ = through(signals(LINK, packets), 2, snr_db=20)
    y[:, LINK.frame_length + first :][:, :13000] = 0.15 * literal.complex_noise(rng, 2, 13000)
    assert delivered(receive_all(LINK, y, 1)) == [packets[0][0], None, packets[2][0]]


def test_a_frame_cut_short_does_not_cost_the_next(rng):
    packets = random_packets(LINK, 2, 4, rng)
    y, _ = through(signals(LINK, packets), 4, snr_db=20)
    y = np.delete(y, np.s_[LINK.frame_length + 7000 : 2 * LINK.frame_length - 1000], axis=1)
    assert delivered(receive_all(LINK, y, 2)) == [*packets[0], None, None, *sent(packets[2:])]


def test_indoor_paths(data, rng):
    given = np.load(data("indoor_paths.npz"))
    packets = random_packets(LINK, 4, 3, rng)
    paths = oqam.Paths(given["coeff"], given["delay"])
    y, _ = through(
        signals(LINK, packets), 16, paths, snr_db=20, frequency_offsets=[0, 900, -5e3, 7e3]
    )
    assert delivered(receive_all(LINK, y, 4)) == sent(packets)


def test_measured_wifi_channels(data, rng):
    link = oqam.Link(sample_rate=20e6)
    for snapshot in np.load(data("measured_wifi_csi.npy")):
        paths = oqam.Paths.from_response(snapshot.transpose(1, 2, 0), np.r_[-28:0, 1:29] * 312.5e3)
        packets = random_packets(link, 2, 2, rng)
        y, _ = through(signals(link, packets), 3, paths, sample_rate=20e6, snr_db=25)
        assert delivered(receive_all(link, y, 2)) == sent(packets)


@pytest.mark.parametrize(
    "mixing", [np.eye(2), [[1, 0.5], [0.5j, 1]], [[1, 0.5], [0.5j, 1], [1, -1], [0.2, 1j]]]
)
def test_back_to_back_frames_with_no_noise_stay_clean(rng, mixing):
    link = oqam.Link(modulation="64qam", rate="3/4")
    receiver = oqam.Receiver(link, len(mixing), 2)
    y = np.array(mixing) @ signals(link, random_packets(link, 2, 60, rng))
    got = receiver.process(y) + receiver.flush()
    # 256-QAM at rate 3/4 needs about 28 dB.
    assert len(got) == 120 and all(r.packet and r.sinr_db > 35 for r in got)
