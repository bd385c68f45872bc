# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks that turn users' byte streams or PDUs into packets."""

import functools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import gr

from ..._checks import choice, whole
from ..._types import Array
from ...link import Link, Packet
from ...link.frame.settings import MAX_LINK_USERS
from ..core.base import Block
from ..core.ports import NO_PORTS, Ports
from ..messages.pdus import holds_bytes, read_flag, read_pdu

_MAX_QUEUE = 2**16
# For each user. A packet counts as its payload and as more than Python takes to hold it.
_QUEUE_BYTES, _PACKET_BYTES = 2**27, 512


class _Queue:
    """One user's waiting packets, of which there may be `most`, or as many as fit if None."""

    def __init__(self, most: int | None) -> None:
        self._packets: deque[Packet] = deque()
        self._most, self._bytes = most, 0

    def __len__(self) -> int:
        return len(self._packets)

    def append(self, packet: Packet) -> None:
        """Raises ValueError if that costs a packet.

        A receiver sees a gap only once a later packet has come. So in a full queue the new packet
        replaces the one before it, unless that marks where a file begins or ends.
        """
        if len(self) != self._most and self._bytes < _QUEUE_BYTES:
            self._packets.append(packet)
            self._bytes += len(packet.payload) + _PACKET_BYTES
            return
        limit = f"{self._most} packets" if len(self) == self._most else f"{_QUEUE_BYTES >> 20} MiB"
        newest = self._packets[-1]
        if newest.sequence and not newest.last:
            self._packets[-1] = packet
            self._bytes += len(packet.payload) - len(newest.payload)
        raise ValueError(f"the queue of {limit} is full")

    def popleft(self) -> Packet:
        packet = self._packets.popleft()
        self._bytes -= len(packet.payload) + _PACKET_BYTES
        return packet


class PacketQueues(Block):
    """A queue of packets for each user. A subclass calls `_fill`, and empties them."""

    def __init__(
        self,
        link: Link,
        users: int,
        outputs: Ports,
        *,
        source: str,
        queue: int | None,
        first_user: int = 0,
        drain: gr.basic_block | None = None,
    ) -> None:
        self._link = link
        self._first_user = whole("first_user", first_user, 0, MAX_LINK_USERS - users)
        most = None if queue is None else whole("queue", queue, 1, _MAX_QUEUE)
        streams = choice("source", source, ("pdus", "bytes")) == "bytes"
        super().__init__(Ports(users, np.uint8) if streams else NO_PORTS, outputs, drain=drain)
        self._queues = [_Queue(most) for _ in range(users)]
        self.dropped = [0] * users
        self._sequences = [0] * users
        self._partial = [bytearray() for _ in range(users)]
        # The bytes before those, which a change of mode may send again.
        self._recent = [bytearray() for _ in range(users)]
        self._kept = 2 * replace(link, modulation="256qam", rate="5/6", code="ldpc").capacity
        self._closed = [False] * users
        self._senders_ended = 0
        self._interrupted = False
        if not streams:
            for index in range(users):
                port = f"pdus{index}" if users > 1 else "pdus"  # As GRC names them.
                self._accept(port, functools.partial(self._take_pdu, index))
            self._on_sender_end(self._count_ended_sender)

    def _start(self) -> None:
        self._senders_ended = 0  # After `unlock` they say so again.

    def _stop(self, ended: bool) -> None:
        self._interrupted = not ended
        # The log is silent about most drops of a flood.
        for index, (count, queue) in enumerate(zip(self.dropped, self._queues, strict=True)):
            user = self._first_user + index
            if count:
                self._log.warn(f"dropped {count} PDU(s) of user {user} in all")
            if ended and queue and not self._inputs.count:
                self._log.warn(f"ended with {len(queue)} PDU(s) of user {user} unsent")

    def _mark_lost_bytes(self) -> None:
        """GNU Radio empties its buffers at a restart. A file so cut must not arrive as whole."""
        self._interrupted = False
        for index, closed in enumerate(self._closed):
            if not closed:
                self._sequences[index] += 1
                self._recent[index].clear()
                user = self._first_user + index
                self._log.warn(f"the restart may have lost bytes of user {user}; marking a gap")

    def _count_ended_sender(self) -> None:
        self._senders_ended += 1

    def _packet(self, index: int, payload: bytes, last: bool) -> Packet:
        sequence = self._sequences[index]
        self._sequences[index] = 0 if last else sequence + 1
        return Packet(payload, user=self._first_user + index, sequence=sequence, last=last)

    def _take_pdu(self, index: int, message: pmt.pmt_base) -> None:
        try:
            self._queues[index].append(self._numbered(index, message))
        except ValueError:
            self.dropped[index] += 1
            raise

    def _numbered(self, index: int, message: pmt.pmt_base) -> Packet:
        try:
            metadata, payload = read_pdu(message, self._link.capacity)
            return self._packet(index, payload, read_flag(metadata, "last"))
        except ValueError:
            # Bytes that are refused leave a gap, or a file without them would arrive as whole.
            self._sequences[index] += holds_bytes(message)
            raise

    def _take_bytes(self, index: int, buffer: Array, ended: bool) -> int:
        """Takes at most a packet and one more byte, which shows that the packet is not the last."""
        if self._queues[index]:
            return 0
        partial, capacity = self._partial[index], self._link.capacity
        count = min(len(buffer), max(capacity + 1 - len(partial), 0))
        if count:
            partial += buffer[:count].tobytes()
            self._closed[index] = False
        more = len(partial) > capacity
        if more or (ended and not self._closed[index]):
            self._queues[index].append(self._packet(index, bytes(partial[:capacity]), not more))
            self._recent[index] += partial[:capacity]
            del self._recent[index][: -self._kept], partial[:capacity]
            self._closed[index] = not more
        return count

    def _cut_anew(self, link: Link) -> None:
        """Goes on with the byte streams in another mode, if that can be done now.

        A packet's place in its file is its number times its mode's capacity. So each stream steps
        back to the last such place, and less than a packet goes twice.
        """
        places = [divmod(n * self._link.capacity, link.capacity) for n in self._sequences]
        pairs = list(zip(places, self._recent, strict=True))
        if any(self._queues) or any(back > len(recent) for (_, back), recent in pairs):
            return
        for index, ((sequence, back), recent) in enumerate(pairs):
            self._partial[index][:0] = recent[len(recent) - back :]
            del recent[len(recent) - back :]
            self._sequences[index] = sequence
        self._link = link

    def _fill(self, buffers: Sequence[Array], ended: Sequence[bool]) -> tuple[list[int], bool]:
        """Returns the items taken of each input, and whether no more will come."""
        if buffers and self._interrupted:
            self._mark_lost_bytes()
        counts = [self._take_bytes(i, buffers[i], ended[i]) for i in range(len(buffers))]
        if buffers:
            return counts, all(ended)
        over = self._senders_ended >= len(self._queues)
        self._take_messages()
        return counts, over
