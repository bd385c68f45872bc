# SPDX-License-Identifier: GPL-3.0-or-later
"""Gray-coded amplitude levels: one axis of a square QAM constellation, at unit power."""

from functools import cache

import numpy as np

from .. import _kernels
from .._types import BitArray, RealArray


@cache
def levels(bits: int) -> RealArray:
    """The level of each label, first bit highest. The first bit is the sign, 0 for plus."""
    values = np.zeros(1)
    for size in 2 ** np.arange(bits):
        # Each bit in front folds what follows it about a new centre.
        values = np.concatenate([size - values, values - size])
    return (values / np.sqrt(np.mean(values**2))).astype(np.float32)


def to_levels(bits: BitArray) -> RealArray:
    """Bits (..., bits of a level) to levels (...)."""
    labels = bits[..., 0]
    for bit in range(1, bits.shape[-1]):
        labels = np.asarray(labels << 1 | bits[..., bit], np.uint8)
    return levels(bits.shape[-1]).take(labels)


def likelihoods(values: RealArray, variance: RealArray | float, bits: int) -> RealArray:
    """Max-log ln(P(0)/P(1)) of each bit, (..., bits), for values (...) in real Gaussian noise."""
    variances = np.broadcast_to(variance, values.shape).ravel()
    return _kernels.likelihoods(levels(bits), values.ravel(), variances).T.reshape(
        *values.shape, bits
    )
