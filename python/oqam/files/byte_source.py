# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in order, from a file or a pipe, for the parsers of headers."""

import contextlib
import os
import select
import threading
from collections import deque
from collections.abc import Iterator
from typing import IO, NamedTuple, Protocol

from .metadata import Metadata

STANDARD_STREAM = "-"
# No recording is larger, so a header that says so is damaged.
MAX_DATA_BYTES = 2**50
# A capture program can run this far ahead, which is a second of cf32 at 7.68 MS/s.
_SLACK_BYTES = 2**26
_READ_BYTES = 2**20


class ByteSource(Protocol):
    """Each method gives fewer bytes than asked for only at the end."""

    def peek(self, count: int) -> bytes: ...

    def read(self, count: int) -> bytes: ...

    def skip(self, count: int) -> int: ...


class Segment(NamedTuple):
    """The next bytes of a source are samples. They must be read or skipped before the next."""

    size: int | None  # None stands for all that is left.
    dropped: int = 0  # samples that were lost before it


class Container(NamedTuple):
    """What a file's first header says, and where its samples are."""

    metadata: Metadata
    segments: Iterator[Segment]


class FileSource:
    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size
        self.position = 0

    def peek(self, count: int) -> bytes:
        self._file.seek(self.position)
        return self._file.read(max(min(count, self._size - self.position), 0))

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self.position += len(data)
        return data

    def skip(self, count: int) -> int:
        count = min(count, self._size - self.position)
        self.position += count
        return count


class Pipe:
    """A pipe, a device or standard input. A thread reads ahead, so that the writer need not wait
    while a frame is decoded, or while another pipe is read.
    """

    def __init__(self, name: str) -> None:
        if name == STANDARD_STREAM and os.isatty(0):
            raise ValueError("standard input is a terminal; pipe samples into it, or name a file")
        # A FIFO would not open until it has a writer. `select` waits for that, and can be given up.
        fd = os.dup(0) if name == STANDARD_STREAM else os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        # Linux's usual 64 KiB would wake the thread a thousand times a second.
        with contextlib.suppress(OSError, AttributeError, ImportError):
            import fcntl

            fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, _READ_BYTES)
        self._pieces: deque[memoryview] = deque()
        self._held, self._ended = 0, False
        self._error: OSError | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._pump, args=(fd,), daemon=True)
        self._thread.start()

    def _pump(self, fd: int) -> None:
        try:
            while not self._ended:
                with self._changed:
                    if not self._changed.wait_for(lambda: self._held < _SLACK_BYTES, 0.1):
                        continue
                if select.select([fd], [], [], 0.1)[0]:
                    if not (data := os.read(fd, _READ_BYTES)):
                        break
                    with self._changed:
                        self._pieces.append(memoryview(data))
                        self._held += len(data)
                        self._changed.notify_all()
        except OSError as error:
            self._error = error
        finally:
            os.close(fd)
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def wait(self, count: int, timeout: float | None = None) -> int | None:
        """How many bytes are held, once `count` are or the pipe has ended; None on a timeout."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._held >= count or self._ended, timeout):
                return None
            if self._error and self._held < count:
                raise self._error
            return self._held

    def peek(self, count: int) -> bytes:
        self.wait(count)
        parts = []
        with self._changed:
            for piece in self._pieces:
                parts.append(piece[:count])
                if not (count := count - len(parts[-1])):
                    break
        return b"".join(parts)

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        with self._changed:
            left, self._held = len(data), self._held - len(data)
            while left:
                piece = self._pieces.popleft()
                if len(piece) > left:
                    self._pieces.appendleft(piece[left:])
                left = max(left - len(piece), 0)
            self._changed.notify_all()
        return data

    def skip(self, count: int) -> int:
        done = 0
        while done < count and (data := self.read(min(count - done, _READ_BYTES))):
            done += len(data)
        return done

    def end(self) -> None:
        """Reads no more. What is held can still be taken. A signal handler may call this."""
        self._ended = True
