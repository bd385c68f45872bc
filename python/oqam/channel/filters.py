"""Matrix filters on the sliding FFT kernel that answer every input sample at once."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _checks, _kernels
from .._checks import MAX_COEFFICIENTS, Array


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
    is at the sample nearest n · `interval`, and h_l runs in a straight line to the next. The filter
    is linear in its taps, so that is a cross-fade between the outputs of two fixed filters.
    """

    def __init__(self, taps_at: Callable[[int], Array], size: int, interval: float | None) -> None:
        self._taps_at, self._size, self._interval = taps_at, size, interval
        self._knots = [taps_at(knot) for knot in range(2 if interval else 1)]
        antennas, users, self.length = self._knots[0].shape
        self.hop = size - self.length + 1
        self.time = 0
        # The number of the last knot passed, its sample, and the samples from it to the next.
        self._knot, self._since, self._span = 0, 0, self._sample_of(1)
        self._history = np.zeros((users, self.length - 1), np.complex64)
        # The kernels get whole blocks, overlap included, and so hold nothing back between calls.
        self._kernels = [
            _kernels.SlidingFft(antennas, users, size, size, 0, self.length - 1, self.hop)
            for _ in self._knots
        ]
        for knot in range(len(self._knots)):
            self._load(knot)

    def taps(self) -> Array:
        """The taps (antennas, users, length) for the next output sample."""
        share = (self.time - self._since) / self._span if self._interval else 0
        return self._knots[0] + np.float32(share) * (self._knots[-1] - self._knots[0])

    def room(self, wanted: int) -> int:
        """How many of `wanted` samples `process` may take: it cannot pass a knot."""
        if self._interval is None:
            return wanted
        return min(wanted, self._since + self._span - self.time)

    def process(self, samples: Array) -> Array:
        """(users, n) to (antennas, n), for n from 1 to `room`."""
        count = samples.shape[1]
        blocks = self._blocks(samples)
        out = self._kernels[0].process(blocks)[:, :count]
        if self._interval:
            ramp = (np.arange(count) + (self.time - self._since)) / self._span
            change = self._kernels[1].process(blocks)[:, :count]
            change -= out
            change *= ramp.astype(np.complex64)
            out += change
        self.time += count
        if self._interval and self.time == self._since + self._span:
            self._knot += 1
            self._since, self._span = self.time, self._sample_of(self._knot + 1) - self.time
            self._knots = [self._knots[1], self._taps_at(self._knot + 1)]
            self._kernels.reverse()
            self._load(1)
        return out

    def _sample_of(self, knot: int) -> int:
        return round(knot * (self._interval or 0))

    def _blocks(self, samples: Array) -> Array:
        """Overlapping blocks laid end to end; the last is padded, not kept waiting."""
        users, count = samples.shape
        padding = np.zeros((users, -count % self.hop), np.complex64)
        line = np.concatenate([self._history, samples, padding], axis=1)
        self._history = line[:, count : count + self.length - 1]
        return sliding_window_view(line, self._size, axis=1)[:, :: self.hop].reshape(users, -1)

    def _load(self, knot: int) -> None:
        taps = self._knots[knot]
        spectra = _kernels.spectra(taps.reshape(-1, self.length), self._size)
        self._kernels[knot].set_response(spectra.reshape(*taps.shape[:2], self._size))
