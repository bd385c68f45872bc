# SPDX-License-Identifier: GPL-3.0-or-later
"""The outcome of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._types import Array, Option, RealArray


class Row(NamedTuple):
    """One point of one curve, in the unit of its panel. `low` and `high` bound 95 % confidence."""

    panel: str
    curve: str
    kind: str  # "simulation" or "theory"
    x: Option  # a value of the swept setting
    value: float
    low: float
    high: float
    trials: int


class Verdict(NamedTuple):
    """A claim, and our figure for it. `holds` is None if this run cannot tell."""

    claim: str
    figure: str
    holds: bool | None


@dataclass(frozen=True)
class Results:
    """The `rows` of a study, the `settings` and `seed` that gave them, and its `claims`."""

    name: str
    settings: Mapping[str, Option]
    seed: int
    rows: Sequence[Row] = field(repr=False)
    claims: Sequence[Verdict] = ()

    def curve(
        self, label: str, *, panel: str | None = None, theory: bool = False
    ) -> tuple[Array, RealArray]:
        """A curve's x and values (in dB on a dB axis). `panel` is needed if several have it."""
        kind = "theory" if theory else "simulation"
        rows = [
            r for r in self.rows if (r.curve, r.kind) == (label, kind) and panel in (None, r.panel)
        ]
        panels = sorted({row.panel for row in rows})
        if len(panels) > 1:
            raise ValueError(f"several panels have the curve {label!r}; choose from {panels}")
        if not rows:
            known = dict.fromkeys(row.curve for row in self.rows if row.kind == kind)
            raise ValueError(f"no {kind} curve {label!r}; choose from {', '.join(known)}")
        return np.array([row.x for row in rows]), np.array([row.value for row in rows])

    def value(
        self, label: str, x: float | str, *, panel: str | None = None, theory: bool = False
    ) -> float:
        """A curve's value at the point `x`."""
        for point, value in zip(*self.curve(label, panel=panel, theory=theory), strict=True):
            if point == x:
                return float(value)
        raise ValueError(f"the curve {label!r} has no point at {x!r}")

    def crossing(self, label: str, level: float, *, panel: str | None = None) -> float:
        """Where a falling curve first passes a level, interpolated in its logarithm."""
        x, y = self.curve(label, panel=panel)
        after = int(np.argmax(y <= level))
        if not after:
            raise ValueError(f"{label} does not cross {level:g}")
        pair = [after, after - 1]
        return float(np.interp(np.log(level), np.log(np.maximum(y[pair], level / 100)), x[pair]))
