# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole TDD loop. Nobody is handed a channel."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.tdd import access_point

LINK = oqam.Link()


def loop(aps, antennas, users, chains, seed=0, link=LINK, **options):
    """The users whose packets arrived, and each user's SINR.

    `chains` is "ideal", "raw", "calibrated", or "apart" for a calibration within each array only.
    """
    rng = np.random.default_rng(seed)
    geometry = oqam.Geometry.random(aps, users, seed=seed)
    offsets = rng.uniform(-7000, 7000, users)
    network = oqam.Network(
        geometry, antennas, ideal=chains == "ideal", frequency_offsets=offsets, seed=seed
    )
    parts = [None] * aps
    if chains in ("calibrated", "apart"):
        found = oqam.calibrate(link.waveform, aps, antennas, network.overhear)
        turns = np.exp(2j * np.pi * rng.random((aps, 1)) * (chains == "apart"))
        parts = [oqam.Calibration(found.gains * turns, found.delays)[ap] for ap in range(aps)]
    points = [
        oqam.AccessPoint(link, antennas, users, calibration=part, **options) for part in parts
    ]
    slots = network.uplink([oqam.sounding(link, user) for user in range(users)])
    for point, slot in zip(points, slots, strict=True):
        point.listen(slot)
    packets = [oqam.Packet(rng.bytes(link.capacity), user) for user in range(users)]
    x = np.stack([point.transmit(packets) for point in points])
    assert abs(x).max() <= 0.7001 and np.sum(np.mean(abs(x) ** 2, axis=2), axis=1).max() < 0.0225
    arrived, sinr = [], np.full(users, -10.0)
    for user, y in enumerate(network.downlink(x)):
        receiver = oqam.Receiver(link, 1, [user])
        for got in receiver.process(y[None]) + receiver.flush():
            sinr[user] = got.sinr_db
            arrived += [user] * (got.packet == packets[user])
    return arrived, sinr


@pytest.mark.parametrize(
    ("aps", "antennas", "users", "seed"), [(8, 16, 4, 0), (4, 8, 4, 1), (2, 2, 2, 2)]
)
def test_calibration_is_needed_and_comes_within_2_db_of_ideal(aps, antennas, users, seed):
    everyone = list(range(users))
    arrived, ideal = loop(aps, antennas, users, "ideal", seed)
    assert arrived == everyone
    arrived, calibrated = loop(aps, antennas, users, "calibrated", seed)
    assert arrived == everyone and np.all(calibrated > ideal - 2)
    arrived, raw = loop(aps, antennas, users, "raw", seed)
    assert arrived != everyone and raw.mean() < ideal.mean() - 8


def test_the_downlink_carries_ldpc_frames():
    link = oqam.Link(modulation="16qam", rate="2/3", code="ldpc")
    assert loop(2, 4, 2, "calibrated", link=link)[0] == [0, 1]


def test_access_points_must_be_calibrated_against_each_other_too():
    assert loop(8, 4, 2, "apart", 3)[1].mean() < loop(8, 4, 2, "calibrated", 3)[1].mean() - 3


@pytest.mark.parametrize("method", ["multiple_interpolation", "multi_tap", "single_tap"])
def test_other_precoders(method):
    assert loop(3, 8, 2, "ideal", method=method)[0] == [0, 1]


def test_an_access_point_that_heard_nobody_is_silent(rng):
    point = oqam.AccessPoint(LINK, 2, 2)
    assert point.listen(rng.standard_normal((2, point.slot_length))) == []
    assert not point.transmit([oqam.Packet(b"x")]).any()


def test_bad_input_is_named():
    point = oqam.AccessPoint(LINK, 2, 2)
    with pytest.raises(ValueError, match="a slot has the shape"):
        point.listen(np.zeros((2, 10)))
    with pytest.raises(ValueError, match="two packets"):
        point.transmit([oqam.Packet(b"")] * 2)
    with pytest.raises(ValueError, match="rzf"):
        oqam.AccessPoint(LINK, 2, 3, combiner="zf")
    with pytest.raises(ValueError, match=r"calibration\[k\]"):
        oqam.AccessPoint(LINK, 2, 2, calibration=oqam.Calibration(np.ones((2, 2)), np.ones((2, 2))))


@pytest.mark.parametrize("interferer", [None, "tone", "noise"])
def test_soundings_on_free_clocks_and_under_interference(rng, interferer):
    """The downlink is the uplink's transpose, without the interferer."""
    sinrs = []
    for seed in range(4):
        h = oqam.draw_channel(8, 2, "eva", seed=seed)
        others = (
            [oqam.Interferer(interferer, 20, profile="eva", frequency=7e5)] if interferer else []
        )
        common = {"snr_db": 25, "signal_power": 0.0225, "seed": seed}
        uplink = oqam.Channel(
            8, 2, h, frequency_offsets=[45e3, -44e3], interferers=others, **common
        )
        point = oqam.AccessPoint(LINK, 8, 2)
        assert point.listen(uplink.process([oqam.sounding(LINK, user) for user in range(2)])) == [
            0,
            1,
        ]
        packets = [oqam.Packet(rng.bytes(LINK.capacity), user) for user in range(2)]
        downlink = oqam.Channel(2, 8, h.swapaxes(0, 1), **common)
        for user, y in enumerate(downlink.process(point.transmit(packets))):
            receiver = oqam.Receiver(LINK, 1, [user])
            (got,) = receiver.process(y[None]) + receiver.flush()
            assert got.packet == packets[user]
            sinrs.append(got.sinr_db)
    assert min(sinrs) > 15


def test_a_precoder_is_designed_once_a_slot_and_follows_the_channel(rng, monkeypatch):
    point, designs, design = oqam.AccessPoint(LINK, 8, 2, threads=2), [], access_point.design
    monkeypatch.setattr(
        access_point, "design", lambda *a, **k: designs.append(1) or design(*a, **k)
    )
    soundings = [oqam.sounding(LINK, user) for user in range(2)]
    # The same channel again, another one, and the first with a user missing.
    for slot, (seed, users) in enumerate([(0, 2), (0, 2), (1, 2), (0, 1), (0, 2)]):
        network = oqam.Network(oqam.Geometry.random(1, 2, seed=seed), 8, ideal=True, seed=seed)
        heard = network.uplink([x * (user < users) for user, x in enumerate(soundings)])
        assert point.listen(heard[0]) == list(range(users))
        for _ in range(2):
            packets = [oqam.Packet(rng.bytes(500), user) for user in range(users)]
            signals = network.downlink(point.transmit(packets)[None])
            for packet, y in zip(packets, signals, strict=False):
                receiver = oqam.Receiver(LINK, 1, [packet.user])
                assert [r.packet for r in receiver.process(y[None]) + receiver.flush()] == [packet]
        assert len(designs) == slot + 1


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("loudest", [0, 3])
def test_a_frame_is_scaled_down_to_its_highest_peak_at_any_antenna(loudest, threads):
    link = oqam.Link()
    point = oqam.AccessPoint(link, 4, 1, power=10, threads=threads)
    gains = np.where(np.arange(4) == loudest, 1, 0.3)
    assert point.listen(gains[:, None] * np.roll(oqam.sounding(link, 0), 20)) == [0]
    peaks = abs(point.transmit([oqam.Packet(b"loud")])).max(axis=1)
    assert peaks == pytest.approx(0.7 * gains, rel=0.01)
