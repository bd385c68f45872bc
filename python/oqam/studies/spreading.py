"""Figures 2 to 4 of Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive
MIMO": CMT on SUI-4 channels at 2.8 MS/s.
"""

from typing import Any

import numpy as np

from .. import theory
from .._checks import Array, numeric, real
from ..mimo.weights import SAMPLE_POWER
from ..waveform import Waveform
from . import channels
from .known_channel import Burst
from .results import Results
from .study import Claim, Curve, Panel, Settings, Study, Sums

_FS = "frequency_spreading"
_WIDTHS = 8, 16, 32
_SHARED = {"profile": "sui-4", "sample_rate": 2.8e6, "half_symbols": 200, **channels.SETTINGS}


def _centres(subcarriers: int) -> list[float]:
    return [(m + 0.5) / subcarriers for m in range(subcarriers)]


def _at(values: Array, frequencies: list[float]) -> Array:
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


def _mean(r: Results, label: str, panel: str = "", theory: bool = False) -> float:
    """In dB, with the error power averaged over the band."""
    values = r.curve(label, panel=panel, theory=theory)[1]
    return float(-10 * np.log10(np.mean(10 ** (-values / 10))))


def _antennas_help(r: Results) -> tuple[str, bool]:
    few, many = min(r.settings["antennas"]), max(r.settings["antennas"])
    low, high = ([_mean(r, f"{n} antennas", str(m)) for m in _WIDTHS] for n in (few, many))
    steps = ", ".join(f"{a:.1f} to {b:.1f}" for a, b in zip(low, high, strict=True))
    figure = f"from {few} to {many} antennas, with 8, 16 and 32 subcarriers: {steps} dB"
    return figure, high[0] > max(low[0] + 5, 30)


def _structures_trial(s: Settings, frequencies: list[float], rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for antennas in s["antennas"]:
        burst = _burst(s, s["subcarriers"], antennas, rng)
        for label, method in ("spreading", _FS), ("single tap", "single_tap"):
            error = burst.error(method=method).mean(axis=0)
            sums[Curve(f"{label}, {antennas} antennas")] = 1, _at(error, frequencies)
    return sums


def _gains_30_db(r: Results) -> tuple[str, bool]:
    gains = {
        n: _mean(r, f"spreading, {n} antennas") - _mean(r, f"single tap, {n} antennas")
        for n in r.settings["antennas"]
    }
    figure = ", ".join(f"{gain:.1f} dB with {n}" for n, gain in gains.items()) + " antennas"
    return figure, gains[max(gains)] > 30


def _users_trial(s: Settings, frequencies: list[float], rng: np.random.Generator) -> Sums:
    noise_var, sums = SAMPLE_POWER / 10 ** (real("snr_db", s["snr_db"], -100, 200) / 10), {}
    for antennas in s["antennas"]:
        burst, label = _burst(s, s["subcarriers"], antennas, rng), f"{antennas} antennas"
        error = burst.error(noise_var, method=_FS)
        sinr = theory.spreading_sinr(burst.wf, burst.h, noise_var, printed=True)
        sums[Curve(label)] = 1, _at(error.mean(axis=0), frequencies)
        sums[Curve(label, theory=True)] = 1, _at(np.mean(1 / sinr, axis=0), frequencies)
    return dict(sums)


def _theory_matches(r: Results) -> tuple[str, bool]:
    labels = [f"{n} antennas" for n in r.settings["antennas"]]
    gap = max(abs(r.curve(c)[1] - r.curve(c, theory=True)[1]).max() for c in labels)
    levels = ", ".join(f"{_mean(r, label):.1f} dB with {label}" for label in labels)
    return f"within {gap:.2f} dB on every subcarrier; {levels}", gap < 0.5


_AXIS: dict[str, Any] = {"axis": "frequency", "x_label": "Normalized frequency", "together": True}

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
        claims=[Claim("More antennas raise the SIR, even at 350 kHz spacing", _antennas_help)],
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
        claims=[Claim("Spreading gains more than 30 dB over a single tap", _gains_30_db)],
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
        claims=[Claim("(7) matches the simulation", _theory_matches)],
        **_AXIS,
    ),
]
