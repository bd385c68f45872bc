# SPDX-License-Identifier: GPL-3.0-or-later
"""Where things lie in a frame. docs/frame.md is the specification."""

import itertools
from functools import cached_property, lru_cache

import numpy as np

from ..._types import ComplexArray, IntArray, Mask, RealArray
from ...waveform import Waveform, synthesize
from . import sequences

HEADER_SLOTS = 708
# One symbol in so many is a pilot, and every subcarrier has one in so many half-symbols.
PILOT_SPACING = 16


class Layout:
    """A frame is a grid of half-symbols (rows) by active subcarriers, lowest frequency first.

    Its rows are the sync that all users share, each user's own preamble, a gap, and the body.
    """

    def __init__(self, wf: Waveform, body_rows: int) -> None:
        self.wf, self.body_rows = wf, body_rows
        m, self.used = wf.subcarriers, len(wf.active)
        self.columns = np.roll(wf.active, np.count_nonzero(wf.active >= m // 2))
        self.frequencies = np.fft.fftfreq(m, 1.0)[self.columns]
        # Few subcarriers need more time for the same number of known symbols.
        self.stretch = -(-96 // self.used)
        self.sync_rows = 4 * self.stretch
        self.preamble_rows = 28 * self.stretch
        self.gap_rows = 4 * self.stretch * -(-wf.overlap // 4)
        self.body_row = self.preamble_rows + self.gap_rows
        self.rows = self.body_row + body_rows
        # How far, in samples, one user's paths may lie from another's.
        self.reach = wf.hop + max(m // 4, 48)
        self.length = wf.length(self.rows) + 2 * self.reach
        self.payload_slots = body_rows * self.used * 15 // PILOT_SPACING - HEADER_SLOTS

    def centre(self, row: float) -> int:
        """The sample at the middle of a row's pulse."""
        return round(row * self.wf.hop) + len(self.wf.taps) // 2

    @cached_property
    def _is_pilot(self) -> Mask:
        row, column = np.ogrid[: self.body_rows, : self.used]
        return (column + 5 * row) % PILOT_SPACING == 0

    @cached_property
    def pilot_slots(self) -> IntArray:
        """Indices into the flattened body."""
        return np.flatnonzero(self._is_pilot)

    @cached_property
    def data_slots(self) -> IntArray:
        """Those of the header, then those of the payload."""
        return np.flatnonzero(~self._is_pilot)

    @cached_property
    def is_data(self) -> Mask:
        """`data_slots` as a mask, which NumPy fills several times faster."""
        return ~self._is_pilot.ravel()

    def pilots(self, user: int) -> RealArray:
        return sequences.signs(f"pilots {user}", len(self.pilot_slots))

    def preamble(self, user: int) -> RealArray:
        """The known rows, sync included: (preamble_rows, used)."""
        sync = sequences.signs("sync", self.sync_rows * self.used)
        own = sequences.signs(f"preamble {user}", self.preamble_rows * self.used - len(sync))
        return np.concatenate([sync, own]).reshape(-1, self.used)

    def spread(self, grid: RealArray, symbols: RealArray) -> None:
        """Puts a grid (rows, used) on its subcarriers of `symbols` (rows, M)."""
        if len(self._runs) > 8:
            symbols[:, self.columns] = grid
            return
        for first, end in self._runs:
            symbols[:, self.columns[first] :][:, : end - first] = grid[:, first:end]

    @cached_property
    def _runs(self) -> list[tuple[int, int]]:
        """The stretches of columns that are neighbouring subcarriers."""
        breaks = np.flatnonzero(np.diff(self.columns) != 1) + 1
        return list(itertools.pairwise([0, *breaks.tolist(), self.used]))

    def modulate(self, grid: RealArray) -> ComplexArray:
        """The samples of a grid (rows, used)."""
        symbols = np.zeros((len(grid), self.wf.subcarriers), np.float32)
        self.spread(grid, symbols)
        return synthesize(self.wf, symbols)


@lru_cache(maxsize=8)
def layout_of(wf: Waveform, body_rows: int) -> Layout:
    return Layout(wf, body_rows)
