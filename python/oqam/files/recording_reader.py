"""Reads a multi-channel recording as a stream."""

import contextlib
import os
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import MAX_ANTENNAS, Array, whole
from .._output import PathLike
from ..link.frame.settings import Link
from .locate import Locator
from .metadata import checked_rate

# Samples, over all channels, in a chunk of ordinary size: 4 MiB.
_CHUNK_SAMPLES = 2**19


class RecordingReader:
    """A SigMF recording, collection or archive, or raw files, read in bounded memory.

    `path` is one name, or several whose channels are put side by side. `datatype`, `channels`
    (in each file) and `sample_rate` describe raw files, and replace what metadata says.

    Attributes:
        channels, sample_rate (or None), length (samples in each channel).
        link, users: the link's settings and how many users send, or None if not recorded.
        at_gap: whether samples were dropped just before the next one to be read.
        warnings: faults that left something to read, in words. A checksum's comes at the end.
    """

    def __init__(
        self,
        path: PathLike | Sequence[PathLike],
        *,
        datatype: str | None = None,
        channels: int | None = None,
        sample_rate: float | None = None,
    ) -> None:
        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        whole("the number of files", len(paths), 1, MAX_ANTENNAS)
        overrides: dict[str, Any] = {}
        if datatype is not None:
            overrides["datatype"] = datatype
        if channels is not None:
            overrides["channels"] = whole("the number of channels", channels, 1, MAX_ANTENNAS)
        if sample_rate is not None:
            overrides["sample_rate"] = checked_rate(sample_rate)

        self.warnings: list[str] = []
        with contextlib.ExitStack() as resources:
            locator = Locator(overrides, resources, self.warnings)
            self._datasets = [found for name in paths for found in locator.open(Path(name))]
            total = sum(dataset.metadata.channels for dataset in self._datasets)
            self.channels = whole("the number of channels", total, 1, MAX_ANTENNAS)
            self.sample_rate: float | None = self._agreed("sample_rate", "sample rate")
            self.link: Link | None = self._agreed("link", "link's settings")
            self.users: int | None = self._agreed("users", "number of users")
            self._resources = resources.pop_all()

        self._spans = self._merge_runs()
        self.length = sum(stop - start for start, stop in self._spans)
        self.at_gap = False
        self._warn_of_missing_samples()

    @property
    def position(self) -> int | None:
        """The next sample's place, dropped ones counted; None at the end."""
        return self._spans[0][0] if self._spans else None

    def _agreed(self, field: str, what: str) -> Any:
        """The value of a `Metadata` field, on which all the files that give one must agree."""
        given = [(d.name, v) for d in self._datasets if (v := getattr(d.metadata, field))]
        for name, value in given[1:]:
            if value != given[0][1]:
                values = "" if field == "link" else f": {given[0][1]:.9g} and {value:.9g}"
                raise ValueError(f"{given[0][0]} and {name} differ in the {what}{values}")
        return given[0][1] if given else None

    def _merge_runs(self) -> deque[tuple[int, int]]:
        """The stretches of the timeline where any file has samples."""
        spans: deque[tuple[int, int]] = deque()
        for start, stop, _ in sorted(run for dataset in self._datasets for run in dataset.runs):
            if spans and start <= spans[-1][1]:
                spans[-1] = (spans[-1][0], max(stop, spans[-1][1]))
            else:
                spans.append((start, stop))
        return spans

    def _warn_of_missing_samples(self) -> None:
        if len(self._spans) > 1:
            self.warnings.append(
                f"samples were dropped at {len(self._spans) - 1} place(s), first after sample "
                f"{self._spans[0][1] - self._spans[0][0]} (core:global_index)"
            )
        held, name = min((sum(r.stop - r.start for r in d.runs), d.name) for d in self._datasets)
        if held < self.length:
            self.warnings.append(
                f"the files are of unequal length: the shortest, {name}, has {held} of "
                f"{self.length} samples; what a file lacks is read as zeros"
            )

    def read(self, count: int) -> Array:
        """The next samples, (channels, at most `count`) complex64; none at the end.

        A read stops early at a gap, and `at_gap` is then true.
        """
        count = whole("the number of samples to read", count, 0, 2**63)
        if not self._spans:
            return np.zeros((self.channels, 0), np.complex64)
        start, stop = self._spans[0]
        count = min(count, stop - start)
        samples = np.zeros((self.channels, count), np.complex64)
        if count == 0:
            return samples
        row = 0
        for dataset in self._datasets:
            dataset.read_into(samples[row : row + dataset.metadata.channels], start)
            row += dataset.metadata.channels
        self._spans.popleft()
        self.at_gap = start + count == stop and bool(self._spans)
        if start + count < stop:
            self._spans.appendleft((start + count, stop))
        if not self._spans:
            for dataset in self._datasets:
                dataset.finish()
        return samples

    def chunks(self, width: int = 1) -> Iterator[Array]:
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
