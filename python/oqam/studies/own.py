# SPDX-License-Identifier: GPL-3.0-or-later
"""Our own studies: spectrum and peaks beside OFDM, and what receivers cost."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import welch

from .._checks import coefficients, whole
from .._types import ComplexArray, RealArray
from ..channel import Channel
from ..link.frame.settings import guarded_waveform
from ..uplink.methods import BUILT_IN, receive
from ..waveform import Waveform, map_bits, synthesize
from ..waveform.mapping import as_qam, bits_per_level
from ..waveform.ofdm import ofdm_modulate
from . import channels
from .results import Results
from .study import Claim, Curve, Panel, Settings, Study, Sums

_OFDM = "CP-OFDM"
_NAMES = {"phydyas": "PHYDYAS", "npr1": "NPR1", "hermite": "Hermite"}
_SIGNAL = {
    "subcarriers": 256,
    "used": 192,
    "prefix": 18,
    "modulation": "qpsk",
    "prototypes": ["phydyas", "hermite", "npr1"],
    "symbols": 200,
}
# Bins to a subcarrier in the estimate of a spectrum.
_RESOLUTION = 32


def _waveforms(s: Settings, oversampling: int = 1) -> Iterator[tuple[str, Waveform]]:
    for name in s["prototypes"]:
        wf = guarded_waveform(s["subcarriers"] * oversampling, name, used=s["used"])
        yield f"OQAM, {_NAMES[wf.prototype]}", wf


def _signals(
    s: Settings, rng: np.random.Generator, oversampling: int = 1
) -> Iterator[tuple[str, ComplexArray]]:
    """The same random bits in each waveform, without the ramps at either end."""
    rows = whole("symbols", s["symbols"], 1, 2**16)
    for index, (label, wf) in enumerate(_waveforms(s, oversampling)):
        if not index:
            coefficients(rows * wf.subcarriers, "a trial's signal")
            count = 2 * (rows + 8) * len(wf.active) * bits_per_level(s["modulation"])
            a = map_bits(wf, rng.integers(0, 2, count), s["modulation"])
            yield _OFDM, ofdm_modulate(wf, as_qam(a)[:rows], s["prefix"] * oversampling)
        yield label, synthesize(wf, a)[4 * wf.subcarriers :][: rows * wf.subcarriers]


def _frequency(s: Settings, distance: ArrayLike) -> RealArray:
    """In subcarriers from the carrier, for a distance above the last one in use."""
    frequency = s["used"] // 2 + np.asarray(distance, float)
    if np.any(abs(frequency) > s["subcarriers"] / 2):
        raise ValueError("a distance lies beyond half the sample rate: lower it, or lower used")
    return frequency


def _spectrum(s: Settings, distances: list[float], rng: np.random.Generator) -> Sums:
    whole("symbols", s["symbols"], _RESOLUTION, 2**16)
    size = _RESOLUTION * s["subcarriers"]
    bins = np.rint(_frequency(s, distances) * _RESOLUTION).astype(int)
    # The window's own leakage must stay under what is measured. The density in band is 2.
    options = {"window": ("kaiser", 14), "nperseg": size, "detrend": False}
    return {
        label: (welch(x.astype(complex), return_onesided=False, **options)[1][bins], 2)
        for label, x in _signals(s, rng)
    }


def _spectrum_theory(s: Settings, distance: float) -> dict[str, float]:
    """S(f) = Σ_m |P(f − m)|² / (M·Σp²) for the pulse p, as the estimate's window smooths it."""
    m = s["subcarriers"]
    shapes = {_OFDM: np.ones(m + s["prefix"])}
    for label, wf in _waveforms(s):
        shapes[label] = wf.taps
    size = _RESOLUTION * m
    window = np.kaiser(size + 1, 14)[:-1]
    leakage = abs(np.fft.fft(window, 2 * size)) ** 2
    taper = np.fft.ifft(leakage).real / np.sum(window**2)
    centre = np.rint(_frequency(s, distance) * _RESOLUTION).astype(int)
    bins = 2 * (centre - _RESOLUTION * wf.active) % (2 * size)
    densities = {}
    for label, pulse in shapes.items():
        correlation = np.fft.ifft(abs(np.fft.fft(pulse, 2 * size)) ** 2)
        density = np.fft.fft(correlation * taper).real / (m * np.sum(pulse**2))
        densities[label] = density[bins].sum()
    return densities


def _leakage(results: Results) -> tuple[str, bool]:
    ours, ofdm = (results.value(label, 2) for label in ("OQAM, PHYDYAS", _OFDM))
    return f"{ours:.0f} dB, against {ofdm:.0f} dB".replace("-", "−"), ours < ofdm - 40


def _papr(s: Settings, thresholds: list[float], rng: np.random.Generator) -> Sums:
    factor = whole("oversampling", s["oversampling"], 1, 16)
    m = s["subcarriers"] * factor
    counts: Sums = {}
    for label, x in _signals(s, rng, factor):
        # OFDM's prefix only repeats samples, so each waveform is judged over M of them.
        powers = abs(x.reshape(s["symbols"], -1)[:, -m:]) ** 2
        peaks = 10 * np.log10(powers.max(axis=1) / (2 * s["used"] / m))
        counts[label] = np.sum(peaks[:, None] > thresholds, axis=0), len(peaks)
    return counts


def _papr_theory(s: Settings, threshold: float) -> dict[str, float]:
    """P(PAPR > γ) = 1 − exp(−N·√(πγ/3)·exp(−γ)), from Rice's rate of level crossings."""
    level = 10 ** (threshold / 10)
    crossings = s["used"] * np.sqrt(np.pi * level / 3) * np.exp(-level)
    return {"Gaussian signal": -np.expm1(-crossings)}


def _same_peaks(results: Results) -> tuple[str, bool]:
    ours, ofdm = (results.crossing(label, 0.01) for label in ("OQAM, PHYDYAS", _OFDM))
    return f"1 % of symbols pass {ours:.1f} dB; in OFDM, {ofdm:.1f} dB", abs(ours - ofdm) < 0.3


def _cost(s: Settings, antennas: int, rng: np.random.Generator) -> Sums:
    wf, users = Waveform(s["subcarriers"]), s["users"]
    profiles = [s["profiles"][user % len(s["profiles"])] for user in range(users)]
    h = channels.draw(s, rng, antennas, users, profiles, fractional=False)
    channel = Channel(antennas, users, h, snr_db=s["snr_db"], signal_power=2, seed=rng)
    rows = 2 * whole("symbols", s["symbols"], 1, 4096)
    coefficients(antennas * wf.length(rows), "a trial's signal")
    a = rng.choice([-1.0, 1.0], (users, rows, wf.subcarriers))
    y = np.hstack([channel.process(synthesize(wf, a)), channel.flush()])
    sums: Sums = {}
    for method in s["methods"]:
        run = partial(receive, wf, y, h, rows, method, channel.noise_var)
        sums[Curve(method, "sinr")] = 1, np.mean((run() - a) ** 2)
        # The second run finds the FFT plans made. Processor time ignores other programs' turns.
        start = time.thread_time()
        run()
        sums[Curve(method, "cost")] = 1e6 * (time.thread_time() - start), rows * wf.hop
    return sums


def _best_receiver(results: Results) -> tuple[str, bool]:
    sinr = {m: results.curve(m, panel="sinr")[1][0] for m in results.settings["methods"]}
    ours, plain = sinr["fast_convolution"], sinr["single_tap"]
    figure = f"{ours:.1f} dB; the best has {max(sinr.values()):.1f} dB, single tap {plain:.1f} dB"
    return figure, ours > max(sinr.values()) - 0.2


STUDIES = [
    Study(
        name="spectrum",
        title="Spectrum at the edge of the band, beside CP-OFDM",
        axis="distance",
        x_label="Distance above the last subcarrier in use (subcarriers)",
        panels={"": Panel("Power density over that in band (dB)")},
        settings={**_SIGNAL, "distance": [n / 4 for n in range(-8, 49)], "trials": 200},
        quick={"trials": 20},
        tiny={"trials": 4, "distance": [-2.0, 0.5, 2.0, 6.5]},
        trial=_spectrum,
        theory=_spectrum_theory,
        together=True,
        claims=[Claim("Two subcarriers out, PHYDYAS leaks 40 dB less than OFDM", _leakage)],
    ),
    Study(
        name="papr",
        title="Peak-to-average power ratio, beside CP-OFDM",
        axis="threshold_db",
        x_label="Threshold (dB)",
        panels={"": Panel("Share of symbols whose peak is higher", "errors", limits=(1e-5, 1.5))},
        settings={
            **_SIGNAL,
            "threshold_db": [n / 2 for n in range(12, 26)],
            "oversampling": 4,
            "trials": 1000,
        },
        quick={"trials": 100},
        tiny={"trials": 20},
        trial=_papr,
        theory=_papr_theory,
        together=True,
        claims=[Claim("OQAM with PHYDYAS has the peaks of OFDM, within 0.3 dB", _same_peaks)],
    ),
    Study(
        name="receiver-cost",
        title="Every receiver's SINR against its measured cost",
        axis="antennas",
        x_label="Processor time for each sample period, design included (µs)",
        panels={"sinr": Panel("SINR (dB)"), "cost": Panel("Processor time a sample (µs)", "log")},
        against="cost",
        log_x=True,
        settings={
            "antennas": [16, 32, 64],
            "methods": list(BUILT_IN),
            "users": 8,
            "profiles": ["eva", "etu", "ped-a", "ped-b"],
            "subcarriers": 256,
            "snr_db": 33,
            "symbols": 140,
            "trials": 6,
            **channels.SETTINGS,
        },
        quick={"trials": 3, "antennas": [16, 32], "symbols": 70},
        tiny={"trials": 2, "antennas": [16], "symbols": 8},
        trial=_cost,
        claims=[Claim("No receiver beats fast convolution by 0.2 dB", _best_receiver)],
        note="Each curve rises with the number of antennas. Times differ from run to run and "
        "between machines: measure with one worker on a quiet one.",
    ),
]
