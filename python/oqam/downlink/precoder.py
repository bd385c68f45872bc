# SPDX-License-Identifier: GPL-3.0-or-later
"""What all precoders share: the way they stream, for either waveform."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array, ComplexArray, RealArray
from ..mimo.structure import Structure
from ..waveform.banks import real_symbols
from ..waveform.cmt import HalfShift, Signs, as_oqam, lowered_channel
from .power import Budget
from .task import Task

# Half-symbols (users, n, M) in; out, the samples (antennas, samples) that they complete. They may
# be written to the front of the second argument, if there is one.
Stream = Callable[[Array, Array | None], Array]


class Method:
    """A design for OQAM, whose output is `task.lead` samples late."""

    budget: Budget
    structure: Structure
    weights: Array  # as its kernel takes them

    def __init__(self, task: Task) -> None:
        """Designs the coefficients. A method's options are keyword arguments here."""

    def start(self) -> Stream:
        """Kernels with these coefficients, and no past."""
        raise NotImplementedError


def require_lead(task: Task, needed: int, cause: str) -> None:
    if needed > task.lead:
        raise ValueError(
            f"{cause} must be sent {needed} samples early, but lead is {task.lead}; "
            f"give every access point lead={needed} or more"
        )


class Precoder:
    """One access point. Half-symbols in, in chunks of any size; samples out.

    n half-symbols make `lead` + wf.length(n) + `lead` samples in all.

    Attributes:
        lead: The samples that a user drops before `analyze`.
        gains: (users,), what each user gets of its symbols.
        powers: (antennas,), the mean sample power for symbols of unit power.
        size: How many coefficients it holds.
        structure: What its cost depends on.
    """

    def __init__(self, task: Task, build: Callable[[Task], Method]) -> None:
        self._wf = wf = task.uplink.wf
        self._method = build(_lowered(task) if wf.cmt else task)
        self.lead, self.size = task.lead, self._method.weights.size
        self.structure = self._method.structure
        _, self.gains, self.powers = self._method.budget
        # Chunks that stay in the cache from one kernel to the next.
        self._step = 48 * max(1024 // wf.subcarriers, 1)
        self._stream: Stream | None = None
        self._rows = self._made = 0

    def length(self, half_symbols: int) -> int:
        return self._wf.length(half_symbols) + 2 * self.lead

    def process(self, symbols: ArrayLike) -> ComplexArray:
        """(users, n, M) to (antennas, samples)."""
        a = real_symbols(self._wf, symbols, "users")
        most = self.length(self._rows + a.shape[1]) - self._made
        out = np.empty((len(self.powers), most), np.complex64)
        return out[:, : self._fill(out, self._pieces(a, out))]

    def flush(self) -> ComplexArray:
        """The rest of the samples. A new stream may follow."""
        out = np.empty((len(self.powers), self.length(self._rows) - self._made), np.complex64)
        return out[:, : self._fill(out, self._tail())]

    def run(self, symbols: RealArray, out: ComplexArray) -> None:
        """A whole signal, into `out`."""
        done = self._fill(out, self._pieces(real_symbols(self._wf, symbols, "users"), out))
        self._fill(out[:, done:], self._tail())

    @staticmethod
    def _fill(out: ComplexArray, pieces: Iterator[Array]) -> int:
        """Lays pieces end to end. NumPy does not copy one that a kernel has written in place."""
        done = 0
        for piece in pieces:
            out[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        return done

    def _pieces(self, a: RealArray, out: ComplexArray) -> Iterator[ComplexArray]:
        if len(a) != len(self.gains):
            raise ValueError(f"symbols has {len(a)} user(s), but the channel has {len(self.gains)}")
        self._rows += a.shape[1]
        before = self._made
        for first in range(0, a.shape[1], self._step):
            yield self._feed(a[:, first : first + self._step], out[:, self._made - before :])

    def _tail(self) -> Iterator[ComplexArray]:
        wf, total = self._wf, self.length(self._rows)
        while (left := total - self._made) > 0:
            rows = min(max(left // wf.hop, 8), self._step)
            yield self._feed(np.zeros((len(self.gains), rows, wf.subcarriers), np.float32))[
                :, :left
            ]
        self._stream, self._rows, self._made = None, 0, 0

    def _feed(self, symbols: RealArray, room: ComplexArray | None = None) -> ComplexArray:
        if self._stream is None:
            self._stream = self._start()
        x = self._stream(symbols, room)
        self._made += x.shape[1]
        return x

    def _start(self) -> Stream:
        plain = self._method.start()
        if not self._wf.cmt:
            return plain
        signs, up = Signs(), HalfShift(self._wf, 1)
        return lambda symbols, _: up.process(plain(signs.flip(np.array(symbols, np.float32)), None))


def _lowered(task: Task) -> Task:
    """The OQAM task whose output, half a subcarrier higher, is CMT from sample `lead` on."""
    wf = task.uplink.wf
    turns = np.exp(1j * np.pi * (task.lead - task.offsets) / wf.subcarriers).astype(np.complex64)
    h = lowered_channel(wf, task.uplink.h) * turns[:, None]
    return replace(task, uplink=replace(task.uplink, wf=as_oqam(wf), h=h))
