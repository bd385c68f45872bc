# SPDX-License-Identifier: GPL-3.0-or-later
"""Filters that stand for a combiner: their lengths, and low-rate taps by frequency sampling."""

import numpy as np

from .._checks import coefficients, whole
from .._types import ComplexArray, IntArray, RealArray
from .problem import Problem
from .structure import Structure
from .weights import Combiner

MAX_LOW_RATE_TAPS = 65


def filter_length(problem: Problem, spread: int) -> int:
    """A power of two that holds the channel's inverse. With few spare antennas it rings longer."""
    ringing = 4 if problem.antennas >= 2 * problem.users else 16
    least = problem.wf.subcarriers
    if problem.whitening is not None and problem.whitening.has_notch(problem.antennas):
        # A notch of one bin rings for as many samples as there are bins. The cap bounds the cost.
        least = min(max(problem.whitening.bins, least), 4 * least)
    return 1 << (max(least, min(ringing * spread, 2**15), 64) - 1).bit_length()


def tap_times(taps: int, hop: int) -> IntArray:
    """How many samples after a half-symbol's own window each tap looks. They are centred on it."""
    return (np.arange(taps) - (taps - 1) // 2) * hop


def checked_taps(problem: Problem, taps: int) -> int:
    count = whole("taps", taps, 1, MAX_LOW_RATE_TAPS)
    size = problem.antennas * problem.users * problem.wf.subcarriers * (count + 1)
    coefficients(size, f"{count} taps for each antenna, user and subcarrier")
    return count


def sampling(count: int, hop: int, subcarriers: int) -> tuple[RealArray, ComplexArray]:
    """The frequencies of the fit, and the response there (frequencies, taps) of each tap alone.

    They are spread evenly inside one subcarrier to each side: −½, 0 and ½ for three taps.
    """
    f = (2 * np.arange(count) + 1 - count) / (count + 1)
    return f, np.exp(2j * np.pi * np.outer(f, tap_times(count, hop)) / subcarriers)


def sampled_taps(problem: Problem, count: int, hop: int) -> tuple[ComplexArray, Combiner]:
    """Taps (users, antennas, count, M), `hop` apart, that meet the combiner at `sampling`."""
    m = problem.wf.subcarriers
    fine = (count + 1) // 2 if count % 2 else count + 1
    f, responses = sampling(count, hop, m)
    bins = (fine * np.arange(m) + np.rint(fine * f).astype(int)[:, None]) % (fine * m)
    combiner = problem.combiner_at(fine * m)
    return np.linalg.inv(responses).astype(np.complex64) @ combiner.weights[..., bins], combiner


def sampled_structure(structure: Structure, combiner: Combiner, taps: ComplexArray) -> Structure:
    """`structure` with the design's cost, for what `sampled_taps` returned."""
    count, m = taps.shape[2:]
    bins = combiner.weights.shape[-1]
    return structure._replace(design_bins=bins, design_products=4 * m * count**2)
