# SPDX-License-Identifier: GPL-3.0-or-later
"""One combiner for each subcarrier, as in OFDM."""

from ..mimo.problem import Problem
from .subcarrier_taps import SubcarrierTaps


class SingleTap(SubcarrierTaps):
    """â[n, m] = Re(W(m/M)·z[n, m]), where z is every antenna's filter-bank output."""

    def __init__(self, problem: Problem) -> None:
        combiner = problem.combiner_at(problem.wf.subcarriers)
        self._use(problem, combiner.weights[:, :, None], combiner.gain, problem.wf.hop)
