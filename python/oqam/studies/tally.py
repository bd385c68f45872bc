# SPDX-License-Identifier: GPL-3.0-or-later
"""Running sums over trials, and the estimates and confidence intervals that follow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from .._types import RealArray
from .study import Curve

# Errors come in bursts, so a few trials say little however many errors they hold.
FEWEST_TRIALS = 10


@dataclass
class Tally:
    """A job's first `trials` trials. For each curve, (6, points): Σ of 1, a, b, a², ab and b²."""

    trials: int = 0
    sums: dict[Curve, RealArray] = field(default_factory=dict)

    def add(self, outcome: Mapping[Curve, RealArray]) -> None:
        """Takes the next trial's numerators a and denominators b, (2, points) for each curve."""
        self.trials += 1
        for curve, (a, b) in outcome.items():
            moments = np.array([np.ones_like(a), a, b, a * a, a * b, b * b])
            self.sums[curve] = self.sums.get(curve, 0) + moments

    def has_errors(self, errors: int, panels: set[str]) -> bool:
        """Whether every simulated curve of those panels has counted so many."""
        counts = [s[1].min() for c, s in self.sums.items() if c.panel in panels and not c.theory]
        return self.trials >= FEWEST_TRIALS and bool(counts) and min(counts) >= errors > 0


def in_unit(ratio: float, scale: str) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(ratio) if scale == "db" else ratio)


def estimate(sums: RealArray, scale: str) -> tuple[float, float, float]:
    """r = Σa/Σb and its 95 % confidence interval, which is NaN after a single trial.

    Trials are independent, but the symbols within one are not. So the variance is that of a ratio
    estimator over n trials, n/(n − 1) · Σ(a − rb)²/(Σb)². Error rates get Wilson's interval, for
    the number of independent attempts that would have this variance.
    """
    n, a, b, aa, ab, bb = sums
    with np.errstate(all="ignore"):
        ratio = a / b
        value = in_unit(ratio, scale)
        if n < 2 or not math.isfinite(value):
            return value, math.nan, math.nan
        variance = max(aa - 2 * ratio * ab + ratio**2 * bb, 0) / b**2 * n / (n - 1)
        t = stdtrit(n - 1, 0.975)
        if scale == "errors":
            # With no errors, or nothing else, a trial can only count as one attempt.
            size = min(b, ratio * (1 - ratio) / variance) if 0 < ratio < 1 else n
            k = t**2 / size
            half = np.sqrt(k * ratio * (1 - ratio) + k**2 / 4)
            low, high = (ratio + k / 2 - half) / (1 + k), (ratio + k / 2 + half) / (1 + k)
            return value, float(np.clip(low, 0, value)), float(np.clip(high, value, 1))
        half = t * np.sqrt(variance)
        if scale == "db":
            half *= 10 / math.log(10) / ratio
        return value, float(value - half), float(value + half)
