"""Follows a stream: decides where to look for frames, and says when each is due."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._checks import Array
from .estimation import Estimator
from .flight import Attempt, Estimate, Flight
from .stages import Stages


class _Expected(NamedTuple):
    """Where a user's next frame would be if it followed the last at once."""

    start: int
    cycles: float
    before: Flight


class Timeline:
    """Every step happens when the stream reaches a length that earlier steps have fixed, and sees
    no sample beyond it. So nothing depends on how the stream is cut into chunks.

    A user sends one frame at a time, so it is not searched for while a frame of its is in flight.

    Attributes:
        flights: The frames that are unfinished or may overlap one that is, by their starts.
        now: The length at which the present step happens. Past the stream's end there are zeros.
    """

    def __init__(self, stages: Stages, users: Sequence[int], frames_kept: int) -> None:
        self._stages, self._users, self._estimate = stages, users, Estimator(stages)
        layout = stages.layout
        self._length = layout.length
        # A frame's last samples are zeros, of which some may hold its latest paths.
        self.span = layout.length - layout.reach
        # A transmitter may leave those zeros out, and the last pulse's tail too.
        self._busy = layout.centre(layout.rows - 1.5)
        # A search must not wait for more samples than the frame that it finds.
        spare = self.span - stages.lookahead - layout.reach
        self._step = max(min(stages.tuning.search_blocks * stages.detect.step, spare), layout.reach)
        self._kept = max(frames_kept * layout.length, self._step + stages.lookahead)
        self.stream = _kernels.Stream(stages.antennas, self._kept + 4 * stages.block)
        self._scale = 0.0
        self._restart()

    def _restart(self) -> None:
        self.stream.clear()
        self.now = self.end = self.stream.end
        self.flights: list[Flight] = []
        # For each user, the earliest start that its last frame allows, and that no search has ruled
        # out. They begin early, for a frame that has lost part of its sync.
        layout = self._stages.layout
        self._free = dict.fromkeys(self._users, self.now - layout.centre(layout.sync_rows - 1))
        self._searched = dict(self._free)
        self._expected: dict[int, _Expected] = {}
        self._next = self._next_step()

    @property
    def settled(self) -> int:
        """No frame that is still to be yielded begins before this, unless samples are lost."""
        waiting = [flight.frame.start for flight in self.flights if flight.due is not None]
        return min([*waiting, *self._searched.values()]) - self._stages.together

    def process(self, samples: Array) -> Iterator[list[Flight]]:
        """Takes (antennas, n), and yields frames as they fall due.

        The caller must `finish` each, or move its `due` later, before it asks for the next.
        """
        done = 0
        while True:
            part = samples[:, done : done + max(self._next - self.end, 0)]
            if count := part.shape[1]:
                if part.dtype != np.complex64:
                    with np.errstate(over="ignore"):
                        part = part.astype(np.complex64)
                self.stream.append(part, self._stages.setup)
                done, self.end = done + count, self.end + count
            if self.end < self._next:
                return
            yield from self._take_step()

    def flush(self) -> Iterator[list[Flight]]:
        """Yields the frames that have begun, and then forgets the stream."""
        while min(self._searched.values()) < self.end or any(f.due for f in self.flights):
            yield from self._take_step()
        self._restart()

    def finish(self, flight: Flight, attempt: Attempt) -> None:
        """Ends a frame, and expects its user's next if it was heard."""
        frame = flight.frame
        flight.due = None
        if flight.packet and self._free[frame.user] == frame.start + self._busy:
            cycles = frame.cycles if flight.moving else attempt.cycles
            self._expected[frame.user] = _Expected(frame.start + self._length, cycles, flight)

    def doubt(self, flight: Flight) -> None:
        """Samples may have been lost, so the user's next frame may begin inside this one."""
        user, layout = flight.frame.user, self._stages.layout
        if self._free[user] == flight.frame.start + self._busy:
            passed = flight.frame.start + layout.reach + layout.sync_rows * layout.wf.hop
            self._free[user] = passed
            self._searched[user] = min(self._searched[user], passed)

    def _next_step(self) -> int:
        start = min(self._searched.values()) + self._step
        for expected in self._expected.values():
            start = min(start, expected.start)
        when = start + self._stages.lookahead
        for flight in self.flights:
            if flight.due is not None and flight.due < when:
                when = flight.due
        return when

    def _take_step(self) -> Iterator[list[Flight]]:
        self.now = now = max(self._next, self.now)
        self._look_until(now - self._stages.lookahead)
        if any(flight.due is not None and flight.due <= now for flight in self.flights):
            # Those that end among the first one's closing zeros go with it.
            soon = now + self._stages.layout.reach
            yield [
                flight for flight in self.flights if flight.due is not None and flight.due <= soon
            ]
            oldest = now - self._kept - self._length
            self.flights = [f for f in self.flights if f.due is not None or f.frame.start > oldest]
        self._next = self._next_step()

    def _look_until(self, last: int) -> None:
        """Finds the frames that begin before a sample."""
        while self._expected and min(e.start for e in self._expected.values()) <= last:
            self._follow()
        # Searches are worth their cost only in whole stretches, or for a frame that is now due.
        urgent = any(flight.due is not None and flight.due <= self.now for flight in self.flights)
        while (first := min(self._searched.values())) + (1 if urgent else self._step) <= last:
            self._search(first, min(first + self._step, last))

    def _follow(self) -> None:
        """Tries the earliest frames that are expected, with their users' last delays and CFOs."""
        stages = self._stages
        latest = min(e.start for e in self._expected.values()) + stages.layout.reach
        frames, last = [], None
        for user in [user for user, e in self._expected.items() if e.start <= latest]:
            start, cycles, before = self._expected.pop(user)
            view = before.estimate.view
            antennas = view.strongest(stages.tuning.search_antennas)
            free = self._free[user] <= start
            if free and stages.detect.confirm(
                view, antennas, user, start + before.frame.peak, cycles
            ):
                frames.append(_kernels.Frame(stages.setup, user, start, cycles))
                frames[-1].take_profile(before.frame)
                last = before.estimate
        if last:
            self._fit(frames, last if last.view.scale == self._scale else None)

    def _search(self, first: int, last: int) -> None:
        stages, found = self._stages, []
        count = last - first + stages.lookahead
        view = _kernels.View(self.stream, first, count, 0)
        if view.scale:
            in_flight = {f.frame.user for f in self.flights if f.frame.start + self.span > first}
            antennas = view.strongest(stages.search_antennas(len(in_flight)))
            view.centre(antennas, first, count)
            users = {user: at for user, at in self._searched.items() if at < last}
            found = stages.detect(view, antennas, first, last, users, 0)
        if found:
            last = min(last, max(start for _, start, _ in found) + 1)
        for user, at in self._searched.items():
            self._searched[user] = max(at, last)
        if found:
            self._fit([_kernels.Frame(stages.setup, *arrival) for arrival in found], None)

    def _fit(self, frames: list[_kernels.Frame], last: Estimate | None) -> None:
        """Fits new frames, with those already in flight that began at about the same time."""
        stages, start = self._stages, min(frame.start for frame in frames)
        near = [
            flight
            for flight in self.flights
            if abs(flight.frame.start - start) <= stages.together
            and flight.due == flight.frame.start + self.span
            and flight.due > self.now
            and not flight.moving
        ]
        if near:
            # Their fit saw the new frames as interference, so it begins again.
            self.flights = [flight for flight in self.flights if flight not in near]
            old = [flight.frame for flight in near]
            frames = frames + [_kernels.Frame(stages.setup, f.user, f.start, f.cycles) for f in old]
            last = None
        if last:
            view = last.view
        else:
            view = _kernels.View(self.stream, start, stages.lookahead, self._scale)
            view.centre(view.strongest(stages.antennas), start, stages.lookahead)
            self._scale = view.scale or self._scale
        present = {frame.user for frame in frames}
        absent = {user: at for user, at in self._free.items() if user not in present}
        frames, estimate = self._estimate(view, frames, absent, last)
        if estimate is None:
            return
        for frame in frames:
            self.flights.append(Flight(frame, estimate, frame.start + self.span))
            self._free[frame.user] = self._searched[frame.user] = frame.start + self._busy
        self.flights.sort(key=lambda flight: flight.frame.start)
