# SPDX-License-Identifier: GPL-3.0-or-later
"""Overlap-save with one FFT for a block of half-symbols."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import _kernels
from .._checks import whole
from .._types import Array, ComplexArray, IntArray, RealArray
from ..mimo.problem import Problem
from ..mimo.response import arrivals
from ..mimo.structure import Structure
from ..waveform.settings import Waveform
from .equalizer import Equalizer
from .realized import block_leads, realized
from .variance import per_subcarrier

MAX_UPSAMPLING = 64


class OverlapSaveBlock(Equalizer):
    """One FFT of N = `upsampling`·K·M samples around each block b of B half-symbols:

        x̂_b = IFFT(W·FFT(y_b)),    â[n, m] = Re⟨x̂_b[l]·exp(−j2π·offset·l/M), pulse (n, m)⟩

    All users share the FFT, which is centred between the earliest and the latest. W has the
    combiner of each of the N bins, and so each user's delay as a linear phase. That shift is
    circular: it is exact as far as the (N − K·M − (B − 1)·M/2)/2 spare samples on each side.

    Hamdar, Nadal, Abdel Nour and Baghdadi, "Overlap-Save FBMC receivers for massive MIMO systems",
    (9) to (12). Their filtering stages are applied here as the window that they amount to.

    Args:
        upsampling: N_UF. By default the paper's 4, or more if the block, the users' delays and
            the channel's spread need the room. The paper's block of 7 has none to spare.
        filter_taps: N_G, the odd number of the prototype's frequency taps to keep. By default
            all; the paper keeps 7.
        block_symbols: B.
    """

    aligns = True

    def __init__(
        self,
        problem: Problem,
        *,
        upsampling: int | None = None,
        filter_taps: int | None = None,
        block_symbols: int = 7,
    ) -> None:
        wf, users = problem.wf, problem.users
        rows = whole("block_symbols", block_symbols, 1, 64)
        window = kept_window(wf, filter_taps)
        self._wf, self._hop, self._span = wf, rows * wf.hop, wf.length(rows)

        arrival, spread = arrivals(problem.h)
        heard = problem.h.any(axis=(0, 2))
        timing = (arrival if problem.delays is None else problem.delays)[heard]
        centre = int(timing.min() + timing.max()) // 2 if heard.any() else 0
        distances = np.abs(arrival - centre) * heard
        if upsampling is None:
            # With few spare antennas the channel's inverse rings longer.
            ringing = (spread - 1) * (2 if problem.antennas >= 2 * users else 8)
            needed = math.ceil((self._span + 2 * (distances.max() + ringing)) / len(window))
            upsampling = min(max(needed, 4), MAX_UPSAMPLING)
        size = whole("upsampling", upsampling, 1, MAX_UPSAMPLING) * len(window)
        self.structure = Structure(self._hop, size, block=size)
        if size < self._span:
            raise ValueError(
                f"a block of {rows} half-symbols needs an upsampling of at least "
                f"{math.ceil(self._span / len(window))}, not {upsampling}"
            )
        spare = (size - self._span) // 2

        centred = replace(problem, delays=np.full(users, centre))
        combiner = realized(
            centred, centred.combiner_at(size), block_leads(size, self._hop - wf.hop)
        )
        lead, self._skip = max(spare - centre, 0), max(centre - spare, 0)
        self._filter = _kernels.SlidingFft(
            users, problem.antennas, size, self._hop, lead, spare, self._span
        )
        self._filter.set_response(combiner.weights)
        self._cycles, self._blocks = problem.offsets / wf.subcarriers, 0

        factor, variance = per_subcarrier(problem, combiner)
        # Whatever energy the window has beyond the prototype's gathers noise and interference.
        energy = window @ window
        own = max(float(energy) - 1, 0) + _wrapped(wf, rows, distances - spare)
        self.variance = (variance * energy + own[:, None]).astype(np.float32)
        bank = _kernels.Analysis(window, wf.subcarriers, wf.hop, users, len(window))
        bank.set_gains(factor * wf.mask)
        self._analyze = bank.complex if problem.keep_imaginary else bank.real
        self.history = lead + self._hop - wf.hop
        self.latency = centre + size - spare - len(window)

    def process(self, y: ComplexArray) -> Array:
        skipped = min(self._skip, y.shape[1])
        self._skip -= skipped
        x = self._filter.process(y[:, skipped:])
        users, count = len(x), x.shape[1] // self._span
        if self._cycles.any():
            x = _kernels.rotate(x, -self._cycles, 0)
            # Blocks lie end to end here, but overlap in time.
            block = np.arange(count)
            lags = (self._blocks + block) * self._hop - block * self._span
            turns = np.exp(-2j * np.pi * np.outer(self._cycles, lags)).astype(np.complex64)
            x = x.reshape(users, count, self._span) * turns[..., None]
        self._blocks += count
        blocks = x.reshape(users, count, self._span)
        pulses = sliding_window_view(blocks, len(self._wf.taps), axis=-1)[:, :, :: self._wf.hop]
        return self._analyze(np.ascontiguousarray(pulses).reshape(users, pulses[0].size))


def kept_window(wf: Waveform, filter_taps: int | None) -> RealArray:
    """The prototype from its central frequency taps alone, scaled to pass a pulse at unit gain."""
    if filter_taps is None:
        return wf.taps
    kept = whole("filter_taps", filter_taps, 1, len(wf.taps) - 1)
    if kept % 2 == 0:
        raise ValueError(f"filter_taps must be odd, not {kept}")
    window = np.fft.irfft(np.fft.rfft(wf.taps)[: kept // 2 + 1], len(wf.taps))
    gain = window @ wf.taps
    if gain < 1e-6:
        raise ValueError(f"the prototype has no energy in its central {kept} filter_taps")
    return window / gain


def _wrapped(wf: Waveform, rows: int, excess: IntArray) -> RealArray:
    """The mean error power in a block whose `excess` outer samples are swapped for others."""
    tail = np.r_[0, np.cumsum(wf.taps**2)]
    lost = tail[np.clip(excess[:, None] - wf.hop * np.arange(rows), 0, len(wf.taps))].mean(axis=1)
    for user in np.flatnonzero(lost > 0.25):
        warnings.warn(
            f"user {user} is lost: its delay is too far from other users' for this upsampling",
            stacklevel=2,
        )
    return 2 * lost
