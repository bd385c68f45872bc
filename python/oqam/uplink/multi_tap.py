"""Symbol-rate taps for each subcarrier, by frequency sampling."""

import numpy as np

from .._checks import Array
from .combining import Combiner, mean_gain
from .equalizer import Problem
from .subcarrier_taps import SubcarrierTaps, checked_taps, tap_times


def sampling(count: int, hop: int, subcarriers: int) -> tuple[Array, Array]:
    """The frequencies of the fit, and the response there (frequencies, taps) of each tap alone.

    They are spread evenly inside one subcarrier to each side: −½, 0 and ½ for three taps.
    """
    f = (2 * np.arange(count) + 1 - count) / (count + 1)
    return f, np.exp(2j * np.pi * np.outer(f, tap_times(count, hop)) / subcarriers)


def sampled_taps(problem: Problem, count: int, hop: int) -> tuple[Array, Combiner]:
    """Taps (users, antennas, count, M), `hop` apart, that meet the combiner at `sampling`."""
    m = problem.wf.subcarriers
    fine = (count + 1) // 2 if count % 2 else count + 1
    f, responses = sampling(count, hop, m)
    bins = (fine * np.arange(m) + np.rint(fine * f).astype(int)[:, None]) % (fine * m)
    combiner = problem.combiner_at(fine * m)
    return np.linalg.inv(responses).astype(np.complex64) @ combiner.weights[..., bins], combiner


class MultiTap(SubcarrierTaps):
    """T_m(f) meets the combiner W(m + f) at as many frequencies as it has taps.

    Args:
        taps: At the symbol rate.
    """

    def __init__(self, problem: Problem, *, taps: int = 3) -> None:
        wf = problem.wf
        weights, combiner = sampled_taps(problem, checked_taps(problem, taps), wf.hop)
        self._use(problem, weights, mean_gain(wf, combiner), wf.hop)
