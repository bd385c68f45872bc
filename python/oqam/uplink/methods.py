"""The receivers by name, and the function that runs one on a whole signal."""

import inspect
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Array, choice, numeric
from ..waveform.banks import half_symbols_in
from ..waveform.settings import Waveform
from .equalizer import Equalizer, Problem, checked_problem, run
from .fast_convolution import FastConvolution

METHODS: dict[str, Callable[..., Equalizer]] = {
    "fast_convolution": FastConvolution,
}


def design(method: str, problem: Problem, **options: Any) -> Equalizer:
    """A streaming receiver for a problem."""
    build = METHODS[choice("receiver", method, METHODS)]
    if options:
        known = list(inspect.signature(build).parameters)[1:]
        options = {choice(f"{method} option", key, known): options[key] for key in options}
    return build(problem, **options)


def receive(
    wf: Waveform,
    y: ArrayLike,
    h: ArrayLike,
    n: int | None = None,
    method: str = "fast_convolution",
    noise_var: float = 0.0,
    *,
    combiner: str = "mmse",
    delays: ArrayLike | None = None,
    frequency_offsets: ArrayLike = 0.0,
    return_variance: bool = False,
    **options: Any,
) -> Any:
    """Estimates every user's symbols from y = Σ_u h_u ∗ x_u + noise, given the channel.

    Args:
        y: Samples (antennas, samples). They count as zero after their end.
        h: Impulse responses (antennas, users, taps), each user's delay included.
        n: Half-symbols to return. By default all that are whole.
        method: The receiver; docs/receivers.md lists them and their `options`.
        noise_var: Noise power in a complex sample, for symbols of unit power.
        combiner: "mmse", which is ZF when `noise_var` is 0; "zf"; or "mrc".
        delays: For each user, the tap of h that its symbol timing follows.
        frequency_offsets: Each user's offset in subcarriers, applied before its channel.
        return_variance: Also return the error power of the estimates, (users, M).

    Returns:
        Unbiased estimates, float32 (users, n, M).
    """
    problem = checked_problem(wf, h, noise_var, combiner, delays, frequency_offsets)
    samples: Array = numeric("y", y, "antennas, samples")
    if len(samples) != problem.antennas:
        raise ValueError(f"y has {len(samples)} antennas, but the channel has {problem.antennas}")
    n = half_symbols_in(wf, samples.shape[1], n)
    equalizer = design(method, problem, **options)
    symbols = run(equalizer, problem, samples, n)
    return (symbols, equalizer.variance) if return_variance else symbols
