# SPDX-License-Identifier: GPL-3.0-or-later
"""The records that tell access points what to send in each frame. See docs/fronthaul.md."""

import json
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..frame.packets import MAX_LINK_USERS, Packet
from .cycle import Cycle

RECORD_FORMAT = 1
_MAGIC = b"OQFH"
# Magic, format, final, settings, frame, the length of the body.
_HEADER = struct.Struct(">4sB?IQI")
# User, last, sequence, the length of the payload.
_PACKET = struct.Struct(">B?II")
_CRC = 4
_BODY_START = _HEADER.size + _CRC
# How far ahead an access point keeps records.
_WINDOW_FRAMES, _WINDOW_BYTES = 4096, 2**26


class Record(NamedTuple):
    """One frame's packets. `final` says that the centre has no more."""

    frame: int
    packets: Iterable[Packet] = ()
    final: bool = False


def _sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(_CRC, "big")


def _intact(data: bytearray) -> bool:
    return zlib.crc32(data[:-_CRC]) == int.from_bytes(data[-_CRC:], "big")


class Codec:
    """Records to bytes and back. Reading trusts nothing, and holds at most one record's bytes."""

    def __init__(self, cycle: Cycle) -> None:
        settings = cycle.link.to_dict() | {"frames": cycle.frames, "cycle_length": cycle.length}
        self._settings = zlib.crc32(json.dumps(settings, sort_keys=True).encode())
        self._capacity = cycle.link.capacity
        self.max_body = MAX_LINK_USERS * (_PACKET.size + self._capacity)
        self._held = bytearray()

    def write(self, record: Record) -> bytes:
        body = b"".join(
            _PACKET.pack(p.user, p.last, p.sequence, len(p.payload)) + p.payload
            for p in record.packets
        )
        fields = _MAGIC, RECORD_FORMAT, record.final, self._settings, record.frame, len(body)
        header = _HEADER.pack(*fields)
        # The body's check covers the header too, so the two cannot come from different records.
        return _sealed(header) + _sealed(header + body)[_HEADER.size :]

    def read(self, data: bytes, refuse: Callable[[str], None]) -> Iterator[Record]:
        """The records that `data` completes. `refuse` is told why any bytes are skipped."""
        held, aligned = self._held, True
        held += data
        while True:
            start = held.find(_MAGIC)
            skipped = start if start >= 0 else max(len(held) - len(_MAGIC) + 1, 0)
            if skipped and aligned:
                refuse("bytes that are no record")
            del held[:skipped]
            try:
                record = self._take()
            except ValueError as error:
                refuse(str(error))
                # A record that was cut short has the next one inside it.
                del held[:1]
                aligned = False
                continue
            if record is None:
                return
            aligned = True
            yield record

    def _take(self) -> Record | None:
        held = self._held
        if len(held) < _BODY_START:
            return None
        _, version, final, settings, frame, size = _HEADER.unpack_from(held)
        if version != RECORD_FORMAT:
            raise ValueError(
                f"record format {version} is unknown to this version of gr-oqam, "
                f"which reads format {RECORD_FORMAT}"
            )
        if not _intact(held[:_BODY_START]):
            raise ValueError("a record's header fails its CRC")
        if settings != self._settings:
            raise ValueError("the centre has another link, `frames` or `gap`")
        if size > self.max_body:
            raise ValueError(f"a record claims {size} bytes; the limit is {self.max_body}")
        end = _BODY_START + size + _CRC
        if len(held) < end:
            return None
        if not _intact(held[: _HEADER.size] + held[_BODY_START:end]):
            raise ValueError("a record fails its CRC")
        packets = self._packets(bytes(held[_BODY_START : end - _CRC]))
        del held[:end]
        return Record(frame, packets, final)

    def _packets(self, body: bytes) -> list[Packet]:
        packets: dict[int, Packet] = {}
        while body:
            if len(body) < _PACKET.size:
                raise ValueError("a record ends inside a packet")
            user, last, sequence, size = _PACKET.unpack_from(body)
            body = body[_PACKET.size :]
            if size > min(len(body), self._capacity):
                raise ValueError(f"a packet of {size} bytes does not fit its record or the link")
            if user in packets:
                raise ValueError(f"a record has two packets for user {user}")
            packets[user], body = Packet(body[:size], user, sequence, last), body[size:]
        return list(packets.values())


class Schedule:
    """What an access point has been told to send, for a bounded number of frames ahead."""

    def __init__(self, cycle: Cycle, refuse: Callable[[str], None]) -> None:
        self._codec, self._refuse = Codec(cycle), refuse
        fitting = _WINDOW_BYTES // self._codec.max_body
        self.window = max(min(_WINDOW_FRAMES, fitting), 4 * cycle.frames)
        self._records: dict[int, Record] = {}
        self._first, self._newest = 0, -1
        # Whether more records are to be expected.
        self.live = True

    def add(self, data: bytes) -> None:
        for record in self._codec.read(data, self._refuse):
            ahead = record.frame - self._first
            if 0 <= ahead < self.window:
                self._records.setdefault(record.frame, record)
                self._newest = max(self._newest, record.frame)
            elif ahead > 0:
                self._refuse(f"frame {record.frame} is {ahead} frames ahead; compare the clocks")
                continue
            elif record.packets:
                self._refuse(f"frame {record.frame} came too late; raise the centre's `lead_time`")
            self.live = not record.final

    def awaits(self, frame: int) -> bool:
        """Whether a frame's record may still come. The centre sends them in order."""
        return self.live and self._newest < frame

    def packets(self, frame: int) -> list[Packet]:
        return list(self._records.get(frame, Record(frame)).packets)

    def move_to(self, frame: int) -> None:
        """Makes this the first frame that can still be sent. The clock may also be set back."""
        if frame != self._first:
            self._first = frame
            self._records = {n: r for n, r in self._records.items() if 0 <= n - frame < self.window}
            self._newest = max(self._records, default=-1)
