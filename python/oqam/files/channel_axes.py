# SPDX-License-Identifier: GPL-3.0-or-later
"""What each axis of a user's array stands for, and the rearrangement into our own order."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from .. import _checks
from .._types import Array, RealArray

Shape = tuple[int, ...]
Names = tuple[str, ...]

# The axis that makes each kind of channel.
KINDS = {"taps": "taps", "paths": "paths", "response": "frequencies"}
_OUTER = ("snapshots", "antennas", "users")
_MAX_AXES = 8

# The axes of each tool's coefficients, and the sets of them that its delays may have.
_TOOLS = {
    "quadriga": [
        ("rx tx paths snapshots", [(0, 1, 2, 3), (2, 3)]),
        ("snapshots rx tx paths", [(0, 1, 2, 3), (0, 3)]),  # quadriga-lib's lists in Python
    ],
    "sionna": [
        ("snapshots rx rx tx tx paths snapshots", [(0, 1, 3, 5), (0, 1, 2, 3, 4, 5)]),
        ("rx rx tx tx paths snapshots", [(0, 2, 4), (0, 1, 2, 3, 4)]),
    ],
}
# Neither tool records at which end the array is.
_ENDS = {
    "uplink": {"rx": "antennas", "tx": "users"},
    "downlink": {"rx": "users", "tx": "antennas"},
}
LAYOUTS = [f"{tool}-{direction}" for tool in _TOOLS for direction in _ENDS]


class Layout(NamedTuple):
    """A name and a length for each axis. Axes of one name merge; the first changes slowest."""

    names: Names
    shape: Shape

    def __str__(self) -> str:
        return ",".join(self.names)

    def arrange(self, array: Array) -> Array:
        """To (snapshots, antennas, users, the rest)."""
        ranks = [_OUTER.index(name) if name in _OUTER else 3 for name in self.names]
        order = sorted(range(len(ranks)), key=ranks.__getitem__)
        sizes = [
            math.prod(n for n, r in zip(self.shape, ranks, strict=True) if r == rank)
            for rank in range(4)
        ]
        return array.reshape(self.shape).transpose(order).reshape(sizes)

    def spread(self, array: RealArray, positions: Sequence[int]) -> RealArray:
        """An array that has only the axes at `positions`, with a length of 1 for the others."""
        order = sorted(range(len(positions)), key=positions.__getitem__)
        array = array.reshape([self.shape[p] for p in positions]).transpose(order)
        return array.reshape([n if p in positions else 1 for p, n in enumerate(self.shape)])


def parse(axes: str | Sequence[str]) -> Names:
    """The names in "antennas,users,taps" or in a list."""
    words = re.findall(r"[^\s,]+", axes) if isinstance(axes, str) else list(axes)
    known = [*_OUTER, *KINDS.values(), *(LAYOUTS if len(words) == 1 else ())]
    _checks.whole("the number of axes", len(words), 1, _MAX_AXES)
    return tuple(_checks.choice("axis", word, known) for word in words)


def kind_of(names: Names) -> str:
    """A channel with none of the kinds' axes is flat, which is one tap."""
    kinds = ["paths"] if names[0] in LAYOUTS else [k for k in KINDS if KINDS[k] in names]
    if len(kinds) > 1:
        raise ValueError("`axes` may name only one of taps, paths and frequencies")
    return kinds[0] if kinds else "taps"


def _fit(names: Names, shape: Shape, matlab: bool) -> Layout | None:
    """MATLAB drops trailing axes of length 1, and gives a vector a second axis."""
    while len(shape) > len(names) and shape[-1] == 1:
        shape = shape[:-1]
    if len(shape) > len(names):
        shape = _long(shape)
        return Layout(names, shape) if len(shape) == len(names) else None
    missing = names[len(shape) :]
    if matlab or set(missing) <= {"snapshots"} or names == ("antennas", "users"):
        return Layout(names, shape + (1,) * len(missing))
    return None


def _long(shape: Shape) -> Shape:
    return tuple(n for n in shape if n != 1)


def named_layout(names: Names, shape: Shape, matlab: bool) -> Layout:
    layout = _fit(names, shape, matlab)
    if layout is None:
        raise ValueError(f"`axes` names {len(names)} axes, but the array has the shape {shape}")
    return layout


def tool_layouts(name: str, shape: Shape, delays: Shape, matlab: bool) -> dict[Layout, Shape]:
    """The layouts that one of `LAYOUTS` may mean, each with the positions of the delays' axes.

    There are two if the shapes leave open whether QuaDRiGa's snapshots come last or first.
    """
    tool, direction = name.split("-")
    fits = []
    for words, choices in _TOOLS[tool]:
        names = tuple(_ENDS[direction].get(word, word) for word in words.split())
        layout = _fit(names, shape, matlab)
        # Python drops no axes.
        if layout is None or (names[-1] == "paths" and len(shape) != len(names)):
            continue
        for positions in choices:
            forms = [tuple(layout.shape[p] for p in positions)]
            if tool == "quadriga":  # quadriga-lib keeps a length of 1 for each end.
                forms.append(tuple(n if p in positions else 1 for p, n in enumerate(layout.shape)))
            for wanted in forms:
                if wanted == delays + (1,) * (len(wanted) - len(delays)):
                    dropped = len(names) - len(shape) + len(wanted) - len(delays)
                    fits.append((dropped, layout, positions))
    if not fits:
        raise ValueError(
            f"coefficients {shape} and delays {delays} are not laid out as in {name}: "
            "name each axis in `axes`"
        )
    layouts: dict[Layout, Shape] = {}
    for _, layout, positions in sorted(fits):
        layouts.setdefault(layout, positions)
    if tool == "quadriga":
        return layouts
    dropped, layout, positions = min(fits)
    if dropped and len(layouts) > 1:
        raise ValueError(
            f"coefficients {shape} have lost axes of length 1, and fit {name} in two ways: "
            f"give `axes` as {' or '.join(map(str, layouts))}"
        )
    return {layout: positions}


def delay_positions(layout: Layout, delays: Shape, names: Names | None, matlab: bool) -> Shape:
    """Where in `layout` the delays' axes lie: by their `names`, or else if only one way fits."""
    if names:
        wanted = [a for a in zip(*named_layout(names, delays, matlab), strict=True) if a[1] != 1]
        free: list[tuple[str, int] | None] = list(zip(*layout, strict=True))
        positions = []
        for axis in wanted:
            if axis not in free:
                raise ValueError(f"the delays have {axis[1]} {axis[0]}; the coefficients do not")
            positions.append(free.index(axis))
            free[positions[-1]] = None
        return tuple(positions)
    long = [p for p, n in enumerate(layout.shape) if n != 1]
    if delays + (1,) * (len(layout.shape) - len(delays)) == layout.shape:
        return tuple(long)
    needed = {p for p in long if layout.names[p] == "paths"}
    fits = [
        way
        for way in itertools.permutations(long, len(_long(delays)))
        if needed <= set(way) and tuple(layout.shape[p] for p in way) == _long(delays)
    ]
    if len(fits) != 1:
        raise ValueError(
            f"delays {delays} fit coefficients {layout.shape} in {len(fits) or 'no'} ways: "
            "name their axes in `delay_axes`, as users,paths"
        )
    return fits[0]
