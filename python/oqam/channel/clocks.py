"""Users whose sample clocks run at other rates than the receiver's."""

import numpy as np

from .. import _kernels
from .._checks import Array
from .delays import REACH, pulse

MAX_CLOCK_OFFSET = 1000  # ppm
# All users' samples arrive at one rate, so those of a slow clock queue up behind the fastest.
MAX_DRIFT = 2**20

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

    def __init__(self, ppm: Array) -> None:
        self._steps = [_ONE + round(offset * 1e-6 * _ONE) for offset in ppm.tolist()]
        fractions = np.linspace(0, 1, _PHASES + 1)[:, None]
        self._table = pulse(np.arange(1 - REACH, REACH + 1) - fractions).astype(np.float32)
        self._restart()

    def process(self, samples: Array) -> Array:
        """(users, n) to all the samples that every user can supply so far."""
        taken = self._taken + samples.shape[1]
        total = -(-taken * _ONE // max(self._steps))
        if total * (max(self._steps) - min(self._steps)) > MAX_DRIFT * _ONE:
            raise ValueError(
                f"the clock offsets have moved the users more than {MAX_DRIFT} samples apart"
            )
        self._taken = taken
        return self._read(samples, total)

    def flush(self) -> Array:
        """What is still queued, up to the end of the slowest user. Users then start level again."""
        total = -(-(self._taken + _WIDTH - 1) * _ONE // min(self._steps))
        silence = total * max(self._steps) // _ONE + 1 - self._taken
        out = self._read(np.zeros((len(self._steps), silence), np.complex64), total)
        self._restart()
        return out

    def _restart(self) -> None:
        self._taken = self._given = 0
        self._queues = [np.zeros(_WIDTH - 1, np.complex64) for _ in self._steps]

    def _read(self, samples: Array, total: int) -> Array:
        out = np.empty((len(self._steps), total - self._given), np.complex64)
        for user, step in enumerate(self._steps):
            queue = np.concatenate([self._queues[user], samples[user]])
            position = self._given * step % _ONE
            for first in range(0, out.shape[1], _RUN):
                run = out[user, first : first + _RUN]
                whole, fraction = divmod(position, _ONE)
                if step == _ONE:
                    run[:] = queue[whole + REACH - 1 :][: run.size]
                else:
                    run[:] = _kernels.resample(
                        queue[whole:], self._table, fraction / _ONE, step / _ONE, run.size
                    )
                position += run.size * step
            self._queues[user] = queue[position // _ONE :].copy()
        self._given = total
        return out
