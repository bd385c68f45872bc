# SPDX-License-Identifier: GPL-3.0-or-later
"""The least time that a job could take here: that of its FFTs alone, plus sgemm's."""

from functools import cache

import numpy as np

from .. import _kernels
from .timing import seconds

_M = 256


@cache
def _flop() -> float:
    a = np.ones((768, 768), np.float32)
    return min(seconds(lambda: a @ a) for _ in range(9)) / (2 * 768**3)


def _fft(size: int) -> float:
    return min(_kernels.fft_seconds(size, 2000) for _ in range(5))


def bank() -> float:
    """Seconds a sample for a real bank at K = 4: an FFT for M samples, and 8 real taps for each."""
    return _fft(_M) / _M + 8 * 4 * _flop()


def fast_convolution(antennas: int, users: int) -> float:
    blocks = (antennas + users) * _fft(4 * _M) + antennas * users * 4 * _M * 8 * _flop()
    return blocks / (3 * _M) + users * bank()


def two_stage(antennas: int, users: int) -> float:
    """Four FFTs for M samples at each antenna, and 10 products of which the real part is kept."""
    return antennas * (4 * _fft(_M) / _M + 16 * 4 * _flop() + users * 10 * 4 * _flop())
