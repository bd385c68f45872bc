"""Symbol-rate taps for each subcarrier, by frequency sampling."""

import numpy as np

from .combining import mean_gain
from .equalizer import Problem
from .subcarrier_taps import SubcarrierTaps, checked_taps, tap_times


class MultiTap(SubcarrierTaps):
    """T_m(f) meets the combiner W(m + f) at as many frequencies as it has taps.

    They are spread evenly inside one subcarrier to each side: −½, 0 and ½ for three taps.

    Args:
        taps: At the symbol rate.
    """

    def __init__(self, problem: Problem, *, taps: int = 3) -> None:
        wf, m, count = problem.wf, problem.wf.subcarriers, checked_taps(problem, taps)
        fine = (count + 1) // 2 if count % 2 else count + 1
        f = (2 * np.arange(count) + 1 - count) / (count + 1)
        bins = (fine * np.arange(m) + np.rint(fine * f).astype(int)[:, None]) % (fine * m)
        combiner = problem.combiner_at(fine * m)
        solve = np.linalg.inv(np.exp(2j * np.pi * np.outer(f, tap_times(count, wf.hop)) / m))
        weights = solve.astype(np.complex64) @ combiner.weights[..., bins]
        self._use(problem, weights, mean_gain(wf, combiner), wf.hop)
