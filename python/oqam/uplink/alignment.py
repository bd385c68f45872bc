"""Takes each user's own delay and frequency offset out of its equalized samples."""

import numpy as np

from .. import _kernels
from .._checks import Array


class Aligner:
    """out[u, l] = in[u, l + delays[u]]·exp(−j2π·cycles[u]·l), as a stream."""

    def __init__(self, delays: Array, cycles: Array) -> None:
        self._delays, self._cycles = delays, cycles
        self._held = np.zeros((len(delays), 0), np.complex64)
        self._position = 0

    def process(self, samples: Array) -> Array:
        if not self._delays.any() and not self._cycles.any():
            return samples
        if self._held.size:
            samples = np.concatenate([self._held, samples], axis=1)
        count = max(samples.shape[1] - int(self._delays.max()), 0)
        out = np.empty((len(samples), count), np.complex64)
        for user, delay in enumerate(self._delays):
            row = slice(user, user + 1)
            part = samples[row, delay : delay + count]
            _kernels.rotate(part, -self._cycles[row], self._position, out[row])
        self._held = samples[:, count:].copy()
        self._position += count
        return out
