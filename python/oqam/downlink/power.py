# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit power, and the users' gains that keep it within a limit."""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._types import RealArray
from ..mimo.pulse import pulse_power
from ..mimo.weights import SAMPLE_POWER
from ..waveform.settings import Waveform
from .task import Task


class Budget(NamedTuple):
    factors: RealArray  # (users,), for each user's coefficients
    gains: RealArray  # (users,), what each user then gets
    powers: RealArray  # (antennas,), the mean sample power


def budget(task: Task, through: RealArray, costs: RealArray) -> Budget:
    """One factor for each user. It is flat in frequency, or it would undo the equalization.

    Before it, `through` (users,) is the mean gain over the scaled channel, and `costs`
    (users, antennas) the sample power that each user's symbols take.
    """
    served = (task.levels > 0) & (through > 1e-9)
    if task.uplink.combiner == "zf":
        for user in np.flatnonzero((task.levels > 0) & (through < 0.9)):
            warnings.warn(
                f"zero forcing cannot tell user {user}'s channel from other users'; serve it at "
                "another time, or use combiner='rzf'",
                stacklevel=5,
            )
    unit = np.where(served, through * task.levels, 1)
    factors = np.where(served, task.gain / unit, 0)
    if task.power_limit is not None:
        demands = factors**2 * costs.sum(axis=1)
        share = equal_share(demands, task.power_limit)
        factors *= np.sqrt(share / np.maximum(demands, share))
    return Budget(factors.astype(np.float32), factors * unit, factors**2 @ costs)


def equal_share(demands: RealArray, limit: float) -> float:
    """The most that one user may take, when what the modest ones leave goes to the others."""
    left = limit
    for count, demand in zip(range(len(demands), 0, -1), np.sort(demands), strict=True):
        if demand > left / count:
            return left / count
        left -= float(demand)
    return limit


def sample_power(wf: Waveform) -> float:
    """Of one user's signal, with unit-power symbols."""
    return SAMPLE_POWER * len(wf.active) / wf.subcarriers


@lru_cache(maxsize=16)
def density(wf: Waveform, size: int) -> RealArray:
    """The share of a user's signal power that lies in each of `size` frequency bins."""
    m, position = wf.subcarriers, np.arange(size) * wf.subcarriers / size
    near = np.rint(position).astype(int) + np.arange(-3, 4)[:, None]
    shares = np.sum(wf.mask[near % m] * pulse_power(wf, position - near), axis=0) + 1e-30
    return np.asarray(shares / shares.sum())
