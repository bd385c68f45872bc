"""The ways a complex sample is stored."""

import re

import numpy as np
from sigmf.sigmffile import dtype_info

from .._checks import Array

# What UHD calls its host formats.
_UHD_NAMES = {"fc64": "cf64", "fc32": "cf32", "sc16": "ci16", "sc8": "ci8"}


class SampleType:
    """A SigMF data type such as "ci16_le", or a UHD one; little-endian unless it says otherwise."""

    def __init__(self, name: object) -> None:
        text = str(name).lower()
        match = re.fullmatch(
            r"([cr])(f64|f32|[iu](?:32|16|8))(_[lb]e)?", _UHD_NAMES.get(text, text)
        )
        if not match:
            raise ValueError(
                f"unknown sample type {name!r}; choose from cf64, cf32, ci32, cu32, ci16, cu16 "
                f"(each with _le or _be), ci8, cu8, {', '.join(_UHD_NAMES)}"
            )
        if match[1] == "r":
            raise ValueError(
                f"the sample type {text} is real-valued; complex I/Q samples are needed"
            )
        self._component = dtype_info(f"c{match[2]}{match[3] or '_le'}")["component_dtype"]
        self.size: int = 2 * self._component.itemsize

    def decode(self, data: bytes) -> Array:
        """The samples in `data`, as complex64. Integers are scaled so that full scale is ±1."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.frombuffer(data, self._component).astype(np.float32, copy=False)
        if self._component.kind != "f":
            values *= 2.0 ** (1 - 8 * self._component.itemsize)
            if self._component.kind == "u":
                values -= 1
        return values.view(np.complex64)
