# SPDX-License-Identifier: GPL-3.0-or-later
"""How an array of streams lies on GNU Radio's ports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..._rows import Rows
from ..._types import Array, ComplexArray


@dataclass(frozen=True)
class Ports:
    """One side of a block, whose arrays have the shape (streams, items, *shape).

    Each stream has a port of its own, or with `vector` all share one, side by side in each item.
    """

    streams: int = 0
    dtype: type = np.complex64
    shape: tuple[int, ...] = ()
    vector: bool = False
    least: int = 8  # items that a buffer must hold

    @property
    def count(self) -> int:
        return 1 if self.vector else self.streams

    @property
    def item(self) -> np.dtype:
        shape = (self.streams, *self.shape) if self.vector else self.shape
        return np.dtype((self.dtype, shape))

    @property
    def depth(self) -> int:
        """Items to buffer: enough to hide Python's cost per call, and a few megabytes in all."""
        # Rows a power of two apart would collide in the cache when they are interleaved.
        values = min(max(1_000_000 // max(self.streams, 1), 4000), 60_000)
        return max(values // math.prod(self.shape), self.least)

    def zeros(self, n: int) -> Array:
        """n items of silence, which take no memory."""
        return np.broadcast_to(np.zeros((), self.dtype), (self.streams, n, *self.shape))

    def gather(self, buffers: Sequence[Array], n: int) -> Array:
        """A copy of the first n items of each port, with zeros where a port has fewer."""
        array: Array = np.empty((self.streams, n, *self.shape), self.dtype)
        for port, buffer in zip(self._by_port(array), buffers, strict=True):
            port[: len(buffer)] = buffer[:n]
            port[len(buffer) :] = 0
        return array

    def borrow(self, buffers: Sequence[Array], n: int) -> Array:
        """As `gather`, but a view of the buffer if there is only one."""
        if len(buffers) != 1 or len(buffers[0]) < n:
            return self.gather(buffers, n)
        return buffers[0][:n].swapaxes(0, 1) if self.vector else buffers[0][None, :n]

    def lend(self, buffers: Sequence[ComplexArray], n: int) -> ComplexArray:
        """As `borrow` for samples, but several buffers become `Rows`, and are not copied either."""
        if len(buffers) == 1 or min(map(len, buffers)) < n:
            return self.borrow(buffers, n)
        return cast(Array, Rows([buffer[:n] for buffer in buffers]))

    def scatter(self, array: Array, buffers: Sequence[Array], first: int) -> None:
        """Writes `array` to the ports, from item `first` on."""
        for port, buffer in zip(self._by_port(array), buffers, strict=True):
            buffer[first : first + len(port)] = port

    def _by_port(self, array: Array) -> Array:
        return array.swapaxes(0, 1)[None] if self.vector else array


NO_PORTS = Ports()


def roomy(antennas: int) -> int:
    """Samples to buffer at an array's ports. Each call costs Python a while for every port."""
    return min(250_000, 4_000_000 // antennas)
