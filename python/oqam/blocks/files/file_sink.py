# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that puts received packets back into files."""

import contextlib
import weakref
from pathlib import Path

import pmt

from ..._checks import whole
from ..._output import PathLike
from ...files import FileAssembler, FileSummary
from ...link import Packet
from ...link.frame.settings import MAX_LINK_USERS
from ..core.base import Block
from ..messages.pdus import read_flag, read_index, read_pdu

# Far more than any frame holds.
_MAX_PAYLOAD = 2**24


class packet_file_sink(Block):
    """Writes the packet receiver's `pdus` to `folder`/user0.bin, user1.bin, ...

    A file appears when it is whole. One with bytes missing gets the suffix `.partial`, when the
    receiver ends, at `close`, or when Python exits.
    """

    def __init__(self, folder: PathLike, users: int = 1, *, overwrite: bool = False) -> None:
        users = whole("users", users, 1, MAX_LINK_USERS)
        super().__init__()
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._files: list[FileAssembler] = []
        with contextlib.ExitStack() as opened:
            for user in range(users):
                file = FileAssembler(Path(folder, f"user{user}.bin"), overwrite)
                self._files.append(opened.enter_context(file))
            opened.pop_all()
        # How much of each file has come with no gap, until it is closed.
        self._unbroken = dict.fromkeys(range(users), 0)
        self._heard: set[int] = set()
        self._cleanup = weakref.finalize(self, _close_quietly, self._files, self._heard)
        self._accept("pdus", self._take_pdu)

    def close(self) -> dict[int, FileSummary]:
        """Says what became of each user's file. Call it only when the flowgraph is not running."""
        self.check()
        for user in list(self._unbroken):
            self._close(user)
        return {user: file.close() for user, file in enumerate(self._files)}

    def _discard(self) -> None:
        """Drops the unfinished files, and leaves earlier ones of their names as they are."""
        self._heard.clear()
        self._cleanup()

    def _close(self, user: int) -> None:
        del self._unbroken[user]
        summary = self._files[user].close()
        if summary.path and not summary.whole:
            self._log.warn(f"the file of user {user} is not whole; it is kept as {summary.path}")

    def _take_pdu(self, message: pmt.pmt_base) -> None:
        metadata, payload = read_pdu(message, _MAX_PAYLOAD)
        user, offset = read_index(metadata, "user"), read_index(metadata, "offset")
        last = read_flag(metadata, "last")
        if user >= len(self._files):
            raise ValueError(f"it is from user {user}, and there are {len(self._files)} file(s)")
        if user not in self._unbroken:
            raise ValueError(f"the file of user {user} is already closed")
        self._files[user].store(Packet(payload, user, last=last), offset)
        self._heard.add(user)
        if offset <= self._unbroken[user] <= offset + len(payload):
            self._unbroken[user] = offset + len(payload)
            if last:
                self._close(user)

    def _stop(self, ended: bool) -> None:
        if self._error is not None:
            self._cleanup()
        elif ended:
            self.close()


def _close_quietly(files: list[FileAssembler], heard: set[int]) -> None:
    """Saves what can be saved, when there is nobody left to tell of an error."""
    for file in files:
        if heard:  # Or a flowgraph that never ran would remove the files of an earlier one.
            with contextlib.suppress(OSError, ValueError):
                file.close()
        file.abort()
