# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency-spreading synthesis and analysis: one K·M-point transform for each half-symbol.

Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive MIMO", (2) and (3).
The transforms and the overlap-add are those of a polyphase kernel with K·M subcarriers.
"""

import numpy as np
from scipy import sparse

from .. import _kernels
from .._checks import MAX_OVERLAP, coefficients
from .._types import Array, ComplexArray, IntArray, RealArray
from .cmt import HalfShift
from .settings import Waveform

_POWERS_OF_J = np.array([1, 1j, -1, -1j])


def _tones(wf: Waveform) -> tuple[IntArray, Array, RealArray]:
    """Bins k, weights c and a window w for which p[l] = w[l]·Σ c_k exp(j2πkl/KM).

    PHYDYAS has 2K − 1 tones, and needs no window. Other prototypes may have K·M, and then the
    window does exactly what spreading over them all would do, at far less cost.
    """
    weights = np.fft.fft(wf.taps) / len(wf.taps)
    bins = np.flatnonzero(np.abs(weights) > 1e-8 * np.abs(weights).max())
    if len(bins) < 2 * MAX_OVERLAP:
        return bins, weights[bins], np.ones(len(wf.taps))
    return np.zeros(1, int), np.ones(1), wf.taps


class _Spreading:
    """What both directions share: the matrix A·Φ (K·M, M) and the phase of each half-symbol."""

    def __init__(self, wf: Waveform, streams: int) -> None:
        size = len(wf.taps)
        coefficients(4 * wf.overlap * size * streams, f"spreading {streams} streams")
        offsets, weights, self._window = _tones(wf)
        bins = (wf.overlap * wf.active[:, None] + offsets) % size
        columns = np.broadcast_to(wf.active[:, None], bins.shape)
        # The kernel turns bin b of row n by j^b·exp(jπn/2K). Both factors are undone here.
        values = (weights * _POWERS_OF_J[(columns - bins) % 4]).astype(np.complex64)
        self._matrix = sparse.csr_matrix(
            (values.ravel(), (bins.ravel(), columns.ravel())), (size, wf.subcarriers)
        )
        n = np.arange(4 * wf.overlap)
        own = _POWERS_OF_J[(-n if wf.cmt else n) % 4]
        self._phases = (own * np.exp(-0.5j * np.pi * n / wf.overlap)).astype(np.complex64)

    def _next_phases(self, rows: int) -> ComplexArray:
        phases = np.resize(self._phases, (rows, 1))
        self._phases = np.roll(self._phases, -rows)
        return phases


def _apply(matrix: sparse.spmatrix, rows: ComplexArray) -> ComplexArray:
    """The matrix times each row of (streams, n, columns)."""
    product = matrix @ rows.reshape(-1, rows.shape[-1]).T
    return np.reshape(product.T, (*rows.shape[:2], matrix.shape[0]))


class SpreadingSynthesis(_Spreading):
    """x(n) = Fᴴ·A·Φ·s(n), overlapped and added every M/2 samples."""

    def __init__(self, wf: Waveform, streams: int) -> None:
        super().__init__(wf, streams)
        self._transform = _kernels.Synthesis(self._window, len(wf.taps), wf.hop, streams)
        self._up = HalfShift(wf, 1) if wf.cmt else None

    def real(self, symbols: RealArray) -> ComplexArray:
        """(streams, n, M) to (streams, n·M/2)."""
        spectra = _apply(self._matrix, symbols * self._next_phases(symbols.shape[1]))
        samples = self._transform.complex(spectra)
        return self._up.process(samples) if self._up else samples


class SpreadingAnalysis(_Spreading):
    """s(n) = Re{Φ⁻¹·Aᵀ·F·r(n)}, where r(n) is the K·M samples from n·M/2."""

    def __init__(self, wf: Waveform, streams: int) -> None:
        super().__init__(wf, streams)
        self._transform = _kernels.Analysis(self._window, len(wf.taps), wf.hop, streams, wf.hop)
        self._matrix = self._matrix.conj().T
        self._down = HalfShift(wf, -1) if wf.cmt else None

    def real(self, samples: ComplexArray) -> RealArray:
        """(streams, samples) to the half-symbols (streams, n, M) that they complete."""
        spectra = self._transform.complex(self._down.process(samples) if self._down else samples)
        symbols = _apply(self._matrix, spectra) * self._next_phases(spectra.shape[1]).conj()
        return np.ascontiguousarray(symbols.real)


def spreading_synthesis_bank(wf: Waveform, streams: int) -> SpreadingSynthesis:
    """The stream of `synthesis_bank`, by frequency spreading."""
    return SpreadingSynthesis(wf, streams)


def spreading_analysis_bank(wf: Waveform, streams: int) -> SpreadingAnalysis:
    """The stream of `analysis_bank`, by frequency despreading."""
    return SpreadingAnalysis(wf, streams)
