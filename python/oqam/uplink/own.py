# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers that users design in their own files. The kernels run them."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import coefficients, whole
from .._types import ComplexArray
from ..mimo.own import own_array
from ..mimo.problem import Problem
from ..mimo.pulse import pulse_power
from ..mimo.response import frequency_response
from ..mimo.taps import checked_taps, tap_times
from ..mimo.weights import CombinerFunction, checked_combiner, measured
from ..mimo.whitening import NoiseGauge
from .equalizer import Equalizer
from .realized import block_leads, realized
from .sample_rate import SampleRateEqualizer
from .subcarrier_taps import SubcarrierTaps


class _Csi:
    """What a design is told. Each user's timing has been taken out of its channel.

    Attributes:
        waveform: The `Waveform`. CMT comes as the OQAM waveform that it is a shift of.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.waveform = replace(problem, only=None), problem.wf

    def _bins(self, bins: int) -> int:
        bins = whole("bins", bins, 1, 2**18)
        coefficients(bins * self._problem.antennas * self._problem.users, "the response")
        return bins

    def response(self, bins: int) -> ComplexArray:
        """The channel at the frequencies k/bins: (bins, antennas, users)."""
        problem = self._problem
        return frequency_response(problem.h, self._bins(bins), problem.delays).transpose(2, 0, 1)

    def weights(self, bins: int, combiner: str | CombinerFunction | None = None) -> ComplexArray:
        """The receiver's combiner there, or another: (bins, users, antennas), whitening
        included.
        """
        problem = self._problem
        if combiner is not None:
            problem = replace(problem, combiner=checked_combiner(combiner))
        return problem.combiner_at(self._bins(bins)).weights.transpose(2, 0, 1)

    @cached_property
    def noise_var(self) -> float:
        """The mean power of noise and interference in a complex sample."""
        problem, bins = self._problem, self.waveform.subcarriers
        if problem.whitening is None:
            return problem.noise_var
        gauge, eye = NoiseGauge(problem.whitening, bins, problem.antennas), np.eye(problem.antennas)
        powers = [gauge(eye[None].astype(np.complex64), np.array([k])) for k in range(bins)]
        return problem.noise_var * float(np.mean(powers))


class SubcarrierReceiver:
    """The base of a receiver with a filter bank at each antenna, then taps on each subcarrier.

    A subclass writes `design(self, csi, *, option=default, ...)`. docs/own.md describes `csi`. It
    returns taps (M, users, antennas, taps), or (M, users, antennas) for a single one. Subcarrier m
    is filtered by Σ_t taps[m, :, :, t]·exp(jπf·(t − c)), where f is in subcarriers from its centre
    and c = (taps − 1) // 2.
    """

    design: Callable[..., ArrayLike]


class SampleRateReceiver:
    """The base of a receiver that filters the samples, and then has a filter bank for each user.

    A subclass writes `design(self, csi, *, option=default, ...)`. docs/own.md describes `csi`. It
    returns the frequency response (bins, users, antennas), for a multiple of 8 bins. The impulse
    response should lie within bins/8 samples of lag 0.
    """

    design: Callable[..., ArrayLike]


OwnReceiver = type[SubcarrierReceiver] | type[SampleRateReceiver]


def _designed(
    kind: OwnReceiver, problem: Problem, options: dict[str, object]
) -> tuple[str, ComplexArray]:
    name = f"{kind.__name__}.design()"
    return name, own_array(name, lambda: kind().design(_Csi(problem), **options))


class _OwnTaps(SubcarrierTaps):
    own: ClassVar[OwnReceiver]

    def __init__(self, problem: Problem, **options: object) -> None:
        wf, m = problem.wf, problem.wf.subcarriers
        name, taps = _designed(self.own, problem, options)
        shape = m, problem.users, problem.antennas
        if taps.shape[:3] != shape or taps.ndim > 4:
            raise ValueError(
                f"{name} must return (subcarriers, users, antennas), {shape}, or that with an axis "
                f"of taps after it, not {taps.shape}"
            )
        taps = taps if taps.ndim == 4 else taps[..., None]
        times = tap_times(checked_taps(problem, taps.shape[-1]), wf.hop)
        # As for the built-in receivers, one tap's gain is that at the centre of its subcarrier, and
        # that of several is the mean over the pulse.
        steps = np.arange(-7, 8) if len(times) > 1 else np.zeros(1, int)
        shares, response = pulse_power(wf, steps / 4), _Csi(problem).response(4 * m)
        gain = np.zeros((problem.users, m))
        for step, share in zip(steps, shares / shares.sum(), strict=True):
            weights = taps @ np.exp(2j * np.pi * step / 4 * times / m)
            gain += share * np.einsum("mua,mau->um", weights, np.roll(response, -step, 0)[::4]).real
        scale = np.abs(gain[:, wf.active]).mean(axis=1, keepdims=True)
        scale[scale == 0] = 1
        taps = (taps.transpose(1, 2, 3, 0) / scale[..., None, None]).astype(np.complex64)
        rows = slice(None) if problem.only is None else [problem.only]
        self._use(problem, taps[rows], (gain / scale)[rows], wf.hop)


class _OwnResponse(SampleRateEqualizer):
    own: ClassVar[OwnReceiver]

    def __init__(self, problem: Problem, **options: object) -> None:
        problem = problem.timed()
        name, weights = _designed(self.own, problem, options)
        shape = problem.users, problem.antennas
        if weights.shape[1:] != shape or len(weights) % 8 or not 8 <= len(weights) <= 2**18:
            raise ValueError(
                f"{name} must return (bins, users, antennas), with {shape} last and a multiple of "
                f"8 bins up to 262,144, not {weights.shape}"
            )
        size = len(weights)
        combiner = measured(weights, _Csi(problem).response(size))
        if problem.whitening is not None:
            gauge = NoiseGauge(problem.whitening, size, problem.antennas)
            norm = gauge(combiner.weights.transpose(2, 0, 1).copy(), np.arange(size))
            combiner = combiner._replace(norm=norm.T)
        combiner = realized(problem, combiner, block_leads(size, 3 * size // 4))
        self._use(problem, combiner, combiner.weights, 3 * size // 4, size // 8, size // 8)


def adapted(kind: OwnReceiver) -> type[Equalizer]:
    """An equalizer class whose options are those of the user's `design`."""
    if not isinstance(kind, type) or not issubclass(kind, SubcarrierReceiver | SampleRateReceiver):
        raise ValueError(
            f"a receiver must be a subclass of oqam.SubcarrierReceiver or oqam.SampleRateReceiver, "
            f"not {kind!r:.60}"
        )
    design = getattr(kind, "design", None)
    parameters = list(inspect.signature(design).parameters.values())[1:] if callable(design) else []
    if not parameters or any(option.default is option.empty for option in parameters[1:]):
        raise ValueError(
            f"{kind.__name__} needs a method design(self, csi), with a default for any option"
        )
    base = _OwnTaps if issubclass(kind, SubcarrierReceiver) else _OwnResponse
    signature = inspect.Signature(parameters)
    return type(kind.__name__, (base,), {"own": kind, "__signature__": signature})
