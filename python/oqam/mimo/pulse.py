# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in frequency the subcarriers have their power."""

from functools import lru_cache

import numpy as np

from .._types import ComplexArray, RealArray
from ..waveform.settings import Waveform

_FINE = 64


def pulse_power(wf: Waveform, offsets: RealArray) -> RealArray:
    """The prototype's power spectrum, at offsets in subcarriers."""
    spectrum = _fine_spectrum(wf)
    return np.interp(np.abs(offsets) * _FINE, np.arange(len(spectrum)), spectrum)


@lru_cache(maxsize=4)
def _fine_spectrum(wf: Waveform) -> RealArray:
    return np.asarray(np.abs(np.fft.rfft(wf.taps, _FINE * wf.subcarriers)) ** 2)


@lru_cache(maxsize=16)
def passband(wf: Waveform, size: int) -> ComplexArray:
    """1 around the active subcarriers, falling smoothly to 0 in wide gaps between them.

    A measured channel is unknown there, and its inverse would ring for long.
    """
    m, margin = wf.subcarriers, 7 if wf.overlap == 1 else 5
    near = np.zeros(m, bool)
    near[(wf.active[:, None] + np.arange(-margin, margin + 1)) % m] = True
    edges = near[np.rint(np.arange(size) * m / size).astype(int) % m]
    distance = np.fft.fftfreq(size, 1 / m)
    taper = np.where(np.abs(distance) < 3, np.cos(np.pi * distance / 6) ** 2, 0)
    smooth = np.fft.ifft(np.fft.fft(edges) * np.fft.fft(taper / taper.sum())).real
    return np.round(smooth, 9).astype(np.complex64)
