# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices bytes that cannot be samples of the stated type, and names the type that fits.

A signal is near to Gaussian over a short while, so in its own type it could be coded in fewer bits
than it takes. In any other type the same bytes look like noise at full scale, or as floats they
span a hundred powers of two.
"""

import numpy as np

from .sample_type import SampleType

BLOCK_BYTES = 1536  # whole samples of every type
ENOUGH_BLOCKS = 32
_WIDE_TYPES = "cf32", "cf64", "ci16", "cu16", "ci32"
_USUAL_TYPES = "ci8", "cu8", *(f"{name}_{order}" for name in _WIDE_TYPES for order in ("le", "be"))
_GAUSSIAN_BITS = 0.5 * np.log2(2 * np.pi * np.e)
# Coded size over stored size. Samples of the right type stay below the first.
_FITS, _IMPOSSIBLE = 0.98, 1.3
# By how much another type must be better, for integers, which any bytes could be.
_MARGIN = 0.12


class TypeCheck:
    """Judges once, from the first blocks that are not silent."""

    def __init__(self, name: str, stated: SampleType, warnings: list[str]) -> None:
        self._name, self._stated, self._warnings = name, stated, warnings
        self._blocks: list[bytes] = []
        self._rest, self._done = b"", False

    def add(self, data: bytes) -> None:
        """Takes the next bytes. Raises ValueError if it must be of another type."""
        if self._done:
            return
        data = self._rest + data
        size = len(data) // BLOCK_BYTES * BLOCK_BYTES
        blocks, self._rest = (
            np.frombuffer(data, np.uint8, size).reshape(-1, BLOCK_BYTES),
            data[size:],
        )
        # Silence and fillers repeat, and say nothing of the type.
        varied = (blocks[:, 48:] != blocks[:, :-48]).mean(axis=1) > 0.1
        self._blocks += map(bytes, blocks[varied][:ENOUGH_BLOCKS])
        if len(self._blocks) >= ENOUGH_BLOCKS:
            self.finish()

    def finish(self) -> None:
        if self._done or not self._blocks:
            return
        self._done, stated, data = True, self._stated, b"".join(self._blocks)
        if (cost := _cost(stated, data)) < _FITS:
            return
        least, fitting = min((_cost(SampleType(name), data), name) for name in _USUAL_TYPES)
        advice = f"they fit {SampleType(fitting)} (--datatype {fitting})"
        if cost > _IMPOSSIBLE and stated.component.kind == "f":
            fault = f"{self._name} does not hold {stated.name} samples"
            if least < _FITS:
                raise ValueError(f"{fault}; {advice}")
            self._warnings.append(f"{fault}, and no type fits well; the nearest is {fitting}")
        elif least < min(cost - _MARGIN, _FITS):
            self._warnings.append(f"{self._name}: the samples do not look like {stated}; {advice}")


def _cost(kind: SampleType, data: bytes) -> float:
    """The bits that a Gaussian model needs, over those stored, in the median block."""
    bits = 4 * kind.size
    with np.errstate(all="ignore"):
        stored = kind.values(data).reshape(len(data) // BLOCK_BYTES, -1)
        values = stored.astype(float)
        if kind.component.kind != "f":
            # A converter with fewer bits than the type leaves the lowest ones 0.
            used = int(np.bitwise_or.reduce(stored.astype(np.int64), axis=None))
            power = np.mean((values - kind.middle) ** 2, axis=1) / max(used & -used, 1) ** 2
            return float(np.median(0.5 * np.log2(power + 0.1) + _GAUSSIAN_BITS)) / bits
        # A float's last bit is worth a fixed share of it, so small values cost more.
        levels = np.where(np.isfinite(values), np.log2(np.abs(values)), 1100)
        below_peak = levels.max(axis=1, keepdims=True) - levels
        below_peak = np.where(values == 0, 0, np.where(levels == 1100, bits * 2, below_peak))
    return float(np.median(np.finfo(kind.component).nmant + below_peak.mean(axis=1))) / bits
