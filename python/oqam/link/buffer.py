"""The receiver's memory of its stream."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .correlator import energy, padded


class Excerpt(NamedTuple):
    samples: Array  # (antennas, n): finite, without DC, and of unit mean power
    scale: float  # what they were divided by; 0 for silence
    powers: Array  # of each antenna


class SampleBuffer:
    """Holds a stretch of a multi-antenna stream, addressed by position in the whole stream."""

    def __init__(self, antennas: int, capacity: int) -> None:
        self._data = np.empty((antennas, capacity), np.complex64)
        self._first = self.end = 0

    def extend(self, samples: Array, keep_from: int) -> int:
        """Takes as many samples as fit and returns their count. Earlier ones may be forgotten."""
        capacity, held = self._data.shape[1], self.end - self._first
        if held == capacity:
            drop = min(keep_from - self._first, held)
            for row in self._data:
                row[: held - drop] = row[drop:held]
            self._first += drop
            held -= drop
        count = min(samples.shape[1], capacity - held)
        with np.errstate(over="ignore"):
            self._data[:, held : held + count] = samples[:, :count]
        self.end += count
        return count

    def clear(self) -> None:
        self._first = self.end

    def excerpt(self, first: int, count: int, strongest: int | None = None) -> Excerpt:
        """Samples from `first`, zero outside the stream; of all antennas, or the strongest few."""
        low = min(max(first, self._first), self.end)
        raw = self._data[
            :, low - self._first : max(min(first + count, self.end), low) - self._first
        ]
        if strongest is not None and strongest < len(raw):
            # Every so many samples are enough to rank them.
            ranks = np.argsort(-_normalized(raw[:, :: 1 + count // 512]).powers, kind="stable")
            raw = raw[ranks[:strongest]]
        samples, scale, powers = _normalized(raw)
        return Excerpt(padded(samples, first - low, count), scale, powers)


def _normalized(raw: Array) -> Excerpt:
    count, scale = max(raw.shape[1], 1), 1.0
    with np.errstate(all="ignore"):
        samples = raw - raw.sum(axis=1, keepdims=True) / np.float32(count)
        powers = energy(samples, "i") / count
    if not 1e-24 < powers.mean() < 1e24:
        # NaN or infinity, or a level whose square leaves single precision.
        wide = np.where(np.isfinite(raw), raw, 0).astype(np.complex128)
        wide -= wide.sum(axis=1, keepdims=True) / count
        scale = float(np.abs(wide).max(initial=0))
        samples = np.ascontiguousarray(wide / (scale or 1), np.complex64)
        powers = energy(samples, "i") / count
    mean = float(powers.mean()) or 1.0
    parts = samples.view(np.float32)
    parts *= np.float32(mean**-0.5)
    return Excerpt(samples, scale * mean**0.5, powers / mean)
