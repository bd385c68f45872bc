# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel's matrix filter, and the knots between which its taps move."""

import math
from collections.abc import Callable

import numpy as np

from .. import _checks, _kernels
from .._checks import MAX_COEFFICIENTS
from .._types import Array, ComplexArray, RealArray

# The fastest path turns at most this far from one knot to the next.
KNOT_CYCLES = 0.01


def knot_interval(doppler: RealArray) -> int:
    """In samples, for Doppler shifts in cycles a sample."""
    return max(1, int(KNOT_CYCLES / max(doppler.max(), 1e-15)))


def block_size(links: int, taps: int, interval: float | None) -> int:
    """An FFT size that wastes little on the overlap, nor on blocks that a knot cuts short."""
    wanted = max(256, 4 * taps)
    if interval:
        wanted = min(wanted, max(16, taps + math.ceil(interval)))
    size = 1 << (wanted - 1).bit_length()
    while links * size > MAX_COEFFICIENTS and size >= 3 * taps:
        size //= 2
    _checks.coefficients(links * size, "the channel")
    return size


class Filter:
    """y[a, l] = Σ_u Σ_k h_l[a, u, k] · x[u, l − k], by overlap-save.

    `taps_at(n)` gives h_l at knot n. There is only knot 0 if `interval` is None. Otherwise knot n
    is at the sample nearest n · `interval`, and h_l runs in a straight line to the next.
    """

    def __init__(self, taps_at: Callable[[int], Array], size: int, interval: float | None) -> None:
        self._taps_at, self._interval = taps_at, interval
        self._knots = [taps_at(knot) for knot in range(2 if interval else 1)]
        antennas, users, self.length = self._knots[0].shape
        self.hop = size - self.length + 1
        self.time = 0
        # The number of the last knot passed, its sample, and the samples from it to the next.
        self._knot, self._since, self._span = 0, 0, self._sample_of(1)
        self._kernel = _kernels.MovingFilter(antennas, users, self.length, size, bool(interval))
        for taps in self._knots:
            self._kernel.push(taps)

    def taps(self) -> ComplexArray:
        """The taps (antennas, users, length) for the next output sample."""
        share = (self.time - self._since) / self._span if self._interval else 0
        return self._knots[0] + np.float32(share) * (self._knots[-1] - self._knots[0])

    def _room(self, wanted: int) -> int:
        """How many of `wanted` samples come before the next knot."""
        if self._interval is None:
            return wanted
        return min(wanted, self._since + self._span - self.time)

    def process(self, samples: ComplexArray, out: ComplexArray) -> None:
        """(users, n) to `out` (antennas, n), for any n."""
        done = 0
        while done < samples.shape[1]:
            count = self._room(samples.shape[1] - done)
            step = 1 / self._span if self._interval else 0
            share = (self.time - self._since) * step
            self._kernel.process(samples[:, done : done + count], share, step, out[:, done:])
            self.time, done = self.time + count, done + count
            if self._interval and self.time == self._since + self._span:
                self._knot += 1
                self._since, self._span = self.time, self._sample_of(self._knot + 1) - self.time
                self._knots = [self._knots[1], self._taps_at(self._knot + 1)]
                self._kernel.push(self._knots[1])

    def _sample_of(self, knot: int) -> int:
        return round(knot * (self._interval or 0))
