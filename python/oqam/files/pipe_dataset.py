# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from a pipe, on a timeline that is known only as far as they have come."""

import numpy as np

from .._types import ComplexArray
from .byte_source import Container, Pipe
from .sample_type import SampleType
from .type_check import TypeCheck


class PipeDataset:
    """As `Dataset`, but `span` waits for the writer."""

    def __init__(self, name: str, pipe: Pipe, container: Container, warnings: list[str]) -> None:
        self.name, self.pipe, self._warnings = name, pipe, warnings
        self.metadata, self._segments = container
        self._type = SampleType(self.metadata.datatype)
        self._stride = self._type.size * self.metadata.channels
        self._check = TypeCheck(name, self._type, warnings)
        self._time = 0
        # Bytes of the present segment, or None if it lasts to the end.
        self._left: int | None = 0
        self._ended = False

    def ready(self) -> bool:
        """Whether `span` would return at once, unless the writer stalls within a header."""
        return self._ended or self.pipe.wait(self._stride, 0) is not None

    def span(self, time: int) -> tuple[int, int] | None:
        while not self._ended and self._left is not None and self._left < self._stride:
            self.pipe.skip(self._left)
            segment = next(self._segments, None)
            self._ended = segment is None
            if segment is not None:
                self._left, self._time = segment.size, self._time + segment.dropped
        if self._ended:
            return None
        held = self.pipe.wait(self._stride) or 0
        if held < self._stride:
            self._ended = True
            if held:
                fault = f"is cut mid-sample: its last {held} bytes are ignored"
                self._warnings.append(f"{self.name} {fault}")
            return None
        return self._time, self._time + min(held, self._left or held) // self._stride

    def read_into(self, out: ComplexArray, time: int) -> None:
        """Fills `out` (channels, n) if it lies in the last `span`."""
        if self._ended or time != self._time:
            return
        data = self.pipe.read(out.shape[1] * self._stride)
        self._check.add(data)
        out[:] = np.reshape(self._type.decode(data), (out.shape[1], -1)).T
        self._time += out.shape[1]
        self._left = None if self._left is None else self._left - len(data)

    def finish(self) -> None:
        self._check.finish()
