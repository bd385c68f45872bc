# SPDX-License-Identifier: GPL-3.0-or-later
import math
from types import SimpleNamespace

import pytest
from gnuradio.oqam.cli.common.report import Report, losses
from gnuradio.oqam.files import FileSummary
from gnuradio.oqam.link import Link, Packet


def test_rows_average_what_was_measured():
    link = Link(sample_rate=1e6)
    report = Report(link, 2)
    for frame, packet, sinr in [
        (0, Packet(b"abc"), 10),
        (1, None, math.nan),
        (3, Packet(b"d"), 20),
    ]:
        start = 5 + frame * link.frame_length
        measured = {"start": start, "sinr_db": sinr, "frequency_offset": frame, "power_db": -9}
        measured |= {"interference_db": -30 - frame, "evm": packet and frame / 10, "rate": "3/4"}
        measured["code"] = "convolutional"
        report.add(SimpleNamespace(user=1, packet=packet, modulation=packet and "qpsk", **measured))
    row = report.rows()[1]
    assert (row.pop("mode"), row.pop("modes")) == ("qpsk 3/4", {"qpsk 3/4": 2})
    assert row == pytest.approx(
        {
            "user": 1,
            "sinr_db": 15,
            "timing_samples": 5,
            "frequency_offset_hz": 4 / 3,
            "power_db": -9,
            "interference_db": -30 - 4 / 3,
            "evm_percent": 15,
            "payload_bytes": 4,
            "packets": 2,
            "damaged": 1,
            "mbps": 32 / (4 * link.frame_length),
        }
    )
    assert report.table().splitlines()[1].split() == ["0", *"------", "0", "0", "0.00"]


def test_a_long_list_of_holes_is_shortened_but_keeps_its_tail():
    missing = [*((2 * n, 2 * n + 1) for n in range(99)), (500, None)]
    (line,) = losses({3: FileSummary(None, 1, None, missing, 0, 0)})
    assert line.startswith("user 3: missing bytes 0-0, 2-2, ")
    assert "36-36, 80 more (see --json), 500 to the end" in line
