# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures 2 to 4 of Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive
MIMO": CMT on SUI-4 channels at 2.8 MS/s.
"""

import numpy as np

from .. import theory
from .._checks import numeric, real
from .._types import Option, RealArray
from ..mimo.weights import SAMPLE_POWER
from ..waveform import Waveform
from . import channels
from .judging import Estimate, all_of, exceeds, points, pooled, widest
from .known_channel import Burst
from .results import Results
from .study import Curve, Finding, Panel, Settings, Study, Sums, claim

_FS = "frequency_spreading"
_WIDTHS = 8, 16, 32
_SHARED = {"profile": "sui-4", "sample_rate": 2.8e6, "half_symbols": 200, **channels.SETTINGS}


def _centres(subcarriers: int) -> list[float]:
    return [(m + 0.5) / subcarriers for m in range(subcarriers)]


def _at(values: RealArray, frequencies: list[float]) -> RealArray:
    """From each subcarrier to the frequencies that it covers: m/M to (m + 1)/M in CMT."""
    shares = numeric("frequency", frequencies, "points", finite=True)
    return np.asarray(values[np.floor(shares * len(values)).astype(int) % len(values)])


def _burst(s: Settings, subcarriers: int, antennas: int, rng: np.random.Generator) -> Burst:
    rate, users = s["sample_rate"], s["users"]
    h = channels.draw(s, rng, antennas, users, s["profile"], sample_rate=rate, fractional=False)
    return Burst(Waveform(subcarriers, cmt=True), h, s["half_symbols"], rng)


def _widths_trial(s: Settings, frequencies: list[float], rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for m in _WIDTHS:
        for antennas in s["antennas"]:
            error = _burst(s, m, antennas, rng).error(method=_FS).mean(axis=0)
            sums[Curve(f"{antennas} antennas", str(m))] = 1, _at(error, frequencies)
    return sums


def _widths_theory(s: Settings, frequency: float) -> dict[Curve, float]:
    return {Curve("prototype's bound", str(m)): theory.sir_bound(Waveform(m)) for m in _WIDTHS}


def _mean(r: Results, label: str, panel: str = "") -> Estimate:
    """In dB, with the error power averaged over the band."""
    return pooled(points(r, label, panel).values())


@claim("More antennas raise the SIR, even at 350 kHz spacing", "IV, Fig. 2", "“significant”")
def _antennas_help(r: Results) -> Finding:
    few, many = min(r.settings["antennas"]), max(r.settings["antennas"])
    gain = _mean(r, f"{many} antennas", "8") - _mean(r, f"{few} antennas", "8")
    return f"by {gain} dB from {few} to {many} antennas", exceeds(gain)


def _structures_trial(s: Settings, frequencies: list[float], rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for antennas in s["antennas"]:
        burst = _burst(s, s["subcarriers"], antennas, rng)
        for label, method in ("spreading", _FS), ("single tap", "single_tap"):
            error = burst.error(method=method).mean(axis=0)
            sums[Curve(f"{label}, {antennas} antennas")] = 1, _at(error, frequencies)
    return sums


@claim("Spreading has a higher SIR than a single tap", "IV, Fig. 3", "by “higher than 30 dB”")
def _gains_30_db(r: Results) -> Finding:
    gains = {
        n: _mean(r, f"spreading, {n} antennas") - _mean(r, f"single tap, {n} antennas")
        for n in r.settings["antennas"]
    }
    figure = ", ".join(f"{gain} dB with {n}" for n, gain in gains.items()) + " antennas"
    return figure, all_of(exceeds(gain, 30) for gain in gains.values())


def _users_trial(s: Settings, frequencies: list[float], rng: np.random.Generator) -> Sums:
    noise_var = SAMPLE_POWER / 10 ** (real("snr_db", s["snr_db"], -100, 200) / 10)
    sums: Sums = {}
    for antennas in s["antennas"]:
        burst, label = _burst(s, s["subcarriers"], antennas, rng), f"{antennas} antennas"
        error = burst.error(noise_var, method=_FS)
        sinr = theory.spreading_sinr(burst.wf, burst.h, noise_var, printed=True)
        sums[Curve(label)] = 1, _at(error.mean(axis=0), frequencies)
        sums[Curve(label, theory=True)] = 1, _at(np.mean(1 / sinr, axis=0), frequencies)
    return sums


@claim("The SINR of (7) matches the simulation", "IV, Fig. 4", "“match perfectly”")
def _theory_matches(r: Results) -> Finding:
    labels = [f"{n} antennas" for n in r.settings["antennas"]]
    gap, holds = widest(
        sinr - points(r, label, theory=True)[x]
        for label in labels
        for x, sinr in points(r, label).items()
    )
    return f"largest gap on a subcarrier {gap:.2f} dB", holds


_AXIS: dict[str, Option] = {
    "axis": "frequency",
    "x_label": "Normalized frequency",
    "together": True,
}

STUDIES = [
    Study(
        name="spreading-2",
        title="SIR of frequency spreading on wide subcarriers, one user",
        panels={str(m): Panel("SIR, dB", title=f"{m} subcarriers") for m in _WIDTHS},
        settings={
            "frequency": _centres(32),
            "antennas": [4, 16, 64, 128],
            "users": 1,
            "trials": 150,
            **_SHARED,
        },
        quick={"trials": 20},
        tiny={"trials": 6, "antennas": [4, 64]},
        trial=_widths_trial,
        theory=_widths_theory,
        claims=[_antennas_help],
        **_AXIS,
    ),
    Study(
        name="spreading-3",
        title="Frequency spreading against a single tap, one user",
        panels={"": Panel("SIR, dB")},
        settings={
            "frequency": _centres(16),
            "antennas": [16, 64, 128],
            "subcarriers": 16,
            "users": 1,
            "trials": 150,
            **_SHARED,
        },
        quick={"trials": 20},
        tiny={"trials": 6, "antennas": [64]},
        trial=_structures_trial,
        claims=[_gains_30_db],
        **_AXIS,
    ),
    Study(
        name="spreading-4",
        title="SINR of MMSE frequency spreading against (7), six users",
        panels={"": Panel("SINR, dB")},
        settings={
            "frequency": _centres(16),
            "antennas": [64, 128],
            "subcarriers": 16,
            "users": 6,
            "snr_db": -1,
            "trials": 150,
            **_SHARED,
        },
        quick={"trials": 20},
        tiny={"trials": 10},
        trial=_users_trial,
        claims=[_theory_matches],
        **_AXIS,
    ),
]
