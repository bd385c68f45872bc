# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver or a precoder is designed for: the channel, the noise and the combiner."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import ComplexArray, IntArray, RealArray
from ..waveform.settings import Waveform, require_waveform
from .covariance import checked_noise, whitening_for
from .pulse import passband
from .response import arrivals, frequency_response
from .weights import Combiner, CombinerFunction, checked_combiner, combine, combine_whitened
from .whitening import Whitening


@dataclass(frozen=True)
class Problem:
    """y = Σ_u h_u ∗ (x_u[l]·exp(j2π·offset_u·l/M)) + noise, where x_u has unit-power symbols."""

    wf: Waveform
    h: ComplexArray  # (antennas, users, taps), delays included
    noise_var: float  # after the whitening, if there is one
    combiner: str | CombinerFunction
    delays: IntArray | None  # the tap of h that each user's symbol timing follows
    offsets: RealArray  # in subcarriers
    keep_imaginary: bool = False  # for phase tracking, which needs the interference too
    only: int | None = None  # the one user to estimate, if not all
    whitening: Whitening | None = None  # for noise that is not white

    @property
    def antennas(self) -> int:
        return int(self.h.shape[0])

    @property
    def users(self) -> int:
        return int(self.h.shape[1])

    @property
    def outputs(self) -> int:
        return self.users if self.only is None else 1

    def combiner_at(self, size: int) -> Combiner:
        """The wanted users' combiner at `size` frequencies, for the channel less its `delays`.

        The weights are for the antennas as they are, with any whitening included.
        """
        response = frequency_response(self.h, size, self.delays)
        if self.whitening is None:
            combiner = combine(response, self.noise_var, self.combiner)
        else:
            combiner = combine_whitened(response, self.whitening, self.noise_var, self.combiner)
        if self.only is not None:
            combiner = Combiner._make(part[self.only, None] for part in combiner)
        if len(self.wf.active) < self.wf.subcarriers:
            offsets = self.offsets if self.only is None else self.offsets[self.only, None]
            bins = np.rint(offsets * size / self.wf.subcarriers).astype(int)
            for weights, shift in zip(combiner.weights, bins, strict=True):
                weights *= np.roll(passband(self.wf, size), shift)
        return combiner

    def noise_lowered(self, cycles: float) -> "Problem":
        """This problem with the noise of y[l]·exp(−j2π·cycles·l). The channel stays as it is."""
        if self.whitening is None:
            return self
        return replace(self, whitening=self.whitening.lowered(cycles))

    def timed(self) -> "Problem":
        """This problem, with each user's mean delay as its timing unless one was given."""
        return self if self.delays is not None else replace(self, delays=arrivals(self.h)[0])


def checked_problem(
    wf: Waveform,
    h: ArrayLike,
    noise_var: ArrayLike = 0.0,
    combiner: str | CombinerFunction = "mmse",
    delays: ArrayLike | None = None,
    frequency_offsets: ArrayLike = 0.0,
) -> Problem:
    """A `Problem` from the user's arguments. Warns of users that no receiver can recover."""
    taps = _checks.impulse_responses(h)
    antennas = _checks.whole("antennas", taps.shape[0], 1, _checks.MAX_ANTENNAS)
    users = _checks.whole("users", taps.shape[1], 1, _checks.MAX_USERS)
    noise = checked_noise(noise_var, antennas)
    power = noise if isinstance(noise, float) else 1.0
    combiner = checked_combiner(combiner)
    if users > antennas and (combiner == "zf" or (combiner == "mmse" and power == 0)):
        raise ValueError(
            f"zero forcing cannot part {users} users with {antennas} antennas; "
            "the channel's shape is (antennas, users, taps)"
        )
    peak = np.abs(taps).max()
    if peak and not 1e-12 <= peak <= 1e12:
        raise ValueError(f"the channel's largest tap, {peak:.3g}, is not within 1e-12 to 1e12")
    timing = None
    if delays is not None:
        timing = np.rint(_checks.each("delays", delays, users)).astype(int)
        if timing.min() < 0 or timing.max() >= taps.shape[-1]:
            raise ValueError(f"delays must be taps of the channel, 0 to {taps.shape[-1] - 1}")
    offsets = _checks.each("frequency_offsets", frequency_offsets, users)
    taps = taps.astype(np.complex64)
    _warn_of_lost_users(require_waveform(wf), taps)
    whitening = None if isinstance(noise, float) else whitening_for(noise, taps)
    return Problem(wf, taps, power, combiner, timing, offsets, whitening=whitening)


def _warn_of_lost_users(wf: Waveform, h: ComplexArray) -> None:
    silent = ~h.any(axis=(0, 2))
    for user in np.flatnonzero(silent):
        warnings.warn(f"user {user} is lost: its channel is zero", stacklevel=4)
    if h.shape[1] > h.shape[0]:
        return
    # A few frequencies are enough to see that channels depend on each other.
    bins = np.unique(np.rint(wf.active * 32 / wf.subcarriers).astype(int) % 32)
    gain = combine(np.ascontiguousarray(frequency_response(h, 32)[..., bins]), 0, "zf").gain
    for user in np.flatnonzero((np.mean(gain < 0.99, axis=1) > 0.5) & ~silent):
        warnings.warn(
            f"user {user} is lost: its channel cannot be told from other users'", stacklevel=4
        )
