# SPDX-License-Identifier: GPL-3.0-or-later
"""The users' side of the TDD cycle."""

from collections.abc import Sequence

import numpy as np
import pmt

from ..._checks import whole
from ..._types import Array
from ...link import Link
from ...link.frame.settings import MAX_LINK_USERS
from ...link.tdd.access_point import sounding
from ...link.tdd.cycle import FRAMES, GAP, Cycle
from ..core.base import Block
from ..core.ports import Ports

# On a burst's first sample: it must begin at a multiple of so many samples on the radio's clock.
GRID_TAG = "oqam_grid"


class sounding_source(Block):
    """Sends the `sounding` of users `first_user`, `first_user` + 1, ... in every uplink slot.

    Its first sample is the first of a cycle. Between slots it sends zeros.

    Args:
        frames, gap: The TDD cycle, as at the access points.
        cycles: Ends after so many. By default it never ends.
        bursts: Gives only the slots, tagged `tx_sob` and `tx_eob`. A `usrp_array_sink` then sends
            each at the start of a cycle on the radio's clock.
        vector: Puts the users' samples on one output, instead of one each.

    Attributes:
        cycle_length: In samples.
    """

    def __init__(
        self,
        link: Link,
        users: int = 1,
        *,
        first_user: int = 0,
        frames: int = FRAMES,
        gap: int = GAP,
        cycles: int | None = None,
        bursts: bool = False,
        vector: bool = False,
    ) -> None:
        length = Cycle(link, frames, gap).length
        users = whole("users", users, 1, MAX_LINK_USERS)
        first = whole("first_user", first_user, 0, MAX_LINK_USERS - users)
        self._left = 2**62 if cycles is None else whole("cycles", cycles, 1, 2**62)
        super().__init__(outputs=Ports(users, vector=vector))
        self._slot = np.stack([sounding(link, first + index) for index in range(users)])
        self.cycle_length, self._bursts = length, bursts

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        if self._left:
            self._left -= 1
            if self._bursts:
                self._mark_burst()
            self._emit(self._slot)
            if not self._bursts:
                self._emit(self._outputs.zeros(self.cycle_length - self._slot.shape[1]))
        self._finished = not self._left
        return ()

    def _mark_burst(self) -> None:
        first, ports = self._emitted, range(self._outputs.count)
        for offset, key, value in (
            (first, "tx_sob", pmt.PMT_T),
            (first, GRID_TAG, pmt.from_long(self.cycle_length)),
            (first + self._slot.shape[1] - 1, "tx_eob", pmt.PMT_T),
        ):
            self._tag(ports, offset, pmt.intern(key), value, pmt.PMT_F)
