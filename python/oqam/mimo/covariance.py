# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise as a user gives it, a power or a covariance across the antennas, checked."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import MAX_COVARIANCE, numeric, real
from .._types import Array, ComplexArray, Mask
from .whitening import Whitening

# How far a covariance that is scaled to a unit diagonal may be from Hermitian, and its eigenvalues
# below 0. That leaves room for an estimate in single precision.
_TOLERANCE = 1e-4
# The least noise, over the interference at an antenna and over the weakest user's power. A deeper
# null is lost in the rounding of single precision.
_FLOOR = 1e-7


def checked_noise(noise_var: ArrayLike, antennas: int) -> float | ComplexArray:
    """A power, or a positive definite covariance (bins, antennas, antennas) in double precision."""
    if np.ndim(noise_var) == 0:
        return real("noise_var", noise_var, 0)
    covariance = covariance_bins(noise_var, antennas).astype(complex)
    peak = np.abs(covariance).max()
    if not np.isfinite(peak):
        raise ValueError("the noise covariance is not finite: it holds NaN or infinity")
    if peak == 0:
        return 0.0
    if not 1e-30 <= peak <= 1e30:
        raise ValueError(
            f"the noise covariance's largest entry, {peak:.3g}, is not within 1e-30 to 1e30"
        )
    # Each antenna and bin is judged at its own level, so a strong tone hides nothing elsewhere.
    roots = np.sqrt(np.maximum(np.abs(np.einsum("bii->bi", covariance)), 1e-10 * peak))
    levels = roots[:, :, None] * roots[:, None]
    covariance /= levels
    mirrored = covariance.conj().swapaxes(1, 2)
    _refuse("Hermitian", np.abs(covariance - mirrored).max(axis=(1, 2)) > _TOLERANCE)
    covariance = (covariance + mirrored) / 2
    least = np.linalg.eigvalsh(covariance)[:, 0]
    _refuse("positive semi-definite", least < -_TOLERANCE)
    covariance += np.maximum(_FLOOR - least, 0)[:, None, None] * np.eye(antennas)
    return np.asarray(covariance * levels)


def covariance_bins(covariance: ArrayLike, antennas: int) -> Array:
    """A matrix, or one for each bin, as (bins, antennas, antennas) within the limit on size."""
    array = numeric("the noise covariance", covariance, "...")
    if array.ndim > 3 or array.shape[-2:] != (antennas, antennas) or not array.size:
        raise ValueError(
            f"the noise covariance must have the shape ({antennas}, {antennas}) or "
            f"(bins, {antennas}, {antennas}) for {antennas} antenna(s), not {array.shape}"
        )
    if array.size > MAX_COVARIANCE:
        raise ValueError(
            f"the noise covariance has {array.size:.3g} entries; the limit is {MAX_COVARIANCE:.3g}"
        )
    return array.reshape(-1, antennas, antennas)


def whitening_for(covariance: ComplexArray, h: ComplexArray) -> Whitening:
    """One group, from a covariance of `checked_noise` and the channel (antennas, users, taps)."""
    powers = _kernels.powers(h.swapaxes(0, 1)).sum(axis=1, dtype=float) / len(h)
    # Where an antenna has no noise at all, only the signal can say what is small.
    floor = _FLOOR * (powers[powers > 0].min() if powers.any() else 1.0)
    lacking = np.maximum(floor - np.einsum("bii->bi", covariance).real, 0)
    return Whitening.of((covariance + lacking[:, None] * np.eye(len(h)))[:, None])


def _refuse(quality: str, wrong: Mask) -> None:
    if wrong.any():
        where = f" at bin {wrong.argmax()}" if len(wrong) > 1 else ""
        raise ValueError(f"the noise covariance is not {quality}{where}")
