# SPDX-License-Identifier: GPL-3.0-or-later
"""What a filter does between the frequencies of its design, where a notch lets noise through."""

import numpy as np
from scipy import fft

from .._types import ComplexArray
from ..mimo.problem import Problem
from ..mimo.response import frequency_response
from ..mimo.weights import Combiner
from ..mimo.whitening import NoiseGauge


def realized(problem: Problem, combiner: Combiner, leads: list[int], fine: int = 2) -> Combiner:
    """`combiner`, with its gain, leakage and norm measured at `fine` times its N frequencies.

    The filter is IDFT(W) at the lags −lead to N − lead − 1, and the measures are the means over
    `leads`. That costs several times the design, and only a notch needs it, so any other
    combiner is returned as it is.
    """
    if problem.whitening is None or not problem.whitening.has_notch(problem.antennas):
        return combiner
    size = combiner.weights.shape[-1]
    count = fine * size
    channel = frequency_response(problem.h, count, problem.delays).transpose(2, 0, 1).copy()
    gauge = NoiseGauge(problem.whitening, count, problem.antennas)
    rows = np.arange(problem.outputs)
    users = rows if problem.only is None else [problem.only]
    taps = fft.ifft(combiner.weights)
    gain, power, norm = np.zeros((3, count, problem.outputs))
    for lead in leads:
        weights = _response(taps, lead, count)
        through = weights @ channel
        gain += through[:, rows, users].real / len(leads)
        power += np.sum(np.square(through.view(np.float32), dtype=float), axis=-1) / len(leads)
        norm += gauge(weights, np.arange(count)) / len(leads)
    return Combiner(combiner.weights, gain.T, (power - gain**2).T, norm.T)


def block_leads(size: int, kept: int) -> list[int]:
    """Leads that stand for the `kept` samples in the middle of an FFT block of `size`.

    Each sample sees the block's ends at its own distance. These are the two points of Gauss's rule.
    """
    reach = round(kept / 12**0.5)
    return sorted({size // 2 - reach, size // 2 + reach})


def _response(taps: ComplexArray, lead: int, count: int) -> ComplexArray:
    """(count, users, antennas), from circular taps of which the last `lead` come before lag 0."""
    late = taps.shape[-1] - lead
    padded = np.zeros((*taps.shape[:2], count), np.complex64)
    padded[..., :late], padded[..., count - lead :] = taps[..., :late], taps[..., late:]
    return np.ascontiguousarray(frequency_response(padded, count).transpose(2, 0, 1))
