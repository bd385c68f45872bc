# SPDX-License-Identifier: GPL-3.0-or-later
"""CMT in terms of OQAM: x_cmt(a)[l] = exp(jπl/M)·x_oqam((−1)ⁿ·a)[l]."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._types import Array, ComplexArray, RealArray
from .settings import Waveform


def as_oqam(wf: Waveform) -> Waveform:
    """The OQAM waveform with the same subcarriers and the very same taps."""
    plain = copy.copy(wf)
    vars(plain).update(cmt=False)
    return plain


def lowered_channel(wf: Waveform, h: ComplexArray) -> ComplexArray:
    """The channel (..., taps) that is seen between signals moved down by half a subcarrier."""
    return h * np.exp(-1j * np.pi * np.arange(h.shape[-1]) / wf.subcarriers).astype(np.complex64)


class Signs:
    """Multiplies a stream of half-symbols (streams, n, M) by (−1)ⁿ."""

    def __init__(self) -> None:
        self._first_odd = 1

    def flip(self, symbols: Array) -> Array:
        """Works in place."""
        symbols[:, self._first_odd :: 2] *= -1
        self._first_odd = (self._first_odd + symbols.shape[1]) % 2
        return symbols


class HalfShift:
    """Moves a stream of samples (streams, samples) up (+1) or down (−1) by half a subcarrier."""

    def __init__(self, wf: Waveform, direction: int) -> None:
        self._period, self._position = 2 * wf.subcarriers, 0
        self._cycles = direction / self._period

    def process(self, samples: ArrayLike, out: ComplexArray | None = None) -> ComplexArray:
        cycles = np.full(np.shape(samples)[0], self._cycles)
        shifted = _kernels.rotate(samples, cycles, self._position, out)
        self._position = (self._position + shifted.shape[1]) % self._period
        return shifted


class CmtSynthesis(_kernels.Synthesis):
    """The polyphase synthesis bank on CMT's pulses."""

    def __init__(self, wf: Waveform, streams: int) -> None:
        super().__init__(wf.taps, wf.subcarriers, wf.hop, streams)
        self._signs, self._up = Signs(), HalfShift(wf, 1)

    def real(self, symbols: ArrayLike, out: ComplexArray | None = None) -> ComplexArray:
        return self._up.process(super().real(self._signs.flip(np.array(symbols, np.float32))), out)

    def complex(self, symbols: ArrayLike, out: Array | None = None) -> ComplexArray:
        flipped = self._signs.flip(np.array(symbols, np.complex64))
        return self._up.process(super().complex(flipped), out)


class CmtAnalysis(_kernels.Analysis):
    """The polyphase analysis bank on CMT's pulses."""

    def __init__(self, wf: Waveform, streams: int) -> None:
        super().__init__(wf.taps, wf.subcarriers, wf.hop, streams, wf.hop)
        self._down, self._signs = HalfShift(wf, -1), Signs()

    def real(self, samples: ArrayLike, out: RealArray | None = None) -> RealArray:
        return self._signs.flip(super().real(self._down.process(samples), out))

    def complex(self, samples: ArrayLike, out: Array | None = None) -> ComplexArray:
        return self._signs.flip(super().complex(self._down.process(samples), out))
