"""Gray-coded amplitude levels: one axis of a square QAM constellation, at unit power."""

from functools import cache

import numpy as np

from .._checks import Array


@cache
def levels(bits: int) -> Array:
    """The level of each label, first bit highest. The first bit is the sign, 0 for plus."""
    values = np.zeros(1)
    for size in 2 ** np.arange(bits):
        # Each bit in front folds what follows it about a new centre.
        values = np.concatenate([size - values, values - size])
    return (values / np.sqrt(np.mean(values**2))).astype(np.float32)


def to_levels(bits: Array) -> Array:
    """Bits (..., bits of a level) to levels (...)."""
    labels = bits[..., 0]
    for bit in range(1, bits.shape[-1]):
        labels = labels << 1 | bits[..., bit]
    return levels(bits.shape[-1]).take(labels)


def likelihoods(values: Array, variance: Array | float, bits: int) -> Array:
    """Max-log ln(P(0)/P(1)) of each bit, (..., bits), for values (...) in real Gaussian noise."""
    if bits == 1:
        return (2 * values / np.asarray(variance, np.float32))[..., None]
    # Of the squared distance, only what differs between levels.
    costs = [level * (level - 2 * values) for level in levels(bits)]
    result = np.empty((*values.shape, bits), np.float32)
    for bit in reversed(range(bits)):
        zero, one = costs[::2], costs[1::2]
        result[..., bit] = (np.minimum.reduce(one) - np.minimum.reduce(zero)) / (2 * variance)
        costs = [np.minimum(a, b) for a, b in zip(zero, one, strict=True)]
    return result
