# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's frequency response, and its users' delays."""

import numpy as np

from .. import _kernels
from .._checks import coefficients
from .._types import ComplexArray, IntArray


def frequency_response(h: ComplexArray, size: int, advance: IntArray | None = None) -> ComplexArray:
    """h (antennas, users, taps) at `size` frequencies, each user `advance` whole samples earlier.

    Taps beyond `size` fold back, so a long channel is sampled exactly and never cut short.
    """
    antennas, users, taps = h.shape
    coefficients(antennas * users * size, f"{antennas} antennas × {users} users × {size} bins")
    if advance is not None and advance.any():
        length = -(-taps // size) * size
        padded = np.zeros((antennas, users, length), np.complex64)
        for user, shift in enumerate((advance % length).tolist()):
            early = min(shift, taps)
            padded[:, user, : taps - early] = h[:, user, early:]
            padded[:, user, length - shift :][:, :early] = h[:, user, :early]
        h = padded
    return _kernels.spectra(h.reshape(antennas * users, -1), size).reshape(antennas, users, size)


def arrivals(h: ComplexArray) -> tuple[IntArray, int]:
    """Each user's mean delay, and the most taps that any user's channel spreads over."""
    profile = _kernels.powers(h.swapaxes(0, 1)).astype(float)
    profile /= np.maximum(profile.sum(axis=1, keepdims=True), 1e-300)
    total = np.cumsum(profile, axis=1)
    spread = np.sum((total > 1e-3) & (total < 1 - 1e-3), axis=1).max() + 1
    return np.rint(profile @ np.arange(h.shape[-1])).astype(int), int(spread)
