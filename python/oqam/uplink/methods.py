# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers by name, and the function that runs one on a whole signal."""

import re
from collections.abc import Mapping
from typing import Literal, overload

from numpy.typing import ArrayLike

from .._checks import choice, numeric, options_of
from .._types import ComplexArray, Option, RealArray
from ..mimo.problem import Problem, checked_problem
from ..mimo.weights import CombinerFunction
from ..waveform.banks import half_symbols_in
from ..waveform.settings import Waveform
from .cmt import for_either_waveform
from .equalizer import Equalizer, run
from .fast_convolution import FastConvolution
from .frequency_spreading import FrequencySpreading
from .high_rate import HighRate
from .multi_tap import MultiTap
from .overlap_save import OverlapSave
from .overlap_save_block import OverlapSaveBlock
from .own import OwnReceiver, adapted
from .per_user import PerUser
from .single_tap import SingleTap
from .single_tap_pdp import SingleTapPdp
from .two_stage import TwoStage

METHODS: dict[str, type[Equalizer]] = {
    "fast_convolution": FastConvolution,
    "two_stage": TwoStage,
    "single_tap": SingleTap,
    "single_tap_pdp": SingleTapPdp,
    "multi_tap": MultiTap,
    "high_rate": HighRate,
    "frequency_spreading": FrequencySpreading,
    "overlap_save": OverlapSave,
    "overlap_save_block": OverlapSaveBlock,
}
BUILT_IN = tuple(METHODS)


def register_receiver(name: str, cls: OwnReceiver) -> None:
    """Makes `method=name` run a subclass of `SubcarrierReceiver` or `SampleRateReceiver`.

    It then works in `receive`, the blocks, the link and studies. Registering a name again replaces
    its class, but the built-in methods stay. docs/own.md has an example.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise ValueError(f"a receiver's name is up to 64 letters, digits and _, not {name!r:.80}")
    if name.lower() in (*BUILT_IN, "ofdm"):
        raise ValueError(f"{name} is a built-in receiver; choose another name")
    METHODS[name.lower()] = adapted(cls)


def own_receiver(name: str) -> OwnReceiver | None:
    """The class that a user registered under a name."""
    return getattr(METHODS.get(name), "own", None)


def checked_options(method: str, options: Mapping[str, Option]) -> dict[str, Option]:
    """`options`, if the method exists and has them all."""
    return options_of(method, METHODS[choice("receiver", method, METHODS)], options)


def design(method: str, problem: Problem, **options: Option) -> Equalizer:
    """A streaming receiver for a problem."""
    kind = METHODS[choice("receiver", method, METHODS)]
    options = checked_options(method, options)

    def build(task: Problem) -> Equalizer:
        return kind(task, **options)

    def aligned(plain: Problem) -> Equalizer:
        if kind.aligns or (plain.delays is None and not plain.offsets.any()):
            return build(plain)
        return PerUser(plain, build)

    return for_either_waveform(problem, aligned)


@overload
def receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None = ...,
    method: str = ...,
    noise_var: ArrayLike = ...,
    *,
    combiner: str | CombinerFunction = ...,
    delays: ArrayLike | None = ...,
    frequency_offsets: ArrayLike = ...,
    return_variance: Literal[False] = ...,
    **options: Option,
) -> RealArray: ...
@overload
def receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None = ...,
    method: str = ...,
    noise_var: ArrayLike = ...,
    *,
    combiner: str | CombinerFunction = ...,
    delays: ArrayLike | None = ...,
    frequency_offsets: ArrayLike = ...,
    return_variance: Literal[True],
    **options: Option,
) -> tuple[RealArray, RealArray]: ...
def receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None = None,
    method: str = "fast_convolution",
    noise_var: ArrayLike = 0.0,
    *,
    combiner: str | CombinerFunction = "mmse",
    delays: ArrayLike | None = None,
    frequency_offsets: ArrayLike = 0.0,
    return_variance: bool = False,
    **options: Option,
) -> RealArray | tuple[RealArray, RealArray]:
    """Estimates every user's symbols from y = Σ_u h_u ∗ x_u + noise, given the channel.

        â = analyze(W ∗ y),    W(f) = (HᴴH + σ²/2·I)⁻¹Hᴴ for MMSE, scaled to a gain of 1

    H(f) is the channel's response, (antennas, users), and σ² is `noise_var`. The methods differ in
    how they carry out that filter, and come from three papers:

    - Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
      MIMO Systems"
    - Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive MIMO"
    - Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems"

    Args:
        y: Samples (antennas, samples). They count as zero after their end.
        h: Impulse responses (antennas, users, taps), each user's delay included.
        n: Half-symbols to return. By default all that are whole.
        method: The receiver; docs/receivers.md lists them and their `options`.
        noise_var: Noise power in a complex sample, for symbols of unit power. Or the covariance R
            of noise and interference: (antennas, antennas), or (bins, antennas, antennas) with
            the bins in FFT order over the sample rate and their mean the covariance of a sample.
            The combiner then works on the whitened channel, and MMSE is interference rejection
            combining, W = (HᴴR⁻¹H + I/2)⁻¹HᴴR⁻¹.
        combiner: "mmse", which is ZF when `noise_var` is 0; "zf"; "mrc"; or a function, as in
            docs/own.md.
        delays: For each user, the tap of h that its symbol timing follows.
        frequency_offsets: Each user's offset in subcarriers, applied before its channel.
        return_variance: Also return the error power of the estimates, (users, M).

    Returns:
        Unbiased estimates, float32 (users, n, M).
    """
    problem = checked_problem(wf, h, noise_var, combiner, delays, frequency_offsets)
    samples: ComplexArray = numeric("y", y, "antennas, samples")
    if len(samples) != problem.antennas:
        raise ValueError(f"y has {len(samples)} antennas, but the channel has {problem.antennas}")
    n = half_symbols_in(wf, samples.shape[1], n)
    equalizer = design(method, problem, **options)
    symbols = run(equalizer, problem, samples, n)
    return (symbols, equalizer.variance) if return_variance else symbols
