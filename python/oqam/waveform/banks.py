# SPDX-License-Identifier: GPL-3.0-or-later
"""Polyphase synthesis and analysis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import numeric, whole
from .._types import Array, ComplexArray, RealArray
from .cmt import CmtAnalysis, CmtSynthesis
from .settings import Waveform, require_waveform

# The most signals that one kernel takes. More are done in turns.
_STREAMS = 1024


def synthesis_bank(wf: Waveform, streams: int) -> _kernels.Synthesis:
    """A stream of half-symbols in, M/2 samples out for each. Rows of zeros flush the tail."""
    bank = (
        CmtSynthesis(wf, streams)
        if wf.cmt
        else _kernels.Synthesis(wf.taps, wf.subcarriers, wf.hop, streams)
    )
    bank.set_gains(np.tile(wf.mask, (streams, 1)))
    return bank


def analysis_bank(wf: Waveform, streams: int) -> _kernels.Analysis:
    """A stream of samples in, each half-symbol out as soon as its K·M samples are there."""
    bank = (
        CmtAnalysis(wf, streams)
        if wf.cmt
        else _kernels.Analysis(wf.taps, wf.subcarriers, wf.hop, streams, wf.hop)
    )
    bank.set_gains(np.tile(wf.mask, (streams, 1)))
    return bank


def real_symbols(wf: Waveform, symbols: ArrayLike, axes: str = "...") -> Array:
    """Checks an array of OQAM symbols."""
    array = numeric("symbols", symbols, f"{axes}, half_symbols, subcarriers")
    if array.dtype.kind == "c":
        raise ValueError("OQAM symbols are real: I and Q go in successive half-symbols")
    if array.shape[-1] != require_waveform(wf).subcarriers:
        raise ValueError(
            f"the last axis of symbols must have {wf.subcarriers} subcarriers, "
            f"not {array.shape[-1]}"
        )
    return array


def half_symbols_in(wf: Waveform, samples: int, wanted: int | None) -> int:
    """`wanted`, which must at least begin within the samples; by default all that are whole."""
    if wanted is None:
        return max((samples - len(wf.taps)) // wf.hop + 1, 0)
    return whole(
        f"the half-symbols to take from {samples} samples", wanted, 0, -(-samples // wf.hop)
    )


def synthesize(wf: Waveform, symbols: ArrayLike) -> ComplexArray:
    """The FBMC/OQAM signal of real symbols, by a polyphase filter bank.

        x[l] = Σ_n Σ_m a[n, m]·g_nm[l],    g_nm[l] = j^(m+n)·p[l − nM/2]·exp(j2πm(l − nM/2)/M)

    p is the waveform's prototype. This is the usual OQAM signal, with the phase of each pulse
    counted from its own start. docs/waveform.md has the conventions.

    Args:
        symbols: a, real, (..., n, M) in FFT order. Those on inactive subcarriers are ignored.

    Returns:
        x, complex64 (..., (n − 1)·M/2 + K·M).
    """
    a = real_symbols(wf, symbols)
    *outer, n, m = a.shape
    a = a.reshape(math.prod(outer), n, m)
    x = np.empty((len(a), wf.length(n)), np.complex64)
    for first in range(0, len(a) if n else 0, _STREAMS):
        part, out = a[first : first + _STREAMS], x[first : first + _STREAMS]
        bank = synthesis_bank(wf, len(part))
        bank.real(part, out[:, : n * wf.hop])
        bank.real(np.zeros((len(part), 2 * wf.overlap - 1, m), np.float32), out[:, n * wf.hop :])
    return x.reshape(*outer, wf.length(n))


def analyze(wf: Waveform, x: ArrayLike, n: int | None = None) -> RealArray:
    """The inverse of `synthesize`, with no delay.

        a[n, m] = Re Σ_l x[l]·g_nm*[l]

    g is the pulse of `synthesize`. docs/waveform.md has the conventions.

    Args:
        x: Samples (..., samples). They count as zero after their end.
        n: Half-symbols to return. By default all that are whole.

    Returns:
        a, float32 (..., n, M), zero on inactive subcarriers.
    """
    samples = numeric("the signal", x, "..., samples")
    *outer, length = samples.shape
    n = half_symbols_in(require_waveform(wf), length, n)
    samples = samples.reshape(math.prod(outer), length)[:, : wf.length(n)]
    a = np.empty((len(samples), n, wf.subcarriers), np.float32)
    for first in range(0, len(samples), _STREAMS):
        part, out = samples[first : first + _STREAMS], a[first : first + _STREAMS]
        bank = analysis_bank(wf, len(part))
        done = bank.count(part.shape[1])
        bank.real(part, out[:, :done])
        bank.real(np.zeros((len(part), wf.length(n) - part.shape[1]), np.complex64), out[:, done:])
    return a.reshape(*outer, n, wf.subcarriers)
