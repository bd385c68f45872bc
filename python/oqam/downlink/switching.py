# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes from one precoder to the next in the middle of a stream, with no gap and no glitch.

Every half-symbol is sent whole with one set of coefficients. The old precoder's tail is added to
the new one's start, so no pulse is cut and nothing spills out of the band.
"""

import bisect

import numpy as np

from .._checks import MAX_COEFFICIENTS, MAX_WAITING
from .._types import ComplexArray, RealArray
from ..waveform.settings import Waveform
from .precoder import Precoder


class Switcher:
    """Runs one precoder after another, all with the same `lead`. Until the first it is silent.

    The output does not depend on how the input is cut, if no change is scheduled late.
    """

    def __init__(self, wf: Waveform, antennas: int, lead: int) -> None:
        self._wf, self._antennas, self._lead = wf, antennas, lead
        self._precoder: Precoder | None = None
        self._restart()

    def _restart(self) -> None:
        self._changes = [] if self._precoder is None else [(0, self._precoder)]
        self._precoder = None
        # The sum so far of the samples from `_sent` on.
        self._held: ComplexArray = np.zeros((self._antennas, 0), np.complex64)
        self._rows = self._sent = 0
        # The first sample that the present precoder may touch, and the next that it will make.
        self._first = self._next = 0

    def schedule(self, precoder: Precoder, row: int | None = None) -> int:
        """Uses `precoder` from half-symbol `row`, or the next. Returns by how many it is late."""
        held = sum(waiting.size for _, waiting in self._changes)
        if len(self._changes) >= MAX_WAITING or held > MAX_COEFFICIENTS:
            raise ValueError(f"{len(self._changes)} channels are already waiting for their symbols")
        wanted = self._rows if row is None else row
        due = max(wanted, self._rows)
        self._changes = [change for change in self._changes if change[0] != due]
        bisect.insort(self._changes, (due, precoder), key=lambda change: change[0])
        return due - wanted

    def process(self, symbols: RealArray) -> tuple[ComplexArray, list[int]]:
        """The samples that are complete, and the half-symbols at which a precoder took over."""
        switches = []
        while symbols.shape[1]:
            if self._changes and self._changes[0][0] == self._rows:
                self._switch(self._changes.pop(0)[1])
                switches.append(self._rows)
            count = self._changes[0][0] - self._rows if self._changes else symbols.shape[1]
            part, symbols = symbols[:, :count], symbols[:, count:]
            self._rows += part.shape[1]
            if self._precoder is not None:
                self._add(self._precoder.process(part))
        # A precoder that takes over at the next half-symbol adds to what comes after this.
        end = self._rows * self._wf.hop
        return self._take(end if self._precoder is None else min(end, self._next)), switches

    def flush(self) -> ComplexArray:
        """The rest of the samples. A new stream may follow, with the last precoder."""
        if self._precoder is not None:
            self._add(self._precoder.flush())
        x = self._take(self._wf.length(self._rows) + 2 * self._lead)
        self._restart()
        return x

    def _switch(self, precoder: Precoder) -> None:
        if self._precoder is not None:
            self._add(self._precoder.flush())
        # The phase j^n repeats every four half-symbols.
        wf, silent = self._wf, self._rows % 4
        self._precoder = precoder
        self._first, self._next = self._rows * wf.hop, (self._rows - silent) * wf.hop
        self._add(precoder.process(np.zeros((len(precoder.gains), silent, wf.subcarriers))))

    def _add(self, x: ComplexArray) -> None:
        start, self._next = self._next, self._next + x.shape[1]
        x, start = x[:, max(self._first - start, 0) :], max(start, self._first) - self._sent
        if x.shape[1]:
            self._reach(start)
            shared = min(self._held.shape[1] - start, x.shape[1])
            self._held[:, start : start + shared] += x[:, :shared]
            self._held = np.hstack([self._held, x[:, shared:]]) if self._held.size else x

    def _reach(self, count: int) -> None:
        if count > self._held.shape[1]:
            self._held = np.pad(self._held, [(0, 0), (0, count - self._held.shape[1])])

    def _take(self, end: int) -> ComplexArray:
        count = max(end - self._sent, 0)
        self._reach(count)
        x, self._held = self._held[:, :count], self._held[:, count:]
        self._sent += count
        return x
