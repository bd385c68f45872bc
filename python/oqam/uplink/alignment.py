# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes each user's own delay and frequency offset out of its equalized samples."""

import numpy as np

from .. import _kernels
from .._types import ComplexArray, IntArray, RealArray


class Aligner:
    """out[u, l] = in[u, l + delays[u]]·exp(−j2π·cycles[u]·l), as a stream."""

    def __init__(self, delays: IntArray, cycles: RealArray) -> None:
        self._delays, self._cycles = delays, cycles
        self._held: ComplexArray = np.zeros((len(delays), 0), np.complex64)
        self._position = 0

    def process(self, samples: ComplexArray) -> ComplexArray:
        if not self._delays.any() and not self._cycles.any():
            return samples
        held, latest = self._held.shape[1], int(self._delays.max())
        count = max(held + samples.shape[1] - latest, 0)
        out = np.empty((len(samples), count), np.complex64)
        for user, delay in enumerate(self._delays.tolist()):
            row, done = slice(user, user + 1), 0
            for part in self._held[row, delay:], samples[row, max(delay - held, 0) :]:
                if done < count and part.size:
                    first, room = self._position + done, out[row, done:]
                    part = part[:, : count - done]
                    done += _kernels.rotate(part, -self._cycles[row], first, room).shape[1]
        self._held = np.hstack([self._held[:, count:], samples[:, max(count - held, 0) :]])
        self._position += count
        return out
