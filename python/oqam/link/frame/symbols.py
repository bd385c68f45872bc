# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames whose body holds the user's own half-symbols in place of a packet."""

import numpy as np

from ..._types import Mask, RealArray
from . import sequences
from .coding import Mode
from .layout import HEADER_SLOTS, Layout
from .packets import Header, encode_header
from .transmitter import known_grid


class SymbolFrame:
    """Each symbol stays on its subcarrier, and takes the next slot there that is free.

    Attributes:
        carried: The user's half-symbols in a frame, an even number.
        period: The half-symbols from one frame to the next.
    """

    def __init__(self, layout: Layout, user: int) -> None:
        self.layout, self.user = layout, user
        free: Mask = np.zeros(layout.body_rows * layout.used, bool)
        free[layout.data_slots[HEADER_SLOTS:]] = True
        free = free.reshape(-1, layout.used)
        self.carried = int(free.sum(axis=0).min()) // 2 * 2
        if not self.carried:
            raise ValueError("the header leaves no room for half-symbols: raise payload_symbols")
        rows = np.argsort(~free, axis=0, kind="stable")[: self.carried]
        self._places = rows * layout.used + np.arange(layout.used)
        # The half-symbols' phase repeats after four.
        self.period = -(-layout.length // (4 * layout.wf.hop)) * 4
        self.known = known_grid(layout, user)
        self._blank = self.known.copy()
        # The few slots that are left over keep the spectrum flat.
        filler = sequences.signs(f"filler {user}", int(free.sum()))
        self._blank[layout.body_row :][free] = filler

    def pack(self, symbols: RealArray, number: int) -> RealArray:
        """(carried, M) to (period, M)."""
        layout, grid = self.layout, self._blank.copy()
        body = grid[layout.body_row :].ravel()
        header = Header(self.user, Mode(), False, 0, number % 2**32)
        body[layout.data_slots[:HEADER_SLOTS]] = encode_header(header)
        body[self._places] = symbols[:, layout.columns]
        frame = np.zeros((self.period, layout.wf.subcarriers), np.float32)
        layout.spread(grid, frame[: layout.rows])
        return frame

    def unpack(self, grid: RealArray) -> RealArray:
        """A frame's grid (rows, used) to (carried, M)."""
        layout = self.layout
        symbols = np.zeros((self.carried, layout.wf.subcarriers), np.float32)
        layout.spread(grid[layout.body_row :].ravel()[self._places], symbols)
        return symbols
