# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams that lie apart in memory, as one array."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from ._types import ComplexArray


class Rows:
    """Stands in for an array (streams, samples) of complex64, as far as slicing its samples goes.

    The kernels read the `rows` where they are. Anything else gets a copy.
    """

    ndim, dtype = 2, np.dtype(np.complex64)

    def __init__(self, rows: Sequence[ComplexArray]) -> None:
        self.rows, self.shape = rows, (len(rows), len(rows[0]))
        self.size = self.shape[0] * self.shape[1]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: tuple[slice, slice]) -> "Rows":
        streams, samples = key
        return Rows([row[samples] for row in self.rows[streams]])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> ComplexArray:
        return np.array(self.rows, dtype)

    def copy(self) -> ComplexArray:
        return np.array(self.rows)
