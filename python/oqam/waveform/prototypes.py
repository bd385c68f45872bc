# SPDX-License-Identifier: GPL-3.0-or-later
"""Prototype filters: K·M taps of unit energy, symmetric about tap K·M/2."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_OVERLAP, numeric
from .._types import RealArray

_HALF = 0.5**0.5
_PHYDYAS = {
    2: (_HALF,),
    3: (0.91143783, 0.41143783),
    4: (0.97195983, _HALF, 0.23514695),
    6: (0.99818572, 0.94838678, _HALF, 0.31711593, 0.06021021),
    8: (0.99932588, 0.98203168, 0.89425129, _HALF, 0.44756522, 0.18871614, 0.03671221),
}
_NPR1 = (0.564447, -0.066754, 0.002300)
# The weights of the Hermite polynomials of order 0, 4, 8 and so on.
_HERMITE = (1.412692577, -3.0145e-3, -8.8041e-6, -2.2611e-9, -4.4570e-15, 1.8633e-16)


def _phydyas(t: RealArray, overlap: int) -> RealArray:
    if overlap not in _PHYDYAS:
        raise ValueError(f"the PHYDYAS prototype has overlap 2, 3, 4, 6 or 8, not {overlap}")
    weights = enumerate(_PHYDYAS[overlap], 1)
    return 1 + 2 * np.sum([h * np.cos(2 * np.pi * k * t / overlap) for k, h in weights], axis=0)


def _npr1(t: RealArray, overlap: int) -> RealArray:
    if overlap != 1:
        raise ValueError(f"the NPR1 prototype has overlap 1, not {overlap}")
    terms = [p * np.cos(2 * np.pi * (2 * i + 1) * t) for i, p in enumerate(_NPR1)]
    return np.sqrt(1 + 2 * np.sum(terms, axis=0))


def _hermite(t: RealArray, overlap: int) -> RealArray:
    if overlap < 2:
        raise ValueError("the Hermite prototype needs an overlap of at least 2")
    weights = np.zeros(4 * len(_HERMITE))
    weights[::4] = _HERMITE
    return np.exp(-2 * np.pi * t**2) * np.polynomial.hermite.hermval(2 * np.pi**0.5 * t, weights)


# Each is a function of the time from its centre, in symbols, and has a usual overlap.
PROTOTYPES = {"phydyas": (_phydyas, 4), "npr1": (_npr1, 1), "hermite": (_hermite, 4)}


def named_taps(name: str, subcarriers: int, overlap: int | None) -> RealArray:
    shape, usual = PROTOTYPES[name]
    overlap = overlap or usual
    taps = shape(np.arange(overlap * subcarriers) / subcarriers - overlap / 2, overlap)
    return taps / np.linalg.norm(taps)


def own_taps(given: ArrayLike, subcarriers: int, overlap: int | None) -> RealArray:
    """The user's taps. Designs of K·M − 1 and K·M + 1 taps are common, and share our centre."""
    taps = numeric("the prototype", np.squeeze(given), "taps", finite=True)
    if np.any(taps.imag):
        raise ValueError("the prototype must be real")
    symbols = round(len(taps) / subcarriers)
    length = (overlap or symbols) * subcarriers
    if not 1 <= symbols <= MAX_OVERLAP or abs(len(taps) - length) > 1:
        raise ValueError(
            f"the prototype must have overlap × {subcarriers} taps, or one more or less, with an "
            f"overlap of {overlap or f'1 to {MAX_OVERLAP}'}; it has {len(taps)}"
        )
    taps = np.pad(taps.real.astype(float), (max(length - len(taps), 0), 0))[:length]
    if not taps.any():
        raise ValueError("the prototype is all zeros")
    taps /= np.abs(taps).max()
    if np.abs(taps[1:] - taps[:0:-1]).max() > 1e-4:
        warnings.warn(
            f"the prototype is not symmetric about tap {length // 2}, so subcarriers will "
            f"interfere; a symmetric design of {length - 1} taps fits",
            stacklevel=3,
        )
    return taps / np.linalg.norm(taps)
