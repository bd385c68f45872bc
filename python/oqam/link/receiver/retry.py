# SPDX-License-Identifier: GPL-3.0-or-later
"""The second chance of frames that failed: refit from soft symbols, and combine anew."""

import math

import numpy as np

from ... import _kernels
from ...waveform import pam
from ...waveform.mapping import bits_per_level
from ..frame.layout import HEADER_SLOTS
from ..frame.packets import encode_header
from ..frame.transmitter import frame_grid, known_grid
from .demodulation import Demodulator
from .estimation import noise_floor
from .flight import Attempt, Flight
from .levelling import Levelling
from .stages import Stages


class RetryLoop:
    """Each pass takes every frame nearby out of the samples, as far as its symbols are known.

    What is left gives the interference's covariance, and a fit of each channel over its whole
    frame, as it moves. The frames that still lack a packet are then combined again, without those
    that have one. So sure symbols spread from the preamble to the end, and from user to user.
    """

    def __init__(self, stages: Stages, demodulate: Demodulator, stream: _kernels.Stream) -> None:
        self._stages, self._demodulate, self._stream = stages, demodulate, stream
        self._level = Levelling(stages, demodulate, stream)
        self._budget, self._refilled = stages.tuning.budget, 0
        # Frames that begin this far apart may share a block, and a pulse.
        self._reach = stages.layout.length + stages.block // 2
        self._body = stages.layout.rows * stages.layout.wf.hop

    def __call__(self, failed: list[Flight], flights: list[Flight]) -> dict[Flight, Attempt]:
        """The attempts that gained the failed frames a packet, if the budget allows any."""
        stages, tuning, end = self._stages, self._stages.tuning, self._stream.end
        refill = tuning.time_refill * (end - self._refilled) / stages.layout.length
        self._budget, self._refilled = min(self._budget + refill, tuning.budget), end
        if self._budget < 0:
            return {}
        first, scale = failed[0].start, failed[0].estimate.view.scale
        flights = [flight for flight in flights if flight.estimate.view.scale == scale]
        failed = [flight for flight in failed if flight in flights]
        nearby = [
            flight
            for flight in flights
            if first - self._reach < flight.start < failed[-1].start + self._reach
        ]
        gained: dict[Flight, Attempt] = {}
        # Where other frames begin or end, the power is uneven for another reason.
        alone = all(f in failed or abs(f.start - first) > self._body for f in nearby)
        alone = alone and failed[-1].start - first <= stages.together
        if alone and (levelled := self._level(failed)) is not None:
            gained, self._budget = levelled, self._budget - 1
        if len(gained) < len(failed):
            gained |= self._passes([flight for flight in failed if not flight.packet], nearby)
        self._budget += tuning.packet_refill * len(gained)
        return gained

    def _passes(self, failed: list[Flight], nearby: list[Flight]) -> dict[Flight, Attempt]:
        stages, tuning = self._stages, self._stages.tuning
        view, noise = failed[0].estimate.view, failed[0].estimate.noise
        first = failed[0].start - stages.block // 2
        last = failed[-1].start + self._reach
        end = min(last, self._stream.end)
        # Frames still in flight can only be tried as far as they have come.
        live = [f for f in nearby if f in failed or (f.due is not None and f.start > first)]
        for flight in nearby:
            if flight in failed or not flight.moving:
                self._believe(flight, tried=flight in failed or flight.due is None)

        gained: dict[Flight, Attempt] = {}
        least, stalls, wasted = math.inf, 0, 0
        for _ in range(tuning.most_passes):
            live = [flight for flight in live if flight.packet is None]
            noise = self._refit(view, nearby, noise, first, min(last, end + stages.block // 2))
            known = [flight.frame for flight in nearby if flight.packet]
            rest = stages.cancel(view, known, first, last) if known else view
            others = [flight for flight in nearby if not flight.packet and flight not in live]
            attempts = self._demodulate(rest, live, others, noise, end, moving=True)
            new = {f: attempt for f, attempt in zip(live, attempts, strict=True) if f.packet}
            gained |= new
            wasted = 0 if new else wasted + 1
            if all(flight.packet for flight in failed):
                break
            doubts = [self._believe(flight, tried=True) for flight in live]
            doubt = sum(own for f, own in zip(live, doubts, strict=True) if f in failed)
            if new or doubt < (1 - tuning.least_progress) * least:
                least, stalls = doubt, 0
            elif (stalls := stalls + 1) == 2:
                break
        self._budget -= wasted
        return {flight: attempt for flight, attempt in gained.items() if flight in failed}

    def _refit(
        self, view: _kernels.View, flights: list[Flight], old: _kernels.Noise, first: int, last: int
    ) -> _kernels.Noise:
        stages = self._stages
        for flight in flights:
            if flight.packet and not flight.exact:
                self._believe(flight, tried=True)
        # The strongest first, as its errors disturb the others most.
        frames = sorted((flight.frame for flight in flights), key=lambda frame: -frame.power)
        rest = stages.cancel(view, frames, first, last)
        blocks = stages.transform(rest, list(range(stages.antennas)), frames, first, last)
        stages.whiten.weigh(blocks, frames, old)
        noise = _kernels.Noise(old.power, old.gains)
        stages.whiten(blocks, False, noise_floor(stages, frames, old), noise)
        stages.whiten.weigh(blocks, frames, noise)
        stages.weighted_fit(blocks, noise)
        return noise

    def _believe(self, flight: Flight, tried: bool) -> float:
        """Gives a frame the signal of its symbols' means. Returns their mean variance."""
        stages, layout = self._stages, self._stages.layout
        frame, header = flight.frame, flight.header
        unknown = np.zeros((layout.rows, layout.used), np.float32)
        if flight.packet and header:
            grid = frame_grid(layout, flight.packet, header.mode)
            flight.exact = True
        else:
            # Without the header, the payload's modulation is unknown, and so are its symbols.
            soft = np.zeros((2, len(layout.data_slots)), np.float32)
            soft[1] = 1
            if tried and header:
                part, levels = (
                    slice(HEADER_SLOTS, None),
                    pam.levels(bits_per_level(header.mode.modulation)),
                )
                soft[0, :HEADER_SLOTS], soft[1, :HEADER_SLOTS] = encode_header(header), 0
            else:
                part, levels = slice(0, HEADER_SLOTS), pam.levels(1)
            if tried:
                soft[:, part] = _kernels.soft_levels(
                    levels, frame.values[part], frame.variances[part]
                )
            grid = known_grid(layout, frame.user)
            grid[layout.body_row :].ravel()[layout.data_slots] = soft[0]
            unknown[layout.body_row :].ravel()[layout.data_slots] = soft[1]
        by_row = unknown.mean(axis=1)
        frame.believe(layout.modulate(grid), by_row)
        if not flight.moving:
            frame.set_moving(stages.motion, stages.tuning.most_unknowns)
            flight.moving = True
        return float(by_row.mean())
