# SPDX-License-Identifier: GPL-3.0-or-later
"""Means over Rayleigh channels, for zero forcing.

Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive MIMO
Systems". Symbols have unit power, so the paper's γ is 1/`noise_var`.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_laguerre

from .. import _checks
from .._checks import MAX_ANTENNAS, MAX_USERS
from .._types import ComplexArray, RealArray
from ..channel.fading import Seed, generators
from ..mimo.response import frequency_response
from ..mimo.weights import SAMPLE_POWER
from ..waveform.settings import Waveform, require_waveform
from .profiles import checked_profiles
from .prototype import sir_bound, sir_through


def two_stage_sinr(
    wf: Waveform,
    profiles: ArrayLike,
    antennas: int,
    noise_var: float = 0.0,
    *,
    printed: bool = False,
) -> RealArray:
    """(17) for the high-rate equalizer of M taps and delay M/2, with N antennas:

        1/SINR_u = 1/`sir_bound` + 2·Σ_v Σ_l ε_uv[l] + σ²/2·Σ_t c_u[t]

    c_u is the mean power of the equalizer's taps, and ε_uv that of the error ψ_uv of (12). With
    τ_v the transform of user v's profile q_v, and Q_v[l] its share of power up to tap l:

        c_u = IDFT(τ_u*·∫₀¹ (1 − t)^(N−1) / Π_v (1 − t·|τ_v|²) dt)
        ε_uv[l] = Σ_k q_v[k]·c_u[l − k − M/2]·((1 − Q_v[l])² if k ≤ l, else Q_v[l]²)

    The pulses are an orthonormal basis, which sums (18) over all symbols. The 2 is for the copy
    ψ[l + M] = −ψ[l]. The noise term is exact. ε is exact only as N grows: it is within 0.5 dB at
    256 antennas, 1 dB at 64 and a few dB at 16.

    The equation numbers are those of
    Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
    MIMO Systems".

    Args:
        profiles: The mean power of each tap, (users, taps), with at most M/2 + 1 taps.
        printed: Appendices B and C as printed: 1/(N·τ_u) in c_u, and for other users the
            weight ½ in ε. The result is NaN where their error power comes out negative.

    Returns:
        (users,): mean signal power over mean error power, the same on all subcarriers.
    """
    m, q = require_waveform(wf).subcarriers, checked_profiles(profiles)
    users, taps = q.shape
    antennas = _spare(antennas, users) + users
    noise_var = _checks.real("noise_var", noise_var, 0)
    if taps > wf.hop + 1:
        raise ValueError(f"(17) needs a channel of at most M/2 + 1 = {wf.hop + 1} taps, not {taps}")
    power = q.sum(axis=1, keepdims=True)
    tau = np.fft.fft(q / power, m)
    if not printed:
        covariance = tau.conj() * _overlap(np.minimum(np.abs(tau) ** 2, 1), antennas)
    elif np.abs(tau).min() > 1e-9:
        covariance = 1 / (antennas * tau)
    else:
        raise ValueError("the printed form divides by the profile's transform, which has a zero")
    c = np.fft.ifft(covariance).real / power

    shares = np.cumsum(q, axis=1) / power
    error = np.zeros((users, users))
    for k in np.flatnonzero(q.any(axis=0)):
        later = np.arange(taps - 1) >= k
        edge = c[:, (np.arange(taps - 1) - k - wf.hop) % m]
        part = edge @ (np.where(later, 1 - shares[:, :-1], shares[:, :-1]) ** 2).T
        if printed:
            part = np.where(np.eye(users, dtype=bool), part, edge.sum(axis=1)[:, None] / 2)
        error += part * q[:, k]
    noise = noise_var / SAMPLE_POWER * c.sum(axis=1)
    total = 1 / sir_bound(wf) + 2 * error.sum(axis=1) + noise
    return np.asarray(1 / np.where(total > 0, total, np.nan))


def _overlap(likeness: RealArray, antennas: int) -> RealArray:
    """The integral in c_u, for |τ|² (users, M). With 1 − t = exp(−s/(N − U)) it is Laguerre's."""
    spare = antennas - len(likeness)
    nodes, weights = roots_laguerre(48)
    terms = (np.prod(1 / (1 + (1 - likeness) * np.expm1(s / spare)), axis=0) for s in nodes)
    return np.asarray(weights @ np.array(list(terms)) / spare)


def single_tap_ceiling(wf: Waveform, profiles: ArrayLike) -> RealArray:
    """The SINR that a single tap tends to with infinitely many antennas.

        W(m)·H(m + f) → Σ_l q[l]·exp(−j2πfl/M)

    Noise and other users vanish, so the user's power delay profile q acts as a channel that nothing
    equalizes. The effect is described in
    Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
    MIMO Systems".

    Args:
        profiles: The mean power of each tap, (users, taps).

    Returns:
        (users,).
    """
    return np.array(
        [sir_through(require_waveform(wf), q / q.sum()) for q in checked_profiles(profiles)]
    )


def imperfect_channel(
    wf: Waveform, h: ArrayLike, noise_var: float, *, pilots: int = 8, seed: Seed = 0
) -> ComplexArray:
    """A realization of the channel estimate (21), for links of unit mean power:

        Ĥ_m = (P·H_m + Z_m) / (P + σ²),    Z_m ~ CN(0, P·σ²),    P = 2·`pilots`

    Takes h (antennas, users, at most M taps), and the training half-symbols on each subcarrier.
    Returns the M taps that have the response Ĥ_m, for `receive` or `exact_sinr`.

    The equation numbers are those of
    Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
    MIMO Systems".
    """
    m, taps = require_waveform(wf).subcarriers, _checks.impulse_responses(h)
    energy, noise_var = _pilot_energy(pilots), _checks.real("noise_var", noise_var, 0)
    if taps.shape[-1] > m:
        raise ValueError(f"(21) needs a channel of at most M = {m} taps, not {taps.shape[-1]}")
    response = frequency_response(taps.astype(np.complex64), m)
    z = generators(seed)[1].standard_normal((*taps.shape[:2], 2 * m)).view(complex)
    estimate = (energy * response + z * np.sqrt(energy * noise_var / 2)) / (energy + noise_var)
    return np.fft.ifft(estimate).astype(np.complex64)


def zero_forcing_sinr(
    antennas: int, users: int, noise_var: float, *, pilots: int | None = None
) -> float:
    """One over the mean squared error of zero forcing on flat subcarriers, in OQAM or OFDM:

        SINR = (1 − e)·(N − U) / (σ²/2 + U·e),    e = σ² / (2·`pilots` + σ²)

    e is the error power of the estimate (21). With no `pilots` the channel is known, and e = 0.

    The equation numbers are those of
    Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
    MIMO Systems".
    """
    users = _checks.whole("users", users, 1, MAX_USERS)
    spare, noise_var = _spare(antennas, users), _checks.real("noise_var", noise_var, 0)
    e = 0 if pilots is None else noise_var / (_pilot_energy(pilots) + noise_var)
    return (1 - e) * spare / (noise_var / SAMPLE_POWER + users * e) if noise_var else np.inf


def _pilot_energy(pilots: int) -> float:
    return SAMPLE_POWER * _checks.whole("pilots", pilots, 1, 2**20)


def _spare(antennas: int, users: int) -> int:
    """With no more antennas than users, the mean noise after zero forcing is infinite."""
    return _checks.whole("antennas", antennas, users + 1, MAX_ANTENNAS**2) - users
