# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel that the caller gives: one snapshot of it, or several to be played over time."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import _checks
from .._types import Array, ComplexArray, RealArray
from .delays import TapGrid, in_band_gain
from .fading import MAX_DB, mix, path_taps
from .paths import Paths, stack

# The mean gain of paths comes from this many snapshots at most, spread evenly.
_SURVEYED = 64
# If all steps and antennas share their delays, the paths' pulses are kept, up to this many values.
_MAX_SHAPES = 2**18


class Snapshots:
    """Taps or `Paths`, or if `played` a sequence of either.

    Attributes:
        times: The paths' delays in samples. They broadcast to (snapshots, antennas, users, paths).
    """

    def __init__(self, given: object, antennas: int, users: int, rate: float, played: bool) -> None:
        if isinstance(given, Sequence):
            given = list(given)  # That of a file makes each item anew when it is asked for.
        gains, seconds = _played(given) if played else _fixed(given)
        if gains.shape[1:3] != (antennas, users):
            raise ValueError(
                f"the channel given has {gains.shape[1]} antennas and {gains.shape[2]} users, "
                f"not {antennas} and {users}"
            )
        self._gains = gains.astype(complex, copy=False)
        largest = float(abs(self._gains).max())
        _checks.real("the largest gain in the channel", largest, 0, 10 ** (MAX_DB / 20))
        self._are_taps = seconds is None
        self.times: RealArray = (
            np.arange(gains.shape[3], dtype=float).reshape(1, 1, 1, -1)
            if seconds is None
            else seconds * rate
        )

    def player(self, grid: TapGrid) -> Callable[[int], Array]:
        """The taps (antennas, users, taps) after n steps, on a grid made from `times`.

        The snapshots run forwards, then backwards, and so on, so that the channel never jumps.
        """
        count, _, users, paths = self._gains.shape
        last, shapes = count - 1, None
        small = users * paths * max(paths, grid.length) <= _MAX_SHAPES
        if last and small and self.times.shape[:2] == (1, 1):
            shapes = path_taps(grid.row(0), users, paths)

        def taps(step: int) -> ComplexArray:
            index = last - abs(step % (2 * last) - last) if last else 0
            if shapes is not None:
                return mix(self._gains[index], shapes)
            return grid.row(index % len(self.times)).taps(self._gains[index])

        return taps

    def gain(self, grid: TapGrid) -> float:
        """The mean power gain of a link."""
        if self._are_taps:
            return float(np.sum(abs(self._gains) ** 2)) / self._gains[..., 0].size
        count, taps = len(self._gains), self.player(grid)
        steps = np.linspace(0, count - 1, min(count, _SURVEYED)).round().astype(int).tolist()
        return float(np.mean([in_band_gain(taps(step)) for step in steps]))


def _fixed(given: object) -> tuple[Array, RealArray | None]:
    """Gains (1, antennas, users, paths), and their delays in seconds unless they are taps."""
    if isinstance(given, Paths):
        return given.coefficients[None], given.delays[None]
    if _holds_paths(given) or np.asarray(given).ndim == 4:
        raise ValueError(
            "give one channel, as Paths or as taps (antennas, users, taps), "
            "or a snapshot_rate to play several"
        )
    return _checks.impulse_responses(np.asarray(given))[None], None


def _played(given: object) -> tuple[Array, RealArray | None]:
    """As `_fixed`, with a row for each snapshot."""
    if isinstance(given, Paths):
        raise ValueError("snapshot_rate needs a sequence of snapshots, not one Paths")
    if isinstance(given, list) and _holds_paths(given):
        gains, seconds = stack(given)
        # Most tools give all steps, or all antennas, the same delays. Those need only one pulse.
        for first in np.s_[:1], np.s_[:, :1]:
            if (seconds == seconds[first]).all():
                seconds = seconds[first]
        return gains, seconds
    if isinstance(given, list) and len({np.shape(item) for item in given}) > 1:
        raise ValueError("the snapshots must all be taps of one shape")
    return _checks.impulse_responses(np.asarray(given), "snapshots, antennas, users, taps"), None


def _holds_paths(given: object) -> bool:
    return isinstance(given, list) and any(isinstance(item, Paths) for item in given)
