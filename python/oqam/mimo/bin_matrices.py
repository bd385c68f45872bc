# SPDX-License-Identifier: GPL-3.0-or-later
"""Products with a block-diagonal matrix that changes with frequency."""

import numpy as np

from .._types import ComplexArray, IntArray

# Entries of the matrices that are gathered at a time, so that memory does not grow with the bins.
_CHUNK = 2**17


def times_blocks(rows: ComplexArray, matrices: ComplexArray, index: IntArray) -> ComplexArray:
    """rows[k]·diag(matrices[index[k]]) at each frequency k.

    Args:
        rows: (frequencies, users, antennas), as is the result.
        matrices: (bins, groups, size, size), with just enough groups for the antennas.
    """
    count, users, antennas = rows.shape
    bins, groups, size, _ = matrices.shape
    if size == 1:
        return np.asarray(rows * matrices[index, None, :, 0, 0])
    padded = np.zeros((count, users, groups * size), np.complex64)
    padded[..., :antennas] = rows
    # One matrix for all frequencies makes one large product, which is far quicker.
    step = count if bins == 1 else max(_CHUNK // matrices[0].size, 1)
    for first in range(0, count, step):
        own = matrices if bins == 1 else matrices[index[first : first + step]]
        part = padded[first : first + step].reshape(len(own), -1, groups, size).swapaxes(1, 2)
        part[:] = part @ own
    return padded[..., :antennas]


def lower_inverse(matrices: ComplexArray) -> ComplexArray:
    """The inverses of lower-triangular matrices (..., size, size), by halves, in double precision.

    For many small matrices that is several times quicker than a general inverse of each.
    """
    half = matrices.shape[-1] // 2
    if not half:
        return 1 / matrices.astype(complex)
    inverse = np.zeros(matrices.shape, complex)
    first = inverse[..., :half, :half] = lower_inverse(matrices[..., :half, :half])
    second = inverse[..., half:, half:] = lower_inverse(matrices[..., half:, half:])
    inverse[..., half:, :half] = -second @ matrices[..., half:, :half] @ first
    return inverse
