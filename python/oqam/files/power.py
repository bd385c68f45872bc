# SPDX-License-Identifier: GPL-3.0-or-later
"""The power of a recorded signal while it is on."""

from collections.abc import Iterable

import numpy as np

from .._types import ComplexArray, RealArray

_BLOCK = 256
# Whole decibels that the power of complex64 samples can reach, either side of 0.
_RANGE_DB = 900
_SILENCE_DB = 15


def sending_power(chunks: Iterable[ComplexArray], channels: int) -> RealArray:
    """The mean |x|² of each channel over the time it sends; 0 for one that never does.

    `chunks` are (channels, n). Blocks of 256 samples count as silence if they are 15 dB below
    the level at which the energy arrives, Σp² / Σp, which silence of any length hardly moves.
    Samples that are exactly zero or not finite never count. A histogram of the blocks' powers
    keeps the memory fixed.
    """
    energy, samples = np.zeros((2, channels, 2 * _RANGE_DB))
    for chunk in chunks:
        power = np.square(chunk.real, dtype=float) + np.square(chunk.imag, dtype=float)
        power[~np.isfinite(power)] = 0
        edges = np.arange(0, power.shape[1], _BLOCK)
        sums = np.add.reduceat(power, edges, axis=1)
        counts = np.add.reduceat(power > 0, edges, axis=1, dtype=int)
        rows, blocks = np.nonzero(counts)
        sums, counts = sums[rows, blocks], counts[rows, blocks]
        bins = (10 * np.log10(sums / counts) + _RANGE_DB).astype(int).clip(0, 2 * _RANGE_DB - 1)
        np.add.at(energy, (rows, bins), sums)
        np.add.at(samples, (rows, bins), counts)
    levels = energy / np.maximum(samples, 1)
    # p ≥ margin · Σp² / Σp, without dividing by the zero energy of a silent channel.
    floor = 10 ** (-_SILENCE_DB / 10) * (levels * energy).sum(1, keepdims=True)
    on = levels * energy.sum(1, keepdims=True) >= floor
    return (energy * on).sum(1) / np.maximum((samples * on).sum(1), 1)
