# SPDX-License-Identifier: GPL-3.0-or-later
"""An access point as a block."""

import os
import time
from collections.abc import Sequence
from functools import partial

import numpy as np
import pmt

from ..._checks import coefficients, real
from ..._output import PathLike
from ..._types import Array, ComplexArray, Option
from ...downlink.calibration import Calibration
from ...link import Link
from ...link.frame.packets import user_numbers
from ...link.tdd.access_point import AccessPoint
from ...link.tdd.cycle import FRAMES, GAP, Cycle
from ...link.tdd.fronthaul import Schedule
from ..core.base import Block
from ..core.ports import Ports
from ..messages.time_tags import TIME_KEY, sample_at, time_tag
from .fronthaul_sockets import ADDRESS, Subscriber


class access_point(Block):
    """`AccessPoint` in a TDD cycle: antennas in, antennas out, packets from a `fronthaul_sink`.

    The input's samples count the shared clock, from 0 or from the time in an `rx_time` tag. As soon
    as an uplink slot is in, the block gives that cycle's frames, ahead of its input.

    Args:
        address: Of the `fronthaul_sink`.
        keys: A folder with the ZeroMQ certificates `access_point.key_secret` and `centre.key`.
        frames, gap: A cycle has the uplink slot, `gap` samples to turn around, and `frames` frames.
        calibration: This access point's part, or the whole network's with `index` to pick it. A
            `Calibration` or the path of one.
        wait: Seconds to hold the samples for a cycle's records. Use 0 after a radio.
        bursts: Gives only the cycles' frames, with the tags `tx_sob`, `tx_time` and `tx_eob`.
            Otherwise output sample i is sent at the time of input sample i, and the rest is zeros.
        vector: Puts the antennas on one input and one output, instead of one each.
        options: `method`, `power`, `max_frequency_offset`, `threads` and the precoder's options, as
            in `AccessPoint`.

    Attributes:
        cycle_length: In samples.
        time: Of the next input sample, in seconds.
        heard: The users of the last slot.
        packets: How many have been sent, to all users.
        dropped: How many it had for a cycle and could not send, to all users.
    """

    def __init__(
        self,
        link: Link,
        antennas: int,
        users: int,
        *,
        address: str = ADDRESS,
        keys: PathLike | None = None,
        frames: int = FRAMES,
        gap: int = GAP,
        calibration: Calibration | PathLike | None = None,
        index: int | None = None,
        wait: float = 2.0,
        bursts: bool = False,
        vector: bool = False,
        **options: Option,
    ) -> None:
        self._cycle = cycle = Cycle(link, frames, gap)
        if "lead" in options:
            raise ValueError("the TDD cycle fixes the precoder's lead, so `lead` cannot be set")
        own = _own_part(calibration, index)
        self._users = user_numbers(users)
        self._radio = AccessPoint(link, antennas, self._users, calibration=own, **options)
        coefficients(antennas * cycle.frames * cycle.frame_length, f"a cycle of {frames} frames")
        self._wait, self._bursts = real("wait", wait, 0, 3600), bursts
        ports = Ports(int(antennas), vector=vector)
        super().__init__(ports, ports, feed=Subscriber(address, keys), in_step=True)
        self._schedule = Schedule(cycle, partial(self._drop, "fronthaul data"))
        self._slot = np.zeros((ports.streams, cycle.slot_length), np.complex64)
        # Input samples so far, the shared clock at the next, and how many of them fill the slot.
        self._taken = self._now = self._filled = 0
        self._deadline: float | None = None
        self.cycle_length, self.packets, self.dropped = cycle.length, 0, 0
        self.heard: list[int] = []

    @property
    def time(self) -> float:
        return self._now / self._cycle.link.sample_rate

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        *antennas, fronthaul = buffers
        n = 0
        if self._filled < self._cycle.slot_length:
            n = self._take_samples(antennas)
            if any(end and not len(b) for b, end in zip(antennas, ended, strict=False)):
                self._fill_up_to(self._taken)
                self._finished = True
        # Until the first sample has told the time, no record can be placed.
        read = len(fronthaul) if self._taken else 0
        if read:
            self._schedule.add(fronthaul.tobytes())
        if self._filled == self._cycle.slot_length and not self._waiting():
            self._answer()
            self._wake_in(0)  # Samples may be waiting, even if the cycle had nothing to send.
        return [n] * len(antennas) + [read]

    def _take_samples(self, buffers: Sequence[ComplexArray]) -> int:
        """Takes samples up to the next edge of a slot, and keeps those inside it."""
        cycle = self._cycle
        n = self._follow_clock(min(map(len, buffers)))
        place = self._now % cycle.length
        if place == self._filled:
            n = min(n, cycle.slot_length - place)
            self._slot[:, place : place + n] = self._inputs.borrow(buffers, n)
            self._filled += n
        else:
            n = min(n, cycle.length - place)
        self._taken, self._now = self._taken + n, self._now + n
        self._schedule.move_to(cycle.first_from(self._now - self._filled) * cycle.frames)
        return n

    def _follow_clock(self, n: int) -> int:
        """Obeys a time tag on the next sample, and says how many of n follow it unbroken."""
        rate = self._cycle.link.sample_rate
        for tag in self._input_tags(0, n, TIME_KEY):
            if tag.at:
                n = min(n, tag.at)
            elif n:
                try:
                    now = sample_at(tag.value, rate)
                except ValueError as error:
                    self._drop("an rx_time tag", error)
                    continue
                if now != self._now:
                    self._now, self._filled = now, 0
        return n

    def _frames(self) -> range:
        first = (self._now - self._filled) // self._cycle.length * self._cycle.frames
        return range(first, first + self._cycle.frames)

    def _waiting(self) -> bool:
        if self._wait and self._schedule.awaits(self._frames()[-1]):
            self._deadline = self._deadline or time.monotonic() + self._wait
            if (left := self._deadline - time.monotonic()) > 0:
                self._wake_in(left)
                return True
            self._log.warn(
                f"no record in {self._wait:g} s; going on without waiting for the centre"
            )
            self._schedule.live = False
        self._deadline = None
        return False

    def _answer(self) -> None:
        """Measures the slot, and sends its cycle's frames as one burst."""
        frames, gap = self._frames(), self._cycle.gap
        self._filled = 0
        self.heard = self._radio.listen(self._slot)
        given = [[p for p in self._schedule.packets(n) if p.user in self._users] for n in frames]
        self._schedule.move_to(frames.stop)
        for user in {p.user for load in given for p in load}.difference(self.heard):
            self._drop(f"a cycle's packets for user {user}", "it was not heard in the slot")
        count = sum(p.user in self.heard for load in given for p in load)
        self.dropped += sum(map(len, given)) - count
        if not self._bursts and self._emitted > self._taken + gap:
            self.dropped += count
            self._drop("a cycle", "after the clock's jump it would overlap the one before")
            return
        self._fill_up_to(self._taken + gap)
        if count:
            self._send(np.hstack([self._radio.transmit(load) for load in given]), self._now + gap)
            self.packets += count
        self._fill_up_to(self._taken + self.cycle_length - self._cycle.slot_length)

    def _send(self, burst: ComplexArray, sample: int) -> None:
        if self._bursts:
            first, ports = self._emitted, range(self._outputs.count)
            when = time_tag(sample, self._cycle.link.sample_rate)
            for offset, key, value in (
                (first, "tx_sob", pmt.PMT_T),
                (first, "tx_time", when),
                (first + burst.shape[1] - 1, "tx_eob", pmt.PMT_T),
            ):
                self._tag(ports, offset, pmt.intern(key), value, pmt.PMT_F)
        self._emit(burst)

    def _fill_up_to(self, sample: int) -> None:
        if not self._bursts:
            self._emit(self._outputs.zeros(max(sample - self._emitted, 0)))


def _own_part(calibration: Calibration | PathLike | None, index: int | None) -> Calibration | None:
    if isinstance(calibration, str | os.PathLike):
        calibration = Calibration.load(calibration)
    if calibration is None:
        return None
    if not isinstance(calibration, Calibration):
        raise ValueError(f"calibration must be a Calibration or a path, not {calibration!r}")
    if index is None and len(calibration.gains) > 1:
        raise ValueError(
            f"the calibration is of {len(calibration.gains)} access points: say which with `index`"
        )
    return calibration[index or 0]
