# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures received half-symbols against those that were sent."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..._checks import coefficients, whole
from ..._types import Array, RealArray
from ...waveform import Waveform, pam
from ...waveform.mapping import bits_per_level
from ...waveform.settings import require_waveform
from ..core.ports import Ports
from .displays import Display, Figures

# How long a reference that has stopped growing is waited for, before the first alignment.
_SETTLE_SECONDS = 0.2


class error_meter(Display):
    """Input 0 is the received half-symbols, and input 1 the reference, as vectors of M floats.

    The outputs are the BER, the EVM in percent and the SINR in dB; then the same three for each
    subcarrier, from the lowest frequency up, with 0 for unused ones. Any may be left unconnected.
    There is one of each for every 32 half-symbols, or more of them if under 64 subcarriers are
    active. Each vector comes twice, as Qt's vector sink needs.

    It finds the delay between its inputs, and finds it again if half-symbols go missing.

    Args:
        modulation: It only decides what counts as a bit error.
        window: Each output is a mean over about so many half-symbols.
        max_delay: How many half-symbols to search, both ways.
    """

    def __init__(
        self,
        waveform: Waveform,
        modulation: str = "qpsk",
        *,
        window: int = 1024,
        max_delay: int = 4096,
    ) -> None:
        self._meter = _Meter(waveform, modulation, window, max_delay)
        vectors = 3 + np.arange(3 * waveform.subcarriers).reshape(3, -1)
        super().__init__(self._meter, [[0], [1], [2], *vectors.tolist()])

    def totals(self) -> dict[str, float]:
        """`ber`, `evm` and `sinr_db` since the first alignment, and the `bits` that they cover."""
        sums = self._meter.total.sum(axis=1)
        figures = map(float, (*_figures(sums), sums[1]))
        return dict(zip(("ber", "evm", "sinr_db", "bits"), figures, strict=True))


def _figures(sums: RealArray) -> RealArray:
    """BER, EVM and SINR, from the sums of wrong bits, bits, error power and signal power."""
    wrong, bits, error, signal = sums
    ratio = np.clip((error + 1e-30) / (signal + 1e-30), 1e-15, 1e15)
    return np.array([wrong / np.maximum(bits, 1), 100 * np.sqrt(ratio), -10 * np.log10(ratio)])


class _Meter(Figures):
    def __init__(self, wf: Waveform, modulation: str, window: int, max_delay: int) -> None:
        self._wf, self._depth = require_waveform(wf), bits_per_level(modulation)
        # Enough symbols that a match cannot be chance.
        self._step = max(32, -(-2048 // len(wf.active)))
        self._reach = whole("max_delay", max_delay, 0, 2**20)
        coefficients(2 * self._reach * len(wf.active), "max_delay")
        self._recent = deque[Array](maxlen=-(-whole("window", window, 1, 2**16) // self._step))
        self.total = np.zeros((4, len(wf.active)))
        inputs = Ports(2, np.float32, (wf.subcarriers,), least=2 * self._step)
        super().__init__(3 + 3 * wf.subcarriers, inputs)
        self._restart()

    def _restart(self) -> None:
        empty: RealArray = np.zeros((0, len(self._wf.active)), np.float32)
        self._got = self._reference = empty
        # The row of `_reference` that the next received one is held against.
        self._at, self._aligned, self._grown = 0, False, time.monotonic()

    def _take(self, held: RealArray, buffer: RealArray, most: int) -> tuple[RealArray, int]:
        new = np.nan_to_num(buffer[: max(most - len(held), 0), self._wf.active]).clip(-1e6, 1e6)
        return (np.concatenate([held, new]) if len(new) else held), len(new)

    def _work(self, buffers: Sequence[RealArray], ended: Sequence[bool]) -> Sequence[int]:
        step, most = self._step, self._at + self._reach + 16 * self._step
        self._got, got = self._take(self._got, buffers[0], 16 * step)
        self._reference, more = self._take(self._reference, buffers[1], most)
        if more:
            self._grown = time.monotonic()
        last, all_there = (ended[i] and n == len(buffers[i]) for i, n in enumerate((got, more)))
        while len(self._got) >= step or (last and len(self._got)):
            rows = self._got[:step]
            if self._at + len(rows) > len(self._reference) and not all_there:
                break
            if not self._align(rows) and not (self._aligned or all_there):
                # The match may lie in a part of the reference that is still on its way.
                left = self._grown + _SETTLE_SECONDS - time.monotonic()
                if left > 0 and len(self._reference) < self._at + self._reach + step:
                    self._wake_in(left)
                    break
            self._measure(rows)
            self._got, self._at = self._got[step:], self._at + len(rows)
        if (old := min(self._at - self._reach - step, len(self._reference))) > 0:
            self._reference, self._at = self._reference[old:], self._at - old
        spent = all_there and self._aligned and self._at >= len(self._reference)
        if spent or (last and not len(self._got)):
            self._finished = True
            self._restart()
        return got, more

    def _pairs(self, rows: RealArray) -> tuple[RealArray, RealArray]:
        """Those of `rows` that have a reference, and that reference."""
        sent = self._reference[max(self._at, 0) : max(self._at + len(rows), 0)]
        return rows[max(-self._at, 0) :][: len(sent)], sent

    def _align(self, rows: RealArray) -> bool:
        """Moves `_at` to a far better match, if there is one. Returns whether `rows` match."""
        # Signs keep a faded subcarrier's noise from drowning the rest.
        signs = np.sign(rows)
        if not (count := np.count_nonzero(signs)):
            return True  # Silence and lost frames say nothing about the delay.
        own, sent = self._pairs(signs)
        match, chance = np.sum(own * np.sign(sent)), 6 * count**0.5
        if match < count / 2:
            first = max(self._at - self._reach, 0)
            near = np.sign(self._reference[first : self._at + self._reach + len(rows)])
            products = np.pad(signs @ near.T, [(0, 0), (len(rows), len(rows))])
            width = len(near) + len(rows)
            scores = np.sum([row[at : at + width] for at, row in enumerate(products)], axis=0)
            if scores.max() > max(2 * match, chance):
                # A reference that repeats has many matches.
                best = first - len(rows) + np.flatnonzero(scores == scores.max())
                match, self._at = scores.max(), int(best[np.argmin(abs(best - self._at))])
        if match > chance and not self._aligned:
            self._aligned, self.total = True, 0 * self.total
            self._recent.clear()
        return bool(match > chance)

    def _measure(self, rows: RealArray) -> None:
        got, sent = self._pairs(rows)
        if not len(sent):
            return
        ours, theirs = (pam.likelihoods(x, np.ones_like(x), self._depth) < 0 for x in (got, sent))
        wrong = np.sum(ours != theirs, axis=(0, 2))
        powers = (np.sum(x**2, axis=0, dtype=float) for x in (got - sent, sent))
        sums = np.array([wrong, np.full(len(wrong), len(sent) * self._depth), *powers])
        self.total = self.total + sums
        self._recent.append(sums)
        recent, each = np.sum([*self._recent], axis=0), np.zeros((3, self._wf.subcarriers))
        each[:, self._wf.active] = _figures(recent)
        figures = np.r_[_figures(recent.sum(axis=1)), np.fft.fftshift(each, axes=1).ravel()]
        self._show(figures)
