# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' files as frames, for `oqam tx` and `oqam radio tx`."""

import contextlib
import io
import itertools
import os
import select
import stat
import sys
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import whole
from ..._types import ComplexArray, JsonObject
from ...files import file_packets
from ...link import transmit
from ...link.frame.settings import MAX_LINK_USERS, Link
from .console import progress


class _Input(io.FileIO):
    """A file, or for "-" standard input, whose reads can be given up while a pipe stalls."""

    def __init__(self, name: str, cancelled: threading.Event) -> None:
        super().__init__(os.dup(sys.stdin.fileno()) if name == "-" else name)
        self._cancelled = cancelled

    def read(self, size: int | None = -1) -> bytes:
        """All `size` bytes, or fewer at the end."""
        data = b""
        while len(data) < (size or 0):
            if self._cancelled.is_set():
                raise InterruptedError("the input was given up")
            if select.select([self], [], [], 0.1)[0]:
                if not (part := super().read((size or 0) - len(data))):
                    break
                data += part
        return data


class Sender:
    """Users `first_user`, `first_user` + 1, ... each send a file, `repeat` times over.

    Attributes:
        rows: for each user, the bytes and packets that have been made into frames.
    """

    def __init__(
        self, link: Link, names: Sequence[str], first_user: int = 0, repeat: int = 1
    ) -> None:
        users = whole("the number of files, one for each user,", len(names), 1, MAX_LINK_USERS)
        whole("--first-user", first_user, 0, MAX_LINK_USERS - users)
        self._link, self._repeat = link, whole("--repeat", repeat, 1, 2**31)
        self.rows: list[JsonObject] = [
            {"user": user, "file": name, "bytes": 0, "packets": 0}
            for user, name in enumerate(names, first_user)
        ]
        if list(names).count("-") > 1:
            raise ValueError("only one user can send standard input")
        cancelled = threading.Event()
        self.cancel = cancelled.set
        with contextlib.ExitStack() as stack:
            self._files = [stack.enter_context(_Input(name, cancelled)) for name in names]
            if repeat > 1 and not all(file.seekable() for file in self._files):
                raise ValueError("--repeat needs files that can be read again, not pipes")
            stats = [os.fstat(file.fileno()) for file in self._files]
            # A pipe's length is not known ahead.
            plain = all(stat.S_ISREG(s.st_mode) for s in stats)
            total = repeat * sum(s.st_size for s in stats) if plain else None
            self._bar = stack.enter_context(progress("sending", total, "B"))
            self.close = stack.pop_all().close

    def frames(self) -> Iterator[ComplexArray]:
        """Each is (users, frame_length). A user is silent from its file's end to the longest's."""
        link = self._link
        for turn in range(self._repeat):
            if turn:
                for file in self._files:
                    file.seek(0)
            queues = [
                file_packets(file, link.capacity, row["user"])
                for file, row in zip(self._files, self.rows, strict=True)
            ]
            for packets in itertools.zip_longest(*queues):
                frame = np.zeros((len(packets), link.frame_length), np.complex64)
                for samples, row, packet in zip(frame, self.rows, packets, strict=True):
                    if packet is not None:
                        samples[:] = transmit(link, packet)
                        row["bytes"] += len(packet.payload)
                        row["packets"] += 1
                        self._bar.update(len(packet.payload))
                yield frame
