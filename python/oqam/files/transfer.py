# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a file into packets, and puts it together again."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from .._output import Output, PathLike, PendingFile, check_free
from ..link import Packet, Reception
from .pipe_writer import PipeOutput

DEFAULT_MAX_SIZE = 2**32


def file_packets(file: IO[bytes], capacity: int, user: int = 0) -> Iterator[Packet]:
    """Packets of `capacity` bytes from a buffered file or pipe. An empty file gives one."""
    payload = file.read(capacity)
    for sequence in itertools.count():
        following = file.read(capacity)
        yield Packet(payload, user=user, sequence=sequence, last=not following)
        if not following:
            return
        payload = following


@dataclass(frozen=True)
class FileSummary:
    """What became of one user's file."""

    path: Path | None  # Where it was written; None if nothing arrived.
    received: int  # Bytes.
    size: int | None  # None if the last packet never arrived.
    missing: list[tuple[int, int | None]]  # [start, stop); a stop of None is the unknown end.
    conflicts: int  # Packets that contradict earlier ones, as those of another file would.
    too_far: int  # Packets dropped because they end beyond the limit on size.

    @property
    def whole(self) -> bool:
        return not (self.missing or self.conflicts or self.too_far)


class FileAssembler(Output):
    """Writes one user's packets, in any order and with repeats, to their places in a file.

    The file is named `path` if it is whole, and else `path`.partial, with zeros for what is
    missing. Offsets come from the air, so the file may not grow beyond `max_size` bytes.
    With `overwrite`, an earlier result under either name is replaced.
    """

    def __init__(
        self, path: PathLike, overwrite: bool = False, *, max_size: int = DEFAULT_MAX_SIZE
    ) -> None:
        self._path = Path(path)
        self._partial = Path(f"{self._path}.partial")
        check_free(self._partial, overwrite)
        self._file = PendingFile(path, overwrite)
        self._overwrite = overwrite
        self._max_size = max_size
        # Start, stop, start, stop, ... of the bytes held: it grows with the holes, not the file.
        self._edges: list[int] = []
        self._size: int | None = None
        self._conflicts = self._too_far = 0
        self._summary: FileSummary | None = None

    @property
    def complete(self) -> bool:
        """Whether every byte has arrived."""
        return self._size is not None and self._edges == ([0, self._size] if self._size else [])

    def add(self, reception: Reception) -> None:
        """Stores a reception's packet, unless it is damaged."""
        if reception.packet is not None and reception.offset is not None:
            self.store(reception.packet, reception.offset)

    def store(self, packet: Packet, start: int) -> None:
        """Stores a packet at a byte of the file."""
        if self._summary is not None and not self._path.is_file():
            return  # The user has taken the finished file away.
        stop = start + len(packet.payload)
        if stop > self._max_size:
            self._too_far += 1
        elif self._contradicts(packet, start, stop):
            self._conflicts += 1
        elif self._summary is None:
            if packet.last:
                self._size = stop
            if stop > start:
                self._file.write(packet.payload, start)
                low = bisect.bisect_left(self._edges, start)
                high = bisect.bisect_right(self._edges, stop)
                # An edge at an odd place falls in a range already held, and merges with it.
                self._edges[low:high] = [start] * (1 - low % 2) + [stop] * (1 - high % 2)

    def _contradicts(self, packet: Packet, start: int, stop: int) -> bool:
        if self._size is not None and (stop > self._size or (packet.last and stop != self._size)):
            return True
        if packet.last and self._edges and self._edges[-1] > stop:
            return True
        index = bisect.bisect_right(self._edges, start) // 2 * 2
        while index < len(self._edges) and self._edges[index] < stop:
            low, high = max(self._edges[index], start), min(self._edges[index + 1], stop)
            if self._stored(low, high - low) != packet.payload[low - start : high - start]:
                return True
            index += 2
        return False

    def _stored(self, offset: int, count: int) -> bytes:
        if self._summary is None:
            return self._file.read(offset, count)
        with self._path.open("rb") as file:
            file.seek(offset)
            return file.read(count)

    def close(self) -> FileSummary:
        """Gives the file its name, and says what it lacks.

        A `complete` file may be closed early. Later packets are then only compared with it.
        """
        if self._summary is not None:
            return replace(self._summary, conflicts=self._conflicts, too_far=self._too_far)
        starts, stops = self._edges[::2], self._edges[1::2]
        holes = zip([0, *stops], [*starts, self._size], strict=True)
        missing = [(start, stop) for start, stop in holes if start != stop]
        received = sum(stops) - sum(starts)
        whole = not (missing or self._conflicts or self._too_far)
        path = self._path if whole else self._partial if received else None
        if path is None:
            self._file.abort()
        else:
            self._file.path = path
            self._file.close()
        if self._overwrite:  # An earlier result must not pass for this one.
            for stale in {self._path, self._partial} - {path}:
                stale.unlink(missing_ok=True)
        self._summary = FileSummary(
            path, received, self._size, missing, self._conflicts, self._too_far
        )
        return self._summary

    def abort(self) -> None:
        """Discards the file, unless it has been closed."""
        self._file.abort()


class PipeAssembler(PipeOutput):
    """Writes one user's packets as they come. What is missing is left out for good."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._next = self._received = 0
        self._size: int | None = None
        self._missing: list[tuple[int, int | None]] = []

    @property
    def complete(self) -> bool:
        """Whether nothing more can be written."""
        return self._size is not None

    def add(self, reception: Reception) -> None:
        packet, start = reception.packet, reception.offset
        if packet is None or start is None or self.complete:
            return
        if start > self._next:
            self._missing.append((self._next, start))
        stop = start + len(packet.payload)
        if stop >= self._next:
            new = packet.payload[max(self._next - start, 0) :]
            self.put(new)
            self._next, self._received = stop, self._received + len(new)
            self._size = stop if packet.last else None

    def close(self) -> FileSummary:
        self.abort()
        missing = self._missing + [(self._next, None)] * (not self.complete)
        return FileSummary(Path(self.path), self._received, self._size, missing, 0, 0)
