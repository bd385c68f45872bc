# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a multi-channel recording as a stream."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from .._checks import MAX_ANTENNAS, whole
from .._output import PathLike
from .._types import ComplexArray
from ..link.frame.settings import Link
from .dataset import Dataset
from .locate import Locator, Overrides
from .metadata import Metadata, checked_rate
from .pipe_dataset import PipeDataset

# Samples, over all channels, in a chunk of ordinary size: 4 MiB.
_CHUNK_SAMPLES = 2**19
_Value = TypeVar("_Value", float, int, Link)


class RecordingReader:
    """SigMF, WAV, File Meta Sink or raw files, or pipes, read in bounded memory.

    `path` is one name, or several whose channels are put side by side. `datatype`, `channels`
    (in each file) and `sample_rate` describe raw files, and replace what metadata says. Without
    `channels`, a raw file has `raw_channels`. Files that differ in their rates are refused, unless
    `any_rates`; the rate is then unknown.

    Attributes:
        channels, sample_rate (or None), length (samples in each channel).
        live: whether it has a pipe. Its `length` is then what has been read so far.
        link, users: the link's settings and how many users send, or None if not recorded.
        warnings: faults that left something to read, in words. A checksum's comes at the end.
    """

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        *,
        datatype: str | None = None,
        channels: int | None = None,
        sample_rate: float | None = None,
        raw_channels: int = 1,
        any_rates: bool = False,
    ) -> None:
        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        whole("the number of files", len(paths), 1, MAX_ANTENNAS)
        overrides: Overrides = {}
        if datatype is not None:
            overrides["datatype"] = datatype
        if channels is not None:
            overrides["channels"] = whole("the number of channels", channels, 1, MAX_ANTENNAS)
        if sample_rate is not None:
            overrides["sample_rate"] = checked_rate(sample_rate)

        self.warnings: list[str] = []
        with contextlib.ExitStack() as resources:
            locator = Locator(overrides, raw_channels, resources, self.warnings)
            self._datasets = locator.open_all([os.fspath(name) for name in paths])
            total = sum(dataset.metadata.channels for dataset in self._datasets)
            self.channels = whole("the number of channels", total, 1, MAX_ANTENNAS)
            rates = {dataset.metadata.sample_rate for dataset in self._datasets} - {None}
            self.sample_rate: float | None = None
            if len(rates) == 1 or not any_rates:
                self.sample_rate = self._agreed("sample rate", lambda stated: stated.sample_rate)
            self.link: Link | None = self._agreed("link's settings", lambda stated: stated.link)
            self.users: int | None = self._agreed("number of users", lambda stated: stated.users)
            self._resources = resources.pop_all()

        self._files = [d for d in self._datasets if isinstance(d, Dataset)]
        self._pipes = [d for d in self._datasets if isinstance(d, PipeDataset)]
        self.live = bool(self._pipes)
        # The end of the last read, on the timeline.
        self._time: int | None = None
        self._had_gap = False
        self.length = 0 if self.live else self._survey()

    def _span(self) -> tuple[int, int] | None:
        """The next stretch in which no file begins or ends."""
        spans = [span for d in self._datasets if (span := d.span(self._time or 0))]
        if not spans:
            return None
        start = min(first for first, _ in spans)
        return start, min(stop if first == start else first for first, stop in spans)

    @property
    def position(self) -> int | None:
        """The next sample's place, dropped ones counted; None at the end. Waits for a pipe."""
        span = self._span()
        return span[0] if span else None

    @property
    def at_gap(self) -> bool:
        """Whether samples were dropped just before the next one to be read."""
        return self._time is not None and self.position not in (None, self._time)

    @property
    def ready(self) -> bool:
        """Whether a read would not have to wait for a pipe's writer."""
        return all(dataset.ready() for dataset in self._pipes)

    def end(self) -> None:
        """Ends the pipes after what has come so far. A signal handler may call this."""
        for dataset in self._pipes:
            dataset.pipe.end()

    def _agreed(self, what: str, field: Callable[[Metadata], _Value | None]) -> _Value | None:
        """The value of a `Metadata` field, on which all the files that give one must agree."""
        given = [(d.name, v) for d in self._datasets if (v := field(d.metadata))]
        for name, value in given[1:]:
            if value != given[0][1]:
                values = "" if isinstance(value, Link) else f": {given[0][1]:.9g} and {value:.9g}"
                raise ValueError(f"{given[0][0]} and {name} differ in the {what}{values}")
        return given[0][1] if given else None

    def _survey(self) -> int:
        """Warns of missing samples, and returns at how many places any file has one."""
        spans: list[tuple[int, int]] = []
        for start, stop, _ in sorted(run for dataset in self._files for run in dataset.runs):
            if spans and start <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(stop, spans[-1][1]))
            else:
                spans.append((start, stop))
        length = sum(stop - start for start, stop in spans)
        if len(spans) > 1:
            self.warnings.append(
                f"samples were dropped at {len(spans) - 1} place(s), first after sample "
                f"{spans[0][1] - spans[0][0]}"
            )
        held, name = min((sum(r.stop - r.start for r in d.runs), d.name) for d in self._files)
        if held < length:
            self.warnings.append(
                f"the files are of unequal length: the shortest, {name}, has {held} of "
                f"{length} samples; what a file lacks is read as zeros"
            )
        return length

    def read(self, count: int) -> ComplexArray:
        """The next samples, (channels, at most `count`) complex64; none at the end.

        A read stops early at a gap, and `at_gap` is then true. It takes what a pipe has so far.
        """
        count = whole("the number of samples to read", count, 0, 2**63)
        start, stop = self._span() or (0, 0)
        samples = np.zeros((self.channels, min(count, stop - start)), np.complex64)
        if samples.size:
            row = 0
            for dataset in self._datasets:
                dataset.read_into(samples[row : row + dataset.metadata.channels], start)
                row += dataset.metadata.channels
            if self.live:
                self._count(start, samples.shape[1])
            self._time = start + samples.shape[1]
        if not stop or (not self.live and self._span() is None):
            for dataset in self._datasets:
                dataset.finish()
        return samples

    def _count(self, start: int, count: int) -> None:
        if self._time not in (None, start) and not self._had_gap:
            self._had_gap = True
            self.warnings.append(f"samples were dropped, first after sample {self.length}")
        self.length += count

    def chunks(self, width: int = 1) -> Iterator[ComplexArray]:
        """The rest of the recording, in reads that stay small if widened to `width` channels."""
        count = max(_CHUNK_SAMPLES // max(self.channels, width, 8), 1024)
        while (samples := self.read(count)).size:
            yield samples

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> "RecordingReader":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
