# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol-rate taps for each subcarrier, by frequency sampling."""

from ..mimo.problem import Problem
from ..mimo.taps import checked_taps, sampled_structure, sampled_taps
from .subcarrier_taps import SubcarrierTaps
from .variance import mean_gain


class MultiTap(SubcarrierTaps):
    """T_m(f) meets the combiner W(m + f) at as many frequencies as it has taps.

    Args:
        taps: At the symbol rate.
    """

    def __init__(self, problem: Problem, *, taps: int = 3) -> None:
        wf = problem.wf
        weights, combiner = sampled_taps(problem, checked_taps(problem, taps), wf.hop)
        self._use(problem, weights, mean_gain(wf, combiner), wf.hop)
        self.structure = sampled_structure(self.structure, combiner, weights)
