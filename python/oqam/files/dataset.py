# SPDX-License-Identifier: GPL-3.0-or-later
"""One data file, read from start to end as samples on a timeline."""

import bisect
import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np

from .._types import ComplexArray
from .byte_source import FileSource, Segment
from .folders import ARCHIVE_ERRORS
from .metadata import Metadata
from .sample_type import SampleType
from .type_check import BLOCK_BYTES, ENOUGH_BLOCKS, TypeCheck

_SKIP_BYTES = 2**20


class Run(NamedTuple):
    """Samples `start` to `stop` of the timeline, stored from byte `position` on."""

    start: int
    stop: int
    position: int


class Dataset:
    """The timeline starts at 0 and counts dropped samples too, so several files line up on it.

    Plain reads are used, as the touched pages of a memory map would count as resident.
    Faults that leave something to read are appended to `warnings`. A file with headers of its own
    brings its `segments`, and the source that they refer to.
    """

    def __init__(
        self,
        name: str,
        file: IO[bytes],
        size: int,
        metadata: Metadata,
        warnings: list[str],
        segments: tuple[Iterable[Segment], FileSource] | None = None,
    ) -> None:
        self.name = name
        self.metadata = metadata
        self._file = file
        self._size = size
        self._warnings = warnings
        self._type = SampleType(metadata.datatype)
        self._stride = self._type.size * metadata.channels
        self._position = 0
        self._hash = hashlib.sha512() if metadata.sha512 else None
        self._check = TypeCheck(name, self._type, warnings)
        self.runs = self._follow(*segments) if segments else self._lay_out()

    def _follow(self, segments: Iterable[Segment], source: FileSource) -> list[Run]:
        runs: list[Run] = []
        time = 0
        for size, dropped in segments:
            position, time = source.position, time + dropped
            held = source.skip(self._size if size is None else size)
            count, spare = divmod(held, self._stride)
            if count:
                runs.append(Run(time, time + count, position))
            time += count
            if size is not None and held < size:
                self._warn(f"is cut short: it ends {size - held} bytes before its header says")
                break
            if spare:
                self._warn(f"is cut mid-sample: {spare} bytes are ignored")
        self._file.seek(0)
        return runs

    def probe(self) -> None:
        """Checks the sample type at places all over the file, which must be quick to seek in."""
        longest = max(self.runs, key=lambda run: run.stop - run.start, default=Run(0, 0, 0))
        blocks = (longest.stop - longest.start) * self._stride // BLOCK_BYTES
        for block in range(0, blocks, max(blocks // ENOUGH_BLOCKS, 1)):
            self._file.seek(longest.position + block * BLOCK_BYTES)
            self._check.add(self._file.read(BLOCK_BYTES))
        self._file.seek(0)

    def _lay_out(self) -> list[Run]:
        captures = self.metadata.captures
        end = self._size - self.metadata.trailing_bytes
        runs: list[Run] = []
        time = position = 0
        expected = None  # The global index that the next capture has if nothing was dropped.
        for capture, following in zip(captures, [*captures[1:], None], strict=True):
            if capture.global_index is not None:
                if expected is not None and capture.global_index != expected:
                    # A counter that went back was restarted: a break of unknown length.
                    time += max(capture.global_index - expected, 1)
                expected = capture.global_index
            elif expected is None and (following is None or following.start > 0):
                expected = capture.start
            position += capture.header_bytes
            held, spare = divmod(max(end - position, 0), self._stride)
            count = held if following is None else min(held, following.start - capture.start)
            if count:
                runs.append(Run(time, time + count, position))
            if following is not None and count < following.start - capture.start:
                self._warn(f"is cut short: it ends before its capture at sample {following.start}")
                break
            if following is None and spare:
                self._warn(f"is cut mid-sample: its last {spare} bytes are ignored")
            time += count
            position += count * self._stride
            expected = None if expected is None else expected + count
        return runs

    def _warn(self, fault: str) -> None:
        self._warnings.append(f"{self.name} {fault}")

    def span(self, time: int) -> tuple[int, int] | None:
        """The next stretch of samples from `time` on, if there is one."""
        index = bisect.bisect_right(self.runs, time, key=lambda run: run.stop)
        if index == len(self.runs):
            return None
        return max(self.runs[index].start, time), self._span_ends[index]

    @cached_property
    def _span_ends(self) -> list[int]:
        ends = [run.stop for run in self.runs]
        for index in reversed(range(len(ends) - 1)):
            if self.runs[index + 1].start == ends[index]:
                ends[index] = ends[index + 1]
        return ends

    def read_into(self, out: ComplexArray, time: int) -> None:
        """Fills what the file holds of `out` (channels, n), which begins at `time`."""
        stop = time + out.shape[1]
        index = bisect.bisect_right(self.runs, time, key=lambda run: run.stop)
        while index < len(self.runs) and self.runs[index].start < stop:
            run = self.runs[index]
            first, last = max(run.start, time), min(run.stop, stop)
            self._skip_to(run.position + (first - run.start) * self._stride)
            data = self._take((last - first) * self._stride)
            self._check.add(data)
            samples = self._type.decode(data)
            out[:, first - time : last - time] = np.reshape(samples, (last - first, -1)).T
            index += 1

    def finish(self) -> None:
        """Compares the checksum, which was gathered on the way so that one pass is enough."""
        self._check.finish()
        if self._hash is not None:
            self._skip_to(self._size)
            if self._hash.hexdigest() != self.metadata.sha512:
                self._warn("does not match its checksum (core:sha512): it was changed or damaged")
            self._hash = None

    def _skip_to(self, position: int) -> None:
        while self._position < position:
            self._take(min(position - self._position, _SKIP_BYTES))

    def _take(self, count: int) -> bytes:
        try:
            data = self._file.read(count)
        except ARCHIVE_ERRORS as error:
            raise ValueError(f"{self.name}: the archive is damaged ({error})") from None
        if len(data) < count:
            raise OSError(f"{self.name} became shorter while it was being read")
        self._position += count
        if self._hash is not None:
            self._hash.update(data)
        return data
