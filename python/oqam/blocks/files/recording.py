# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that play and make multi-channel SigMF recordings."""

import contextlib
import os
import weakref
from collections.abc import Sequence
from functools import partial

import pmt

from ..._checks import MAX_ANTENNAS, real, whole
from ..._output import PathLike
from ..._types import Array, ComplexArray
from ...channel.conversion import Converter, conversion
from ...files import RecordingReader, RecordingWriter
from ...files.metadata import checked_rate
from ...link.frame.settings import Link, frame_layout
from ..core.base import Block
from ..core.ports import Ports
from ..core.stream import StreamBlock
from ..messages.time_tags import TIME_KEY, time_tag

_PIPE_WAIT = 0.01  # seconds


class sigmf_source(Block):
    """Plays whatever `oqam rx` reads, on an output for each channel or, with `vector`, one for all.

    As from a USRP, the first sample and the first after dropped ones have an `rx_time` tag.

    Args:
        channels: How many the recording must have. Raw files share them equally.
        datatype, recording_rate: Describe raw files, and replace what a header says.
        sample_rate: Resamples to this rate. By default the samples are played as they are.
        center_offset: The hertz above the recording's centre at which the signal lies. It is moved
            to the centre.
        mirror: Undoes a mirrored spectrum, or swapped I and Q.

    Attributes:
        channels, sample_rate, link: Of the output. The last two are None if nothing gives them.
    """

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        channels: int | None = None,
        *,
        repeat: bool = False,
        vector: bool = False,
        datatype: str | None = None,
        recording_rate: float | None = None,
        sample_rate: float | None = None,
        center_offset: float = 0.0,
        mirror: bool = False,
    ) -> None:
        files = 1 if isinstance(path, str | os.PathLike) else max(len(path), 1)
        each = 1 if channels is None else whole("channels", channels, 1, MAX_ANTENNAS) // files
        self._open = partial(
            RecordingReader,
            path,
            datatype=datatype,
            sample_rate=recording_rate,
            raw_channels=max(each, 1),
        )
        with contextlib.ExitStack() as stack:
            self._reader = reader = stack.enter_context(self._open())
            if channels is not None and channels != reader.channels:
                raise ValueError(f"{path} has {reader.channels} channel(s), not {channels}")
            if repeat and reader.live:
                raise ValueError(f"{path} is a pipe, which cannot be repeated")
            self.channels, self.link = reader.channels, reader.link
            self.sample_rate = (
                reader.sample_rate if sample_rate is None else checked_rate(sample_rate)
            )
            self._rate = reader.sample_rate or self.sample_rate
            if center_offset and not self._rate:
                raise ValueError(f"center_offset needs recording_rate, since {path} gives no rate")
            offset = real("center_offset", center_offset)
            how = conversion(self._rate or 1, self.sample_rate or 1, offset, bool(mirror))
            stack.pop_all()
        super().__init__(outputs=Ports(reader.channels, vector=vector))
        self._converter, self._repeat = Converter(how, reader.channels), repeat
        self._chunk = max(int(self._outputs.depth // 2 * min(how.ratio, 8)), 1)
        # Where on the recording's timeline the next sample lies, unless some were dropped.
        self._next: int | None = None
        self._warned: set[str] = set()
        self._close_reader = weakref.finalize(self, reader.close)

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        if not self._reader.ready:
            self._wake_in(_PIPE_WAIT)
            return ()
        index = self._reader.position
        if index != self._next:
            self._emit(self._converter.flush())
            if index is not None:
                self._tag_time(index)
        samples = self._reader.read(self._chunk)
        self._emit(self._converter.process(samples))
        self._next = None if index is None else index + samples.shape[1]
        for warning in self._reader.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._log.warn(warning)
        if index is None and self._repeat and self._reader.length:
            self._close_reader()
            self._reader = self._open()
            self._close_reader = weakref.finalize(self, self._reader.close)
        else:
            self._finished = index is None
        return ()

    def _tag_time(self, index: int) -> None:
        time = time_tag(index, self._rate or 1.0)
        self._tag(range(self._outputs.count), self._emitted, TIME_KEY, time, pmt.PMT_F)


class sigmf_sink(StreamBlock):
    """Records `channels` inputs, or with `vector` one that holds them all, as cf32_le.

    The recording appears when the input ends or the flowgraph stops, and not after an error. If
    the flowgraph then goes on, so does the recording. `link` is stored for `oqam rx`, with the
    number of `users` that send; it also supplies the sample rate if none is given.
    """

    def __init__(
        self,
        path: PathLike,
        channels: int = 1,
        sample_rate: float | None = None,
        *,
        link: Link | None = None,
        users: int | None = None,
        overwrite: bool = False,
        vector: bool = False,
    ) -> None:
        channels = whole("channels", channels, 1, MAX_ANTENNAS)
        if link is not None:
            frame_layout(link)  # Refuses what is not a link.
            sample_rate = link.sample_rate if sample_rate is None else sample_rate
        super().__init__(Ports(channels, vector=vector), borrows=True)
        self._new_writer = partial(
            RecordingWriter, path, channels, sample_rate, link=link, users=users
        )
        self._open(overwrite)

    def _open(self, overwrite: bool) -> None:
        self._writer = self._new_writer(overwrite=overwrite)
        self._discard = weakref.finalize(self, self._writer.abort)

    def _process(self, array: ComplexArray) -> None:
        if not self._discard.alive:
            # A lock looks like a stop, which closed the recording. Go on in a copy, so that what
            # has the recording's name is always whole.
            extend = self._writer.path.exists()  # It may have been moved away since.
            self._open(overwrite=extend)
            if extend:
                with RecordingReader(self._writer.path) as earlier:
                    for samples in earlier.chunks():
                        self._writer.write(samples)
        self._writer.write(array)

    def _stop(self, ended: bool) -> None:
        try:
            if self._error is None:
                self._writer.close()
        finally:
            self._discard()
