# SPDX-License-Identifier: GPL-3.0-or-later
"""One try at some frames' bodies: combine, track, decode."""

from collections.abc import Mapping

from ... import _kernels
from ..._kernels import Noise, Samples
from ..frame.layout import HEADER_SLOTS
from ..frame.packets import (
    HEADER_BYTES,
    block_size,
    header_decoder,
    open_payload,
    parse_header,
    payload_decoder,
)
from .combining import combining_for
from .flight import Attempt, Flight
from .stages import Stages


class Demodulator:
    def __init__(self, stages: Stages, method: str, options: Mapping[str, object]) -> None:
        self._stages, self._combine = stages, combining_for(stages, method, options)

    def first_try(self, due: list[Flight], flights: list[Flight], end: int) -> list[Attempt]:
        """With the channels of the preambles. `end` is that of the samples so far."""
        attempts: dict[Flight, Attempt] = {}
        antennas = self._stages.antennas
        for flight in due:
            if flight not in attempts:
                estimate = flight.estimate
                group = [other for other in due if other.estimate is estimate]
                others = self._in_the_way(group, flights) if len(group) < antennas else []
                got = self(estimate.view, group, others, estimate.noise, end)
                attempts.update(zip(group, got, strict=True))
        return [attempts[flight] for flight in due]

    def __call__(
        self,
        samples: Samples,
        wanted: list[Flight],
        others: list[Flight],
        noise: Noise,
        end: int,
        moving: bool = False,
    ) -> list[Attempt]:
        """Tries the wanted frames, and keeps in each the header and the packet that it gains."""
        stages, frames = self._stages, [flight.frame for flight in wanted]
        self._combine(samples, frames, [flight.frame for flight in others], noise, moving)
        tracks = stages.track(frames, end)

        slots, surest = stages.layout.payload_slots, stages.tuning.surest_bit
        jobs = [(header_decoder(f.user, surest), f, 0, HEADER_BYTES) for f in frames]
        for flight, (block, _) in zip(
            wanted, _kernels.decode_frames(stages.setup, jobs), strict=True
        ):
            flight.header = flight.header or parse_header(block, flight.user, slots)
        jobs = [
            (payload_decoder(f.header, slots, surest), f.frame, HEADER_SLOTS, block_size(f.header))
            for f in wanted
            if f.header
        ]
        payloads, attempts = iter(_kernels.decode_frames(stages.setup, jobs)), []
        for flight, (error, tail_error, cycles, heard) in zip(wanted, tracks, strict=True):
            evm = None
            if flight.header:
                block, evm = next(payloads)
                flight.packet = flight.packet or open_payload(block, flight.header)
            attempts.append(Attempt(error, tail_error, flight.frame.cycles + cycles, heard, evm))
        return attempts

    def _in_the_way(self, group: list[Flight], flights: list[Flight]) -> list[Flight]:
        """For each other user, the frame that overlaps the group's bodies most, if any does."""
        layout, users = self._stages.layout, {flight.user for flight in group}
        start, scale = group[0].start, group[0].estimate.view.scale
        best: dict[int, tuple[int, Flight]] = {}
        for flight in flights:
            if (user := flight.user) in users or flight.estimate.view.scale != scale:
                continue
            later = flight.start - start
            overlap = layout.rows * layout.wf.hop - max(
                later, layout.body_row * layout.wf.hop - later
            )
            if overlap > best.get(user, (0,))[0]:
                best[user] = overlap, flight
        ranked = sorted(best.values(), key=lambda entry: -entry[0])
        return [flight for _, flight in ranked[: self._stages.antennas - len(group)]]
