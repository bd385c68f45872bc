# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames of the user's own half-symbols in an equalizer's output, and tracks their phase."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import RealArray
from ...waveform.banks import analysis_bank
from ..frame.layout import HEADER_SLOTS, PILOT_SPACING
from ..frame.packets import HEADER_BYTES, header_decoder, parse_header
from ..frame.symbols import SymbolFrame

# Of the correlation with a preamble's signs. Noise gives 0.02 RMS at most.
_THRESHOLD = 0.15
# How many frames late the first may come and still be in step.
_FIRST_PATIENCE = 8
# The most frames that a jump of the frame number makes up for.
MOST_SKIPPED = 256
_SUREST_BIT = 30.0


class Deframed(NamedTuple):
    number: int
    symbols: RealArray | None  # (carried, M), or None for a lost frame


class Deframer:
    """Gives every frame in turn. One that has not come half a period after its time is lost."""

    def __init__(self, frame: SymbolFrame) -> None:
        self._frame, layout = frame, frame.layout
        self._own = frame.known[layout.sync_rows : layout.preamble_rows]
        self._held: RealArray = np.zeros((0, layout.used), np.float32)
        # The next frame's number, and the row of `_held` at which it is due.
        self._number = self._due = 0
        self._patience = _FIRST_PATIENCE * frame.period
        self._tracker = _Tracker(frame)

    def process(self, rows: RealArray) -> Iterator[Deframed]:
        """Takes half-symbols (n, M)."""
        layout = self._frame.layout
        rows = np.nan_to_num(rows[:, layout.columns], posinf=0, neginf=0).clip(-1e6, 1e6)
        self._held = np.concatenate([self._held, rows])
        if (count := len(self._held) - layout.rows + 1) <= 0:
            return
        free = 0
        for start in self._starts(count):
            if start >= free:
                yield from self._lose_until(start - self._patience)
                yield from self._open(start)
                free = start + layout.preamble_rows
        yield from self._lose_until(count - self._patience)
        self._held, self._due = self._held[max(count, free) :], self._due - max(count, free)

    def flush(self) -> Iterator[Deframed]:
        """Frames that had the time to come whole are lost."""
        return self._lose_until(len(self._held) - self._frame.layout.rows + 1)

    def _starts(self, count: int) -> list[int]:
        # Signs keep a faded subcarrier's noise from drowning the rest.
        signs = np.sign(self._held[self._frame.layout.sync_rows :][: count + len(self._own) - 1])
        products = self._own @ signs.T
        score = np.sum([row[at : at + count] for at, row in enumerate(products)], axis=0)
        starts: list[int] = np.flatnonzero(score > _THRESHOLD * self._own.size).tolist()
        return starts

    def _lose_until(self, row: int) -> Iterator[Deframed]:
        while self._due < row:
            yield Deframed(self._number, None)
            self._number, self._due = self._number + 1, self._due + self._frame.period

    def _open(self, start: int) -> Iterator[Deframed]:
        frame, layout = self._frame, self._frame.layout
        grid, variance = self._tracker(self._held[start : start + layout.rows])
        slots = layout.data_slots[:HEADER_SLOTS]
        block, _ = header_decoder(frame.user, _SUREST_BIT)(
            grid[layout.body_row :].ravel()[slots], variance[slots % layout.used], HEADER_BYTES
        )
        header = parse_header(block, frame.user, layout.payload_slots)
        late = max(round((start - self._due) / frame.period), 0)
        number = header.sequence if header else self._number + late
        if number - self._number <= MOST_SKIPPED:
            yield from (Deframed(lost, None) for lost in range(self._number, number))
        yield Deframed(number, frame.unpack(grid))
        self._number, self._due = number + 1, start + frame.period
        self._patience = frame.period // 2


class _Tracker:
    """Fits a phase to the known symbols: piecewise linear in time, with a slope over frequency.

    An equalizer gives only real parts. But OQAM's pulses are a complete real basis, so synthesis
    and analysis bring back the imaginary parts that turning the phase needs.
    """

    def __init__(self, frame: SymbolFrame) -> None:
        self._layout = layout = frame.layout
        self._known, self._slots = frame.known, np.nonzero(frame.known)
        # Knots some 200 pilots apart.
        spacing = PILOT_SPACING * -(-192 // layout.used)
        knots = np.linspace(0, layout.rows - 1, max(layout.rows // spacing, 1) + 1)
        self._rows, self._knots = np.arange(layout.rows), knots
        # Each known symbol lies between a knot and the next.
        place = np.minimum(self._slots[0] / knots[1], len(knots) - 1 - 1e-9)
        self._before, self._share = place.astype(int), place % 1
        # A clock's drift, as a phase that grows with time and with frequency.
        self._drift = np.outer(self._rows / layout.rows, layout.frequencies)

    def _at_knots(self, values: RealArray) -> RealArray:
        """Sums of the known symbols' values, each shared between its two knots."""
        count, after = len(self._knots), values * self._share
        first = np.bincount(self._before, values - after, count)
        return np.asarray(first + np.bincount(self._before + 1, after, count), float)

    def __call__(self, grid: RealArray) -> tuple[RealArray, RealArray]:
        """The grid (rows, used) with its phase taken out, and each column's error variance."""
        layout, slots, known = self._layout, self._slots, self._known[self._slots]
        whole = analysis_bank(layout.wf, 1).complex(layout.modulate(grid)[None])[0]
        imaginary = whole[:, layout.columns].imag
        z, drift = grid[slots] + 1j * imaginary[slots], self._drift[slots]
        preamble = slice(layout.preamble_rows)
        weights = 1 / (np.mean((grid - self._known)[preamble] ** 2, axis=0) + 1e-3)[slots[1]]
        # The mean of the pilots gives a start. Their imaginary interference is noise to it, but not
        # to the steps that follow, which minimize the error of the real parts.
        sums = [self._at_knots(part * known * weights) for part in (z.real, z.imag)]
        phases, slope = np.unwrap(np.arctan2(sums[1], sums[0])), 0.0
        for step in range(12):
            turned = z * np.exp(-1j * (np.interp(slots[0], self._knots, phases) + slope * drift))
            pull = weights * (known - turned.real) * turned.imag
            stiffness = weights * (turned.imag**2 + 0.1)
            if step % 2:
                slope += pull @ drift / (stiffness @ drift**2)
            else:
                phases += self._at_knots(pull) / self._at_knots(stiffness)
        angle = np.interp(self._rows, self._knots, phases)[:, None] + slope * self._drift
        angle = angle.astype(np.float32)
        tracked = grid * np.cos(angle) + imaginary * np.sin(angle)
        return tracked, np.mean((tracked - self._known)[preamble] ** 2, axis=0) + 1e-6
