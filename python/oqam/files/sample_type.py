# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways a complex sample is stored."""

import re

import numpy as np

from .._types import Array, ComplexArray

# What UHD calls its host formats, and the suffixes that other radios' tools use.
_UHD_NAMES = {"fc64": "cf64_le", "fc32": "cf32_le", "sc16": "ci16_le", "sc8": "ci8"}
_OTHER_NAMES = {"cs16": "ci16_le", "cs8": "ci8", "sc16q11": "ci16_le"}


class SampleType:
    """A SigMF data type such as "ci16_le", or a UHD one; little-endian unless it says otherwise.

    Attributes:
        name: As SigMF spells it.
        size: The bytes of one complex sample.
        component: The type of I and of Q, which for 24 bits is the next wider one.
        middle: The stored value that stands for 0.
    """

    def __init__(self, name: object) -> None:
        text = str(name).lower()
        spelled = (_UHD_NAMES | _OTHER_NAMES).get(text, text)
        match = re.fullmatch(r"([cr])(f64|f32|i24|[iu](?:32|16|8))(_[lb]e)?", spelled)
        if not match:
            raise ValueError(
                f"unknown sample type {name!r}; choose from cf64, cf32, ci32, cu32, ci24, ci16, "
                f"cu16 (each with _le or _be), ci8, cu8, {', '.join(_UHD_NAMES | _OTHER_NAMES)}"
            )
        if match[1] == "r":
            raise ValueError(
                f"the sample type {text} is real-valued; complex I/Q samples are needed"
            )
        kind, bits, order = match[2][0], int(match[2][1:]), match[3] or "_le"
        self.name = f"c{match[2]}{order if bits > 8 else ''}"
        self.size = bits // 4
        self._big = order == "_be"
        self.component = np.dtype(
            f"{'>' if self._big else '<'}{kind}{4 if bits == 24 else bits // 8}"
        )
        self.middle = 2 ** (bits - 1) if kind == "u" else 0
        # The bladeRF keeps 12 bits in the low end of 16.
        self._full_scale = 1 if kind == "f" else 2 ** (11 if text == "sc16q11" else bits - 1)

    def __str__(self) -> str:
        uhd = [short for short, name in _UHD_NAMES.items() if name == self.name]
        return f"{self.name}, UHD's {uhd[0]}" if uhd else self.name

    def values(self, data: bytes) -> Array:
        """I and Q in turn, as they are stored."""
        if self.size != 6:
            return np.frombuffer(data, self.component)
        wide = np.zeros((len(data) // 3, 4), np.uint8)
        wide[:, 1 - self._big :][:, :3] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return wide.view(self.component).ravel() >> 8

    def decode(self, data: bytes) -> ComplexArray:
        """The samples in `data`, as complex64. Integers are scaled so that full scale is ±1."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = self.values(data).astype(np.float32, copy=False)
        if self.component.kind != "f":
            values -= np.float32(self.middle)
            values *= 1 / self._full_scale
        return values.view(np.complex64)

    def encode(self, samples: ComplexArray) -> memoryview:
        """`samples` (channels, n), interleaved. Integers are rounded, and clip at full scale."""
        if self.size == 6:
            raise ValueError(f"{self.name} is read but not written; choose ci16_le or ci32_le")
        values = np.ascontiguousarray(samples.T, np.complex64).ravel().view(np.float32)
        if self.component.kind != "f":
            full = self._full_scale
            values = np.rint(values.astype(float) * full).clip(-full, full - 1) + self.middle
        return values.astype(self.component, copy=False).view(np.uint8).data
