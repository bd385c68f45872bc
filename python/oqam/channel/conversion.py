# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings a recorded signal to the centre of the band, and to another sample rate."""

from typing import NamedTuple

import numpy as np
import soxr

from .. import _kernels
from .._types import ComplexArray

MAX_RATIO = 4096


class Conversion(NamedTuple):
    """y = resample(x · exp(−j2π · centre · n)), and then its conjugate if `mirror`."""

    ratio: float = 1.0  # samples in for each sample out
    centre: float = 0.0  # where the signal is, in cycles for each sample in
    mirror: bool = False


def conversion(rate: float, wanted: float, offset: float = 0.0, mirror: bool = False) -> Conversion:
    """For a signal `offset` hertz from the centre of a recording at `rate`."""
    if not abs(offset) <= rate / 2:
        raise ValueError(
            f"a center offset of {offset:.9g} Hz is outside the recording, which spans "
            f"±{rate / 2:.9g} Hz at its sample rate"
        )
    if not 1 / MAX_RATIO <= rate / wanted <= MAX_RATIO:
        raise ValueError(
            f"cannot resample from {rate:.9g} Hz to {wanted:.9g} Hz: the rates may differ by a "
            f"factor of {MAX_RATIO} at most"
        )
    return Conversion(rate / wanted, offset / rate, mirror)


class Converter:
    """A `Conversion` of a stream (channels, n). It adds no delay: output sample k is the signal at
    input sample k · ratio. libsoxr keeps 91 % of the narrower band, and rejects aliases by 100 dB.
    """

    def __init__(self, how: Conversion, channels: int) -> None:
        self._how, self._channels, self._time = how, channels, 0
        self._resampler: soxr.ResampleStream | None = None

    def process(self, samples: ComplexArray) -> ComplexArray:
        ratio, centre, mirror = self._how
        if centre:
            samples = _kernels.rotate(samples, np.full(self._channels, -centre), self._time)
            self._time += samples.shape[1]
        if ratio != 1:
            samples = self._resample(samples, last=False)
        return samples.conj() if mirror else samples

    def flush(self) -> ComplexArray:
        """The samples still held, at the end of a stream or before a gap in it."""
        rest = np.zeros((self._channels, 0), np.complex64)
        if self._resampler is not None:
            rest, self._resampler = self._resample(rest, last=True), None
        return rest.conj() if self._how.mirror else rest

    def _resample(self, samples: ComplexArray, last: bool) -> ComplexArray:
        if self._resampler is None:
            self._resampler = soxr.ResampleStream(self._how.ratio, 1, 2 * self._channels)
        parts = np.array(samples.T, np.complex64, order="C").view(np.float32)
        # One such value would spoil thousands of samples.
        parts[~(np.abs(parts) < 1e30)] = 0
        out = np.ascontiguousarray(self._resampler.resample_chunk(parts, last))
        return np.ascontiguousarray(out.view(np.complex64).T)


def convert(samples: ComplexArray, how: Conversion) -> ComplexArray:
    """A whole signal (channels, n)."""
    converter = Converter(how, len(samples))
    return np.hstack([converter.process(samples), converter.flush()])
