# SPDX-License-Identifier: GPL-3.0-or-later
"""The one rule by which the papers' claims are judged. docs/results.md states it in words.

Each judgement is True, False, or None if the interval is too wide to tell.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from .results import Results, Row

# What counts as close where a paper gives no number, and the rate that so much SINR is worth.
CLOSE_DB = 1.0
CLOSE_BITS = CLOSE_DB / (10 * math.log10(2))
_ABOUT = 0.1


@dataclass(frozen=True)
class Estimate:
    """A value, and how far its 95 % confidence interval reaches either way."""

    value: float
    reach: float = 0.0

    def __sub__(self, other: "Estimate") -> "Estimate":
        """As if independent. Curves share their channel realizations, so this errs wide."""
        return Estimate(self.value - other.value, math.hypot(self.reach, other.reach))

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.reach)

    def __lt__(self, other: "Estimate") -> bool:
        return self.value < other.value

    def __format__(self, spec: str) -> str:
        spec = spec or ".1f"
        value, reach = format(self.value, spec), format(self.reach, spec)
        value = value.lstrip("-") if float(value) == 0 else value
        return (f"{value} ± {reach}" if self.reach else value).replace("-", "−")


def _of(row: Row) -> Estimate:
    exact = row.kind == "theory"
    return Estimate(row.value, 0 if exact else max(row.high - row.value, row.value - row.low))


def points(
    results: Results, label: str, panel: str = "", theory: bool = False
) -> dict[float, Estimate]:
    """A curve's estimates by their x, in the study's order."""
    key = panel, label, "theory" if theory else "simulation"
    found = {row.x: _of(row) for row in results.rows if (row.panel, row.curve, row.kind) == key}
    if not found:
        raise ValueError(f"no curve {label!r}")
    return found


def last(results: Results, label: str, panel: str = "", theory: bool = False) -> Estimate:
    return [*points(results, label, panel, theory).values()][-1]


def decibels(ratio: Estimate) -> Estimate:
    return Estimate(10 * math.log10(ratio.value), 10 / math.log(10) * ratio.reach / ratio.value)


def pooled(sinrs: Iterable[Estimate]) -> Estimate:
    """The SINR in dB of the mean error power. Its reach is that of wholly dependent parts."""
    parts = [(10 ** (-sinr.value / 10), sinr.reach) for sinr in sinrs]
    total = sum(power for power, _ in parts)
    reach = sum(power * own for power, own in parts) / total
    return Estimate(-10 * math.log10(total / len(parts)), reach)


def exceeds(ours: Estimate, bound: float = 0.0) -> bool | None:
    """For "better" and "more than": the whole interval must lie above the bound."""
    if ours.value - ours.reach > bound:
        return True
    return False if ours.value + ours.reach <= bound else None


def close(gap: Estimate, limit: float = CLOSE_DB) -> bool | None:
    """For "matches" and "almost the same": the whole interval must lie within the limit."""
    beyond = exceeds(abs(gap), limit)
    return None if beyond is None else not beyond


def equals(ours: Estimate, printed: str, about: bool = False) -> bool | None:
    """For a number in dB: the interval must reach it, to its last digit or, with `about`, 10 %."""
    wanted, digit = float(printed), 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if abs(ours.value - wanted) > ours.reach + (_ABOUT * abs(wanted) if about else digit / 2):
        return False
    return True if ours.reach <= CLOSE_DB else None


def all_of(judgements: Iterable[bool | None]) -> bool | None:
    found = set(judgements)
    return False if False in found else None if None in found else True


def widest(gaps: Iterable[Estimate], limit: float = CLOSE_DB) -> tuple[Estimate, bool | None]:
    """The largest of some gaps, and whether all are close."""
    sizes = [abs(gap) for gap in gaps]
    return max(sizes), all_of(close(size, limit) for size in sizes)
