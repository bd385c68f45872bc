# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' own sweeps, in which any setting may be the axis or tell the curves apart."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import choice
from .._types import Option
from . import channels, scenes
from .settings import plain
from .study import Curve, Panel, Point, Settings, Study, Sums

_MEASURES = {
    "sinr": Panel("SINR (dB)"),
    "bit_errors": Panel("Uncoded bit error rate", "errors"),
    "packet_errors": Panel("Packet error rate", "errors"),
}
_COMMON = "title", "axis", "curves", "measure", "trials", "errors"
_LABELS = {
    "snr_db": "SNR (dB)",
    "delay_spread": "Delay spread (s)",
    "doppler": "Greatest Doppler shift (Hz)",
    "max_delay": "Delay of the last user (samples)",
    "max_frequency_offset": "Greatest frequency offset (subcarriers)",
    "radius": "Radius (m)",
    "sample_rate": "Sample rate (samples/s)",
    "aps": "Access points",
}


class Sweep(NamedTuple):
    title: str
    scene: Callable[[Settings, np.random.Generator], Sums]
    settings: Settings
    measures: tuple[str, ...]  # the first is the default
    snr_db: list[int]  # the default axis


SWEEPS = {
    "receivers": Sweep(
        "Uplink receivers with a known channel",
        scenes.uplink,
        scenes.UPLINK,
        ("sinr", "bit_errors"),
        [0, 10, 20, 30, 40],
    ),
    "precoders": Sweep(
        "Downlink precoders with a known channel",
        scenes.downlink,
        scenes.DOWNLINK,
        ("sinr", "bit_errors"),
        [0, 10, 20, 30, 40],
    ),
    "link": Sweep(
        "The packet link with estimated channels",
        scenes.link,
        scenes.LINK,
        ("packet_errors",),
        [-12, -10, -8, -6, -4],
    ),
}


def trial(name: str, settings: Settings, x: Point, rng: np.random.Generator) -> Sums:
    key = settings["curves"]
    label = str(settings[key or "method"])
    if key and (not isinstance(settings[key], str) or key == "rate"):
        label = f"{key} = {label}"
    sums = SWEEPS[name].scene({**settings, settings["axis"]: x}, rng)
    return {Curve(label, measure): sums[measure] for measure in settings["measure"]}


def _listed(value: Option) -> list[Option]:
    return value if isinstance(value, list) else [value]


def sweep(name: str, given: Settings, recorded: bool = False) -> Study:
    """The study whose shape `given` asks for. Its values are still to be laid over it.

    A `recorded` run must open even if its receiver was the user's own, and is not registered now.
    """
    kind = SWEEPS[name]
    given = {key.lower(): plain(key, value) for key, value in given.items()}
    methods = _listed(given.get("method", []))
    known = {**kind.settings, **scenes.own_options(name, methods)}
    if absent := recorded and not scenes.has_methods(name, methods):
        known |= {key: None for key in given if key not in (*known, *_COMMON, *channels.SETTINGS)}
    defaults = {**known, **channels.SETTINGS}
    axis = choice("axis", given.get("axis", "snr_db"), known)
    curves = given.get("curves", "method" if axis != "method" else "")
    curves = curves and choice("setting for the curves", curves, known)
    if axis == curves:
        raise ValueError(f"{axis} cannot be both the axis and the curves")
    measures = _listed(given.get("measure", kind.measures[0]))
    measures = [choice("measure", measure, kind.measures) for measure in measures]

    if axis == "snr_db":
        defaults[axis] = kind.snr_db
    elif axis not in given:
        raise ValueError(f"the axis is {axis}, so list its values: {axis} = [...]")
    for key in filter(None, (axis, curves)):
        defaults[key] = _listed(defaults[key])
    if isinstance(given.get("profile"), list):  # One for each user, unless it is swept.
        defaults["profile"] = _listed(defaults["profile"])
    if not absent:
        scenes.check_options(name, {key: _listed(value) for key, value in given.items()})

    points = _listed(given.get(axis, defaults[axis]))
    numeric = all(isinstance(x, int | float) and x > 0 for x in points) and len(points) > 2
    ratios = np.diff(np.log(np.array(points, float))) if numeric else None
    return Study(
        name=name,
        title=kind.title,
        axis=axis,
        curves=curves or None,
        x_label=_LABELS.get(axis, axis.replace("_", " ").capitalize()),
        log_x=ratios is not None and bool(np.allclose(ratios, ratios[0], rtol=0.01)),
        panels={measure: _MEASURES[measure] for measure in measures},
        settings={
            "axis": axis,
            "curves": curves,
            "measure": measures,
            "trials": 40,
            "errors": 100,
            **defaults,
        },
        quick={"trials": 4},
        trial=partial(trial, name),
    )
