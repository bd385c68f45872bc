# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet transmitter as a block."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._checks import choice, whole
from ..._types import Array
from ...link import Link, transmit
from ...link.frame.settings import MAX_LINK_USERS, frame_layout
from ..core.ports import Ports
from .packet_queues import PacketQueues


class packet_transmitter(PacketQueues):
    """Sends one frame at a time for users `first_user`, `first_user` + 1, ..., all in step.

    Args:
        source: "pdus" gives each user a message input, `pdus0`, `pdus1`, ..., or `pdus` for a
            single user. Each PDU is one packet, and a true `last` in its metadata ends a file.
            "bytes" gives each user a stream input, which is one file.
        idle: "silence" never waits, and sends zeros for a user with no packet ready. "wait" sends
            when any user has a PDU, or when every unfinished byte stream has filled a packet.
        queue: The PDUs that may wait for each user; by default as many as fit in 128 MiB. More are
            dropped, and leave a gap in the sequence numbers.
        vector: Puts the users' samples on one output, instead of one each.

    Attributes:
        dropped: For each user, the messages that were malformed, too long or too many.
    """

    def __init__(
        self,
        link: Link,
        users: int = 1,
        *,
        source: str = "pdus",
        idle: str = "wait",
        first_user: int = 0,
        queue: int | None = None,
        vector: bool = False,
    ) -> None:
        self._frame_length = frame_layout(link).length
        users = whole("users", users, 1, MAX_LINK_USERS)
        self._waits = choice("idle", idle, ("wait", "silence")) == "wait"
        outputs = Ports(users, vector=vector)
        super().__init__(link, users, outputs, source=source, queue=queue, first_user=first_user)
        # For packets that were queued before a change, and no longer fit.
        self._roomiest = link
        self._wanted = link

    def change(
        self, modulation: str | None = None, rate: str | None = None, code: str | None = None
    ) -> bool:
        """Sends the next frames in another mode, which receivers read from each header.

        A bad value is logged and changes nothing, and the result is then False.
        """

        def apply() -> None:
            old = self._wanted
            link = replace(
                old,
                modulation=modulation or old.modulation,
                rate=rate or old.rate,
                code=code or old.code,
            )
            self._roomiest = max(self._roomiest, link, key=lambda mode: mode.capacity)
            self._wanted = link
            if not self._inputs.count:
                self._link = link

        return self._attempt(apply)

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        if buffers and (wanted := self._wanted) is not self._link:
            self._cut_anew(wanted)
        counts, over = self._fill(buffers, ended)
        if buffers:
            ready = all(queue or end for queue, end in zip(self._queues, ended, strict=True))
        else:
            ready = any(self._queues)
        if over and not any(self._queues):
            self._finished = True
        elif ready or not self._waits:
            frame = np.zeros((len(self._queues), self._frame_length), np.complex64)
            for row, queue in zip(frame, self._queues, strict=True):
                if queue:
                    packet, link = queue.popleft(), self._link
                    fits = len(packet.payload) <= link.capacity
                    row[:] = transmit(link if fits else self._roomiest, packet)
            self._emit(frame)
        return counts
