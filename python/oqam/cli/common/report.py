# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers receptions into a table with a row for each user, or into JSON."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..._types import JsonObject
from ...files import FileSummary
from ...link import Link, Reception
from ...link.receiver.reception import mode_in
from .console import Column, table

_AVERAGED = ("sinr_db", "frequency_offset", "power_db", "interference_db", "evm")
_RANGES_SHOWN = 20
# Heading, key of the row, decimals.
_COLUMNS = (
    ("user", "user", 0),
    ("SINR dB", "sinr_db", 1),
    ("EVM %", "evm_percent", 1),
    ("interference dBFS", "interference_db", 1),
    ("mode", "mode", None),
    ("timing samples", "timing_samples", 1),
    ("offset Hz", "frequency_offset_hz", 0),
    ("packets", "packets", 0),
    ("damaged", "damaged", 0),
    ("Mb/s", "mbps", 2),
)


@dataclass
class _Tally:
    """Running sums, so that memory does not grow with the number of frames."""

    packets: int = 0
    damaged: int = 0
    payload_bytes: int = 0
    first_start: float | None = None
    last_start: float = 0.0
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    counts: Counter[str] = field(default_factory=Counter)
    modes: Counter[str] = field(default_factory=Counter)

    def mean(self, name: str) -> float | None:
        return self.sums[name] / self.counts[name] if self.counts[name] else None


class Report:
    """Measurements for users 0 to `users` - 1, and for any other that is heard.

    `files`, where a method takes it, maps users to what their `FileAssembler` returned.
    """

    def __init__(self, link: Link, users: int = 0) -> None:
        self.link = link
        self._tallies = defaultdict(_Tally, {user: _Tally() for user in range(users)})

    @property
    def users(self) -> list[int]:
        return sorted(self._tallies)

    @property
    def heard(self) -> bool:
        """Whether any packet has arrived."""
        return any(tally.packets for tally in self._tallies.values())

    def add(self, reception: Reception) -> None:
        tally = self._tallies[reception.user]
        if reception.packet is None:
            tally.damaged += 1
        else:
            tally.packets += 1
            tally.payload_bytes += len(reception.packet.payload)
        if tally.first_start is None:
            tally.first_start = float(reception.start)
        if mode := mode_in(reception):
            tally.modes[str(mode)] += 1
        tally.last_start = float(reception.start)
        for name in _AVERAGED:
            if (value := getattr(reception, name)) is not None and math.isfinite(value):
                tally.sums[name] += value
                tally.counts[name] += 1

    def rows(self, files: Mapping[int, FileSummary] | None = None) -> list[JsonObject]:
        """A JSON object for each user. What was never measured is None."""
        rows = []
        for user, tally in sorted(self._tallies.items()):
            span = tally.last_start - (tally.first_start or 0) + self.link.frame_length
            evm = tally.mean("evm")
            row: JsonObject = {
                "user": user,
                "sinr_db": tally.mean("sinr_db"),
                "timing_samples": tally.first_start,
                "frequency_offset_hz": tally.mean("frequency_offset"),
                "power_db": tally.mean("power_db"),
                "interference_db": tally.mean("interference_db"),
                "evm_percent": None if evm is None else 100 * evm,
                "mode": tally.modes.most_common(1)[0][0] if tally.modes else None,
                "modes": dict(tally.modes),
                "payload_bytes": tally.payload_bytes,
                "packets": tally.packets,
                "damaged": tally.damaged,
                "mbps": 8e-6 * tally.payload_bytes * self.link.sample_rate / max(span, 1),
            }
            if files and user in files:
                summary = files[user]
                row |= {
                    "file": str(summary.path) if summary.path else None,
                    "whole": summary.whole,
                    "bytes": summary.received,
                    "size": summary.size,
                    "missing": summary.missing,
                }
            rows.append(row)
        return rows

    def table(self, files: Mapping[int, FileSummary] | None = None) -> str:
        """The rows as aligned text."""
        named: list[Column] = [("file", "file", None)] if files else []
        return table(self.rows(files), [*_COLUMNS, *named])


def losses(files: Mapping[int, FileSummary]) -> list[str]:
    """A line for each thing that keeps a user's file from being whole."""
    lines = []
    for user, summary in sorted(files.items()):
        if summary.missing:
            ranges = [
                f"{start} to the end" if stop is None else f"{start}-{stop - 1}"
                for start, stop in summary.missing
            ]
            if len(ranges) > _RANGES_SHOWN:
                ranges[_RANGES_SHOWN - 1 : -1] = [
                    f"{len(ranges) - _RANGES_SHOWN} more (see --json)"
                ]
            tail = " (the size is unknown: no last packet arrived)" if summary.size is None else ""
            lines.append(f"user {user}: missing bytes {', '.join(ranges)}{tail}")
        if summary.conflicts:
            lines.append(
                f"user {user}: {summary.conflicts} packet(s) contradict earlier ones; "
                "more than one file was sent"
            )
        if summary.too_far:
            lines.append(
                f"user {user}: {summary.too_far} packet(s) lie beyond the limit on a file's size "
                "(--max-size)"
            )
    return lines
