"""Blocks that play and make multi-channel SigMF recordings."""

import weakref
from collections.abc import Sequence
from functools import partial
from typing import Any

import pmt

from .._checks import MAX_ANTENNAS, Array, whole
from .._output import PathLike
from ..files import RecordingReader, RecordingWriter
from ..link.frame.settings import Link, frame_layout
from .base import Block
from .ports import Ports
from .stream import StreamBlock
from .time_tags import TIME_KEY


class sigmf_source(Block):
    """Plays a recording, with an output for each channel or, with `vector`, one for all.

    `channels`, if given, is how many the recording must have. As from a USRP, the first sample
    and the first after dropped ones have an `rx_time` tag.

    Attributes:
        channels, sample_rate, link: What the recording says. The last two may be None.
    """

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        channels: int | None = None,
        *,
        repeat: bool = False,
        vector: bool = False,
    ) -> None:
        self._reader = reader = RecordingReader(path)
        if channels is not None and channels != reader.channels:
            reader.close()
            raise ValueError(f"{path} has {reader.channels} channel(s), not {channels}")
        super().__init__(outputs=Ports(reader.channels, vector=vector))
        self.channels, self.sample_rate, self.link = (
            reader.channels,
            reader.sample_rate,
            reader.link,
        )
        self._path, self._repeat = path, repeat
        # Where on the recording's timeline the next sample lies, unless some were dropped.
        self._next: int | None = None
        self._warned: set[str] = set()
        self._close_reader = weakref.finalize(self, reader.close)

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        samples = self._read()
        if not samples.size and self._repeat and self._reader.length:
            self._close_reader()
            self._reader = RecordingReader(self._path)
            self._close_reader = weakref.finalize(self, self._reader.close)
            self._next = None
            samples = self._read()
        for warning in self._reader.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._log.warn(warning)
        self._emit(samples)
        self._finished = not samples.size
        return ()

    def _read(self) -> Array:
        index = self._reader.position
        if index is None:
            return self._reader.read(0)
        if index != self._next:
            seconds, fraction = divmod(index / (self.sample_rate or 1.0), 1)
            time = pmt.make_tuple(pmt.from_uint64(int(seconds) % 2**64), pmt.from_double(fraction))
            ports = range(self._outputs.count)
            self._tag(ports, self._emitted, TIME_KEY, time, pmt.PMT_F)
        samples = self._reader.read(self._outputs.depth // 2)
        self._next = index + samples.shape[1]
        return samples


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
        self._discard: Any = weakref.finalize(self, self._writer.abort)

    def _process(self, array: Array) -> None:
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
