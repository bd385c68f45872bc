# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that learns the channel from the link's frames."""

from functools import partial

import numpy as np

from ..._checks import whole
from ..._history import History
from ..._types import ComplexArray
from ...link import Link
from ...link.frame.settings import MAX_LINK_USERS
from ...link.receiver.sounder import Sounder, Sounding
from ..core.ports import Ports
from ..core.stream import StreamBlock
from ..messages.channel_message import PORT, write_channel


class channel_estimator(StreamBlock):
    """Finds the link's frames, and sends each one's channel to an equalizer on the port `channel`.

    The antennas' samples pass through, but only after the message about them has gone. So an
    equalizer that takes its samples from here gets every message in time.

    Args:
        max_frequency_offset: The largest CFO to search for, in hertz, as in `Receiver`.

    Attributes:
        latency: The zeros that come before the samples, 2M of them.
        frames: How many channels it has found.
    """

    def __init__(
        self,
        link: Link,
        antennas: int,
        users: int,
        *,
        vector: bool = False,
        max_frequency_offset: float | None = None,
    ) -> None:
        users = whole("users", users, 1, MAX_LINK_USERS)
        self._new_sounder = partial(Sounder, link, antennas, users, max_frequency_offset)
        self._sounder = self._new_sounder()
        self.latency, self.frames = self._sounder.latency, 0
        ports = Ports(int(antennas), vector=vector)
        super().__init__(ports, ports, rate=(1, 1), delay=self.latency, gaps=True)
        self._held = History()
        self._offer(PORT)

    def _process(self, array: ComplexArray) -> None:
        if not self._held.end:
            self._held.append(np.zeros((len(array), self.latency), np.complex64))
        self._held.append(array)
        self._tell(self._sounder.process(array))
        self._release(self._sounder.settled)

    def _gap(self) -> None:
        self._tell(self._sounder.flush())

    def _flush(self) -> None:
        self._tell(self._sounder.flush())
        self._release(self._held.end)
        self._sounder, self._held = self._new_sounder(), History()

    def _tell(self, soundings: list[Sounding]) -> None:
        for sounding in soundings:
            self.frames += 1
            self._publish(PORT, partial(write_channel, sounding))

    def _release(self, stop: int) -> None:
        stop = min(stop, self._held.end)
        for piece in self._held.between(self._held.first, stop):
            self._emit(piece)
        self._held.forget(stop)
