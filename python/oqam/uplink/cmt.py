# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets every receiver take CMT, which is OQAM half a subcarrier higher."""

from collections.abc import Callable
from dataclasses import replace

from .._types import Array, ComplexArray
from ..mimo.problem import Problem
from ..waveform.cmt import HalfShift, Signs, as_oqam, lowered_channel
from .equalizer import Equalizer


class Cmt(Equalizer):
    """An OQAM receiver on y[l]·exp(−jπl/M), for the channel h[l]·exp(−jπl/M), times (−1)ⁿ."""

    def __init__(self, problem: Problem, build: Callable[[Problem], Equalizer]) -> None:
        wf = problem.wf
        plain = replace(problem, wf=as_oqam(wf), h=lowered_channel(wf, problem.h))
        self._inner = build(plain.noise_lowered(0.5 / wf.subcarriers))
        self._down, self._signs = HalfShift(wf, -1), Signs()
        self.variance = self._inner.variance
        self.history, self.latency = self._inner.history, self._inner.latency

    def process(self, y: ComplexArray) -> Array:
        return self._signs.flip(self._inner.process(self._down.process(y)))


def for_either_waveform(problem: Problem, build: Callable[[Problem], Equalizer]) -> Equalizer:
    """A receiver for the problem, from a `build` that knows only OQAM."""
    return Cmt(problem, build) if problem.wf.cmt else build(problem)
