# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives a recording that may be at another sample rate, or mirrored, and finds out which.

Metadata cannot tell a link that was recorded at another rate from one that was played at that rate,
and nothing tells of swapped I and Q. So a receiver tries each view until one of them decodes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array, ComplexArray
from ...channel.conversion import Conversion, Converter
from ..frame.settings import Link
from .receiver import Receiver
from .reception import Reception

# Views whose rates are this close may both decode, so their first packets are compared.
_NEAR, _COMPARED = 0.01, 3
# After so many damaged frames the best view is taken, which bounds the memory.
_MOST_HELD = 64


class View(NamedTuple):
    link: Link
    conversion: Conversion


class _Trial:
    def __init__(self, view: View, receiver: Receiver, antennas: int) -> None:
        self.view, self._receiver = view, receiver
        self._converter = Converter(view.conversion, antennas)
        self.receptions: list[Reception] = []

    def take(self, samples: ComplexArray | None) -> None:
        """None is a gap, or the end."""
        if samples is None:
            self.receptions += self._receiver.process(self._converter.flush())
            self.receptions += self._receiver.flush()
        else:
            self.receptions += self._receiver.process(self._converter.process(samples))

    @property
    def packets(self) -> int:
        return sum(got.packet is not None for got in self.receptions)

    def merit(self) -> tuple[bool, float]:
        sinr = [got.sinr_db for got in self.receptions if got.modulation]
        return self.packets > 0, float(np.mean(sinr)) if sinr else -math.inf


class ViewReceiver:
    """As `Receiver`, for the first of `views` or whichever does better. `view` is the best so far.

    The other views wait for `lag` samples, so they cost nothing if the first decodes at once.
    """

    def __init__(
        self, views: Sequence[View], antennas: int, build: Callable[[Link], Receiver], lag: int
    ) -> None:
        self._antennas, self._build, self._lag = antennas, build, lag
        self._trials = [_Trial(views[0], build(views[0].link), antennas)]
        self._untried = list(views[1:])
        # What only the first trial has had.
        self._backlog: list[Array | None] = []

    @property
    def view(self) -> View:
        return self._trials[0].view

    def process(self, samples: ComplexArray) -> list[Reception]:
        return self._take(samples, last=False)

    def flush(self, last: bool = True) -> list[Reception]:
        """At the end of the stream, or else at a gap in it."""
        return self._take(None, last)

    def _take(self, samples: ComplexArray | None, last: bool) -> list[Reception]:
        self._trials[0].take(samples)
        if self._undecided():
            self._backlog.append(samples)
            self._narrow()
            waiting = sum(1 if piece is None else piece.shape[1] for piece in self._backlog)
            if last or waiting > self._lag or self._ripe():
                self._catch_up()
                self._narrow()
            if last or self._ripe():
                self._trials = [max(self._trials, key=_Trial.merit)]
        if self._undecided():
            return []
        self._backlog = []
        receptions, self._trials[0].receptions = self._trials[0].receptions, []
        return receptions

    def _undecided(self) -> bool:
        return len(self._trials) + len(self._untried) > 1

    def _ripe(self) -> bool:
        return any(t.packets >= _COMPARED or len(t.receptions) >= _MOST_HELD for t in self._trials)

    def _catch_up(self) -> None:
        for view in self._untried:
            try:
                self._trials.append(_Trial(view, self._build(view.link), self._antennas))
            except ValueError:  # A setting in hertz is impossible at that view's rate.
                continue
        for trial in self._trials[1:]:
            for piece in self._backlog:
                trial.take(piece)
        self._untried, self._backlog = [], []

    def _narrow(self) -> None:
        """Once a view has a packet, only those like it stay."""
        leader = next((trial.view.conversion for trial in self._trials if trial.packets), None)
        if leader is None:
            return

        def alike(view: View) -> bool:
            other = view.conversion
            return other.mirror == leader.mirror and abs(other.ratio / leader.ratio - 1) < _NEAR

        self._trials = [trial for trial in self._trials if alike(trial.view)]
        self._untried = [view for view in self._untried if alike(view)]
