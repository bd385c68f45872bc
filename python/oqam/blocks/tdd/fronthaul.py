# SPDX-License-Identifier: GPL-3.0-or-later
"""The centre's end of the fronthaul."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ..._checks import real, whole
from ..._output import PathLike
from ..._types import Array
from ...link import Link
from ...link.frame.settings import MAX_LINK_USERS
from ...link.tdd.cycle import FRAMES, GAP, Cycle
from ...link.tdd.fronthaul import Codec, Record
from ..core.ports import Ports
from ..link.packet_queues import PacketQueues
from .fronthaul_sockets import ADDRESS, Publisher

_POLL_MS = 10


class fronthaul_sink(PacketQueues):
    """Gives each user's packets their frames, and publishes them to every `access_point`.

    It never waits for an access point, and ends when its inputs have ended and all is sent.

    Args:
        address: Where to bind. A port of * takes a free one.
        keys: A folder with the ZeroMQ certificate `centre.key_secret`, and a `NAME.key` for each
            access point that may join. The fronthaul is then encrypted and authenticated.
        source, queue: As in `packet_transmitter`.
        frames, gap: The TDD cycle, as at the access points.
        clock: Returns the time on the access points' clock, in seconds. By default the host's.
        lead_time: A cycle's records leave between once and twice this many seconds before it.
        settle: Seconds between the start and the first record, for access points to connect.

    Attributes:
        address: As bound.
        packets: How many have been published, for each user.
    """

    def __init__(
        self,
        link: Link,
        users: int = 1,
        *,
        address: str = ADDRESS,
        keys: PathLike | None = None,
        source: str = "pdus",
        queue: int | None = None,
        frames: int = FRAMES,
        gap: int = GAP,
        clock: Callable[[], float] | None = None,
        lead_time: float = 0.1,
        settle: float = 0.5,
    ) -> None:
        self._cycle = cycle = Cycle(link, frames, gap)
        users = whole("users", users, 1, MAX_LINK_USERS)
        if not (clock is None or callable(clock)):
            raise ValueError(f"clock must be a function, not {type(clock).__name__}")
        self._clock, self._codec = clock or time.time, Codec(cycle)
        self._lead = round(real("lead_time", lead_time, 0, 60) * link.sample_rate)
        self._settle = real("settle", settle, 0, 3600)
        self._publisher = publisher = Publisher(address, keys)
        outputs = Ports(1, np.uint8)
        super().__init__(link, users, outputs, source=source, queue=queue, drain=publisher)
        self.address: str = publisher.address
        self.packets = [0] * users
        self._frame, self._opens = 0, math.inf

    def _start(self) -> None:
        super()._start()
        self._opens = min(self._opens, time.monotonic() + self._settle)

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        counts, over = self._fill(buffers, ended)
        if (left := self._opens - time.monotonic()) > 0:
            self._wake_in(left)
            return counts
        # Every frame gets a record, and the clock is the user's, which may run at any pace.
        self._wake_in(_POLL_MS / 1000)
        cycle = self._cycle
        now = round(real("the clock's time", self._clock(), 0, 1e10) * self._link.sample_rate)
        first = cycle.first_from(now + self._lead)
        last = max(cycle.first_from(now + 2 * self._lead), first + 1)
        # Frames that it is too late for stay empty, and their packets go in later ones.
        self._frame = max(self._frame, first * cycle.frames)
        if self._frame // cycle.frames <= last:
            packets = [queue.popleft() for queue in self._queues if queue]
            for packet in packets:
                self.packets[packet.user] += 1
            self._finished = over and not packets
            record = self._codec.write(Record(self._frame, packets, self._finished))
            self._emit(np.frombuffer(record, np.uint8)[None])
            self._frame += 1
        return counts
