# SPDX-License-Identifier: GPL-3.0-or-later
"""An access point of a TDD downlink: it measures the users' preambles and precodes their frames."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..._checks import numeric, real, whole
from ..._threads import using
from ..._types import ComplexArray, Option, RealArray
from ...downlink.calibration import Calibration, as_downlink
from ...downlink.methods import design
from ...downlink.precoder import Precoder
from ..frame.layout import Layout
from ..frame.packets import Packet, user_numbers
from ..frame.settings import MAX_LINK_ANTENNAS, MAX_LINK_USERS, TRANSMIT_POWER, Link, frame_layout
from ..frame.transmitter import PEAK, amplitude, checked_grid
from ..receiver.stages import Stages
from .listener import Listener


def _slot_length(layout: Layout) -> int:
    return layout.wf.length(layout.preamble_rows) + 2 * layout.reach


def sounding(link: Link, user: int) -> ComplexArray:
    """What a user sends in the uplink slot: the start of its frames, and then silence.

    That is `synthesize` of the sync and the user's preamble, at the level of docs/frame.md.

    Returns:
        complex64 (`AccessPoint.slot_length`,).
    """
    layout = frame_layout(link)
    x = layout.modulate(layout.preamble(whole("user", user, 0, MAX_LINK_USERS - 1)))
    gain = min(amplitude(layout), PEAK / float(np.abs(x).max()))
    return np.pad(x * np.float32(gain), (0, _slot_length(layout) - len(x)))


class AccessPoint:
    """One of several that send the same packets at once. They share a clock, and no channels.

    Args:
        users: How many, numbered from 0; or a list of their numbers.
        calibration: This access point's part. Without it the front ends are taken as reciprocal.
        power: The limit on the mean sample power, summed over the antennas.
        max_frequency_offset: The largest CFO of a user, in hertz, as in `Receiver`.
        threads: How many share the work, as in `Receiver`.
        method, options: The precoder, as in `precode`. The combiner is "rzf" by default.

    Attributes:
        slot_length: The samples of an uplink slot.
        frame_length: The samples of a downlink frame, its precoder's lead and tail included.
    """

    def __init__(
        self,
        link: Link,
        antennas: int,
        users: int | Sequence[int],
        *,
        calibration: Calibration | None = None,
        method: str = "fast_convolution",
        power: float = TRANSMIT_POWER,
        max_frequency_offset: float | None = None,
        threads: int | None = None,
        **options: Option,
    ) -> None:
        self._link, self._layout = link, frame_layout(link)
        layout, self._method = self._layout, method
        self._antennas = whole("antennas", antennas, 1, MAX_LINK_ANTENNAS)
        self._users = user_numbers(users)
        ideal = Calibration(np.ones((1, self._antennas)), np.zeros((1, self._antennas)))
        self._calibration = ideal if calibration is None else calibration
        if self._calibration.gains.shape != ideal.gains.shape:
            raise ValueError(
                f"the calibration is for {self._calibration.gains.shape} (aps, antennas); "
                f"pass calibration[k] of one access point with {self._antennas} antennas"
            )
        half = layout.wf.hop
        lead = -(-(2 * layout.reach + 2 * half + 64) // half) * half
        self._options = {"combiner": "rzf", "lead": lead, **options}
        self._options["power_limit"] = real("power", power, 1e-12, 1e6)
        # A wrong option must show now, and not at the first frame.
        trial = np.eye(len(self._users), self._antennas)[..., None] + 0.01
        lead = design(method, layout.wf, trial, 0, **self._options).lead
        self.slot_length, self.frame_length = _slot_length(layout), layout.length + lead
        stages = Stages(link, self._antennas, max_frequency_offset, threads)
        self._threads = stages.threads
        self._listen = Listener(stages, self._users, self.slot_length)
        self._heard: list[int] = []
        self._h, self._advance = np.empty(0), 0
        self._precoder: Precoder | None = None  # designed for a slot's first frame

    def listen(self, samples: ArrayLike) -> list[int]:
        """Takes an uplink slot (antennas, slot_length) and returns the users that it heard.

        All access points must cut the slot at the same moment. Users' preambles arrive from its
        start until M/2 + max(M/4, 48) samples later.
        """
        y = numeric("samples", samples, "antennas, samples")
        if len(y) != self._antennas or y.shape[1] < self.slot_length:
            raise ValueError(
                f"a slot has the shape {self._antennas, self.slot_length}, not {y.shape}"
            )
        users, taps = self._listen(y[:, : self.slot_length])
        self._heard, self._precoder = [], None
        if not taps.any():
            return []
        # Most of the slot's span holds no path.
        first, last = np.flatnonzero(taps.any(axis=(0, 1)))[[0, -1]]
        h = as_downlink(taps[..., first : last + 1], self._calibration).swapaxes(0, 1)
        powers = _kernels.powers(h)
        # Every user then costs the same power, and gets its share of the limit.
        levels = powers.sum(axis=1)
        kept = np.flatnonzero(levels > 0)
        self._heard = [users[i] for i in kept]
        # Sending early by the delay that all users share leaves less for a precoder's few taps.
        skipped = int(np.argmax(np.cumsum((1 / levels[kept]) @ powers[kept]) > 1e-5))
        self._advance = int(first) + skipped
        self._h = h[kept, :, skipped:] / np.sqrt(levels[kept, None, None])
        return sorted(self._heard)

    def transmit(self, packets: Iterable[Packet]) -> ComplexArray:
        """One frame (antennas, frame_length), with at most one packet for each user.

        A user that the last slot did not hold is left out. No peak is above 0.7.
        """
        layout, wf = self._layout, self._layout.wf
        symbols = np.zeros((len(self._heard), layout.rows, wf.subcarriers), np.float32)
        waiting = set(self._users)
        for packet in packets:
            if packet.user not in waiting:
                raise ValueError(f"user {packet.user} has two packets, or is not of {self._users}")
            waiting.remove(packet.user)
            grid = checked_grid(self._link, packet)
            if packet.user in self._heard:
                layout.spread(grid, symbols[self._heard.index(packet.user)])
        if not waiting.issuperset(self._heard):
            return self._precoded(symbols)
        return np.zeros((self._antennas, self.frame_length), np.complex64)

    def _precoded(self, symbols: RealArray) -> ComplexArray:
        wf, end = self._layout.wf, self._advance + self.frame_length
        with using(self._threads):
            if self._precoder is None:
                self._precoder = design(self._method, wf, self._h, gain=1e6, **self._options)
            made = self._precoder.length(symbols.shape[1])
            x: ComplexArray = np.empty((self._antennas, max(made, end)), np.complex64)
            x[:, made:] = 0
            self._precoder.run(symbols, x[:, :made])
            x = x[:, self._advance : end]
            peak = _kernels.peak(x)
        if peak > PEAK:
            x *= np.float32(PEAK / peak)
        return x
