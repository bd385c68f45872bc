# SPDX-License-Identifier: GPL-3.0-or-later
"""The multi-user CP-OFDM receiver, as a baseline."""

from dataclasses import replace
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._checks import numeric, whole
from .._types import ComplexArray, RealArray
from ..mimo.problem import Problem, checked_problem
from ..mimo.weights import SAMPLE_POWER, CombinerFunction
from ..waveform.ofdm import checked_prefix
from ..waveform.settings import Waveform
from .equalizer import Equalizer
from .per_user import PerUser
from .variance import unbiased


class Ofdm(Equalizer):
    """ŝ[n, m] = W_m·FFT(y_n)[m]/√(2M), where y_n is symbol n without its prefix.

    Its rows are complex OFDM symbols, the first from sample `start`.
    """

    def __init__(self, problem: Problem, prefix: int, start: int = 0) -> None:
        wf = problem.wf
        if problem.whitening is not None:
            leaked = problem.whitening.after_fft(wf.subcarriers, problem.antennas)
            problem = replace(problem, whitening=leaked)
        combiner = problem.combiner_at(wf.subcarriers)
        error = combiner.leakage + problem.noise_var / SAMPLE_POWER * combiner.norm.astype(float)
        factor, self.variance = unbiased(combiner.gain, error)
        scale = factor * wf.mask * np.float32(SAMPLE_POWER**-0.5)
        self._weights = np.ascontiguousarray((combiner.weights * scale[:, None]).transpose(2, 0, 1))
        self._prefix, self._period, self._skip = prefix, wf.subcarriers + prefix, start
        self._held: ComplexArray = np.zeros((problem.antennas, 0), np.complex64)
        self.history, self.latency = 0, start

    def process(self, y: ComplexArray) -> ComplexArray:
        skipped = min(self._skip, y.shape[1])
        self._skip -= skipped
        y = np.concatenate([self._held, y[:, skipped:]], axis=1, dtype=np.complex64)
        count = y.shape[1] // self._period
        self._held = y[:, count * self._period :].copy()
        symbols = y[:, : count * self._period].reshape(len(y), count, self._period)
        spectra = fft.fft(symbols[..., self._prefix :], norm="ortho")
        by_bin = self._weights @ np.ascontiguousarray(spectra.transpose(2, 0, 1))
        return by_bin.transpose(1, 2, 0)


def design_ofdm(problem: Problem, prefix: int) -> Equalizer:
    """A streaming receiver. Users share one FFT unless their delays or offsets forbid it."""
    delays = problem.delays
    if delays is None:
        delays = np.full(problem.users, _best_start(problem.h, prefix))
    problem = replace(problem, delays=delays)
    if problem.offsets.any() or np.ptp(delays):
        return PerUser(problem, lambda own: Ofdm(own, prefix))
    return Ofdm(problem, prefix, int(delays[0]))


def _best_start(h: ComplexArray, prefix: int) -> int:
    """The first tap from which the prefix covers the most of each user's energy."""
    profile = np.sum(h.real**2 + h.imag**2, axis=0, dtype=float)
    shares = np.sum(profile / np.maximum(profile.sum(axis=1, keepdims=True), 1e-300), axis=0)
    total = np.cumsum(np.pad(shares, (1, prefix)))
    covered = total[prefix + 1 :] - total[: len(shares)]
    return int(np.argmax(covered >= covered.max() - 1e-12))


@overload
def ofdm_receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None,
    prefix: int,
    noise_var: ArrayLike = ...,
    *,
    combiner: str | CombinerFunction = ...,
    delays: ArrayLike | None = ...,
    frequency_offsets: ArrayLike = ...,
    return_variance: Literal[False] = ...,
) -> ComplexArray: ...
@overload
def ofdm_receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None,
    prefix: int,
    noise_var: ArrayLike = ...,
    *,
    combiner: str | CombinerFunction = ...,
    delays: ArrayLike | None = ...,
    frequency_offsets: ArrayLike = ...,
    return_variance: Literal[True],
) -> tuple[ComplexArray, RealArray]: ...
def ofdm_receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None,
    prefix: int,
    noise_var: ArrayLike = 0.0,
    *,
    combiner: str | CombinerFunction = "mmse",
    delays: ArrayLike | None = None,
    frequency_offsets: ArrayLike = 0.0,
    return_variance: bool = False,
) -> ComplexArray | tuple[ComplexArray, RealArray]:
    """`receive` for the signals of `ofdm_modulate`: an FFT, then one combiner a subcarrier.

        ŝ[n, m] = W(m/M)·Σ_l y[n(M + prefix) + prefix + l]·exp(−j2πml/M) / √(2M)

    W is the combiner of `receive`. This is the baseline of the two-stage and overlap-save papers.

    Args:
        y: Samples (antennas, samples). They count as zero after their end.
        h: Impulse responses (antennas, users, taps), each user's delay included.
        n: OFDM symbols to return. None gives all that are whole.
        prefix: Samples of cyclic prefix, 0 to M.
        noise_var: Noise power in a complex sample, for complex symbols of unit power, or a
            covariance as in `receive`.
        combiner: "mmse", which is ZF when `noise_var` is 0; "zf"; "mrc"; or a function, as in
            docs/own.md.
        delays: For each user, the first tap of h that its prefix is to cover. By default all
            share the timing that covers the most of their channels.
        frequency_offsets: Each user's offset in subcarriers, applied before its channel.
        return_variance: Also return the error power of the estimates, (users, M). It leaves out
            the harm of taps outside the prefix, and of users on other timings or frequencies.

    Returns:
        Unbiased estimates, complex64 (users, n, M), zero on inactive subcarriers.
    """
    prefix = checked_prefix(wf, prefix)
    problem = checked_problem(wf, h, noise_var, combiner, delays, frequency_offsets)
    samples: ComplexArray = numeric("y", y, "antennas, samples")
    if len(samples) != problem.antennas:
        raise ValueError(f"y has {len(samples)} antennas, but the channel has {problem.antennas}")
    length, period = samples.shape[1], wf.subcarriers + prefix
    if n is None:
        n = length // period
    n = whole(f"the symbols to take from {length} samples", n, 0, -(-length // period))
    equalizer = design_ofdm(problem, prefix)
    end = n * period + equalizer.latency
    parts = samples[:, :end], np.zeros((len(samples), max(end - length, 0)), np.complex64)
    symbols = np.ascontiguousarray(np.hstack([equalizer.process(part) for part in parts]))
    return (symbols, equalizer.variance) if return_variance else symbols
