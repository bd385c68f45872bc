# SPDX-License-Identifier: GPL-3.0-or-later
"""Faults of the radios: phase noise at the users, I/Q imbalance at the array."""

import numpy as np
from numpy.typing import ArrayLike

from .._types import ComplexArray
from .fading import each_within

PHASE_NOISE_BANDWIDTH = 10e3
_MAX_PHASE_NOISE = 1000  # radians; large values stand for an oscillator that runs free
_MAX_IQ_DB = 10
_MAX_IQ_PHASE = 1  # radians


class PhaseNoise:
    """y[u, l] = x[u, l] · exp(jθ[u, l]), where θ is a first-order Gauss-Markov process.

    E θ[u, l] θ[u, l + k] = rms[u]² · exp(−2π · bandwidth[u] · |k| / rate)

    That is an oscillator in a first-order PLL of that `bandwidth` in Hz. `rms` is in radians.
    """

    def __init__(
        self,
        rms: ArrayLike,
        bandwidth: ArrayLike,
        users: int,
        rate: float,
        rng: np.random.Generator,
    ) -> None:
        rms = each_within("phase_noise", rms, users, 0, _MAX_PHASE_NOISE)
        corners = each_within("phase_noise_bandwidth", bandwidth, users, 1e-6, np.inf) / rate
        # One generator for each, so that a user's noise does not depend on the others' settings.
        self._rngs = {
            user: np.random.default_rng(key)
            for user, key in enumerate(rng.integers(2**63, size=users))
            if rms[user]
        }
        self._poles = np.exp(-2 * np.pi * corners)
        self._drives = rms * np.sqrt(-np.expm1(-4 * np.pi * corners))
        # A random first phase gives the full variance from the first sample on.
        self._phases = rms * rng.standard_normal(users)

    def process(self, samples: ComplexArray) -> ComplexArray:
        """(users, n) to (users, n), for n of at least 1."""
        if not self._rngs:
            return samples
        from scipy.signal import lfilter  # It is slow to import, and most runs never need it.

        out = samples.copy()
        for user, rng in self._rngs.items():
            pole, white = self._poles[user], rng.standard_normal(out.shape[1])
            phases, _ = lfilter(
                [self._drives[user]], [1, -pole], white, zi=[pole * self._phases[user]]
            )
            self._phases[user] = phases[-1]
            out[user] *= np.exp(1j * phases)
        return out


def image_gains(gains_db: ArrayLike, phases: ArrayLike, antennas: int) -> ComplexArray | None:
    """β in y + β · conj(y), for a mixer that turns I + jQ into I + j·g·(Q cos φ − I sin φ).

    The mixer's gain for y itself is divided out, so that the channel and the SNR stay as stated.
    The result is a column (antennas, 1), or None if every mixer is balanced.
    """
    gains_db = each_within("iq_gains_db", gains_db, antennas, -_MAX_IQ_DB, _MAX_IQ_DB, "antenna")
    phases = each_within("iq_phases", phases, antennas, -_MAX_IQ_PHASE, _MAX_IQ_PHASE, "antenna")
    skew = 10 ** (gains_db / 20) * np.exp(1j * phases)
    images = np.asarray((1 - skew) / (1 + skew.conj()), np.complex64)
    return images[:, None] if images.any() else None
