# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a multi-channel SigMF recording as a stream."""

import os
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from .._checks import numeric, whole
from .._output import Output, PathLike, PendingFile, check_free
from ..link.frame.settings import Link
from .locate import ARCHIVES, COLLECTION, DATA, META
from .metadata import Capture, compose
from .sample_type import SampleType


class RecordingWriter(Output):
    """An interleaved recording, which appears under its name only on `close`.

    `path` is its meta file, its data file or their stem. `link`, and the number of `users` that
    send, are stored for the receiver, and so is the carrier `frequency`. As a context manager it is
    discarded after an exception.

    Attributes:
        path: the meta file.
        channels, length (samples written to each channel), lost (samples given to `skip`).
    """

    def __init__(
        self,
        path: PathLike,
        channels: int,
        sample_rate: float | None,
        *,
        link: Link | None = None,
        users: int | None = None,
        frequency: float | None = None,
        overwrite: bool = False,
        datatype: str = "cf32_le",
    ) -> None:
        name = os.fspath(path)
        if name.endswith((COLLECTION, *ARCHIVES)):
            raise ValueError(
                f"{name}: archives and collections are not written; name a {META} file"
            )
        stem = name.removesuffix(DATA if name.endswith(DATA) else META)
        if os.path.basename(stem) in ("", ".", ".."):
            raise ValueError(f"{name!r} is not a name for a recording; name a {META} file")
        self._type = SampleType(datatype)
        self._compose = partial(
            compose, self._type.name, channels, sample_rate, link, users, frequency
        )
        self._captures = [Capture(0)]
        text = self._compose(self._captures)
        self.path = Path(stem + META)
        self.channels = int(channels)
        self.length = self.lost = 0
        self._marked = 0  # Of those lost, how many the captures account for.
        self._overwrite = overwrite
        self._whole = False
        self._meta = PendingFile(self.path, overwrite)
        try:
            self._meta.write(text)
            self._data = PendingFile(stem + DATA, overwrite)
        except BaseException:
            self._meta.abort()
            raise

    def write(self, samples: ArrayLike) -> None:
        """Appends `samples` (channels, n)."""
        block = numeric("samples", samples, "channels, samples")
        if len(block) != self.channels:
            raise ValueError(f"the recording has {self.channels} channels, not {len(block)}")
        if block.size and self.lost > self._marked:
            self._marked = self.lost
            self._captures[0] = Capture(0, global_index=0)
            self._captures.append(Capture(self.length, global_index=self.length + self.lost))
        self._data.write(self._type.encode(block))
        self.length += block.shape[1]

    def skip(self, count: int) -> None:
        """Notes that `count` samples were dropped here. The next ones begin a new capture."""
        count = whole("the number of dropped samples", count, 0, 2**62)
        if self.length:
            self.lost += count

    def close(self) -> None:
        """Makes the recording appear. Closing it again does nothing."""
        if self._whole:
            return
        try:
            if len(self._captures) > 1:  # The text only grows, so it covers the first one.
                self._meta.write(self._compose(self._captures), 0)
            self._data.sync()
            self._meta.sync()
            # The meta file goes first and comes last, so it never describes the wrong data.
            check_free(self.path, self._overwrite)
            self.path.unlink(missing_ok=True)
            self._data.close()
            self._meta.close()
            self._whole = True
        finally:
            self.abort()

    def abort(self) -> None:
        """Discards the recording, unless it has been closed."""
        self._data.abort()
        self._meta.abort()
