# SPDX-License-Identifier: GPL-3.0-or-later
"""Free clocks, unaligned users, interference and motion, with default settings."""

import hashlib
import json

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import cli
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.link.receiver.demodulation import Demodulator
from gnuradio.oqam.uplink.methods import METHODS

from support import literal
from support.air import CONDITIONS, QAM16, QPSK, WIDEBAND, air, tone
from support.links import POWER

PACKETS = 100


def test_each_condition_delivers_95_percent_and_all_98():
    shares = {}
    for name, draw in CONDITIONS.items():
        arrived = sent = 0
        rng = np.random.default_rng(list(name.encode()))
        while sent < PACKETS:
            drawn = draw(rng)
            arrived, sent = arrived + drawn.arrived(), sent + len(drawn.sent)
        shares[name] = arrived / sent
    assert min(shares.values()) >= 0.95 and np.mean(list(shares.values())) >= 0.98, shares


def test_recordings_from_another_model_of_the_air(data, tmp_path):
    recordings = sorted(data("air").glob("*.sigmf-meta"))
    assert recordings
    for meta in recordings:
        assert cli.main(["rx", str(meta), "-o", str(tmp_path / meta.stem)]) == 0, meta.stem
        files = sorted((tmp_path / meta.stem).iterdir())
        wanted = json.loads(meta.with_suffix(".truth.json").read_text())["sha256"]
        assert [hashlib.sha256(file.read_bytes()).hexdigest() for file in files] == wanted


@pytest.mark.parametrize("hertz", [-45e3, 45e3])
@pytest.mark.parametrize("ppm", [-20, 20])
def test_the_corners_of_the_clocks(rng, hertz, ppm):
    link = oqam.Link(modulation="64qam")
    drawn = air(rng, link, 4, 2, frequency_offsets=[hertz, -hertz], clock_offsets=[ppm, -ppm])
    got = drawn.receive(cancel=False)
    assert [r.packet for r in got] == sorted(drawn.sent, key=lambda packet: packet.sequence)
    assert [r.frequency_offset for r in got] == pytest.approx([hertz, -hertz] * 2, abs=30)


def test_the_search_can_be_widened_and_narrowed(rng):
    drawn = air(rng, QPSK, 4, 3, "anywhere", frequency_offsets=[300e3, -299e3, 800])

    def heard(hertz):
        return {r.user for r in drawn.receive(max_frequency_offset=hertz) if r.packet}

    assert drawn.arrived(max_frequency_offset=300e3) == 6
    assert heard(None) == heard(1000) == {2}
    assert air(rng, QPSK, 1, 1, frequency_offsets=30e3).arrived(max_frequency_offset=5e3) == 0


def test_users_drift_through_each_other(rng):
    """Frames of unequal periods meet at every offset, as free clocks make them over hours."""
    link, frames = oqam.Link(guarded_waveform(64), payload_symbols=64), 120
    sent = [[oqam.Packet(rng.bytes(link.capacity), u, n) for n in range(frames)] for u in range(2)]
    x = np.zeros((2, frames * (link.frame_length + 40)), np.complex64)
    for (user, n), packet in np.ndenumerate(np.array(sent)):
        start = n * (link.frame_length + 37 * user)
        x[user, start : start + link.frame_length] = oqam.transmit(link, packet)
    channel = oqam.Channel(3, 2, "epa", snr_db=25, signal_power=POWER, frequency_offsets=[1e5, 9e4])
    receiver = oqam.Receiver(link, 3, 2)
    got = receiver.process(channel.process(x)) + receiver.flush()
    assert [[r.packet for r in got if r.user == user] for user in range(2)] == sent


@pytest.mark.parametrize("timing", ["aligned", "anywhere"])
def test_users_35_db_apart(rng, timing):
    for _ in range(4):
        assert air(rng, QPSK, 4, 2, timing, powers_db=[35, 0]).arrived() == 4


def test_front_ends_that_are_not_perfect(rng):
    drawn = air(rng, QAM16, 2, 1, iq_gains_db=0.7, iq_phases=0.08, phase_noise=np.radians(3))
    squeezed = drawn.y / (1 + (abs(drawn.y) / 0.35) ** 4) ** 0.25
    assert drawn._replace(y=squeezed).arrived() == 2


@pytest.mark.parametrize(
    "taps", [[1, 1], [1, 0, 0, 0, 0, 0, 0, -1], [1, 2, 1], [1] + [0] * 30 + [1j]]
)
def test_no_noise_through_spectral_nulls(rng, taps):
    for link in QPSK, QAM16:
        assert air(rng, link, 1, 1, profile=[[taps]], snr_db=None, frames=3).arrived() == 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("condition", ["free clocks 4x2", "unaligned 2x2", "wideband 4x2"])
def test_every_method(rng, method, condition):
    drawn = CONDITIONS[condition](rng)
    assert drawn.arrived(method=method) == len(drawn.sent)


def test_overlap_save_with_its_own_prototype_needs_no_time_grid(rng):
    link = oqam.Link(guarded_waveform(256, "npr1"), modulation="16qam")
    assert air(rng, link, 8, 4, "anywhere").arrived(method="overlap_save") == 8


@pytest.mark.parametrize("condition", ["room 4x2", "unaligned 8x4", "moving 1x1", "turns 1x8"])
def test_chunks_and_threads_change_nothing(rng, condition):
    drawn = CONDITIONS[condition](rng)

    def outcome(sizes, threads):
        receiver = oqam.Receiver(drawn.link, len(drawn.y), drawn.users, threads=threads)
        parts = np.split(drawn.y, np.cumsum(np.resize(sizes, 3000)), axis=1)
        got = [r for part in parts for r in receiver.process(part)] + receiver.flush()
        return [(r.packet, r.start, r.sinr_db, r.symbols.tobytes()) for r in got]

    assert outcome([10**6], 1) == outcome([1, 0, 197], 2) == outcome([23807, 5], 3)


def test_an_unaligned_packet_leaves_with_its_last_sample(rng):
    drawn = air(rng, QPSK, 8, 3, "anywhere", frames=3)
    receiver, late = oqam.Receiver(QPSK, 8, 3), []
    for at in range(0, drawn.y.shape[1], 64):
        got = receiver.process(drawn.y[:, at : at + 64])
        late += [at - (r.start + QPSK.frame_length) for r in got if r.packet]
    assert len(late) == 9 and max(late) <= 0


def test_reports(rng):
    link = oqam.Link(modulation="16qam", rate="3/4")
    for interferers, level in ([], POWER * 0.75 / 10**2.5), (tone(rng, -3), POWER / 2):
        (got,) = air(rng, link, 1, 1, frames=1, profile="awgn", interferers=interferers).receive()
        assert (got.modulation, got.rate, got.length) == ("16qam", "3/4", link.capacity)
        assert got.interference_db == pytest.approx(10 * np.log10(level), abs=0.5)
        levels = np.array([-3, -1, 1, 3]) / 10**0.5
        distances = np.min(abs(got.symbols.view(np.float32)[:, None] - levels), axis=1)
        assert got.evm == pytest.approx(np.sqrt(2 * np.mean(distances**2)), rel=1e-3)


def test_an_echo_gives_no_second_packet(rng):
    packet = oqam.Packet(b"once", 0, 7)
    x = oqam.transmit(QPSK, packet)
    y = np.pad(x, (0, 3000)) + 0.9 * np.pad(x, (3000, 0))
    receiver = oqam.Receiver(QPSK)
    assert [r.packet for r in receiver.process(y[None]) + receiver.flush() if r.packet] == [packet]


def test_interference_alone_gives_nothing(rng):
    interferers = [*tone(rng), *WIDEBAND, oqam.Interferer("noise", 30, bursts=(2e-4, 7e-4))]
    channel = oqam.Channel(4, 1, "eva", snr_db=25, signal_power=POWER, interferers=interferers)
    receiver = oqam.Receiver(QPSK, 4, 8)
    assert receiver.process(channel.process(np.zeros((1, 10**6)))) + receiver.flush() == []


def test_hopeless_frames_soon_cost_little_more_than_one_try(rng, monkeypatch):
    link, frames = oqam.Link(guarded_waveform(64), modulation="256qam", payload_symbols=64), 300
    x = np.hstack(
        [oqam.transmit(link, oqam.Packet(rng.bytes(link.capacity))) for _ in range(frames)]
    )
    y, tries = x + 0.08 * literal.complex_noise(rng, 1, len(x)), []
    original = Demodulator.__call__
    monkeypatch.setattr(
        Demodulator, "__call__", lambda *a, **k: tries.append(1) or original(*a, **k)
    )
    for cancel, most in (True, 1.5 * frames), (False, frames):
        tries.clear()
        got = oqam.Receiver(link, cancel=cancel).process(y)
        assert [r.packet for r in got] == [None] * frames
        assert frames + cancel <= len(tries) <= most
