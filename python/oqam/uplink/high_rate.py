# SPDX-License-Identifier: GPL-3.0-or-later
"""A FIR equalizer at the sample rate, by frequency sampling."""

from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._checks import whole
from .._types import ComplexArray
from ..mimo.problem import Problem
from ..mimo.response import frequency_response
from ..mimo.weights import Combiner
from .realized import realized
from .sample_rate import SampleRateEqualizer


class HighRateTaps(NamedTuple):
    taps: ComplexArray  # (users, antennas, length)
    delay: int  # the tap that belongs to the present sample
    combiner: Combiner


def high_rate_taps(problem: Problem, length: int | None, delay: int | None) -> HighRateTaps:
    """g = IDFT(W(k/length)·exp(−j2πk·delay/length)): equations (5) to (7) of Qi et al."""
    length = whole("length", problem.wf.subcarriers if length is None else length, 1, 2**16)
    delay = whole("delay", length // 2 if delay is None else delay, 0, length - 1)
    combiner = realized(problem, problem.combiner_at(length), [delay], 4)
    reversed_taps = _kernels.spectra(combiner.weights.reshape(-1, length), length)
    taps = reversed_taps.take((delay - np.arange(length)) % length, axis=1) / np.float32(length)
    return HighRateTaps(taps.reshape(combiner.weights.shape), delay, combiner)


class HighRate(SampleRateEqualizer):
    """x̂ = g ∗ y, then a filter bank for each user.

    It is the first stage of Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink
    FBMC/OQAM-based Massive MIMO Systems".

    Args:
        length: Taps; by default M.
        delay: In samples; by default half the length. The output is not delayed by it.
    """

    def __init__(
        self, problem: Problem, *, length: int | None = None, delay: int | None = None
    ) -> None:
        taps, delay, combiner = high_rate_taps(problem, length, delay)
        length = taps.shape[-1]
        size = 4 << (length - 1).bit_length()
        response = frequency_response(taps, size)
        self._use(problem, combiner, response, size - length, length - 1 - delay, length - 1)
        self.structure = self.structure._replace(design_bins=length, design_ffts=(length, size))
