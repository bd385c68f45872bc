# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that wait their turn: behind a slow clock, or in a delay line."""

import numpy as np

from .._types import Array, ComplexArray, IntArray


class Backlog:
    """A first-in, first-out queue that starts with `zeros` samples of silence.

    The work for each sample does not depend on how many are waiting.
    """

    def __init__(self, zeros: int = 0) -> None:
        self._buffer = np.zeros(_capacity(zeros), np.complex64)
        self._start, self._end = 0, zeros

    def __len__(self) -> int:
        return self._end - self._start

    def push(self, samples: Array) -> None:
        if self._end + samples.size > self._buffer.size:
            waiting = self._buffer[self._start : self._end]
            needed = waiting.size + samples.size
            # Moving up is worth it only if it frees room in proportion to the samples moved.
            if needed + needed // 8 > self._buffer.size:
                self._buffer = np.empty(_capacity(needed), np.complex64)
            self._buffer[: waiting.size] = waiting
            self._start, self._end = 0, waiting.size
        self._buffer[self._end : self._end + samples.size] = samples
        self._end += samples.size

    def peek(self, count: int) -> ComplexArray:
        """The oldest `count` samples, with zeros for any that are lacking. Valid until `push`."""
        oldest = self._buffer[self._start : self._end][:count]
        return oldest if oldest.size == count else np.pad(oldest, (0, count - oldest.size))

    def pop(self, count: int) -> ComplexArray:
        """As `peek`, and takes them off the queue."""
        oldest = self.peek(count)
        self._start = min(self._start + count, self._end)
        return oldest


def _capacity(samples: int) -> int:
    return samples + samples // 4


class DelayLine:
    """y[u, l] = x[u, l − delays[u]], for whole delays of any length."""

    def __init__(self, delays: IntArray) -> None:
        self._backlogs = [Backlog(delay) for delay in delays.tolist()]

    def process(self, samples: ComplexArray) -> ComplexArray:
        """(users, n) to (users, n)."""
        out: ComplexArray = np.empty(samples.shape, np.complex64)
        for backlog, row, delayed in zip(self._backlogs, samples, out, strict=True):
            backlog.push(row)
            delayed[:] = backlog.pop(row.size)
        return out
