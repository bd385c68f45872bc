# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM precoding, as a baseline."""

import warnings
from dataclasses import replace
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import numeric
from .._types import ComplexArray, RealArray
from ..mimo.weights import CombinerFunction
from ..waveform.ofdm import checked_prefix, ofdm_modulate
from ..waveform.settings import Waveform
from .power import budget, sample_power
from .task import REGULARIZATION, access_points, checked_task


@overload
def ofdm_precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike,
    prefix: int,
    *,
    combiner: str | CombinerFunction = ...,
    regularization: float = ...,
    power_limit: float | None = ...,
    phase_compensation: bool = ...,
    return_gains: Literal[False] = ...,
) -> tuple[ComplexArray, int]: ...
@overload
def ofdm_precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike,
    prefix: int,
    *,
    combiner: str | CombinerFunction = ...,
    regularization: float = ...,
    power_limit: float | None = ...,
    phase_compensation: bool = ...,
    return_gains: Literal[True],
) -> tuple[ComplexArray, int, RealArray]: ...
def ofdm_precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike,
    prefix: int,
    *,
    combiner: str | CombinerFunction = "zf",
    regularization: float = REGULARIZATION,
    power_limit: float | None = None,
    phase_compensation: bool = True,
    return_gains: bool = False,
) -> tuple[ComplexArray, int] | tuple[ComplexArray, int, RealArray]:
    """`precode` for CP-OFDM: one matrix on each subcarrier, and then `ofdm_modulate`.

        X_k[n, m] = W_k(ω)·diag(exp(jω·offsets[k]))·s[n, m] / aps,    ω = 2πm/M

    The prefix must cover the offsets and the channel. A user then hears `ofdm_modulate` of its own
    symbols, but for the prefixes. It is the baseline in
    Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With Asynchronous Reception".

    Args:
        symbols: s, complex, (users, n, M).
        h: Impulse responses (aps, users, antennas, taps).
        offsets: (aps, users), whole samples by which each signal arrives late.

    Returns:
        x, complex64 (aps, antennas, n·(M + prefix)), and the lead, which is always 0.
    """
    prefix, m = checked_prefix(wf, prefix), wf.subcarriers
    s = numeric("symbols", symbols, "users, symbols, subcarriers")
    if s.shape[-1] != m:
        raise ValueError(f"the last axis of symbols must have {m} subcarriers, not {s.shape[-1]}")
    points = access_points(h, offsets, len(s))
    by_bin = np.ascontiguousarray(s.transpose(2, 0, 1), np.complex64)
    x = np.empty((len(points), points[0][0].shape[1], s.shape[1] * (m + prefix)), np.complex64)
    gains: RealArray = np.zeros(len(s))
    needed = 0
    for out, (taps, delays, share) in zip(x, points, strict=True):
        task = checked_task(
            wf, taps, delays, share, 0, combiner, regularization, power_limit, phase_compensation
        )
        weights, through, *_ = replace(task.uplink, delays=-task.offsets).combiner_at(m)
        costs = sample_power(wf) * np.mean(np.abs(weights[..., wf.active]) ** 2, axis=-1)
        factors, own, _ = budget(task, through[:, wf.active].mean(axis=1), costs)
        matrices = np.ascontiguousarray((weights * factors[:, None, None]).T)
        out[:] = ofdm_modulate(wf, (matrices @ by_bin).transpose(1, 2, 0), prefix)
        gains, needed = gains + own, max(needed, task.ends.max())
    if needed > prefix:
        warnings.warn(
            f"offsets and channel delays reach {needed} samples, beyond the prefix of {prefix}; "
            "raise prefix, or use precode",
            stacklevel=2,
        )
    return (x, 0, gains) if return_gains else (x, 0)
