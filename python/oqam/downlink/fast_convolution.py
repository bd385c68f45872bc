# SPDX-License-Identifier: GPL-3.0-or-later
"""Run one filter bank for each user, then precode at the sample rate by overlap-save."""

from dataclasses import replace

import numpy as np

from .. import _kernels
from .._checks import whole
from .._types import ComplexArray, RealArray
from ..mimo.response import arrivals
from ..mimo.structure import Structure
from ..mimo.taps import filter_length
from ..waveform.banks import synthesis_bank
from .power import budget, density, sample_power
from .precoder import Method, Stream, require_lead
from .task import Task


class FastConvolution(Method):
    """x = IFFT(Wᵀ·FFT(s)) on overlapping blocks, with the combiner W of every bin.

    Each user's signal s is first sent early by its offset and its channel's mean delay, so the
    filter need not span them.

    Args:
        length: Samples that blocks overlap by; the FFT is four times that. By default it
            follows M and the channel's spread.
    """

    def __init__(self, task: Task, *, length: int | None = None) -> None:
        self._wf, self._lead = task.uplink.wf, task.lead
        centres, spread = arrivals(task.uplink.h)
        self._length = whole(
            "length", filter_length(task.uplink, spread) if length is None else length, 2, 2**16
        )
        self._advances = np.where(task.levels > 0, task.offsets + centres, 0)
        needed = max(task.ends.max(), self._advances.max())
        require_lead(task, needed, "with these offsets and channel delays, a signal")
        combiner = replace(task.uplink, delays=centres).combiner_at(4 * self._length)
        weights, shares = combiner.weights, density(self._wf, 4 * self._length)
        costs = np.square(weights.view(np.float32)) @ np.repeat(shares, 2).astype(np.float32)
        self.budget = budget(task, combiner.gain @ shares, sample_power(self._wf) * costs)
        weights *= self.budget.factors[:, None, None]
        self.weights = np.ascontiguousarray(weights.swapaxes(0, 1))
        self.structure = Structure(3 * self._length, 4 * self._length, block=4 * self._length)

    def start(self) -> Stream:
        antennas, users, size = self.weights.shape
        hop, edge = self.structure.hop, self._length // 2
        blocks = _kernels.SlidingFft(antennas, users, size, hop, edge, edge, hop)
        blocks.set_response(self.weights)
        bank, delays = synthesis_bank(self._wf, users), self._lead - self._advances
        held = np.zeros((users, delays.max()), np.complex64)

        def process(symbols: RealArray, room: ComplexArray | None) -> ComplexArray:
            count = symbols.shape[1] * self._wf.hop
            line = np.empty((users, count + held.shape[1]), np.complex64)
            line[:, : held.shape[1]] = held
            for own, signal, delay in zip(line, bank.real(symbols), delays, strict=True):
                own[delay : delay + count] = signal
            held[:] = line[:, count:]
            return blocks.process(line[:, :count], room)

        return process
