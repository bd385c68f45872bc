# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes to standard output, a FIFO or a device, at once and with no metadata."""

import os
import sys

from .._output import Output
from .._types import Array
from .byte_source import STANDARD_STREAM
from .sample_type import SampleType


class PipeOutput(Output):
    """Bytes. What has been written cannot be taken back."""

    def __init__(self, name: str) -> None:
        standard = name == STANDARD_STREAM
        self.path = "standard output" if standard else name
        self._fd: int | None = os.dup(1) if standard else os.open(name, os.O_WRONLY)
        if os.isatty(self._fd):
            self.abort()
            raise ValueError(f"{self.path} is a terminal; send it to a pipe or a file")
        sys.stdout.flush()

    def put(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        while rest and self._fd is not None:
            rest = rest[os.write(self._fd, rest) :]

    def close(self) -> object:
        self.abort()
        return None

    def abort(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
        self._fd = None


class PipeWriter(PipeOutput):
    """Raw samples, with the channels interleaved. `length` counts those in each."""

    def __init__(self, name: str, datatype: str = "cf32_le") -> None:
        self._type, self.length = SampleType(datatype), 0
        super().__init__(name)

    def write(self, samples: Array) -> None:
        self.put(self._type.encode(samples))
        self.length += samples.shape[1]
