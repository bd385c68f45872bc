# SPDX-License-Identifier: GPL-3.0-or-later
"""The description of a waveform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_OVERLAP, MAX_SUBCARRIERS, choice, numeric, whole
from .._types import IntArray, Mask, RealArray
from .prototypes import PROTOTYPES, named_taps, own_taps


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Waveform:
    """An FBMC/OQAM waveform of M subcarriers, with a prototype p of K·M taps:

        x[l] = Σ_n Σ_m a[n, m] j^(m+n) p[l − nM/2] exp(j2πm(l − nM/2)/M)

    Args:
        subcarriers: M, a multiple of 4 from 8 to 8192.
        prototype: "phydyas", "npr1", "hermite", or real taps symmetric about tap K·M/2.
        overlap: K. By default 4, or 1 for "npr1", or what the taps span.
        active: The subcarriers in use, as indices in FFT order (−1 is the one below DC) or as
            M booleans. By default all.
        cmt: Cosine-modulated multitone instead, as in Aminjavaheri et al., "Frequency Spreading
            Equalization in Multicarrier Massive MIMO": j^m for j^(m+n), and m + ½ for m in the
            exponent.

    Attributes:
        prototype: Its name, or "custom".
        taps: p, with unit energy.
        active: Indices from 0 to M − 1, ascending.
    """

    subcarriers: int
    prototype: str
    overlap: int
    taps: RealArray
    active: IntArray
    cmt: bool

    def __init__(
        self,
        subcarriers: int = 256,
        prototype: str | ArrayLike = "phydyas",
        overlap: int | None = None,
        *,
        active: ArrayLike | None = None,
        cmt: bool = False,
    ) -> None:
        subcarriers = whole("subcarriers", subcarriers, 8, MAX_SUBCARRIERS)
        if subcarriers % 4:
            raise ValueError(f"subcarriers must be a multiple of 4, not {subcarriers}")
        if not np.isscalar(cmt) or cmt not in (False, True):
            raise ValueError(f"cmt must be True or False, not {cmt!r}")
        if overlap is not None:
            overlap = whole("overlap", overlap, 1, MAX_OVERLAP)
        if isinstance(prototype, str):
            name = choice("prototype", prototype, PROTOTYPES)
            taps = named_taps(name, subcarriers, overlap)
        else:
            name, taps = "custom", own_taps(prototype, subcarriers, overlap)
        indices = _indices(active, subcarriers)
        taps.flags.writeable = indices.flags.writeable = False
        vars(self).update(
            subcarriers=subcarriers,
            prototype=name,
            overlap=len(taps) // subcarriers,
            taps=taps,
            active=indices,
            cmt=bool(cmt),
            # In single precision, as the kernels see them, so that rounding splits no equals.
            _key=(subcarriers, taps.astype(np.float32).tobytes(), indices.tobytes()),
        )

    @property
    def hop(self) -> int:
        """Samples from one half-symbol to the next: M/2."""
        return self.subcarriers // 2

    @property
    def mask(self) -> Mask:
        """M booleans, true for the subcarriers in use."""
        mask = np.zeros(self.subcarriers, bool)
        mask[self.active] = True
        return mask

    def length(self, half_symbols: int) -> int:
        """The samples that so many half-symbols span."""
        return (half_symbols - 1) * self.hop + len(self.taps) if half_symbols else 0

    def _identity(self) -> tuple[object, bool]:
        return vars(self)["_key"], self.cmt

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Waveform) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return (
            f"<Waveform: {len(self.active)} of {self.subcarriers} subcarriers, "
            f"{self.prototype} prototype, overlap {self.overlap}{', CMT' if self.cmt else ''}>"
        )


def require_waveform(value: object) -> Waveform:
    if not isinstance(value, Waveform):
        raise ValueError(f"expected an oqam.Waveform, not {type(value).__name__}")
    return value


def _indices(active: ArrayLike | None, subcarriers: int) -> IntArray:
    if active is None:
        return np.arange(subcarriers)
    given = sorted(active) if isinstance(active, set | frozenset) else active
    indices = numeric("active", given, "subcarriers", finite=True)
    if indices.dtype == bool:
        if len(indices) != subcarriers:
            raise ValueError(f"a mask of active subcarriers needs {subcarriers} booleans")
        indices = np.flatnonzero(indices)
    if not len(indices):
        raise ValueError("at least one subcarrier must be active")
    if np.any((indices != indices.real // 1) | (indices < -subcarriers) | (indices >= subcarriers)):
        raise ValueError(
            f"active subcarriers are whole numbers from {-subcarriers} to {subcarriers - 1}"
        )
    unique = np.unique(indices.real.astype(int) % subcarriers)
    if len(unique) < len(indices):
        raise ValueError("active names a subcarrier twice; a mask must have the type bool")
    return unique
