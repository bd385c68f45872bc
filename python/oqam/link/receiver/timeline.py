# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a stream: decides where to look for frames, and says when each is due."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._types import ComplexArray
from .calm import Calm, IdleProbe
from .estimation import Estimator
from .flight import Attempt, Estimate, Flight
from .stages import Stages

_NEVER = 2**63
_START = attrgetter("start")


class _Expected(NamedTuple):
    """Where a user's next frame would be if it followed the last at once."""

    start: int
    cycles: float
    before: Flight


class Timeline:
    """Every step happens when the stream reaches a length that earlier steps have fixed, and sees
    no sample beyond it. So nothing depends on how the stream is cut into chunks.

    The search takes the most time, so it comes last. A user sends one frame at a time, and is not
    searched for during it. Its next frame is tried right behind, and then at its last CFO. And no
    search is needed where the air's power shows that nothing has begun.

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
        self._calm_step = max(self._busy - stages.lookahead - layout.reach, self._step)
        self._kept = max(frames_kept * layout.length, self._step + stages.lookahead)
        if len(users) > 1:
            self._kept = max(self._kept, layout.length + stages.lookahead + stages.together)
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
        self._known: dict[int, _Expected] = {}  # each user's last frame that was heard
        # Whether the air is calm between frames, and under the preambles of known ones.
        self._idle, self._beside = IdleProbe(self._stages, self.stream), Calm(self._stages)
        self._next = self._next_step()

    @property
    def settled(self) -> int:
        """No frame that is still to be yielded begins before this, unless samples are lost."""
        waiting = [flight.start for flight in self.flights if flight.due is not None]
        return min([*waiting, *self._searched.values()]) - self._stages.together

    def process(self, samples: ComplexArray) -> Iterator[list[Flight]]:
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
        flight.due = None
        if flight.packet and self._free[flight.user] == flight.start + self._busy:
            cycles = flight.frame.cycles if flight.moving else attempt.cycles
            expected = _Expected(flight.start + self._length, cycles, flight)
            self._expected[flight.user] = self._known[flight.user] = expected

    def catch_up(self, failed: list[Flight]) -> bool:
        """Makes the searches that were spared. Returns whether they brought anything new."""
        retuned = [self._retune(flight) for flight in failed]
        before, self._beside.trusted = set(self.flights), False
        self._search_until(self.now - self._stages.lookahead, 1)
        return any(retuned) or set(self.flights) != before

    def _retune(self, flight: Flight) -> bool:
        """Fits a frame again if its CFO has jumped, and so only a sidelobe matched the last one."""
        stages, view = self._stages, flight.estimate.view
        first, last = flight.start - stages.layout.reach, flight.start + stages.layout.reach
        antennas = view.strongest(stages.search_antennas(len(self._users) - 1))
        found = stages.detect(
            view, antennas, first, last, {flight.user: first}, stages.tuning.hidden_tries
        )
        if not found or abs(found[0][2] - flight.frame.cycles) * stages.middle < 0.1:
            return False
        # Its error has spoilt the fit of those that began with it.
        group = [f for f in self.flights if f.estimate is flight.estimate]
        arrivals = [found[0] if f is flight else (f.user, f.start, f.frame.cycles) for f in group]
        frames = [_kernels.Frame(stages.setup, *arrival) for arrival in arrivals]
        kept, estimate = self._estimate(view, frames, {}, None)
        for old, frame in zip(group, frames, strict=True):
            if estimate and frame in kept and old.due is not None and not old.moving:
                if self._free[old.user] == old.start + self._busy:
                    self._free[old.user] = frame.start + self._busy
                old.frame, old.estimate, old.start = frame, estimate, frame.start
        return True

    def doubt(self, flight: Flight) -> None:
        """Samples may have been lost, so the user's next frame may begin inside this one."""
        user, layout = flight.user, self._stages.layout
        if self._free[user] == flight.start + self._busy:
            passed = flight.start + layout.reach + layout.sync_rows * layout.wf.hop
            self._free[user] = passed
            self._searched[user] = min(self._searched[user], passed)

    def _patience(self, first: int) -> int:
        """How many starts from `first` may go unsearched."""
        if not self.flights or self.flights[-1].start + self.span < first:
            return self._calm_step if self._idle.calm.trusted else self._step
        # The next preamble will tell whether anything has begun since the last.
        if self._beside.trusted and self.flights[-1].start <= first + self._stages.together:
            return max(
                self.flights[-1].start + self._length - first + self._stages.layout.reach,
                self._step,
            )
        return self._step

    def _next_step(self) -> int:
        start = min(self._searched.values())
        start += self._patience(start)
        for expected in self._expected.values():
            if expected.start < start:
                start = expected.start
        return min(start + self._stages.lookahead, self._soonest())

    def _take_step(self) -> Iterator[list[Flight]]:
        self.now = now = max(self._next, self.now)
        last = now - self._stages.lookahead
        while self._expected and (first := min(map(_START, self._expected.values()))) <= last:
            self._follow(first)
        if (first := min(self._searched.values())) < last:
            self._search_if_due(first, last)
        if self._soonest() <= now:
            # Those that end among the first one's closing zeros go with it.
            by = now + self._stages.layout.reach
            yield [f for f in self.flights if f.due is not None and f.due <= by]
            oldest = now - self._kept - self._length
            self.flights = [f for f in self.flights if f.due is not None or f.start > oldest]
        self._next = self._next_step()

    def _search_if_due(self, first: int, last: int) -> None:
        """Searches some starts, unless they can wait or the air is calm."""
        urgent = self._soonest() <= self.now
        if first + self._patience(first) <= last:
            rested = self._idle.calm.known and self._rests(first, learn=False)
            if not rested:
                self._search_until(last, 1 if urgent or self._step < last - first else self._step)
                self._rests(first, learn=True)
        elif urgent and not self._beside.trusted:
            # A frame that is due needs to know what overlaps it.
            self._search_until(last, 1)

    def _soonest(self) -> int:
        """When the next frame is due."""
        soonest = _NEVER
        for flight in self.flights:
            if flight.due is not None and flight.due < soonest:
                soonest = flight.due
        return soonest

    def _rests(self, first: int, learn: bool) -> bool:
        """Whether idle air is so calm that it need not be searched from a start on."""
        since = self.now - self._idle.length
        if self.now > self.end or any(
            flight.start + self._length > since for flight in self.flights
        ):
            return False
        if not self._idle(self.now, learn) or first + self._busy < self.now or since <= first:
            return False
        self._pass(since)
        return True

    def _pass(self, start: int) -> None:
        """No frame that has not been found begins before a sample."""
        for user, at in self._searched.items():
            self._searched[user] = max(at, start)

    def _search_until(self, last: int, least: int) -> None:
        """Finds the frames that begin before a sample, in stretches of at least some starts."""
        stages = self._stages
        for user, known in list(self._known.items()):
            first, before = self._searched[user], known.before
            if first > known.start + stages.tuning.follow_frames * self._length:
                del self._known[user]
            elif first < last and user not in self._expected:
                view = before.estimate.view
                antennas = view.strongest(stages.tuning.follow_antennas)
                start = stages.follow(view, antennas, before.frame, known.cycles, first, last)
                if start is not None:
                    self._resume(before, start)
        while (first := min(self._searched.values())) + least <= last:
            self._search(first, min(first + self._step, last))

    def _resume(self, before: Flight, start: int) -> None:
        """A user is back after a pause, and perhaps those who began with it last time are too."""
        together = [
            known._replace(start=known.before.start + start - before.start)
            for known in self._known.values()
            if known.before.estimate is before.estimate
        ]
        self._try([known for known in together if known.before.user not in self._expected])

    def _follow(self, first: int) -> None:
        """Tries the earliest frames that would follow others at once."""
        latest = first + self._stages.layout.reach
        users = [user for user, expected in self._expected.items() if expected.start <= latest]
        self._try([self._expected.pop(user) for user in users])

    def _try(self, expected: list[_Expected]) -> None:
        """Fits those that are there, from their users' last delay profiles and CFOs."""
        stages, frames, last = self._stages, [], None
        for start, cycles, before in expected:
            view, user = before.estimate.view, before.user
            antennas = view.strongest(stages.tuning.search_antennas)
            peak = start + before.frame.peak
            if self._free[user] <= start and stages.detect.confirm(
                view, antennas, user, peak, cycles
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
            in_flight = {f.user for f in self.flights if f.start + self.span > first}
            users = {user: at for user, at in self._searched.items() if at < last}
            easy = self._easy(users)
            antennas = view.strongest(stages.search_antennas(len(in_flight), easy))
            view.centre(antennas, first, count)
            found = stages.detect(view, antennas, first, last, users, 0, easy)
        if found:
            last = min(last, max(start for _, start, _ in found) + 1)
        self._pass(last)
        if found:
            self._fit([_kernels.Frame(stages.setup, *arrival) for arrival in found], None)

    def _easy(self, users: Iterable[int]) -> bool:
        """Whether their last frames were so strong that a rough search would find the next."""
        least = self._stages.tuning.easy_snr
        return all(user in self._known and self._known[user].before.snr > least for user in users)

    def _fit(self, frames: list[_kernels.Frame], last: Estimate | None) -> None:
        """Fits new frames, with those already in flight that began at about the same time."""
        stages, start = self._stages, min(map(_START, frames))
        near = [
            flight
            for flight in self.flights
            if abs(flight.start - start) <= stages.together
            and flight.due == flight.start + self.span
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
        easy = not absent or self._easy(u for u in absent if absent[u] < start + stages.together)
        frames, estimate = self._estimate(view, frames, absent, last, self._beside.trusted, easy)
        if estimate is None:
            return
        self._beside.found(start)
        self._idle.calm.found(start)
        if len(frames) < len(self._users):
            self._judge_calm(estimate, start)
        for frame in frames:
            flight = Flight(frame, estimate, frame.start + self.span)
            self.flights.append(flight)
            self._free[flight.user] = self._searched[flight.user] = flight.start + self._busy
        self.flights.sort(key=_START)

    def _judge_calm(self, estimate: Estimate, start: int) -> None:
        """If a fit leaves no more than usual, no absent user began within a frame before it."""
        stages, noise = self._stages, estimate.noise
        if any(flight.start + self._busy > start for flight in self.flights):
            self._beside.trusted = False
            return
        level, spread = noise.total, stages.tuning.calm_spread
        if noise.measured:
            level, spread = 1 / noise.mean_precision, stages.tuning.calm_spread_coloured
        spread += (stages.antennas * stages.lookahead) ** -0.5
        level *= estimate.view.scale**2
        calm = self._beside.confirms(level, spread, start + stages.lookahead)
        # A frame that began this early would have ended in the first half of the preamble.
        earliest = start + stages.middle - self._busy
        if calm:
            for user, at in self._searched.items():
                # One that began just after a preamble was seen by that one's fit.
                if earliest <= at + stages.lookahead - stages.together:
                    self._searched[user] = max(at, start)
