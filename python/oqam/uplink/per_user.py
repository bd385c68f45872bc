# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives any receiver each user's own timing and frequency, by running it once for each user."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _kernels
from .._types import Array, ComplexArray
from ..mimo.problem import Problem
from .equalizer import Equalizer


class PerUser(Equalizer):
    """Each copy sees y[l + delay]·exp(−j2π·offset·l/M), and the channel and noise that this makes.

    A combiner nulls the other users whatever their timing and frequency, so nothing is lost but
    time: the work on the antennas is repeated for every user.
    """

    def __init__(self, problem: Problem, build: Callable[[Problem], Equalizer]) -> None:
        delays = np.zeros(problem.users, int) if problem.delays is None else problem.delays
        self._cycles = problem.offsets / problem.wf.subcarriers
        lags = np.arange(problem.h.shape[-1]) - delays[:, None]
        self._copies = []
        for user, cycles in enumerate(self._cycles):
            h = problem.h * np.exp(-2j * np.pi * cycles * lags).astype(np.complex64)
            own = replace(problem, h=h, delays=delays, offsets=0 * problem.offsets, only=user)
            self._copies.append(build(own.noise_lowered(cycles)))
        self.variance = np.concatenate([copy.variance for copy in self._copies])
        self.history = max(copy.history for copy in self._copies)
        self.latency = max(copy.latency for copy in self._copies) + int(delays.max())
        self._delays, self._position = delays, 0
        self._waiting: list[list[Array]] = [[] for _ in delays]

    def process(self, y: ComplexArray) -> Array:
        for user, copy in enumerate(self._copies):
            first = self._position - self._delays[user]
            cycles = np.full(len(y), -self._cycles[user])
            turned = _kernels.rotate(y[:, max(-first, 0) :], cycles, max(first, 0))
            self._waiting[user].append(copy.process(turned)[0])
        self._position += y.shape[1]
        rows = [np.concatenate(parts) for parts in self._waiting]
        count = min(map(len, rows))
        self._waiting = [[own[count:].copy()] for own in rows]
        return np.stack([own[:count] for own in rows])
