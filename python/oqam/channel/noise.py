# SPDX-License-Identifier: GPL-3.0-or-later
"""White Gaussian noise that is the same however the stream is cut."""

import numpy as np

from .. import _kernels
from .._types import ComplexArray, IntArray


def random_words(rng: np.random.Generator, count: int) -> IntArray:
    """`random_raw`, three times as fast. It was a fifth of the simulator's time."""
    source = rng.bit_generator
    if type(source) is not np.random.PCG64:
        return np.asarray(source.random_raw(count))
    state = source.state["state"]
    source.advance(count)
    return _kernels.pcg64(divmod(state["state"], 2**64), divmod(state["inc"], 2**64), count)[0]


class Noise:
    """Circular Gaussian noise, drawn in blocks of a fixed size and handed out as needed."""

    def __init__(self, antennas: int, rng: np.random.Generator) -> None:
        self._rng, self._shape = rng, (2, antennas, max(128, 2**15 // antennas))
        # The random bits of each sample's radius and angle.
        self._unused: IntArray = np.empty((2, antennas, 0), np.uint32)

    def add(self, samples: ComplexArray, variance: float) -> None:
        """Adds noise of that variance to `samples` (antennas, n), in place."""
        while samples.size:
            if not self._unused.size:
                words = random_words(self._rng, self._shape[1] * self._shape[2])
                self._unused = words.view(np.uint32).reshape(self._shape)
            count = min(samples.shape[1], self._unused.shape[2])
            radii, angles = self._unused[..., :count]
            _kernels.add_noise(samples[:, :count], radii, angles, variance)
            samples, self._unused = samples[:, count:], self._unused[..., count:]
