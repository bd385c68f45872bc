# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receiver: what to try on each frame that falls due, and when to give it up."""

import threading
from collections.abc import Iterator, Sequence
from typing import cast

from numpy.typing import ArrayLike

from ..._checks import numeric
from ..._rows import Rows
from ..._types import Array, ComplexArray
from ..frame.packets import Packet, user_numbers
from ..frame.settings import Link
from .demodulation import Demodulator
from .flight import Attempt, Flight
from .losses import Losses
from .reception import Reception, reception_of
from .retry import RetryLoop
from .stages import Stages
from .timeline import Timeline


class Receiver:
    """Finds frames in a stream and decodes every user's packet, knowing nothing of the channel.

    Users need share no clock and no time grid. What it returns does not depend on how the stream
    is cut into chunks, or on `threads`.

    Args:
        antennas: 1 to 128. It separates as many frames at once as it has antennas.
        users: How many to listen for, numbered from 0; or a list of their numbers, 0 to 7.
        method, options: The equalizer, its options and `combiner`, as in `receive`.
        cancel: Whether to try damaged packets again, with the decoded frames subtracted and the
            channels fitted anew as they move.
        threads: How many threads share the work on each frame. By default one for each two
            antennas, up to 4 and to the machine's cores.
        max_frequency_offset: The largest CFO to search for, in hertz: up to 64 subcarriers, and by
            default 1.5. The search takes time in proportion to it.
    """

    def __init__(
        self,
        link: Link,
        antennas: int = 1,
        users: int | Sequence[int] = 1,
        *,
        method: str = "fast_convolution",
        cancel: bool = True,
        threads: int | None = None,
        max_frequency_offset: float | None = None,
        **options: object,
    ) -> None:
        self._stages = stages = Stages(link, antennas, max_frequency_offset, threads)
        self._users = user_numbers(users)
        self._demodulate = Demodulator(stages, method, options)
        # A damaged frame may wait for those that overlap it to end.
        self._timeline = Timeline(stages, self._users, 2 if cancel and len(self._users) > 1 else 1)
        self._retry = RetryLoop(stages, self._demodulate, self._timeline.stream) if cancel else None
        self._losses = Losses(self._users)
        # The first try at each damaged frame that is still to be reported.
        self._damaged: dict[Flight, tuple[Attempt, Reception]] = {}
        self._last: dict[int, tuple[Packet, float]] = {}
        self._lock = threading.Lock()

    @property
    def lost(self) -> dict[int, int]:
        """For each user, the packets so far that were damaged, or missing from its sequence."""
        return dict(self._losses.counts)

    def process(self, samples: ArrayLike) -> list[Reception]:
        """Takes the next (antennas, n) samples. Returns the receptions of frames now complete."""
        return self._receive(self._timeline.process(checked_samples(samples, self._stages)))

    def flush(self) -> list[Reception]:
        """Finishes what has come, at the end of a stream or before a gap in it."""
        return self._receive(self._timeline.flush())

    def _receive(self, steps: Iterator[list[Flight]]) -> list[Reception]:
        receptions = []
        # The stages run without the GIL, and keep state.
        with self._lock:
            for due in steps:
                for reception in sorted(self._work_on(due), key=lambda got: got.user):
                    if not self._repeats(reception):
                        self._losses.add(reception)
                        receptions.append(reception)
        return receptions

    def _work_on(self, due: list[Flight]) -> Iterator[Reception]:
        stages, timeline = self._stages, self._timeline
        fresh = [flight for flight in due if flight not in self._damaged]
        attempts = self._demodulate.first_try(fresh, timeline.flights, timeline.end)
        failed = [flight for flight in fresh if not flight.packet]
        if failed and timeline.catch_up(failed):
            attempts = self._demodulate.first_try(fresh, timeline.flights, timeline.end)
        for flight, attempt in zip(fresh, attempts, strict=True):
            if flight.packet:
                yield self._delivered(flight, attempt)
            elif attempt.heard or flight.header or self._cut_early(flight):
                self._damaged[flight] = attempt, reception_of(stages, flight, attempt)
            else:
                # A preamble with no body, such as a sounding, is no frame.
                timeline.doubt(flight)
                timeline.finish(flight, attempt)

        if self._damaged:
            yield from self._mend([flight for flight in due if flight.due is not None])

    def _mend(self, due: list[Flight]) -> Iterator[Reception]:
        """Tries damaged frames again, and reports those that have no further chance."""
        timeline, failed = self._timeline, [flight for flight in due if not flight.packet]
        gained = self._retry(failed, timeline.flights) if self._retry and failed else {}
        for flight in due:
            attempt, reception = self._damaged[flight]
            if flight.packet:
                # The pilots' phase then shows only what the moving fit has left.
                attempt = gained.get(flight, attempt)._replace(cycles=attempt.cycles)
                reception = self._delivered(flight, attempt)
            else:
                timeline.doubt(flight)
                flight.due = self._second_chance(flight)
                if flight.due is not None:
                    continue
                timeline.finish(flight, attempt)
            del self._damaged[flight]
            yield reception

    def _cut_early(self, flight: Flight) -> bool:
        """Whether the stream ended after the sync, but before enough pilots had come to be heard.

        Without noise, the last frames' fading tails can match the beginning of a sync.
        """
        layout, held = self._stages.layout, self._timeline.end - flight.start
        return layout.centre(layout.sync_rows) <= held < layout.centre(layout.body_row + 16)

    def _delivered(self, flight: Flight, attempt: Attempt) -> Reception:
        # The code may make up for samples lost at the end, and the next frame then comes early.
        if attempt.tail_error > min(3 * attempt.error, 0.4) + self._stages.tuning.cut_tail:
            self._timeline.doubt(flight)
        self._timeline.finish(flight, attempt)
        return reception_of(self._stages, flight, attempt)

    def _second_chance(self, flight: Flight) -> int | None:
        """When more will be known of what overlaps a damaged frame, if ever."""
        timeline, stages = self._timeline, self._stages
        if not self._retry or stages.antennas == 1:
            return None
        end, soon = flight.start + timeline.span, timeline.now + stages.layout.reach
        others = [
            other
            for other in timeline.flights
            if other.user != flight.user and flight.start - stages.together < other.start < end
        ]
        # A frame that began near this one's end has not been found yet.
        unseen = len({other.user for other in others}) + 1 < len(self._users)
        if unseen and end + stages.lookahead > soon:
            return end + stages.lookahead
        ends = [other.start + timeline.span for other in others if not other.packet]
        return max(ends) if ends and max(ends) > soon else None

    def _repeats(self, reception: Reception) -> bool:
        """Whether it is an echo of the last packet: the same again before that one had ended."""
        if reception.packet is None:
            return False
        packet, start = self._last.get(reception.user, (None, 0.0))
        self._last[reception.user] = reception.packet, reception.start
        return abs(reception.start - start) < self._timeline.span / 2 and packet == reception.packet


def checked_samples(samples: ArrayLike, stages: Stages) -> ComplexArray:
    if isinstance(samples, Rows):
        array = cast(Array, samples)
    else:
        array = numeric("samples", samples, "antennas, samples")
    if len(array) != stages.antennas:
        raise ValueError(f"expected samples of {stages.antennas} antennas, not {len(array)}")
    return array
