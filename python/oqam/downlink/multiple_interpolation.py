# SPDX-License-Identifier: GPL-3.0-or-later
"""A few taps for each subcarrier, at a multiple of the symbol rate."""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .. import _kernels
from .._checks import coefficients, whole
from .._types import ComplexArray, RealArray
from ..mimo.pulse import pulse_power
from ..mimo.response import arrivals
from ..mimo.structure import Structure
from ..mimo.taps import checked_taps, sampled_structure, sampled_taps, sampling, tap_times
from ..waveform.settings import Waveform
from .power import budget, density, sample_power
from .precoder import Method, Stream, require_lead
from .task import Task

# Beyond this condition number of the fit, single precision spoils the taps.
_CONDITION = 1e4
# A delay is out of reach if it leaves this much error: −15 dB.
_DISTORTION = 0.03


class MultipleInterpolation(Method):
    """x[l] = Σ_n Σ_m Σ_i P_m[i]·a[n, m]·g_nm[l − i·C2], where g is the pulse and C1·C2 = M/2.

    Σ_i P_m[i]·exp(−jω·i·C2) meets the precoding matrix times diag(exp(jω·offsets)) at as many
    frequencies ω as there are taps: equations (5) to (7) of Qi et al., "Downlink Precoding for
    Cell-free FBMC/OQAM Systems With Asynchronous Reception".

    Args:
        interpolation: C1, the taps in each half-symbol. It must divide M/2.
        taps: In all.
    """

    def __init__(self, task: Task, *, interpolation: int = 2, taps: int = 3) -> None:
        self._wf = wf = task.uplink.wf
        m, count = wf.subcarriers, checked_taps(task.uplink, taps)
        up = whole("interpolation", interpolation, 1, wf.hop)
        if wf.hop % up:
            raise ValueError(f"interpolation must divide M/2, {wf.hop}, and {up} does not")
        self._hop = hop = wf.hop // up
        padding = -count % up
        size = task.uplink.antennas * task.uplink.users * m * (count + padding)
        coefficients(size, f"an interpolation of {up}")
        if np.linalg.cond(sampling(count, hop, m)[1]) > _CONDITION:
            raise ValueError(
                f"{count} taps at an interpolation of {up} lie too close together to be fitted; "
                "lower taps or interpolation"
            )
        early = tap_times(count, hop)
        require_lead(task, early[-1], f"the first of {count} taps")
        self._silence = task.lead - early[-1]
        _warn_of_reach(task, _reach(wf, count, hop))

        fitted, combiner = sampled_taps(replace(task.uplink, delays=-task.offsets), count, hop)
        plain = Structure(hop, m, taps=count + padding)
        self.structure = sampled_structure(plain, combiner, fitted)
        used = fitted[..., wf.active].astype(complex)
        costs = np.einsum("uatm,uatm->ua", used.conj(), _overlaps(wf, count, hop) @ used).real
        through = combiner.gain @ density(wf, combiner.gain.shape[-1])
        self.budget = budget(task, through, sample_power(wf) / len(wf.active) * costs)

        # From baseband taps to P, less the bank's own phase, which moves on with each row.
        turns = np.outer(early, np.arange(m)) + (early[-1] - early)[:, None] / 2
        fitted *= (np.exp(-2j * np.pi * turns / m) * wf.mask).astype(np.complex64)
        fitted *= self.budget.factors[:, None, None, None]
        # The kernel has the oldest half-symbol first, and within it the earliest row.
        padded = np.pad(fitted, [(0, 0), (0, 0), (padding, 0), (0, 0)])
        phases = padded.reshape(*fitted.shape[:2], -1, up, m)[:, :, :, ::-1]
        self.weights = np.ascontiguousarray(phases.transpose(1, 3, 0, 2, 4))

    def start(self) -> Stream:
        antennas, _, _, depth, m = self.weights.shape
        taps = _kernels.TapFilter(self.weights, 1, depth - 1, False, True)
        bank = _kernels.Synthesis(self._wf.taps, m, self._hop, antennas)
        waiting = [np.zeros((antennas, self._silence), np.complex64)]

        def process(symbols: RealArray, room: ComplexArray | None) -> ComplexArray:
            x = bank.complex(taps.process(symbols), None if waiting else room)
            return np.hstack([waiting.pop(), x]) if waiting else x

        return process


def _overlaps(wf: Waveform, count: int, hop: int) -> RealArray:
    """The inner products (count, count) of prototypes that are `hop` apart."""
    p = np.pad(wf.taps, (0, count * hop))
    lags = np.array([wf.taps @ p[at * hop :][: len(wf.taps)] for at in range(count)])
    return np.asarray(lags[np.abs(np.arange(count)[:, None] - np.arange(count))])


@lru_cache(maxsize=16)
def _reach(wf: Waveform, count: int, hop: int) -> int:
    """The longest plain delay that the taps can undo."""
    m = wf.subcarriers
    sampled, responses = sampling(count, hop, m)
    delays = np.arange(0, count * hop + m, max(m // 256, 1))
    f = np.linspace(-0.75, 0.75, 25)
    taps = np.linalg.solve(responses, np.exp(2j * np.pi * np.outer(sampled, delays) / m))
    got = np.exp(2j * np.pi * np.outer(f, tap_times(count, hop)) / m) @ taps
    errors = np.abs(got - np.exp(2j * np.pi * np.outer(f, delays) / m)) ** 2
    beyond = np.average(errors, axis=0, weights=pulse_power(wf, f)) > _DISTORTION
    return int(delays[np.argmax(beyond) - 1])


def _warn_of_reach(task: Task, reach: int) -> None:
    delays = task.offsets + arrivals(task.uplink.h)[0]
    if np.any(delays[task.levels > 0] > reach):
        warnings.warn(
            f"offsets and channel delays are beyond this precoder's reach of {reach} samples; use "
            "method='fast_convolution', or 'multiple_interpolation' with more taps",
            stacklevel=6,
        )
