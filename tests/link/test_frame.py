# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame, against a second transmitter written from docs/frame.md alone."""

import hashlib
import itertools
import json
import math
import zlib

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import guarded_waveform
from scipy.signal import welch

from support import literal, nr


def stream(label, count):
    return hashlib.shake_128(f"oqam 1 {label}".encode()).digest(count)


def bits_of(data):
    return [byte >> shift & 1 for byte in data for shift in range(7, -1, -1)]


def signs(label, count):
    return [1 - 2 * bit for bit in bits_of(stream(label, count // 8 + 1))[:count]]


def level(bits):
    size = 2 ** (len(bits) - 1)
    return (1 - 2 * bits[0]) * (size - (level(bits[1:]) if len(bits) > 1 else 0))


def field(data, label, depth, rate, slots):
    register, coded = 0, []
    for bit in bits_of(data) + [0] * 6:
        register = register >> 1 | bit << 6
        coded += [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
    if rate == "3/4":
        coded = list(itertools.compress(coded, itertools.cycle([1, 1, 1, 0, 0, 1])))
    count = slots * depth
    keys = stream("interleaver", 4 * count)
    bits = [0] * count
    for j, place in enumerate(sorted(range(count), key=lambda i: keys[4 * i : 4 * i + 4])):
        bits[place] = coded[j % len(coded)]
    return mapped(bits, label, depth)


def mapped(bits, label, depth):
    count = len(bits)
    bits = [bit ^ (sign < 0) for bit, sign in zip(bits, signs(label, count), strict=True)]
    return [
        level(bits[i : i + depth]) / math.sqrt((4**depth - 1) / 3) for i in range(0, count, depth)
    ]


def ldpc_field(data, label, depth, slots):
    symbols = slots // 2
    sent = nr.transport(bits_of(data), 2 * depth * symbols, 2 * depth, check=32)
    groups = [
        sent[2 * depth * j + part : 2 * depth * (j + 1) : 2]
        for j in range(symbols)
        for part in (0, 1)
    ] + [[0] * depth] * (slots % 2)
    keys, placed = stream("interleaver", 4 * slots), [None] * slots
    for j, place in enumerate(sorted(range(slots), key=lambda i: keys[4 * i : 4 * i + 4])):
        placed[place] = groups[j]
    return mapped([bit for group in placed for bit in group], label, depth)


def frame(link, packet):
    wf, user, m = link.waveform, packet.user, link.waveform.subcarriers
    columns = sorted(wf.active, key=lambda k: k - m if k >= m // 2 else k)
    used, body = len(columns), link.payload_symbols
    stretch = math.ceil(96 / used)
    code = ["qpsk", "16qam", "64qam", "256qam"].index(link.modulation)
    rate, ldpc = ["1/2", "3/4", "2/3", "5/6"].index(link.rate), link.code == "ldpc"
    head = bytes([1 + ldpc, user, code * 16 + rate * 2 + packet.last])
    head += len(packet.payload).to_bytes(3, "big") + packet.sequence.to_bytes(4, "big")
    header = head + zlib.crc32(head).to_bytes(4, "big")
    payload = packet.payload + zlib.crc32(head + packet.payload).to_bytes(4, "big")
    data = field(header, f"header {user}", 1, "1/2", 708)
    label, slots = f"payload {user}", body * used * 15 // 16 - 708
    if ldpc:
        data += ldpc_field(payload, label, code + 1, slots)
    else:
        data += field(payload, label, code + 1, link.rate, slots)
    data, pilots = iter(data), iter(signs(f"pilots {user}", body * used // 16))
    grid = signs("sync", 4 * stretch * used) + signs(f"preamble {user}", 24 * stretch * used)
    grid += [0] * (4 * stretch * math.ceil(wf.overlap / 4) * used)
    grid += [next(data if (i + 5 * n) % 16 else pilots) for n in range(body) for i in range(used)]
    symbols = np.zeros((len(grid) // used, m))
    symbols[:, columns] = np.reshape(grid, (-1, used))
    x = literal.synthesize(wf.taps, symbols) * 0.15 * math.sqrt(m / (2 * used))
    return np.pad(x * min(1, 0.7 / abs(x).max()), (0, m + 2 * max(m // 4, 48)))


@pytest.mark.parametrize(
    ("link", "fill"),
    [
        (oqam.Link(), 1),
        (oqam.Link(guarded_waveform(64, "npr1"), modulation="64qam", rate="3/4"), 1),
        (oqam.Link(oqam.Waveform(20, overlap=6), modulation="16qam", payload_symbols=64), 0.3),
        (oqam.Link(code="ldpc"), 1),
        (oqam.Link(modulation="256qam", rate="5/6", payload_symbols=32, code="ldpc"), 1),
        (
            oqam.Link(
                oqam.Waveform(64, active=range(45)),
                modulation="64qam",
                rate="2/3",
                payload_symbols=48,
                code="ldpc",
            ),
            0.1,
        ),
    ],
)
def test_the_specification_gives_our_samples(rng, link, fill):
    packet = oqam.Packet(rng.bytes(int(link.capacity * fill)), 5, 0x01020304, last=True)
    assert literal.error_db(oqam.transmit(link, packet), frame(link, packet)) < -110


def test_peaks_and_spectrum(rng):
    link = oqam.Link()
    payloads = [b"", bytes(link.capacity), *(rng.bytes(link.capacity) for _ in range(30))]
    x = np.concatenate([oqam.transmit(link, oqam.Packet(payload)) for payload in payloads])
    assert abs(x).max() <= 0.7001
    frequency, power = welch(x, 256, "blackmanharris", 8192, detrend=False, return_onesided=False)
    inside = power[abs(frequency) < 96].mean()
    assert power[abs(frequency) > 99].max() < 1e-6 * inside
    assert power[0] < 1e-2 * inside and power.max() < 3 * inside


@pytest.mark.parametrize(
    "wf", [None, oqam.Waveform(16, oqam.Waveform(16, "hermite").taps, active=[0, 3, 4, -1])]
)
@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
def test_settings_survive_json(wf, code):
    link = oqam.Link(wf, sample_rate=1e6, modulation="16qam", rate="3/4", code=code)
    assert oqam.Link.from_dict(json.loads(json.dumps(link.to_dict()))) == link


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: oqam.Link(payload_symbols=20), "multiple of 16"),
        (lambda: oqam.Link(payload_symbols=2**15), "above the limit"),
        (lambda: oqam.Link(oqam.Waveform(8), payload_symbols=16), "no room"),
        (lambda: oqam.Link(rate="2/3"), "needs the LDPC code.*1/2, 3/4"),
        (lambda: oqam.Link(code="turbo"), "convolutional, ldpc"),
        (lambda: oqam.Link.from_dict({"frame_format": 3}), "format 3 is unknown"),
        (lambda: oqam.Link.from_dict({"frame_format": 1}), "lack 'subcarriers'"),
        (lambda: oqam.Packet("text"), "must be bytes"),
        (lambda: oqam.Packet(b"", user=8), "0 to 7"),
        (lambda: oqam.transmit(oqam.Link(), oqam.Packet(bytes(2000))), "capacity of 1571"),
        (lambda: oqam.Receiver(oqam.Link(), max_frequency_offset=2e6), "max_frequency_offset"),
        (lambda: oqam.Receiver(oqam.Link(), 129), "1 to 128"),
        (lambda: oqam.Receiver(oqam.Link(), 2).process(np.zeros((3, 9))), "2 antennas"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
