"""What all receivers share: the problem they are given and the way they stream."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _kernels
from .._checks import Array
from ..waveform.settings import Waveform, require_waveform
from .combining import COMBINERS, Combiner, combine, frequency_response, passband


@dataclass(frozen=True)
class Problem:
    """y = Σ_u h_u ∗ (x_u[l]·exp(j2π·offset_u·l/M)) + noise, where x_u has unit-power symbols."""

    wf: Waveform
    h: Array  # (antennas, users, taps), delays included
    noise_var: float
    combiner: str
    delays: Array | None  # the tap of h that each user's symbol timing follows
    offsets: Array  # in subcarriers
    keep_imaginary: bool = False  # for phase tracking, which needs the interference too
    only: int | None = None  # the one user to estimate, if not all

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
        """The wanted users' combiner at `size` frequencies, for the channel less its `delays`."""
        response = frequency_response(self.h, size, self.delays)
        combiner = combine(response, self.noise_var, self.combiner)
        if self.only is not None:
            combiner = Combiner(*(part[self.only, None] for part in combiner))
        if len(self.wf.active) < self.wf.subcarriers:
            np.multiply(combiner.weights, passband(self.wf, size), out=combiner.weights)
        return combiner

    def timed(self) -> "Problem":
        """This problem, with each user's mean delay as its timing unless one was given."""
        return self if self.delays is not None else replace(self, delays=arrivals(self.h)[0])


def checked_problem(
    wf: Waveform,
    h: ArrayLike,
    noise_var: float = 0.0,
    combiner: str = "mmse",
    delays: ArrayLike | None = None,
    frequency_offsets: ArrayLike = 0.0,
) -> Problem:
    """A `Problem` from the user's arguments. Warns of users that no receiver can recover."""
    taps = _checks.impulse_responses(h)
    antennas = _checks.whole("antennas", taps.shape[0], 1, _checks.MAX_ANTENNAS)
    users = _checks.whole("users", taps.shape[1], 1, _checks.MAX_USERS)
    noise_var = _checks.real("noise_var", noise_var, 0)
    combiner = _checks.choice("combiner", combiner, COMBINERS)
    if users > antennas and (combiner == "zf" or (combiner == "mmse" and noise_var == 0)):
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
    return Problem(wf, taps, noise_var, combiner, timing, offsets)


def _warn_of_lost_users(wf: Waveform, h: Array) -> None:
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


def arrivals(h: Array) -> tuple[Array, int]:
    """Each user's mean delay, and the most taps that any user's channel spreads over."""
    profile = _kernels.powers(h.swapaxes(0, 1)).astype(float)
    profile /= np.maximum(profile.sum(axis=1, keepdims=True), 1e-300)
    total = np.cumsum(profile, axis=1)
    spread = np.sum((total > 1e-3) & (total < 1 - 1e-3), axis=1).max() + 1
    return np.rint(profile @ np.arange(h.shape[-1])).astype(int), int(spread)


class Equalizer:
    """Samples in, in chunks of any size; half-symbols out, the first from sample 0.

    Attributes:
        variance: (users, M), the error power expected in each estimate.
        history: How many samples before a half-symbol's own it depends on.
        latency: At most how many samples after its own it waits for.
    """

    # Whether it takes out the problem's delays and offsets. If not, it is given one user at a
    # time, with samples that are already aligned to that user.
    aligns = False
    variance: Array
    history: int
    latency: int

    def __init__(self, problem: Problem) -> None:
        """Designs the coefficients. A receiver's options are keyword arguments here."""

    def process(self, y: Array) -> Array:
        """(antennas, samples) to (users, half_symbols, M)."""
        raise NotImplementedError

    def process_into(self, y: Array, room: Array) -> Array:
        """`process`, which may save a copy by returning the front of `room`."""
        return self.process(y)


class SteppedEqualizer(Equalizer):
    """Works `_step` samples at a time, so that they stay in the cache, and writes in place."""

    _problem: Problem
    _step: int

    def _advance(self, y: Array, room: Array) -> Array:
        """The half-symbols of one step, in the front of `room` if they fit."""
        raise NotImplementedError

    def process(self, y: Array) -> Array:
        wf, kind = self._problem.wf, np.complex64 if self._problem.keep_imaginary else np.float32
        rows = (y.shape[1] + self.latency) // wf.hop + 1
        return self.process_into(y, np.empty((self._problem.outputs, rows, wf.subcarriers), kind))

    def process_into(self, y: Array, room: Array) -> Array:
        parts, done = [], 0
        for at in range(0, max(y.shape[1], 1), self._step):
            parts.append(self._advance(y[:, at : at + self._step], room[:, done:]))
            done += parts[-1].shape[1]
        return room[:, :done] if done <= room.shape[1] else np.concatenate(parts, axis=1)


def run(equalizer: Equalizer, problem: Problem, y: Array, n: int) -> Array:
    """The first n half-symbols of a whole signal, which counts as zero after its end."""
    wf = problem.wf
    kind = np.complex64 if problem.keep_imaginary else np.float32
    # A few spare rows let the last chunk, too, be written in place.
    result = np.empty((problem.outputs, n + 16 * problem.keep_imaginary, wf.subcarriers), kind)
    # Chunks that stay in the cache from one kernel to the next.
    step = max(32 // problem.users, 2) * max(12 * wf.subcarriers, 3072)
    done, end = 0, wf.length(n) + equalizer.latency
    for first in range(0, end, step):
        size = min(step, end - first)
        chunk = y[:, first : first + size]
        for part in chunk, np.zeros((len(y), size - chunk.shape[1]), np.complex64):
            if part.size and done < n:
                rows = equalizer.process_into(part, result[:, done:])[:, : n - done]
                result[:, done : done + rows.shape[1]] = rows
                done += rows.shape[1]
    assert done == n
    return result[:, :n]
