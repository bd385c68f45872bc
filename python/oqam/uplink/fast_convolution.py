# SPDX-License-Identifier: GPL-3.0-or-later
"""Equalize at the sample rate by overlap-save, then run one filter bank for each user."""

from dataclasses import replace

import numpy as np

from .._checks import whole
from ..mimo.problem import Problem
from ..mimo.response import arrivals
from ..mimo.taps import filter_length
from .realized import block_leads, realized
from .sample_rate import SampleRateEqualizer


class FastConvolution(SampleRateEqualizer):
    """x̂ = IFFT(W·FFT(y)) on overlapping blocks, with the combiner W of every bin.

    Args:
        length: Samples that blocks overlap by; the FFT is four times that. By default it
            follows M, the channel's spread and any notch for a tone.
    """

    def __init__(self, problem: Problem, *, length: int | None = None) -> None:
        centres, spread = arrivals(problem.h)
        length = whole(
            "length", filter_length(problem, spread) if length is None else length, 2, 2**16
        )
        # The filter takes in small delays by itself, which saves a pass over the samples.
        if problem.delays is None and centres.max() > length // 16:
            alike = np.ptp(centres) <= length // 8
            middle = np.full_like(centres, (centres.min() + centres.max()) // 2)
            problem = replace(problem, delays=middle if alike else centres)
        combiner = problem.combiner_at(4 * length)
        combiner = realized(problem, combiner, block_leads(4 * length, 3 * length))
        self._use(problem, combiner, combiner.weights, 3 * length, length // 2, length // 2)
