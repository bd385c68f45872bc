# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame in flight, from when it is found until it is reported."""

from dataclasses import dataclass
from typing import NamedTuple

from ... import _kernels
from ..frame.packets import Header, Packet


class Estimate(NamedTuple):
    """What frames that were fitted together share."""

    view: _kernels.View
    noise: _kernels.Noise
    # The residual's power when the delay profiles were last surveyed, and the frames since.
    surveyed: float
    age: int


class Attempt(NamedTuple):
    """One try at a frame's body."""

    error: float  # the pilots' mean error power
    tail_error: float  # that of the last few
    cycles: float  # the CFO, in cycles a sample
    heard: bool  # whether the pilots are there at all
    evm: float | None


@dataclass(eq=False)
class Flight:
    frame: _kernels.Frame
    estimate: Estimate
    # The stream's length at which it is next to be worked on; None once it is finished.
    due: int | None
    packet: Packet | None = None
    header: Header | None = None
    # Whether the retry loop has taken over its signal and channel, and whether the signal is final.
    moving: bool = False
    exact: bool = False

    def __post_init__(self) -> None:
        # Read so often that asking the frame each time would show.
        self.user, self.start = self.frame.user, self.frame.start

    @property
    def snr(self) -> float:
        """At one antenna, on the active subcarriers, with the interference whitened."""
        noise = self.estimate.noise
        return 2 * self.frame.power * (noise.mean_precision if noise.measured else 1 / noise.power)
