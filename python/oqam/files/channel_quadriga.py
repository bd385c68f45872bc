# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether QuaDRiGa's arrays have their snapshots last, as in MATLAB, or first, as in Python.

Both have four axes, and paths are the third in one and the fourth in the other. Delays jump from
path to path, and hardly from one antenna or snapshot to the next.
"""

import warnings

import numpy as np

from .._types import ComplexArray, Mask, RealArray
from .channel_axes import Layout

# Seconds. Light goes 1.5 m in this time, further than from one antenna or snapshot to the next.
_JUMP = 5e-9
_FAR_MORE = 10
# The share by which one path's strength may change from one snapshot to the next.
_STEADY = 0.25


def choose(
    last: Layout, first: Layout, gains: ComplexArray, delays: RealArray, shared: bool, matlab: bool
) -> Layout:
    """The layout with snapshots `last` or `first`, whichever the delays show.

    `delays` are in seconds, one for each gain. `shared` says that the file has one set for all
    links, and `matlab` that it is a MAT-file.
    """
    if gains.size == 1:
        return last
    live = gains != 0
    jumps = [_largest_step(delays, live, axis) for axis in range(4)]
    third, fourth = (jump > _JUMP for jump in jumps[2:])
    signs = set()
    if third and not fourth:
        return last
    if gains.shape[2] == 1 and gains.shape[3] > 1:
        # One path along a track, or the paths from one transmitting antenna.
        steady = _largest_step(abs(gains), live, 3) < _STEADY * abs(gains[live]).mean()
        if steady != fourth:
            signs.add(last if steady else first)
    elif fourth and not third:
        return first
    elif third:
        # Users, or snapshots far apart, make delays jump along a second axis.
        for own, other in (last, first), (first, last):
            paths, rival = own.names.index("paths"), other.names.index("paths")
            array, rival_array = own.names.index("antennas"), other.names.index("antennas")
            compact = gains.shape[array] > 1 and jumps[array] <= _JUMP < jumps[rival_array]
            ordered = _earliest_first(delays, live, paths) > _earliest_first(delays, live, rival)
            if ordered or (compact and not shared) or jumps[paths] > _FAR_MORE * jumps[rival]:
                signs.add(own)

    if signs == {last} or (signs == {first} and not matlab):
        return signs.pop()
    doubt = (
        f"the delays do not show whether coefficients {gains.shape} have snapshots last or first"
    )
    # Paths that do not jump are at most a line of sight and the tap at its delay.
    like_paths = _earliest_first(delays, live, 3) if fourth else gains.shape[3] <= 2
    if matlab and first not in signs and not like_paths:
        warnings.warn(f"{doubt}; taking the axes as {last} and not as {first}", stacklevel=4)
        return last
    raise ValueError(
        f"{doubt}: give `axes` as {last} for QuaDRiGa's order, "
        f"or as {first} for a list of snapshots from quadriga-lib"
    )


def _largest_step(values: RealArray, live: Mask, axis: int) -> float:
    """Between neighbours along an axis that both have a gain, as a mean over the other axes."""
    values, live = np.moveaxis(values, axis, -1), np.moveaxis(live, axis, -1)
    pairs = live[..., 1:] & live[..., :-1]
    steps = abs(np.diff(values)).max(axis=-1, where=pairs, initial=0)[pairs.any(axis=-1)]
    return float(steps.mean()) if steps.size else 0.0


def _earliest_first(delays: RealArray, live: Mask, axis: int) -> bool:
    """Whether delays along an axis begin with the shortest, as paths do with the line of sight."""
    shortest = delays.min(axis=axis, where=live, initial=np.inf)
    # A few delays may be in that order by chance, and so may two users.
    length, different = delays.shape[axis], np.unique(delays.sum(axis=axis)).size
    telling = length > 2 and length ** min(different, 5) >= 100
    return telling and bool(np.all(delays.take(0, axis) <= shortest + _JUMP))
