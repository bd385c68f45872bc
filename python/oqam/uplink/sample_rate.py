# SPDX-License-Identifier: GPL-3.0-or-later
"""The structure that equalizes samples first, and so needs a filter bank only for each user."""

import numpy as np

from .. import _kernels
from .._types import Array, ComplexArray
from ..mimo.problem import Problem
from ..mimo.structure import Structure
from ..mimo.weights import Combiner
from ..waveform.banks import analysis_bank
from .alignment import Aligner
from .equalizer import SteppedEqualizer
from .variance import per_subcarrier


class SampleRateEqualizer(SteppedEqualizer):
    """Each user's delay and frequency offset are removed exactly before its filter bank."""

    aligns = True

    def _use(
        self,
        problem: Problem,
        combiner: Combiner,
        response: ComplexArray,
        hop: int,
        lead: int,
        skip: int,
    ) -> None:
        """Takes the response (users, antennas, bins), and the blocks as `SlidingFft` has them."""
        wf, size = problem.wf, response.shape[-1]
        delays = np.zeros(problem.users, int) if problem.delays is None else problem.delays
        # Blocks that begin later take out the delay that all users share, at no cost.
        shared = min(int(delays.min()), lead)
        self._filter = _kernels.SlidingFft(
            problem.users, problem.antennas, size, hop, lead - shared, skip, hop
        )
        self._filter.set_response(response)
        self._aligner = Aligner(delays - shared, problem.offsets / wf.subcarriers)
        factor, self.variance = per_subcarrier(problem, combiner)
        bank = analysis_bank(wf, problem.users)
        bank.set_gains(factor * wf.mask)
        self._analyze = bank.complex if problem.keep_imaginary else bank.real
        self._problem, self.structure = problem, Structure(hop, size, block=size)
        # Whole batches of blocks, and few enough to stay in the cache for the filter bank.
        self.step = 12 * hop * max(2**18 // (12 * hop * problem.users), 1)
        self.history, self.latency = size, size + int(delays.max())

    def _advance(self, y: ComplexArray, room: Array) -> Array:
        return self._analyze(self._aligner.process(self._filter.process(y)), room)
