"""Follows each user's phase, clock and gain through a frame's body. tracker.h has the method."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._checks import Array
from ..frame.layout import PILOT_SPACING, Layout

_MOST_GROUPS = 32
# The largest sample-clock offset that the first guess allows for. The fit reaches well beyond it.
_CLOCK = 10e-6


class Tracked(NamedTuple):
    values: Array  # real estimates of the data slots
    variance: Array  # of their errors
    error: float  # the mean error power of the pilots
    offset: float  # the frequency offset that was left, in subcarriers
    heard: bool  # whether the pilots are there at all


class Tracker:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        rows, blocks = layout.body_rows, layout.body_rows // PILOT_SPACING
        groups = min(max(blocks // layout.stretch, 1), _MOST_GROUPS)
        knots = np.arange(groups + 1) * blocks // groups * PILOT_SPACING
        # From the middle of the preamble, where the channel was measured, to 1 at the end.
        before = layout.body_row - layout.preamble_rows / 2
        time = (np.arange(rows) + before) / (rows + before)
        # Clock drifts over the frame, in samples, near enough for the fit to close in on.
        count = min(int(_CLOCK * layout.length / 0.25), 8)
        drifts = 0.25 * np.arange(-count, count + 1)
        self._kernel = _kernels.Tracker(
            layout.wf.subcarriers, layout.columns, time, knots, layout.pilot_slots, drifts
        )

    def __call__(self, z: Array, variance: Array, users: list[int]) -> list[Tracked]:
        """Takes complex estimates (users, body rows, M) and the equalizer's (users, M) variance."""
        signs = np.array([self._layout.pilots(user) for user in users])
        return [
            Tracked(values, variances, error, turn / (np.pi * self._layout.body_rows), heard)
            for values, variances, (error, turn, heard) in zip(
                *self._kernel.process(z, variance, signs), strict=True
            )
        ]
