# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes from one channel to the next in the middle of a stream, with no gap and no glitch.

A filter is immutable, so a new one is started a little in the past, on kept input. By the item at
which it takes over it has forgotten its start, and gives what it would had it always run.
"""

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._checks import MAX_COEFFICIENTS, MAX_WAITING
from .._history import History
from .._types import ComplexArray, RealArray
from ..mimo.problem import Problem
from ..waveform.settings import Waveform
from .equalizer import Equalizer
from .variance import LOST


def seen_from(problem: Problem, start: int) -> Problem:
    """The problem of a stream that begins at sample `start`, where offsets have turned already."""
    turns = np.exp(2j * np.pi * (problem.offsets * (start / problem.wf.subcarriers) % 1))
    return replace(problem, h=problem.h * turns.astype(np.complex64)[:, None])


class Stretch(NamedTuple):
    """Half-symbols that were all estimated with one channel."""

    symbols: RealArray  # (users, n, M)
    variance: RealArray  # (users, M)
    fresh: bool  # whether they are the first with that channel


@dataclass
class _Change:
    row: int
    problem: Problem

    @property
    def size(self) -> int:
        """The coefficients that it holds while it waits."""
        whitening = self.problem.whitening
        return self.problem.h.size + (0 if whitening is None else whitening.matrices.size)


class Switcher:
    """Runs one equalizer after another. Until the first, estimates are 0 with `LOST` variance.

    `design` gives the equalizer for a problem, or None to refuse it and go on with the last.
    The output does not depend on how the input is cut, if no change is scheduled late.
    """

    def __init__(
        self, wf: Waveform, antennas: int, users: int, design: Callable[[Problem], Equalizer | None]
    ) -> None:
        self._wf, self._antennas, self._users, self._design = wf, antennas, users, design
        self._problem: Problem | None = None
        self._restart()

    def _restart(self) -> None:
        self._input = History()
        self._changes = [] if self._problem is None else [_Change(0, self._problem)]
        self._equalizer: Equalizer | None = None
        # The most history that any equalizer has asked for.
        self._history = 0
        # Half-symbols given out; the next sample for the equalizer, and its next half-symbol.
        self._done = self._fed = self._made = 0
        self._spare: RealArray = np.zeros((self._users, 0, self._wf.subcarriers), np.float32)
        self._fresh = False

    def schedule(self, problem: Problem, sample: int | None = None) -> int:
        """Uses `problem` from the first half-symbol that begins at or after `sample`.

        Without a sample, or if that half-symbol has gone, it is the next to be given out. Returns
        by how many half-symbols it is late.
        """
        held = sum(change.size for change in self._changes)
        if len(self._changes) >= MAX_WAITING or held > MAX_COEFFICIENTS:
            raise ValueError(f"{len(self._changes)} channels are already waiting for their samples")
        row = self._done if sample is None else -(-sample // self._wf.hop)
        bisect.insort(self._changes, _Change(max(row, self._done), problem), key=lambda c: c.row)
        return max(self._done - row, 0)

    @property
    def problem(self) -> Problem | None:
        """The one in use, or else the first that waits."""
        return self._problem or next((change.problem for change in self._changes), None)

    def redesign(self) -> None:
        """Has the problem in use designed anew, for the next half-symbol."""
        if self._problem is not None:
            self._changes.insert(0, _Change(self._done, self._problem))

    def process(self, y: ComplexArray) -> list[Stretch]:
        """Takes (antennas, samples), and keeps a copy of those that it may need again."""
        self._input.append(y)
        stretches = list(self._advance(self._whole_rows()))
        if y.shape[1]:
            self._input.copy_last()
        return stretches

    def flush(self) -> list[Stretch]:
        """The rest of the whole half-symbols. A new stream may follow, with the last channel."""
        total = self._whole_rows()
        stretches: list[Stretch] = []
        while self._done < total:
            size = max(self._equalizer.latency if self._equalizer else 0, self._wf.hop)
            self._input.append(np.zeros((self._antennas, size), np.complex64))
            stretches += self._advance(total)
        self._restart()
        return stretches

    def _whole_rows(self) -> int:
        return max((self._input.end - len(self._wf.taps)) // self._wf.hop + 1, 0)

    def _advance(self, total: int) -> Iterator[Stretch]:
        wf = self._wf
        while self._done < total:
            self._switch()
            symbols = self._rows(min(total, self._changes[0].row) if self._changes else total)
            if not symbols.shape[1]:
                break
            unknown = np.full((self._users, wf.subcarriers), LOST, np.float32)
            variance = self._equalizer.variance if self._equalizer else unknown
            yield Stretch(symbols, variance, self._fresh)
            self._done, self._fresh = self._done + symbols.shape[1], False
            # The next channel may need more than any so far.
            keep = max(4 * self._history, 16 * len(wf.taps), 2**18 // self._antennas)
            self._input.forget(self._done * wf.hop - keep - 2 * wf.subcarriers)

    def _rows(self, stop: int) -> RealArray:
        """The half-symbols from the next up to `stop`, as far as the input allows."""
        count, equalizer = stop - self._done, self._equalizer
        if equalizer is None:
            return np.zeros((self._users, count, self._wf.subcarriers), np.float32)
        parts = [self._spare] if self._spare.size else []
        for piece in self._input.between(self._fed, self._wf.length(stop) + equalizer.latency):
            rows = equalizer.process(piece)
            parts.append(rows[:, max(self._done - self._made, 0) :])
            self._fed += piece.shape[1]
            self._made += rows.shape[1]
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts or [self._spare], axis=1)
        self._spare = rows[:, count:]
        return rows[:, :count]

    def _switch(self) -> None:
        """Starts the newest of the changes that are due, or the one before if it is refused."""
        count = bisect.bisect(self._changes, self._done, key=lambda change: change.row)
        due, self._changes = self._changes[:count], self._changes[count:]
        for change in reversed(due):
            if self._start(change):
                return

    def _start(self, change: _Change) -> bool:
        # The phase j^n repeats every four half-symbols.
        hop, period = self._wf.hop, 2 * self._wf.subcarriers
        # The design needs the start, which needs the design's history: try the last known first.
        while True:
            start = max(self._done * hop - self._history, 0) // period * period
            if start < self._input.first:
                # Too little was kept for this channel. It waits until there is enough.
                change.row = self._done - (start - self._input.first) // period * 4
                if not self._changes or self._changes[0].row > change.row:
                    self._changes.insert(0, change)
                return True
            equalizer = self._design(seen_from(change.problem, start))
            if equalizer is None:
                return False
            self._history = max(self._history, equalizer.history)
            if start <= max(self._done * hop - equalizer.history, 0):
                break
        self._problem, self._equalizer, self._fresh = change.problem, equalizer, True
        self._fed, self._made, self._spare = start, start // hop, self._spare[:, :0]
        return True
