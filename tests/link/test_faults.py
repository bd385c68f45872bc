# SPDX-License-Identifier: GPL-3.0-or-later
"""A fault costs at most the frames that it touches, those are counted, and no wrong byte passes."""

import zlib

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame import packets as format
from gnuradio.oqam.link.frame.settings import guarded_waveform
from hypothesis import given, settings, strategies as st

from support import literal
from support.links import delivered, random_packets, sent, signals, through

LINK = oqam.Link()
LENGTH = LINK.frame_length
PACKETS = random_packets(LINK, 2, 6, np.random.default_rng(0))
CLEAN, _ = through(
    signals(LINK, PACKETS), 6, snr_db=20, delays=[0, 70], frequency_offsets=[3e3, -5e3]
)


def spoil(y, kind, first, last):
    """Applies a fault from sample `first`, to `last` or for good."""
    burst = np.s_[:, first:last]
    if kind in ("nan", "inf", "1e30", "0"):
        y[burst] = float(kind)
    elif kind == "clipping":
        y[burst] = np.clip(30 * y[burst].view(np.float32), -1, 1).view(np.complex64)
    elif kind == "tone":
        y[burst] += 10 * np.exp(0.7j * np.arange(last - first))
    elif kind == "dropped":
        return np.delete(y, np.s_[first:last], axis=1)
    elif kind.startswith("antenna"):
        y[2, first:] = {"dies": 0, "nan": np.nan, "sticks": 1 + 1j}[kind.split()[1]]
    elif kind == "loud antenna":
        y[2, first:] = 30 * literal.complex_noise(np.random.default_rng(0), y.shape[1] - first)
    else:
        y[:, first:] *= {"gain up": 100, "gain down": 0.01}[kind]
    return y


BURSTS = ["nan", "inf", "1e30", "0", "clipping", "tone", "dropped"]
LASTING = ["antenna dies", "antenna nan", "antenna sticks", "loud antenna", "gain up", "gain down"]


@pytest.mark.parametrize("kind", BURSTS + LASTING)
@pytest.mark.parametrize(
    ("first", "last"),
    [(0, 1500), (1500, 3500), (4500, 6000), (8000, 20000), (20000, 23700)],
    ids=str,
)
def test_a_fault_in_one_frame(kind, first, last):
    y = spoil(CLEAN.copy(), kind, 2 * LENGTH + first + 100, 2 * LENGTH + last)
    receiver = oqam.Receiver(LINK, 6, 2)
    got = [packet for packet in delivered(receiver.process(y) + receiver.flush()) if packet]
    assert [p for p in got if p.sequence != 2] == sent(PACKETS[:2] + PACKETS[3:])
    assert set(got) <= set(sent(PACKETS))
    assert receiver.lost == {user: int(PACKETS[2][user] not in got) for user in (0, 1)}


@pytest.mark.parametrize("seed", [2, 3, 12])
def test_noiseless_tails_at_the_end_of_a_stream_are_no_frame(seed):
    link = oqam.Link(modulation="16qam")
    packets = [oqam.Packet(b"hello %d" % user, user) for user in range(8)]
    channel = oqam.Channel(16, 8, "eva", seed=seed)
    y = channel.process([oqam.transmit(link, packet) for packet in packets])
    receiver = oqam.Receiver(link, 16, 8)
    got = receiver.process(np.hstack([y, channel.flush()])) + receiver.flush()
    assert delivered(got) == packets and not any(receiver.lost.values())


@pytest.mark.parametrize("kept", [3000, 5000, 9000, 23000])
def test_a_truncated_last_frame_is_counted(kept):
    receiver = oqam.Receiver(LINK, 6, 2)
    got = delivered(receiver.process(CLEAN[:, : 2 * LENGTH + kept]) + receiver.flush())
    assert got == sent(PACKETS[:2]) + (PACKETS[2] if kept > 22000 else [None, None])
    assert receiver.lost == dict.fromkeys((0, 1), int(kept < 22000))


@given(st.binary(min_size=10, max_size=10), st.integers(0, 7), st.booleans())
@settings(max_examples=300)
def test_any_header_with_a_good_crc_is_safe(fields, user, plausible):
    if plausible:
        fields = bytes([1 + fields[0] % 2, user, fields[2] & 0x37, 0]) + fields[4:]
    header = format.parse_header(fields + zlib.crc32(fields).to_bytes(4, "big"), user, 25000)
    if header is not None:
        assert (
            header.pack() == fields and header.user == user and header.length < 25000 * 4 * 5 // 48
        )


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
@given(st.integers(0, 2**32), st.sampled_from([0, 1e-30, 0.7, 1.5, 1e30, np.nan]))
def test_any_payload_noise_gives_the_packet_or_nothing(code, seed, level):
    rng = np.random.default_rng(seed)
    packet = oqam.Packet(rng.bytes(seed % 100), seed % 8, seed // 8)
    values = format.encode_packet(packet, format.Mode("16qam", "3/4", code), 600)
    with np.errstate(all="ignore"):
        values[708:] += (level * rng.standard_normal(600)).astype(np.float32)
    block, _ = format.header_decoder(packet.user, 40)(values[:708], np.ones(708), 14)
    header = format.parse_header(block, packet.user, 600)
    decode = format.payload_decoder(header, 600, 40)
    got = format.open_payload(
        decode(values[708:], np.full(600, 0.01), len(packet.payload) + 4)[0], header
    )
    assert header.length == len(packet.payload) and got in (packet, None)
    assert got or not level < 0.1


@given(
    st.sampled_from([16, 36, 64, 128, 200]),
    st.sampled_from(["phydyas", "hermite", "npr1"]),
    st.sampled_from(["qpsk", "16qam", "64qam"]),
    st.integers(1, 3),
    st.lists(st.integers(1, 30000), min_size=1, max_size=4),
    st.integers(0, 999),
)
def test_any_settings_in_any_chunks(m, prototype, modulation, users, sizes, seed):
    rng = np.random.default_rng(seed)
    wf = guarded_waveform(m, prototype)
    rows = 16 * (3000 // (16 * len(wf.active)) + 1 + seed % 3)
    link = oqam.Link(wf, modulation=modulation, payload_symbols=rows)
    packets = random_packets(link, users, 3, rng)
    x = np.pad(signals(link, packets), ((0, 0), (seed * 7, 0)))
    hertz = rng.uniform(-0.25, 0.25, users) * link.sample_rate / m
    y, _ = through(x, 2 * users + 1, "epa", snr_db=30, frequency_offsets=hertz, seed=seed)
    receiver = oqam.Receiver(link, len(y), users)
    edges = np.cumsum(np.resize(np.add(sizes, 50), y.shape[1] // 50))
    got = [
        r for part in np.split(y, edges[edges < y.shape[1]], axis=1) for r in receiver.process(part)
    ]
    assert delivered(got + receiver.flush()) == sent(packets)
