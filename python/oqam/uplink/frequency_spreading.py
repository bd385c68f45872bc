# SPDX-License-Identifier: GPL-3.0-or-later
"""Equalize each bin of a K·M-point FFT, one FFT for each half-symbol, then despread."""

from .. import _kernels
from .._types import Array, ComplexArray
from ..mimo.problem import Problem
from ..mimo.structure import Structure
from .equalizer import Equalizer
from .realized import block_leads, realized
from .variance import per_subcarrier


class FrequencySpreading(Equalizer):
    """ŝ(n) = Re{Φ⁻¹·Aᵀ·r̂(n)}, where bin i of r̂(n) is the combiner W_i times the antennas' bin i.

    Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive MIMO", (4) to
    (6). The FFT spans the half-symbol's own K·M samples. Despreading is done as an inverse FFT and
    a filter bank, which is the same sum, and is exact for a prototype of any number of tones.
    """

    def __init__(self, problem: Problem) -> None:
        wf, size = problem.wf, len(problem.wf.taps)
        combiner = realized(problem, problem.combiner_at(size), block_leads(size, 0))
        self._filter = _kernels.SlidingFft(
            problem.outputs, problem.antennas, size, wf.hop, 0, 0, size
        )
        self._filter.set_response(combiner.weights)

        factor, self.variance = per_subcarrier(problem, combiner)
        bank = _kernels.Analysis(wf.taps, wf.subcarriers, wf.hop, problem.outputs, size)
        bank.set_gains(factor * wf.mask)
        self._despread = bank.complex if problem.keep_imaginary else bank.real
        self.history = self.latency = 0
        self.structure = Structure(wf.hop, size, block=size)

    def process(self, y: ComplexArray) -> Array:
        return self._despread(self._filter.process(y))
