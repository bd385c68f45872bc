# SPDX-License-Identifier: GPL-3.0-or-later
"""Calls a user's own code, and checks what it gives back."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._types import ComplexArray


def name_of(code: object) -> str:
    """As the user would call it: "rzf()", or "rzf(loading=0.1)" for a partial."""
    if isinstance(code, str):
        return str(code)
    if isinstance(code, partial):
        given = [*map(repr, code.args), *(f"{k}={v!r}" for k, v in code.keywords.items())]
        return f"{name_of(code.func).partition('(')[0]}({', '.join(given)})"
    return f"{getattr(code, '__name__', type(code).__name__)}()"


def own_array(name: str, call: Callable[[], ArrayLike]) -> ComplexArray:
    """What `call` returns, as finite complex64. Whatever goes wrong is a ValueError with `name`."""
    try:
        result = call()
        array = np.asarray(result)
    except Exception as error:
        raise ValueError(f"{name} raised {type(error).__name__}: {error}") from error
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must return an array of numbers, not {result!r:.60}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} returned NaN or infinity")
    # A common factor changes no estimate, and the user's could be beyond single precision.
    peak = np.abs(array).max(initial=0)
    return np.asarray(array / (peak or 1), np.complex64)
