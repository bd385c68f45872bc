# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a user's settings against a study's own."""

import math
import os

import numpy as np

from .._checks import choice, whole
from .._types import Option
from .own_code import Named, named_combiner
from .study import Settings, Study

MAX_TRIALS = 10**9
MAX_POINTS = 4096
MAX_CURVES = 24


def plain(key: str, value: object, depth: int = 0) -> Option:
    """`value` in the types that JSON gives back, so that a stored run compares equal."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range) and depth < 3:
        whole(f"the length of {key}", len(value), 0, MAX_POINTS)
        return [plain(key, item, depth + 1) for item in value]
    if key == "combiner" and callable(value) and not isinstance(value, Named):
        return named_combiner(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, dict):
        raise ValueError(
            f"{key} is a table, but a study's settings are plain keys with no [heading]"
        )
    if not isinstance(value, str | int | float | None) or value != value:
        raise ValueError(f"{key} must be a number, a name, true or false, or a list: not {value!r}")
    return value


def _kind(value: object) -> str:
    if isinstance(value, bool):
        return "true or false"
    return "a number" if isinstance(value, int | float) else "text in quotes"


def like(key: str, value: object, default: object) -> object:
    """`value`, which must be of the default's kind. One value stands for a list of one."""
    if isinstance(default, list):
        items = value if isinstance(value, list) else [value]
        if default and not items:
            raise ValueError(f"{key} is an empty list")
        # A list may mix kinds.
        return [
            like(key, item, next((d for d in default if _kind(d) == _kind(item)), default[0]))
            if default
            else item
            for item in items
        ]
    if default is None:
        return value
    if isinstance(value, list):
        raise ValueError(f"{key} takes one value here, not a list: it is neither axis nor curves")
    if value is None or _kind(value) != _kind(default):
        raise ValueError(f"{key} must be {_kind(default)}, not {value!r}")
    if isinstance(default, int) and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def overridden(defaults: Settings, given: Settings) -> dict[str, Option]:
    settings = {key: plain(key, value) for key, value in defaults.items()}
    for name, value in given.items():
        key = choice("setting", name, defaults)
        settings[key] = like(key, plain(key, value), plain(key, defaults[key]))
    return settings


def check_sweep(study: Study, settings: dict[str, Option]) -> None:
    """The rules that every study shares."""
    settings["trials"] = whole("trials", settings["trials"], 1, MAX_TRIALS)
    whole("errors", settings.get("errors", 0), 0, 10**15)
    axes = list(dict.fromkeys(map(study.axis_of, study.panels)))
    # Beside a common axis, a panel of its own may be left out.
    own = [f"{axis}_curves" for axis in study.own_axes]
    curves = [study.curves or "", *(k for k in own if settings[k] or not study.has_common_axis)]
    for key, most in (dict.fromkeys(axes, MAX_POINTS) | dict.fromkeys(curves, MAX_CURVES)).items():
        if key:
            values = settings[key]
            whole(f"the number of values of {key}", len(values), 1, most)
            if any(isinstance(v, list) or v is None for v in values):
                raise ValueError(f"{key} is swept, so it must be a plain list of numbers or names")
            if len(set(values)) < len(values):
                raise ValueError(f"{key} lists a value twice")
    for axis in axes:
        if any(isinstance(x, float) and math.isinf(x) for x in settings[axis]):
            raise ValueError(f"{axis} is the axis, so its values must be finite")
