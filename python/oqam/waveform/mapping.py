# SPDX-License-Identifier: GPL-3.0-or-later
"""Bits to OQAM symbols and back."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, numeric
from .._types import BitArray, ComplexArray, RealArray
from . import pam
from .banks import real_symbols
from .settings import Waveform, require_waveform

# Bits in one QAM symbol.
MODULATIONS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def bits_per_level(modulation: str) -> int:
    return MODULATIONS[choice("modulation", modulation, MODULATIONS)] // 2


def map_bits(wf: Waveform, bits: ArrayLike, modulation: str = "qpsk") -> RealArray:
    """Gray-coded QAM, staggered: I goes in an even half-symbol and Q in the next, at unit power.

        a = L(b₀, …, b_{d−1}) / √((4^d − 1)/3),    L(b₀, b₁, …) = (1 − 2b₀)·(2^(d−1) − L(b₁, …))

    A level has d bits, and L() = 0, as in docs/frame.md. The bits of a QAM symbol go to I and Q in
    turn. QAM symbols fill the active subcarriers in FFT order.

    Args:
        bits: 0s and 1s (..., bits) that fill whole symbols.
        modulation: "qpsk", "16qam", "64qam" or "256qam".

    Returns:
        Real symbols, float32 (..., n, M).
    """
    depth, used = bits_per_level(modulation), len(require_waveform(wf).active)
    array = numeric("bits", bits, "..., bits")
    if np.any((array != 0) & (array != 1)):
        raise ValueError("bits must be 0 or 1; unpack bytes first")
    *outer, count = array.shape
    rows, extra = divmod(count, 2 * depth * used)
    if extra:
        raise ValueError(f"{count} bits do not fill whole symbols of {2 * depth * used} bits")
    grouped = array.astype(np.uint8).reshape(*outer, rows, used, depth, 2)
    values = pam.to_levels(np.moveaxis(grouped, -1, -3))
    symbols = np.zeros((*outer, 2 * rows, wf.subcarriers), np.float32)
    symbols[..., wf.active] = values.reshape(*outer, 2 * rows, used)
    return symbols


def demap_soft(
    wf: Waveform, symbols: ArrayLike, modulation: str = "qpsk", noise_var: ArrayLike = 1.0
) -> RealArray:
    """The log-likelihood ratio ln(P(0)/P(1)) of each bit of `map_bits`, in its max-log form.

        LLR = (min (a − s₁)² − min (a − s₀)²) / (2·`noise_var`)

    s₀ and s₁ run over the levels in which the bit is 0 and 1.

    Args:
        symbols: a, real, (..., n, M).
        noise_var: The error variance of each real symbol, which broadcasts against them. After
            `analyze` it is half the noise power of a complex sample.

    Returns:
        float32 (..., bits).
    """
    depth, a = bits_per_level(modulation), real_symbols(wf, symbols)
    *outer, n, _ = a.shape
    if n % 2:
        raise ValueError(f"a QAM symbol takes two half-symbols, so {n} cannot be demapped")
    variance = np.broadcast_to(numeric("noise_var", noise_var, "..."), a.shape)[..., wf.active]
    if not np.all(variance > 0):
        raise ValueError("noise_var must be positive")
    ratios = pam.likelihoods(a[..., wf.active].astype(np.float32), variance, depth)
    used = len(wf.active)
    ratios = np.moveaxis(ratios.reshape(*outer, n // 2, 2, used, depth), -3, -1)
    return ratios.reshape(*outer, n * used * depth)


def demap(wf: Waveform, symbols: ArrayLike, modulation: str = "qpsk") -> BitArray:
    """The inverse of `map_bits`: the bits of the level s that minimizes (a − s)².

    Args:
        symbols: a, real, (..., n, M).

    Returns:
        uint8 (..., bits).
    """
    return (demap_soft(wf, symbols, modulation) < 0).astype(np.uint8)


def as_qam(symbols: RealArray) -> ComplexArray:
    """Pairs of real half-symbols as the complex symbols that OFDM sends for the same bits."""
    return np.asarray((symbols[..., 0::2, :] + 1j * symbols[..., 1::2, :]) / 2**0.5)


def staggered(s: ComplexArray) -> RealArray:
    """OFDM symbols as the half-symbols that carry the same bits."""
    return np.stack([s.real, s.imag], 2).reshape(len(s), -1, s.shape[-1]) * 2**0.5
