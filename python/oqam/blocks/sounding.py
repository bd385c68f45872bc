"""The users' side of the TDD cycle."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array, whole
from ..link import Link
from ..link.access_point import sounding
from ..link.settings import MAX_LINK_USERS
from ..link.tdd import FRAMES, GAP, Cycle
from .base import Block
from .ports import Ports


class sounding_source(Block):
    """Sends the `sounding` of users `first_user`, `first_user` + 1, ... in every uplink slot.

    Its first sample is the first of a cycle. Between slots it sends zeros.

    Args:
        frames, gap: The TDD cycle, as at the access points.
        cycles: Ends after so many. By default it never ends.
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
        vector: bool = False,
    ) -> None:
        length = Cycle(link, frames, gap).length
        users = whole("users", users, 1, MAX_LINK_USERS)
        first = whole("first_user", first_user, 0, MAX_LINK_USERS - users)
        self._left = 2**62 if cycles is None else whole("cycles", cycles, 1, 2**62)
        super().__init__(outputs=Ports(users, vector=vector))
        self._slot = np.stack([sounding(link, first + index) for index in range(users)])
        self.cycle_length = length

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        if self._left:
            self._left -= 1
            self._emit(self._slot)
            self._emit(self._outputs.zeros(self.cycle_length - self._slot.shape[1]))
        self._finished = not self._left
        return ()
