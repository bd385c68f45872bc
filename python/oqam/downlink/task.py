# SPDX-License-Identifier: GPL-3.0-or-later
"""What an access point is asked to do, checked."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import ComplexArray, IntArray, RealArray
from ..channel.geometry import MAX_ACCESS_POINTS
from ..mimo.problem import Problem
from ..mimo.weights import SAMPLE_POWER, CombinerFunction, checked_combiner
from ..waveform.settings import Waveform, require_waveform

# Each combiner, and the uplink's whose transpose it is.
COMBINERS = {"zf": "zf", "mrc": "mrc", "rzf": "mmse"}
REGULARIZATION = 0.01
MAX_LEAD = 2**20


@dataclass(frozen=True)
class Task:
    """User u hears levels[u]·Σ_a uplink.h[a, u] ∗ x_a[l − offsets[u]].

    `uplink` is the reciprocal problem, with each user's channel scaled to unit energy. The
    transpose of its combiner is the precoding matrix.
    """

    uplink: Problem
    levels: RealArray
    offsets: IntArray
    gain: RealArray  # wanted at each user
    power_limit: float | None
    lead: int

    @property
    def ends(self) -> IntArray:
        """For each user, the delay by which all but a thousandth of the energy has arrived."""
        h = self.uplink.h
        total = np.cumsum(np.sum(h.real**2 + h.imag**2, axis=0, dtype=float), axis=1)
        return np.where(self.levels > 0, self.offsets + np.sum(total < 1 - 1e-3, axis=1), 0)


def checked_task(
    wf: Waveform,
    h: ArrayLike,
    offsets: ArrayLike,
    gain: ArrayLike,
    lead: int | None,
    combiner: str | CombinerFunction,
    regularization: float,
    power_limit: float | None,
    phase_compensation: bool,
) -> Task:
    """A `Task` from the arguments of `design`."""
    default_lead = 2 * require_waveform(wf).subcarriers
    taps = _checks.impulse_responses(h, "users, antennas, taps")
    users = _checks.whole("users", taps.shape[0], 1, _checks.MAX_USERS)
    antennas = _checks.whole("antennas", taps.shape[1], 1, _checks.MAX_ANTENNAS)
    combiner = checked_combiner(combiner, COMBINERS)
    loading = _checks.real("regularization", regularization, 0, 1e3)
    if not np.isscalar(phase_compensation) or phase_compensation not in (False, True):
        raise ValueError(f"phase_compensation must be True or False, not {phase_compensation!r}")
    delays = _checks.each("offsets", offsets, users)
    if np.any((delays != np.rint(delays)) | (delays < 0) | (delays > MAX_LEAD)):
        raise ValueError(
            f"offsets must be whole samples from 0 to {MAX_LEAD}; a fraction belongs in the channel"
        )
    wanted = _checks.each("gain", gain, users)
    if wanted.min() < 0 or wanted.max() > 1e12:
        raise ValueError("gain must be from 0 to 1e12")
    if power_limit is not None:
        power_limit = _checks.real("power_limit", power_limit, 1e-30)
    lead = _checks.whole("lead", default_lead if lead is None else lead, 0, MAX_LEAD)

    taps = taps.astype(complex)
    for user, peak in enumerate(np.abs(taps).max(axis=(1, 2))):
        if peak and not 1e-15 <= peak <= 1e15:
            raise ValueError(f"user {user}'s largest tap, {peak:.3g}, is not within 1e-15 to 1e15")
        if not peak and wanted[user]:
            warnings.warn(f"user {user} is lost: its channel is zero", stacklevel=4)
    levels = np.linalg.norm(taps, axis=(1, 2))
    heard = np.count_nonzero(levels)
    if heard > antennas and (combiner == "zf" or (combiner == "rzf" and not loading)):
        raise ValueError(
            f"zero forcing cannot part {heard} users with {antennas} antenna(s) at an access "
            "point; use combiner='rzf' with some regularization, or 'mrc'"
        )
    unit = taps.swapaxes(0, 1) / np.where(levels > 0, levels, 1)[:, None]
    uplink = Problem(
        wf,
        np.ascontiguousarray(unit, np.complex64),
        SAMPLE_POWER * loading,
        combiner if callable(combiner) else COMBINERS[combiner],
        None,
        np.zeros(users),
    )
    known = delays.astype(int) * bool(phase_compensation)
    return Task(uplink, levels, known, wanted, power_limit, lead)


def access_points(
    h: ArrayLike, offsets: ArrayLike, users: int
) -> list[tuple[ComplexArray, RealArray, RealArray]]:
    """Each access point's channel, offsets and gains. Those that reach a user share it equally."""
    taps = _checks.impulse_responses(h, "aps, users, antennas, taps")
    _checks.whole("aps", len(taps), 1, MAX_ACCESS_POINTS)
    if taps.shape[1] != users:
        raise ValueError(
            f"symbols has {users} user(s), but the channel (aps, users, antennas, taps) has the "
            f"shape {taps.shape}"
        )
    delays = _checks.numeric("offsets", offsets, "...")
    if delays.shape not in ((), taps.shape[:2]):
        raise ValueError(
            f"offsets must have the shape (aps, users), {taps.shape[:2]}, not {delays.shape}"
        )
    reached = taps.any(axis=(2, 3))
    # A user whom none reaches keeps a share, so that it is reported as lost.
    reached |= ~reached.any(axis=0)
    shares = reached / reached.sum(axis=0)
    return list(zip(taps, np.broadcast_to(delays, shares.shape), shares, strict=True))
