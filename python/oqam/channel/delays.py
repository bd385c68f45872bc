# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns paths at any delay into taps on the sample grid."""

import copy
import math

import numpy as np
from scipy.special import i0

from .._checks import MAX_TAPS, coefficients
from .._types import ComplexArray, IntArray, RealArray

# The pulse reaches this many samples to each side of its centre.
REACH = 20
# It is a pure delay to within -58 dB over this share of the band.
FLAT_BAND = 0.9
_KAISER_BETA = 6.2


def delayed(h: ComplexArray, delays: IntArray) -> ComplexArray:
    """h (receivers, transmitters, taps), each link later by its whole `delays`."""
    late = np.zeros((*h.shape[:2], h.shape[2] + int(np.max(delays))), h.dtype)
    places = np.broadcast_to(delays[..., None] + np.arange(h.shape[2]), h.shape)
    np.put_along_axis(late, places, h, 2)
    return late


def pulse(time: RealArray) -> RealArray:
    """A Kaiser-windowed sinc at `time` samples from its centre, for |time| <= REACH."""
    window = i0(_KAISER_BETA * np.sqrt(1 - (time / REACH) ** 2)) / i0(_KAISER_BETA)
    return np.sinc(time) * window


class TapGrid:
    """The `length` taps that hold paths with the given `delays` (..., paths), in samples.

    h[k] = Σ_p c[p] · pulse(k − latency − delays[p])

    The `latency` makes room for the front of the pulse and for negative delays. Whole delays
    need no pulse, so each of their paths is one tap.
    """

    def __init__(self, delays: RealArray) -> None:
        span = max(delays.max(), 0) - min(delays.min(), 0) + 1
        if not span <= MAX_TAPS:
            raise ValueError(
                f"the delays span {span:.6g} samples; the limit is {MAX_TAPS} taps "
                "(path delays and delay_spread are in seconds)"
            )
        # Seconds times a sample rate can miss a whole number by rounding alone.
        delays = np.where(abs(delays - np.rint(delays)) < 1e-6, np.rint(delays), delays)
        self._whole = np.floor(delays).astype(int)
        self._fraction = delays - self._whole
        reach = REACH if self._fraction.any() else 0
        self._offsets = range(1 - reach, reach + 1) if reach else range(1)
        self.latency = max(reach, -self._offsets[0] - int(self._whole.min()))
        self.length = self.latency + int(self._whole.max()) + reach + 1
        if self.length > MAX_TAPS:
            raise ValueError(f"the channel has {self.length} taps; the limit is {MAX_TAPS}")

    def row(self, index: int) -> "TapGrid":
        """The grid for `delays[index]` alone, with the latency and the length of the whole."""
        part = copy.copy(self)
        part._whole, part._fraction = self._whole[index], self._fraction[index]
        return part

    def taps(self, gains: ComplexArray | RealArray) -> ComplexArray:
        """Path gains (rows, users, paths) to impulse responses (rows, users, length)."""
        shape = (*gains.shape[:2], self.length)
        coefficients(math.prod(shape), "the channel")
        taps = np.zeros(math.prod(shape), complex)
        starts = np.arange(0, taps.size, self.length).reshape(*shape[:2], 1)
        centres = np.broadcast_to(starts + self._whole + self.latency, gains.shape)
        for offset in self._offsets:
            np.add.at(taps, centres + offset, gains * pulse(offset - self._fraction))
        return taps.reshape(shape)


def in_band_gain(taps: ComplexArray) -> float:
    """The mean of |H(f)|² over all links and over the band in which the pulse is flat."""
    size = max(256, 2 * taps.shape[-1])
    inside = abs(np.fft.fftfreq(size, 1.0)) <= FLAT_BAND / 2
    return float(np.mean([np.mean(abs(np.fft.fft(row, size)[:, inside]) ** 2) for row in taps]))
