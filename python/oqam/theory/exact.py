# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact SINR of a receiver, from its answer to one symbol and to one noise sample at a time."""

import inspect
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .._checks import choice, impulse_responses, real
from .._types import Array, ComplexArray, Option, RealArray
from ..mimo.problem import Problem, checked_problem
from ..mimo.weights import CombinerFunction
from ..uplink.equalizer import Equalizer
from ..uplink.methods import METHODS, checked_options, design, own_receiver
from ..waveform.banks import synthesize
from ..waveform.settings import Waveform

# The most samples, over all antennas, that one call sends through a receiver.
MAX_PROBING = 2**34
_CHUNK = 2**18


def exact_sinr(
    wf: Waveform,
    h: ArrayLike,
    method: str = "fast_convolution",
    noise_var: float = 0.0,
    *,
    combiner: str | CombinerFunction = "mmse",
    delays: ArrayLike | None = None,
    estimate: ArrayLike | None = None,
    **options: Option,
) -> RealArray:
    """The SINR of `receive` on a given channel, for endless independent symbols of unit power.

    An estimate is â = Σ_k R_k·a_k + Re⟨noise, v⟩, so SINR = R_0² / (Σ_{k≠0} R_k² + σ²/2·‖v‖²).
    Every R_k and every sample of v is measured on the receiver itself. For a receiver that works
    in blocks, R_0 is the mean over the places in a block, and its variation counts as interference.

    Args:
        h: Impulse responses (antennas, users, taps).
        estimate: The channel that the receiver is told, if it is not h.
        method, noise_var, combiner, delays, options: As for `receive`, but the noise is white.

    Returns:
        (users, M), zero on inactive subcarriers.
    """
    actual = impulse_responses(h)
    told = actual if estimate is None else impulse_responses(estimate)
    if told.shape[:2] != actual.shape[:2]:
        raise ValueError(
            f"the estimate has {told.shape[:2]} antennas and users, the channel {actual.shape[:2]}"
        )
    method = choice("receiver", method, METHODS)
    options = checked_options(method, options)
    problem = checked_problem(wf, told, real("noise_var", noise_var, 0), combiner, delays)
    if not callable(combiner) and not own_receiver(method):
        problem, actual = _fewer_antennas(problem, actual)
    equalizer = design(method, problem, **options)

    period = _period(wf, method, equalizer, options)
    # Probes are so far apart that no estimate hears two, and they visit every place in a block.
    before = equalizer.latency // wf.hop + 2 * wf.overlap
    gap = before + (equalizer.history + len(wf.taps) + actual.shape[-1]) // wf.hop + 2
    while math.gcd(gap, period) > 1:
        gap += 1
    probes = problem.users * len(wf.active) + (problem.noise_var > 0) * problem.antennas * wf.hop
    work = probes * period * gap * wf.hop * problem.antennas
    if work > MAX_PROBING:
        raise ValueError(
            f"the exact SINR of {method} takes {work:.3g} samples at this size; the limit is "
            f"{MAX_PROBING:.3g}. Use fewer subcarriers, or simulate with receive"
        )

    gains = np.zeros((problem.users, wf.subcarriers, period))
    rest = np.zeros((problem.users, wf.subcarriers))
    slots = _Slots(equalizer, wf, gap, period)
    for first, answers in slots.answers(_symbols(wf, actual), problem.antennas, before):
        probe, place = np.divmod(first + np.arange(answers.shape[1]), period)
        user, m = probe // len(wf.active), wf.active[probe % len(wf.active)]
        own = user, np.arange(len(user)), before, m
        gains[user, m, place], answers[own] = answers[own], 0
        rest += _power(answers)
    if problem.noise_var:
        # The imaginary part of an answer is what an imaginary sample would have given.
        both = design(method, replace(problem, keep_imaginary=True), **options)
        slots = _Slots(both, wf, gap, period)
        for _, answers in slots.answers(_samples(wf, problem.antennas), problem.antennas, before):
            rest += problem.noise_var / 2 * (_power(answers.real) + _power(answers.imag))
    return np.asarray(gains.mean(-1) ** 2 / np.maximum(rest / period + gains.var(-1), 1e-30))


def _fewer_antennas(problem: Problem, actual: ComplexArray) -> tuple[Problem, ComplexArray]:
    """The same link in a basis of the antennas' space that just holds the channel told.

    Every combiner of ours lies in that span, and white noise stays white.
    """
    columns: ComplexArray = problem.h.reshape(problem.antennas, -1)
    columns = columns[:, columns.any(axis=0)]
    # Default filter lengths ask whether there are two antennas for each user.
    keep = max(columns.shape[1], 2 * problem.users)
    if keep >= problem.antennas:
        return problem, actual
    padded = np.pad(columns.astype(complex), [(0, 0), (0, keep - columns.shape[1])])
    basis = np.linalg.qr(padded)[0].conj().T
    told = np.tensordot(basis, problem.h, 1).astype(np.complex64)
    return replace(problem, h=told), np.tensordot(basis, actual, 1)


def _period(wf: Waveform, method: str, equalizer: Equalizer, options: dict[str, Option]) -> int:
    """The half-symbols after which a receiver treats its input in the same way again."""
    if method == "fast_convolution":
        # Its history is one FFT, of which three quarters are new in each block.
        return math.lcm(3 * equalizer.history // 4, wf.hop) // wf.hop
    block = inspect.signature(METHODS[method]).parameters.get("block_symbols")
    return int(options.get("block_symbols", block.default)) if block else 1


def _symbols(wf: Waveform, h: ComplexArray) -> Iterator[ComplexArray]:
    """What the antennas hear of each user's symbol on each subcarrier, (antennas, samples)."""
    for user in range(h.shape[1]):
        taps = h[:, user].astype(np.complex64)
        for m in wf.active:
            pulse = synthesize(wf, np.arange(wf.subcarriers)[None] == m)
            yield signal.fftconvolve(taps, pulse[None], axes=1)


def _samples(wf: Waveform, antennas: int) -> Iterator[ComplexArray]:
    """A unit impulse on each antenna, at each sample of a half-symbol."""
    for index in range(antennas * wf.hop):
        impulse = np.zeros((antennas, wf.hop), np.complex64)
        impulse.flat[index] = 1
        yield impulse


def _power(answers: RealArray) -> RealArray:
    return np.asarray(np.einsum("usnm,usnm->um", answers, answers), float)


class _Slots:
    """Streams probes through a receiver, each in `period` slots of `gap` half-symbols."""

    def __init__(self, equalizer: Equalizer, wf: Waveform, gap: int, period: int) -> None:
        self._equalizer, self._wf, self._gap, self._period = equalizer, wf, gap, period

    def answers(
        self, probes: Iterator[Array], antennas: int, row: int
    ) -> Iterator[tuple[int, Array]]:
        """The number of a slot, and the estimates (users, slots, gap, M) from that slot on."""
        wf, gap = self._wf, self._gap
        size = max(_CHUNK // (antennas * gap * wf.hop), 1)
        y = np.zeros((antennas, size, gap * wf.hop), np.complex64)
        sent = done = 0
        held: list[Array] = []
        copies = (probe for probe in probes for _ in range(self._period))
        while True:
            y[:] = 0
            for slot, probe in zip(range(size), copies, strict=False):
                # An OQAM symbol's phase follows its half-symbol.
                turn = 1 if wf.cmt else 1j ** ((sent * gap + row) % 4)
                y[:, slot, row * wf.hop :][:, : probe.shape[1]] = turn * probe
                sent += 1
            if done == sent:
                return
            rows = np.concatenate([*held, self._equalizer.process(y.reshape(antennas, -1))], 1)
            count = min(rows.shape[1] // gap, sent - done)
            held = [rows[:, count * gap :]]
            yield done, rows[:, : count * gap].reshape(len(rows), count, gap, wf.subcarriers)
            done += count
