# SPDX-License-Identifier: GPL-3.0-or-later
"""Users whose sample clocks run at other rates than the receiver's."""

import numpy as np

from .. import _kernels
from .._types import ComplexArray, RealArray
from .backlog import Backlog
from .delays import REACH, pulse

MAX_CLOCK_OFFSET = 1000  # ppm
# All users' samples arrive at one rate, so those of a slow clock queue up behind the fastest.
MAX_DRIFT = 2**26

_WIDTH = 2 * REACH
_PHASES = 8192
# Positions are whole multiples of 1 / _ONE. A double holds them exactly for _RUN samples, so the
# kernel picks the same phases however the stream is cut and however long it has run.
_ONE = 2**36
_RUN = 2**16


class Clocks:
    """y[u, l] = x[u, l · (1 + ppm[u] / 10⁶) − latency], read between samples by a windowed sinc."""

    latency = REACH
    _taken: int  # samples that each user has put in
    _given: int  # samples that have gone out

    def __init__(self, ppm: RealArray) -> None:
        self._steps = [_ONE + round(offset * 1e-6 * _ONE) for offset in ppm.tolist()]
        fractions = np.linspace(0, 1, _PHASES + 1)[:, None]
        self._table = pulse(np.arange(1 - REACH, REACH + 1) - fractions).astype(np.float32)
        self._restart()

    def process(self, samples: ComplexArray) -> ComplexArray:
        """(users, n) to all the samples that every user can supply so far."""
        taken = self._taken + samples.shape[1]
        total = -(-taken * _ONE // max(self._steps))
        if total * (max(self._steps) - min(self._steps)) > MAX_DRIFT * _ONE:
            raise ValueError(
                f"the clock offsets have moved the users more than {MAX_DRIFT} samples apart"
            )
        self._taken = taken
        for backlog, row in zip(self._backlogs, samples, strict=True):
            backlog.push(row)
        return self._read(total - self._given)

    @property
    def tail(self) -> int:
        """How many samples are still to come out, up to the end of the slowest user."""
        return -(-(self._taken + _WIDTH - 1) * _ONE // min(self._steps)) - self._given

    def drain(self, count: int) -> ComplexArray:
        """The next `count` samples of the `tail`. After the last, users start level again."""
        out = self._read(count)
        if not self.tail:
            self._restart()
        return out

    def _restart(self) -> None:
        self._taken = self._given = 0
        self._backlogs = [Backlog(_WIDTH - 1) for _ in self._steps]

    def _read(self, count: int) -> ComplexArray:
        out = np.empty((len(self._steps), count), np.complex64)
        for row, step, backlog in zip(out, self._steps, self._backlogs, strict=True):
            for first in range(0, count, _RUN):
                run = row[first : first + _RUN]
                fraction = (self._given + first) * step % _ONE
                samples = backlog.peek((fraction + (run.size - 1) * step) // _ONE + _WIDTH)
                if step == _ONE:
                    run[:] = samples[REACH - 1 :][: run.size]
                else:
                    run[:] = _kernels.resample(
                        samples, self._table, fraction / _ONE, step / _ONE, run.size
                    )
                backlog.pop((fraction + run.size * step) // _ONE)
        self._given += count
        return out
