# SPDX-License-Identifier: GPL-3.0-or-later
"""The gain and the error power that a combiner leaves on each subcarrier."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from .._types import RealArray
from ..mimo.problem import Problem
from ..mimo.pulse import pulse_power
from ..mimo.weights import SAMPLE_POWER, Combiner
from ..waveform.settings import Waveform

# The error variance that is reported for a user who cannot be heard.
LOST = 1e12


def unbiased(gain: RealArray, error: RealArray) -> tuple[RealArray, RealArray]:
    """The factor that undoes a gain, and the error power after it. A lost user gets 0 and LOST."""
    heard = gain > 1e-6
    factor = np.where(heard, 1 / np.where(heard, gain, 1), 0).astype(np.float32)
    return factor, np.where(heard, np.maximum(error, 0) * factor**2, LOST).astype(np.float32)


def per_subcarrier(problem: Problem, combiner: Combiner) -> tuple[RealArray, RealArray]:
    """`unbiased` for each subcarrier (users, M), from a combiner with several bins to each."""
    wf, noise_var, gain = problem.wf, problem.noise_var, combiner.gain.astype(float)
    power = gain * gain + (combiner.leakage + np.float32(noise_var / SAMPLE_POWER) * combiner.norm)
    if problem.offsets.any():
        # A user's offset moves each of its subcarriers to another part of the channel.
        bins = problem.offsets * gain.shape[-1] / wf.subcarriers
        gain, power = _lowered(gain, bins), _lowered(power, bins)
    averages = (_weights(wf, gain.shape[-1]) @ np.concatenate([gain, power]).T).T
    mean, total = averages[: len(gain)], averages[len(gain) :]
    return unbiased(mean, total - mean**2)


def mean_gain(wf: Waveform, combiner: Combiner) -> RealArray:
    """The gain that each subcarrier sees, (users, M)."""
    return np.asarray((_weights(wf, combiner.gain.shape[-1]) @ combiner.gain.T).T)


def _lowered(values: RealArray, shifts: RealArray) -> RealArray:
    """values[u, k + shifts[u]], interpolated around the circle."""
    k = np.arange(values.shape[-1])
    rows = zip(values, shifts, strict=True)
    return np.array([np.interp(k + shift, k, row, period=len(k)) for row, shift in rows])


@lru_cache(maxsize=16)
def _weights(wf: Waveform, size: int) -> sparse.csr_matrix:
    """(M, size): the share that each frequency bin has in each subcarrier's pulse."""
    m = wf.subcarriers
    reach = min(int(np.ceil((3 if wf.overlap == 1 else 1.25) * size / m)), size // 2)
    centres = np.arange(m)[:, None] * size / m
    bins = np.rint(centres).astype(int) + np.arange(-reach, reach + 1)
    shares = pulse_power(wf, (bins - centres) * m / size) + 1e-30
    shares /= shares.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(m), bins.shape[1])
    return sparse.csr_matrix((shares.ravel(), (rows, bins.ravel() % size)), (m, size))
