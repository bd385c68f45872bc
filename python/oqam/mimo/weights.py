# SPDX-License-Identifier: GPL-3.0-or-later
"""Linear combiners, a matrix for each frequency, and the noise and interference they leave."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import choice
from .._types import Array, ComplexArray, RealArray
from .bin_matrices import times_blocks
from .own import name_of, own_array
from .whitening import Whitening

COMBINERS = ("mmse", "zf", "mrc")
# The user's own: a response (bins, antennas, users) and the noise power to (bins, users, antennas).
CombinerFunction = Callable[[Array, float], ArrayLike]
# The spectral density of unit-power OQAM symbols.
SAMPLE_POWER = 2.0
# The least loading, over the user's own power. It keeps ZF finite where the channel is singular.
_FLOOR = 1e-9


class Combiner(NamedTuple):
    weights: ComplexArray  # W: (users, antennas, bins)
    gain: RealArray  # the diagonal of W·H: (users, bins)
    leakage: RealArray  # the power that the other users have in each output
    norm: RealArray  # the diagonal of W·Wᴴ, or of W·R·Wᴴ where the noise was whitened


def checked_combiner(
    kind: str | CombinerFunction, names: Collection[str] = COMBINERS
) -> str | CombinerFunction:
    return kind if callable(kind) else choice("combiner", kind, names)


def measured(weights: ComplexArray, response: ComplexArray) -> Combiner:
    """Any weights (bins, users, antennas) on a response (bins, antennas, users).

    Each user's are scaled to a mean gain of 1, since a gain near 0 would mark it as lost.
    """
    through = weights.astype(complex) @ response
    gain = np.diagonal(through, axis1=1, axis2=2).real
    level = np.abs(gain).mean(axis=0)
    scale = 1 / np.where(level > 0, level, 1)
    leakage = (np.sum(np.abs(through) ** 2, axis=-1) - gain**2) * scale**2
    weights = weights * scale[:, None]
    figures = gain * scale, np.maximum(leakage, 0), np.sum(np.abs(weights) ** 2, axis=-1)
    return Combiner(
        np.ascontiguousarray(weights.transpose(1, 2, 0), np.complex64),
        *(np.ascontiguousarray(figure.T, np.float32) for figure in figures),
    )


def _own(response: ComplexArray, noise_var: float, function: CombinerFunction) -> Combiner:
    by_bin, name = response.transpose(2, 0, 1), f"the combiner {name_of(function)}"
    # It gets a copy, in double precision: a plain inverse of HᴴH needs that.
    weights = own_array(name, lambda: function(by_bin.astype(complex, order="C"), noise_var))
    if weights.shape != (shape := by_bin.swapaxes(1, 2).shape):
        raise ValueError(
            f"{name} must return (bins, users, antennas), {shape}, not {weights.shape}"
        )
    return measured(weights, by_bin)


def combine(response: ComplexArray, noise_var: float, kind: str | CombinerFunction) -> Combiner:
    """MMSE, W = (HᴴH + σ²/2·I)⁻¹Hᴴ; ZF, the same with σ² = 0; or MRC, W = diag(HᴴH)⁻¹Hᴴ."""
    if callable(kind):
        return _own(response, noise_var, kind)
    parts = response.view(np.float32)
    power = np.einsum("aub,aub->u", parts, parts).astype(float) / response.shape[-1]
    floor = _FLOOR * np.where(power > 0, power, 1.0)
    if kind == "mrc":
        own = np.sum(np.abs(response) ** 2, axis=0)
        scale = (1 / (own + floor[:, None])).astype(np.float32)
        weights = response.conj().swapaxes(0, 1) * scale[:, None]
        through = weights.transpose(2, 0, 1) @ response.transpose(2, 0, 1)
        gain = own * scale
        leakage = np.sum(np.abs(through) ** 2, axis=-1).T - gain**2
        return Combiner(weights, gain, np.maximum(leakage, 0), gain * scale)
    loading = np.maximum(floor, noise_var / SAMPLE_POWER if kind == "mmse" else 0)
    weights, gain, norm = _kernels.regularized_inverse(response, loading)
    # Exact where all users have the same loading, and negligible otherwise.
    leakage = gain * (1 - gain) - loading[:, None].astype(np.float32) * norm
    return Combiner(weights, gain, np.maximum(leakage, 0), norm)


def combine_whitened(
    response: ComplexArray, whitening: Whitening, noise_var: float, kind: str | CombinerFunction
) -> Combiner:
    """W = `combine`(T·H)·T, for H (antennas, users, bins) and the noise power after whitening.

    With a power of 1, MMSE is then W = (HᴴR⁻¹H + I/2)⁻¹HᴴR⁻¹: interference rejection combining.
    """
    matrices, index = whitening.at(response.shape[-1], len(response))
    white = np.ascontiguousarray(times_blocks(response.T, matrices.swapaxes(2, 3), index).T)
    if callable(kind) or (kind == "mmse" and noise_var):
        combiner = combine(white, noise_var, kind)
    else:
        # ZF and MRC do not depend on a bin's level, but their floor does. It would swamp a bin
        # that holds a strong tone, so each bin goes back to the level that it had.
        before, after = (np.abs(part).max(axis=(0, 1)) for part in (response, white))
        level = np.divide(before, after, out=np.ones_like(before), where=after > 0)
        weights, gain, leakage, norm = combine(white * level, noise_var, kind)
        combiner = Combiner(weights * level, gain, leakage, norm * level * level)
    weights = times_blocks(combiner.weights.transpose(2, 0, 1), matrices, index)
    return combiner._replace(weights=np.ascontiguousarray(weights.transpose(1, 2, 0)))
