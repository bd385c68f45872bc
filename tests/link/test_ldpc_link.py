# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of format 2 through the whole link, and the choice of a mode."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.adaptation import NEEDED_SINR_DB
from gnuradio.oqam.link.frame import packets
from gnuradio.oqam.link.frame.coding import RATES, Mode
from gnuradio.oqam.studies.folder import rows_in
from gnuradio.oqam.studies.packet_errors import _in_white_noise, needed_sinr_db
from gnuradio.oqam.studies.results import Results
from gnuradio.oqam.waveform.mapping import MODULATIONS

from support.links import through

MODES = [Mode(m, rate, code) for code in RATES for m in MODULATIONS for rate in RATES[code]]


def link_of(mode, **settings):
    return oqam.Link(**mode._asdict(), **settings)


def received(y, link=None, users=1):
    receiver = oqam.Receiver(link or oqam.Link(), len(y), users)
    return receiver.process(y) + receiver.flush()


def test_one_receiver_takes_every_mode_of_both_codes_mixed(rng):
    links = [link_of(MODES[i], payload_symbols=32) for i in rng.permutation(len(MODES))]
    sent = [oqam.Packet(rng.bytes(link.capacity), n % 2, n // 2) for n, link in enumerate(links)]
    frames = list(map(oqam.transmit, links, sent))
    y, _ = through(np.stack([np.concatenate(frames[u::2]) for u in (0, 1)]), 4, "eva", snr_db=30)
    got = received(y, oqam.Link(payload_symbols=32), 2)
    assert [(r.packet, r.modulation, r.rate, r.code, r.offset) for r in got] == [
        (packet, link.modulation, link.rate, link.code, packet.sequence * link.capacity)
        for link, packet in zip(links, sent, strict=True)
    ]


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode.code == "ldpc"], ids=str)
def test_any_size_that_fits_decodes_without_noise(rng, mode):
    for slots in *range(10, 140), *rng.integers(140, 3000, 10).tolist():
        room = packets.capacity(slots, mode)
        for size in {0, room // 2, room} if room > 0 else ():
            packet = oqam.Packet(rng.bytes(size))
            values = packets.encode_packet(packet, mode, slots)[708:]
            header = packets.Header(0, mode, False, size, 0)
            block, _ = packets.payload_decoder(header, slots, 40)(
                values, np.full(slots, 1e-4), size + 4
            )
            assert packets.open_payload(block, header) == packet, (slots, size)


def share_lost(link, es_n0_db, count, rng):
    sent = [oqam.Packet(rng.bytes(link.capacity), 0, n) for n in range(count)]
    x = np.concatenate([np.pad(oqam.transmit(link, p), (rng.integers(3000), 0)) for p in sent])
    snr_db = es_n0_db + 10 * np.log10(192 / 256)
    y, _ = through(x[None], 1, "awgn", snr_db=snr_db, frequency_offsets=20e3)
    return len(set(sent) - {got.packet for got in received(y)}) / count


@pytest.mark.parametrize(("rate", "convolutional", "gain"), [("1/2", 3.7, 2.2), ("3/4", 6.4, 1.8)])
def test_the_gain_over_the_convolutional_code(rng, rate, convolutional, gain):
    """`convolutional` is the Es/N0 at which that code loses a tenth with ideal soft values."""
    assert share_lost(oqam.Link(rate=rate, code="ldpc"), convolutional - gain, 40, rng) <= 0.1
    assert share_lost(oqam.Link(rate=rate), convolutional - 0.7, 20, rng) > 0.1


def test_a_code_block_with_right_data_and_a_wrong_parity_bit_costs_no_packet():
    """In this trial, one of a frame's nine code blocks never meets all its checks."""
    sums = _in_white_noise(Mode("256qam", "3/4", "ldpc"), 20.8, np.random.default_rng([0, 12]))
    assert next(iter(sums.values())) == (0, 8)


def test_the_retry_loop_follows_a_moving_channel(rng):
    link = oqam.Link(modulation="16qam", code="ldpc")
    sent = [oqam.Packet(rng.bytes(link.capacity), 0, n) for n in range(6)]
    x = np.concatenate([oqam.transmit(link, packet) for packet in sent])
    y, _ = through(x[None], 1, "eva", snr_db=25, doppler=150)
    once = oqam.Receiver(link, cancel=False)
    assert any(got.packet is None for got in once.process(y) + once.flush())
    assert [got.packet for got in received(y)] == sent


def test_the_table_of_modes_is_that_of_the_stored_study():
    path = Path(__file__).parents[2] / "docs/results/runs/packet-errors.json"
    results = Results("", {}, 0, rows_in(json.loads(path.read_text(encoding="utf-8"))))
    for mode in MODES:
        wanted = [needed_sinr_db(results, mode, per) for per in (0.1, 0.01)]
        assert NEEDED_SINR_DB[mode] == pytest.approx(wanted, abs=0.051), (mode, wanted)


def test_the_chosen_mode_grows_with_the_sinr_and_the_allowed_loss():
    def speed(*arguments):
        mode = oqam.fastest_mode(*arguments)
        return link_of(mode).capacity if mode else 0

    for code, per in itertools.product(RATES, (0.001, 0.1, 0.5)):
        speeds = [speed(sinr, per, code) for sinr in range(-2, 31)]
        assert speeds == sorted(speeds) and speeds[0] == 0
    assert oqam.fastest_mode(2) == ("qpsk", "1/2", "ldpc")
    assert oqam.fastest_mode(40, code="convolutional") == ("256qam", "3/4", "convolutional")
    assert speed(4.2, 0.001, "convolutional") < speed(4.2, 0.1, "convolutional")
    with pytest.raises(ValueError, match="per must be"):
        oqam.fastest_mode(10, per=0)


@pytest.mark.parametrize(("snr_db", "antennas"), [(8, 1), (17, 1), (14, 4)])
def test_the_mode_chosen_from_a_report_gets_through_fading(rng, snr_db, antennas):
    def sent_in(link, count):
        sent = [oqam.Packet(rng.bytes(link.capacity), 0, n) for n in range(count)]
        x = np.concatenate([oqam.transmit(link, packet) for packet in sent])
        return received(through(x[None], antennas, "eva", snr_db=snr_db, seed=3)[0])

    mode = oqam.fastest_mode(
        sent_in(oqam.Link(), 1)[0].sinr_db - 1, 0.01
    )  # with the manual's margin
    assert sum(got.packet is not None for got in sent_in(link_of(mode), 10)) == 10
