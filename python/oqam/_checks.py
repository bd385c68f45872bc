# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits on sizes, and argument checks whose errors name the broken rule."""

import difflib
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ._types import Array, Option, RealArray

MAX_SUBCARRIERS = 8192
MAX_OVERLAP = 16
MAX_ANTENNAS = 1024
MAX_USERS = 64
MAX_TAPS = 32768
# Complex coefficients that one filter may hold: 512 MiB of them.
MAX_COEFFICIENTS = 2**26
# Entries of a noise covariance, bins × antennas². Its checks hold a few copies of 128 MiB.
MAX_COVARIANCE = 2**23
# Channels that may wait in a stream for the sample at which they begin to hold.
MAX_WAITING = 4096


def whole(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int in [low, high]. GRC and MATLAB hand over 4.0 for 4, so that passes."""
    if type(value) is int and low <= value <= high:  # Far quicker than asking `numbers`.
        return value
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = cast(float, value)
        if low <= number <= high and number == int(number):
            return int(number)
    raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    number = cast(float, value)
    if isinstance(value, numbers.Real) and abs(number) < 1e300 and low <= number <= high:
        return float(value)
    bounds = f" from {low:g}" if math.isfinite(low) else ""
    bounds += f" up to {high:g}" if math.isfinite(high) else ""
    raise ValueError(f"{name} must be a finite number{bounds}, not {value!r}")


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """`value` in lower case, which must be one of `choices`."""
    text = str(value).lower()
    if text in choices:
        return text
    near = difflib.get_close_matches(text, list(choices), 1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    raise ValueError(f"unknown {name} {value!r}{hint}; choose from {', '.join(choices)}")


def options_of(
    name: str, build: Callable[..., object], options: Mapping[str, Option]
) -> dict[str, Option]:
    """`options`, which must all be among the arguments of `build` after its first."""
    known = list(inspect.signature(build).parameters)[1:] if options else []
    if options and not known:
        raise ValueError(f"{name} has no options, but was given {', '.join(options)}")
    return {choice(f"{name} option", key, known): value for key, value in options.items()}


def numeric(name: str, values: ArrayLike, axes: str, finite: bool = False) -> Array:
    """`values` as an array of numbers with the `axes` named, as in "..., antennas, samples"."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    names = axes.split(", ")
    if not (array.ndim >= len(names) - 1 if names[0] == "..." else array.ndim == len(names)):
        raise ValueError(f"{name} must have the shape ({axes}), not {array.shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def each(name: str, values: ArrayLike, count: int, unit: str = "user") -> RealArray:
    """One finite float for each of `count` units, from that many values or from one for all."""
    array = numeric(name, values, "...", finite=True)
    if array.dtype.kind == "c" or array.ndim > 1 or array.size not in (1, count):
        raise ValueError(f"{name} must be one real number, or one for each {unit} ({count})")
    return np.broadcast_to(array.astype(float), (count,)).copy()


def impulse_responses(h: ArrayLike, axes: str = "antennas, users, taps") -> Array:
    """A finite, non-empty channel within the limit on taps."""
    array = numeric("the channel", h, axes)
    if array.size == 0:
        raise ValueError(f"the channel is empty: its shape ({axes}) is {array.shape}")
    whole("the number of channel taps", array.shape[-1], 1, MAX_TAPS)
    coefficients(array.size, "the channel")
    numeric("the channel", array, axes, finite=True)
    return array


def coefficients(count: float, what: str) -> None:
    """Refuses a filter that is too large, before anything is allocated for it."""
    if count > MAX_COEFFICIENTS:
        raise ValueError(
            f"{what} needs {count:.3g} coefficients; the limit is {MAX_COEFFICIENTS:.3g}"
        )
