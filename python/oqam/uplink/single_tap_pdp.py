# SPDX-License-Identifier: GPL-3.0-or-later
"""A single tap, then an equalizer for the power delay profile that a large array leaves behind."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import impulse_responses
from .._types import Array, ComplexArray, RealArray
from ..mimo.problem import Problem
from ..mimo.taps import checked_taps, tap_times
from .subcarrier_taps import SubcarrierTaps, row_weights
from .variance import unbiased


class SingleTapPdp(SubcarrierTaps):
    """With many antennas, the channel after a single tap tends to the user's power delay profile.

    With Q its transform, the symbol-rate taps are the Fourier series of 1/Q(f) over one
    subcarrier to each side. This is Method 1 in Qi et al., "A Novel Two-stage Design Scheme of
    Equalizers for Uplink FBMC/OQAM-based Massive MIMO Systems".

    Args:
        taps: At the symbol rate.
        profiles: Powers (users, taps of h). By default the mean of |h|² over the antennas.
    """

    def __init__(
        self, problem: Problem, *, taps: int = 5, profiles: ArrayLike | None = None
    ) -> None:
        wf, m = problem.wf, problem.wf.subcarriers
        powers = _profiles(problem, profiles)
        f = (np.arange(128) + 0.5) / 64 - 1
        transform = powers @ np.exp(-2j * np.pi * np.outer(np.arange(powers.shape[1]), f) / m)
        if problem.delays is not None:
            transform *= np.exp(2j * np.pi * np.outer(problem.delays, f) / m)
        # A channel as long as a symbol can put a null in Q.
        inverse = transform.conj() / (np.abs(transform) ** 2 + 1e-6)
        times = tap_times(checked_taps(problem, taps), wf.hop)
        series = inverse @ np.exp(-2j * np.pi * np.outer(f, times) / m) / len(f)
        series = series if problem.only is None else series[[problem.only]]
        self._series = series.astype(np.complex64)[:, None, :, None]
        combiner = problem.combiner_at(m)
        self._single = combiner.weights[:, :, None]
        own = self._series * unbiased(combiner.gain, combiner.gain)[0][:, None, None]
        self._own = [
            _kernels.TapFilter(
                row_weights(wf, row[None], wf.hop)[:, None], 1, 0, True, problem.keep_imaginary
            )
            for row in own
        ]
        self._use(problem, self._single * self._series, combiner.gain, wf.hop)
        self.structure = self.structure._replace(taps=1, user_taps=len(times))

    def _filter_for(self, hop: int, lead: int) -> _kernels.BankFilter:
        # The taps factor in two, which is far cheaper than filtering every antenna.
        wf = self._problem.wf
        bank = _kernels.BankFilter(wf.taps, hop, row_weights(wf, self._single, hop), 0, True)
        early = bank.process(np.zeros((self._problem.antennas, lead), np.complex64))
        for own, z in zip(self._own, early, strict=True):
            own.process(z[None])
        return bank

    def _advance(self, y: ComplexArray, room: Array) -> Array:
        users = enumerate(zip(self._own, self._filter.process(y), strict=True))
        return np.concatenate([own.process(z[None], room[u, None]) for u, (own, z) in users])


def _profiles(problem: Problem, given: ArrayLike | None) -> RealArray:
    if given is None:
        powers = np.mean(np.abs(problem.h) ** 2, axis=0, dtype=float)
    else:
        powers = impulse_responses(given, "users, taps")
        if len(powers) != problem.users or np.iscomplexobj(powers) or powers.min() < 0:
            raise ValueError(f"profiles must be powers, with a row for each user ({problem.users})")
    return np.asarray(powers / np.maximum(powers.sum(axis=1, keepdims=True), 1e-300))
