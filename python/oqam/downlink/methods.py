# SPDX-License-Identifier: GPL-3.0-or-later
"""The precoders by name, and the function that runs one at every access point."""

from functools import partial
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._checks import choice, options_of
from .._types import ComplexArray, Option, RealArray
from ..mimo.weights import CombinerFunction
from ..waveform.banks import real_symbols
from ..waveform.settings import Waveform
from .fast_convolution import FastConvolution
from .multi_tap import MultiTap
from .multiple_interpolation import MultipleInterpolation
from .precoder import Method, Precoder
from .single_tap import SingleTap
from .task import REGULARIZATION, access_points, checked_task

METHODS: dict[str, type[Method]] = {
    "fast_convolution": FastConvolution,
    "multiple_interpolation": MultipleInterpolation,
    "multi_tap": MultiTap,
    "single_tap": SingleTap,
}


def design(
    method: str,
    wf: Waveform,
    h: ArrayLike,
    offsets: ArrayLike = 0,
    *,
    gain: ArrayLike = 1.0,
    lead: int | None = None,
    combiner: str | CombinerFunction = "zf",
    regularization: float = REGULARIZATION,
    power_limit: float | None = None,
    phase_compensation: bool = True,
    **options: Option,
) -> Precoder:
    """A streaming precoder for one access point, from h (users, antennas, taps).

    `gain` is what each user is to get of its symbols. The rest is as in `precode`.
    """
    kind = METHODS[choice("precoder", method, METHODS)]
    options = options_of(method, kind, options)
    task = checked_task(
        wf, h, offsets, gain, lead, combiner, regularization, power_limit, phase_compensation
    )
    return Precoder(task, partial(kind, **options))


@overload
def precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike = ...,
    method: str = ...,
    *,
    combiner: str | CombinerFunction = ...,
    regularization: float = ...,
    power_limit: float | None = ...,
    phase_compensation: bool = ...,
    lead: int | None = ...,
    return_gains: Literal[False] = ...,
    **options: Option,
) -> tuple[ComplexArray, int]: ...
@overload
def precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike = ...,
    method: str = ...,
    *,
    combiner: str | CombinerFunction = ...,
    regularization: float = ...,
    power_limit: float | None = ...,
    phase_compensation: bool = ...,
    lead: int | None = ...,
    return_gains: Literal[True],
    **options: Option,
) -> tuple[ComplexArray, int, RealArray]: ...
def precode(
    wf: Waveform,
    symbols: ArrayLike,
    h: ArrayLike,
    offsets: ArrayLike = 0,
    method: str = "fast_convolution",
    *,
    combiner: str | CombinerFunction = "zf",
    regularization: float = REGULARIZATION,
    power_limit: float | None = None,
    phase_compensation: bool = True,
    lead: int | None = None,
    return_gains: bool = False,
    **options: Option,
) -> tuple[ComplexArray, int] | tuple[ComplexArray, int, RealArray]:
    """What each access point sends, so that every user hears its own symbols alone.

    User u hears Σ_k h[k, u] ∗ x_k[l − offsets[k, u]], drops `lead` samples and calls `analyze`.
    Each access point uses only its own channels, and gives an equal part of each symbol.

        X_k(ω) = W_k(ω)·diag(exp(jω·offsets[k]))·S(ω) / aps,    W_k = H_kᴴ(H_k·H_kᴴ)⁻¹ for ZF

    S is the spectrum of `synthesize(wf, symbols)`, and H_k(ω) is (users, antennas). The scheme is
    that of Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With
    Asynchronous Reception".

    Args:
        symbols: Real, (users, n, M).
        h: Impulse responses (aps, users, antennas, taps).
        offsets: (aps, users), whole samples by which each signal arrives late.
        method: The precoder; docs/precoders.md lists them and their `options`.
        combiner: "zf", "mrc", "rzf", or a function, as in docs/own.md.
        regularization: For "rzf", relative to the energy of each user's own channel.
        power_limit: The most mean sample power at an access point, summed over its antennas,
            for symbols of unit power. Users' gains are cut to keep it.
        phase_compensation: False ignores the offsets.
        lead: The room, in samples, to send early in. By default 2M.
        return_gains: Also return what each user gets of its symbols, (users,). It is 1 unless
            the limit cuts it.

    Returns:
        x, complex64 (aps, antennas, lead + wf.length(n) + lead), and lead.
    """
    a = real_symbols(wf, symbols, "users")
    points = access_points(h, offsets, len(a))
    x, gains = None, np.zeros(len(a))
    for index, (taps, delays, share) in enumerate(points):
        precoder = design(
            method,
            wf,
            taps,
            delays,
            gain=share,
            lead=lead,
            combiner=combiner,
            regularization=regularization,
            power_limit=power_limit,
            phase_compensation=phase_compensation,
            **options,
        )
        if x is None:
            x = np.empty((len(points), taps.shape[1], precoder.length(a.shape[1])), np.complex64)
        precoder.run(a, x[index])
        gains += precoder.gains
    assert x is not None
    return (x, precoder.lead, gains) if return_gains else (x, precoder.lead)
