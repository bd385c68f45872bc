# SPDX-License-Identifier: GPL-3.0-or-later
"""The trials and the theory lines of the precoding figures."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..._checks import whole
from ..._types import Array, ComplexArray, IntArray, Option, RealArray
from ...channel.delays import delayed
from ...channel.geometry import Geometry
from ...downlink.methods import precode
from ...downlink.ofdm import ofdm_precode
from ...theory.precoding import downlink_rate, ofdm_downlink_rate
from ...theory.profiles import tap_powers
from ...uplink.ofdm import ofdm_receive
from ...waveform.banks import analyze
from ...waveform.mapping import as_qam, demap, staggered
from ...waveform.settings import Waveform
from .. import channels
from ..signals import bit_errors, noise_at, random_symbols, through
from ..study import EXCESS, Curve, Settings, Sums

PROPOSED, CONVENTIONAL, OFDM = "multiple interpolation", "conventional multi-tap", "OFDM"
PRINTED = "(13) and (14) as printed"
POWERS_ADDED = "(13) on the drawn channels"
LOSSES = {"three-slope": "three-slope path loss", "equal": "equal gains"}
# Half-symbols at each end that lack neighbours, and so some interference.
_EDGE = 4
_Rate = TypeVar("_Rate")


@dataclass(frozen=True)
class _Cell:
    """One realization of the positions and the fading."""

    wf: Waveform
    h: ComplexArray  # (aps, users, antennas, taps)
    offsets: IntArray
    gains: RealArray
    profile: RealArray

    def heard(self, x: ComplexArray) -> ComplexArray:
        """What the users hear of each access point, (aps, users, samples)."""
        return np.array(
            [
                through(delayed(h.astype(np.complex64), late[:, None]), own)[:, : x.shape[-1]]
                for h, late, own in zip(self.h, self.offsets, x, strict=True)
            ]
        )

    def fbmc(self, a: RealArray, **options: Option) -> RealArray:
        """Each access point's part of the users' estimates."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "offsets and channel delays")
            x, lead = precode(self.wf, a, self.h, self.offsets, "multiple_interpolation", **options)
        return analyze(self.wf, self.heard(x)[..., lead:], a.shape[1])

    def ofdm(self, a: RealArray, prefix: int, combiner: str) -> RealArray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "offsets and channel delays")
            x, _ = ofdm_precode(self.wf, as_qam(a), self.h, self.offsets, prefix, combiner=combiner)
        # Users do not equalize: each takes its own samples as they are.
        plain = np.eye(len(a))[..., None]
        return staggered(ofdm_receive(self.wf, self.heard(x).sum(0), plain, None, prefix, delays=0))

    def closed_form(
        self, function: Callable[..., _Rate], noise_var: ArrayLike, **options: Option
    ) -> _Rate:
        scene = self.wf, self.profile, self.offsets, self.h.shape[2]
        return function(*scene, noise_var, gains=self.gains, **options)


def _cells(s: Settings, spacing_khz: float, rng: Generator) -> Iterator[tuple[str, _Cell]]:
    """The same realization with the paper's path loss, and without."""
    wf, aps, users = Waveform(s["subcarriers"]), s["access_points"], s["users"]
    rate = spacing_khz * 1e3 * wf.subcarriers
    places = Geometry.random(aps, users, s["radius"], shadowing_db=s["shadowing_db"], seed=rng)
    total = aps * s["antennas"]
    h = channels.draw(s, rng, total, users, s["profile"], sample_rate=rate, fractional=False)
    h = h.reshape(aps, -1, users, h.shape[-1]).swapaxes(1, 2)
    profile = tap_powers(s["profile"], sample_rate=rate)
    if s["channels"]:
        # It only chooses OFDM's prefix.
        profile = np.mean(np.abs(h) ** 2, axis=(0, 2))
    loss = 10 ** ((places.gains_db - places.gains_db.max()) / 10)
    for name, gains in zip(LOSSES, (loss, np.ones_like(loss)), strict=True):
        faded = h * np.sqrt(gains)[..., None, None]
        yield name, _Cell(wf, faded, places.offsets(rate), gains, profile)


class _Precoder(NamedTuple):
    label: str
    options: dict[str, int]
    as_printed: bool  # whether the paper's own formula is drawn for it too


def _precoders(s: Settings) -> list[_Precoder]:
    return [
        _Precoder(PROPOSED, {"interpolation": s["interpolation"], "taps": s["taps"]}, True),
        _Precoder(CONVENTIONAL, {"interpolation": 1, "taps": s["taps"]}, False),
    ]


def _symbols(s: Settings, cell: _Cell, rng: Generator, modulation: str = "qpsk") -> RealArray:
    rows = whole("half_symbols", s["half_symbols"], 2, 10**4) + 2 * _EDGE
    return random_symbols(cell.wf, rng, s["users"], rows, modulation)


def _measured_rate(got: RealArray, a: RealArray, noise_var: ArrayLike) -> RealArray:
    """The mean of log2(1 + SINR), from each subcarrier's own gain and interference.

    If `got` has a part for each access point, their powers are added, as in (13).
    """
    products = (
        (got * a)[..., _EDGE:-_EDGE, :]
        .astype(float)
        .reshape(-1, len(a), a.shape[1] - 2 * _EDGE, a.shape[2])
    )
    rest = products.var(axis=2, ddof=1).sum(axis=0).ravel() + np.asarray(noise_var)[..., None] / 2
    wanted = np.sum(products.mean(axis=2) ** 2, axis=0).ravel()
    return np.asarray(np.log2(1 + wanted / rest).mean(axis=-1))


def _rates(
    s: Settings, cell: _Cell, a: RealArray, combiner: str, snrs_db: list[float], panel: str
) -> dict[Curve, RealArray]:
    # In the paper every access point gives the whole symbol, not its share of it.
    noises = 10 ** (-np.array(snrs_db, float) / 10) / len(cell.h) ** 2
    rates = {}
    for label, options, as_printed in _precoders(s):
        got = cell.fbmc(a, combiner=combiner, **options)
        rates[Curve(label, panel)] = _measured_rate(got.sum(0), a, noises)
        if as_printed:
            powers_added = _measured_rate(got, a, noises)
        forms = {label: "physical"} | ({PRINTED: "paper"} if as_printed else {})
        for name, form in forms.items() if not s["channels"] else ():
            line = cell.closed_form(downlink_rate, noises, combiner=combiner, form=form, **options)
            rates[Curve(name, panel, True)] = line.mean(axis=-1)

    best = [cell.closed_form(ofdm_downlink_rate, noise, combiner=combiner) for noise in noises]
    heard = {prefix: cell.ofdm(a, prefix, combiner) for prefix in {pair[1] for pair in best}}
    rates[Curve(OFDM, panel)] = np.array(
        [
            _measured_rate(heard[prefix], a, noise) / (1 + prefix / cell.wf.subcarriers)
            for noise, (_, prefix) in zip(noises, best, strict=True)
        ]
    )
    if not s["channels"]:
        rates[Curve(OFDM, panel, True)] = np.array([line.mean() for line, _ in best])

    ours = rates[Curve(PROPOSED, panel)]
    gaps = {f"{PROPOSED} less {c}": ours - rates[Curve(c, panel)] for c in (CONVENTIONAL, OFDM)}
    if not s["channels"]:
        printed = rates[Curve(PRINTED, panel, True)]
        gaps[f"{PROPOSED} less its theory"] = ours - rates[Curve(PROPOSED, panel, True)]
        gaps[f"{PROPOSED} less {PRINTED}"] = ours - printed
        gaps[f"{POWERS_ADDED} less {PRINTED}"] = powers_added - printed
    return rates | {Curve(f"{name}, {panel}", EXCESS): gap for name, gap in gaps.items()}


def snr_trial(s: Settings, snrs_db: list[float], rng: Generator) -> Sums:
    rates: dict[Curve, Array] = {}
    for loss, cell in _cells(s, s["spacing_khz"], rng):
        a = _symbols(s, cell, rng)
        for combiner in "zf", "mrc":
            rates |= _rates(s, cell, a, combiner, snrs_db, f"{combiner}, {loss}")
    return {curve: (values, np.ones(len(values))) for curve, values in rates.items()}


def spacing_trial(s: Settings, spacing_khz: float, rng: Generator) -> Sums:
    rates: dict[Curve, Array] = {}
    for loss, cell in _cells(s, spacing_khz, rng):
        rates |= _rates(s, cell, _symbols(s, cell, rng), "zf", [s["snr_db"]], f"zf, {loss}")
    return {curve: (values[0], 1) for curve, values in rates.items()}


def errors_trial(s: Settings, levels: list[float], rng: Generator) -> Sums:
    sums: Sums = {}
    for loss, cell in _cells(s, s["spacing_khz"], rng):
        for modulation in s["modulations"]:
            wf, a = cell.wf, _symbols(s, cell, rng, modulation)
            noises = [noise_at(level, modulation) for level in levels]
            prefixes = [cell.closed_form(ofdm_downlink_rate, noise)[1] for noise in noises]
            heard = {prefix: cell.ofdm(a, prefix, "zf") for prefix in set(prefixes)}
            points = {OFDM: [(heard[prefix], prefix / wf.subcarriers) for prefix in prefixes]}
            for label, options, _ in _precoders(s):
                points[label] = [(cell.fbmc(a, **options).sum(0), 0.0)] * len(levels)
            bits = demap(wf, a[:, _EDGE:-_EDGE], modulation)
            # Both demodulators pass half of a sample's noise to each real estimate.
            white = rng.standard_normal(a.shape, np.float32) * 0.5**0.5
            for label in PROPOSED, CONVENTIONAL, OFDM:
                errors = []
                for level, (clean, overhead) in zip(levels, points[label], strict=True):
                    got = clean + white * noise_at(level, modulation, overhead) ** 0.5
                    errors.append(bit_errors(wf, got[:, _EDGE:-_EDGE], bits, modulation))
                counts = np.array(errors), np.full(len(levels), bits.size)
                sums[Curve(f"{label}, {modulation}", loss)] = counts
            ours, total = sums[Curve(f"{PROPOSED}, {modulation}", loss)]
            for label in CONVENTIONAL, OFDM:
                excess = sums[Curve(f"{label}, {modulation}", loss)][0] - ours
                sums[Curve(f"{label} less {PROPOSED}, {modulation}, {loss}", EXCESS)] = (
                    excess,
                    total,
                )
    return sums
