# SPDX-License-Identifier: GPL-3.0-or-later
"""The structure that several receivers share: a filter bank at each antenna, then low-rate taps."""

from functools import cached_property

import numpy as np

from .. import _kernels
from .._types import Array, ComplexArray, RealArray
from ..mimo.problem import Problem
from ..mimo.pulse import pulse_power
from ..mimo.response import frequency_response
from ..mimo.structure import Structure
from ..mimo.taps import tap_times
from ..mimo.weights import SAMPLE_POWER
from ..mimo.whitening import NoiseGauge
from ..waveform.settings import Waveform
from .equalizer import SteppedEqualizer
from .variance import LOST, unbiased

# Half-symbols in a step: whole batches of the kernel, and enough of them for threads to share.
_STEP = 384


def row_weights(wf: Waveform, taps: ComplexArray, hop: int) -> ComplexArray:
    """Baseband taps (outputs, inputs, taps, M) as weights of a bank's rows, `hop` apart."""
    m, count = wf.subcarriers, taps.shape[2]
    carriers = np.exp(-2j * np.pi * np.outer(tap_times(count, hop), np.arange(m)) / m)
    # The bank's own phase moves on with each half-symbol.
    steps = 1j ** (np.arange(count) * hop // wf.hop)[:, None]
    return np.asarray(taps * (carriers * steps * wf.mask).astype(np.complex64))


class SubcarrierTaps(SteppedEqualizer):
    """Subcarrier m is filtered by T_m(f) = Σ_t taps[:, :, t, m]·exp(j2πf·s_t/M).

    f is in subcarriers from its centre, and s is `tap_times`.
    """

    def _use(self, problem: Problem, taps: ComplexArray, gain: RealArray, hop: int) -> None:
        """Takes taps (users, antennas, taps, M), and the gain (users, M) to divide out."""
        wf, times = problem.wf, tap_times(taps.shape[2], hop)
        self._problem, self._times = problem, times
        self._factor = unbiased(gain, gain)[0]
        self._taps = taps * self._factor[:, None, None]
        self.history, self.latency = int(-times[0]), int(times[-1]) + wf.hop
        self.structure = Structure(hop, wf.subcarriers, taps=len(times))
        self.step = _STEP * wf.hop
        # The first taps look before sample 0.
        self._filter = self._filter_for(hop, self.history)

    def _filter_for(self, hop: int, lead: int) -> _kernels.BankFilter:
        wf, keep = self._problem.wf, self._problem.keep_imaginary
        return _kernels.BankFilter(wf.taps, hop, row_weights(wf, self._taps, hop), lead, keep)

    def _advance(self, y: ComplexArray, room: Array) -> Array:
        return self._filter.process(y, room)

    @cached_property
    def variance(self) -> RealArray:  # type: ignore[override]
        """The mean of |T·H − I|² + T·R·Tᴴ/2 over each subcarrier's pulse, for noise R."""
        problem, fine = self._problem, 4
        wf, m = problem.wf, problem.wf.subcarriers
        response = frequency_response(problem.h, fine * m, problem.delays).transpose(2, 0, 1)
        wanted = np.eye(problem.users)[slice(None) if problem.only is None else [problem.only]]
        steps = np.arange(-7, 8) if wf.overlap == 1 else np.arange(-3, 4)
        shares = pulse_power(wf, steps / fine)
        taps = np.ascontiguousarray(self._taps.transpose(3, 0, 1, 2))
        total = np.zeros((m, problem.outputs))
        whitening = problem.whitening
        gauge = None if whitening is None else NoiseGauge(whitening, fine * m, problem.antennas)
        for step, share in zip(steps, shares / shares.sum(), strict=True):
            turns = np.exp(2j * np.pi * step / fine * self._times / m).astype(np.complex64)
            weights = (taps.reshape(-1, len(turns)) @ turns).reshape(taps.shape[:3])
            bins = (fine * np.arange(m) + step) % (fine * m)
            through = weights @ response[bins]
            norm = np.sum(np.abs(weights) ** 2, axis=-1) if gauge is None else gauge(weights, bins)
            noise = problem.noise_var / SAMPLE_POWER * norm
            total += share * (np.sum(np.abs(through - wanted) ** 2, axis=-1) + noise)
        return np.where(self._factor > 0, total.T, LOST).astype(np.float32)
