# SPDX-License-Identifier: GPL-3.0-or-later
"""The trials and the theory lines of the two-stage figures."""

from typing import NamedTuple

import numpy as np

from ... import theory
from ..._checks import MAX_USERS, real, whole
from ..._types import Option, RealArray
from ...uplink.ofdm import ofdm_receive
from ...waveform import Waveform
from ...waveform.mapping import as_qam
from ...waveform.ofdm import ofdm_modulate
from .. import channels
from ..known_channel import Burst
from ..signals import noise, through
from ..study import RATIO, Curve, Settings, Sums

PROFILES = {"eva": "EVA", "etu": "ETU", "ped-a": "Ped A", "ped-b": "Ped B"}


class Scheme(NamedTuple):
    label: str
    method: str
    taps: int | None = None


_SINGLE = Scheme("single tap", "single_tap")
_PDP = [Scheme(f"single tap and PDP, {n} taps", "single_tap_pdp", n) for n in (3, 5)]
_MULTI = [Scheme(f"multi-tap, {n} taps", "multi_tap", n) for n in (3, 5)]
_TWO_STAGE = [Scheme(f"two-stage, {n} taps", "two_stage", n) for n in (3, 5)]
SCHEMES = [_SINGLE, *_PDP, *_MULTI, *_TWO_STAGE]
MSE_SCHEMES = [_SINGLE, _PDP[1], _MULTI[1], _TWO_STAGE[1]]
SINGLE, SHORT, OURS = (scheme.label for scheme in (_SINGLE, *_TWO_STAGE))
BOUND = "prototype's bound (19)"
KNOWN, ESTIMATED, STRONG_PILOTS = "known", "estimated", "estimated, strong pilots"
CEILING = "single tap's ceiling"


def _noise_var(gamma_db: float) -> float:
    return float(10 ** (-real("gamma_db", gamma_db, -100, 200) / 10))


def _names(s: Settings) -> list[str]:
    """Table II: two users on each profile."""
    return [list(PROFILES)[u // 2 % 4] for u in range(whole("users", s["users"], 1, MAX_USERS))]


def _powers(s: Settings, names: list[str]) -> RealArray:
    return theory.tap_powers(names, sample_rate=s["sample_rate"])


def _burst(s: Settings, antennas: int, names: list[str], rng: np.random.Generator) -> Burst:
    rate = s["sample_rate"]
    h = channels.draw(s, rng, antennas, len(names), names, sample_rate=rate, fractional=False)
    return Burst(Waveform(s["subcarriers"]), h, s["half_symbols"], rng, s.get("levels", 2))


def _options(s: Settings, scheme: Scheme) -> dict[str, Option]:
    """A scheme with zero forcing. The PDP equalizer is told the true profiles, if there are any."""
    options: dict[str, Option] = {"method": scheme.method, "combiner": "zf"}
    if scheme.taps:
        options["taps"] = scheme.taps
    if scheme.method == "single_tap_pdp" and not s["channels"]:
        options["profiles"] = _powers(s, _names(s))
    return options


def _by_profile(s: Settings, errors: RealArray) -> dict[str, RealArray]:
    """The mean of (..., users) over the users of each profile."""
    names = np.array(_names(s))
    return {name: errors[..., names == name].mean(-1) for name in PROFILES if name in names}


def taps_trial(s: Settings, taps: list[int], rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for name in PROFILES:
        burst = _burst(s, s["antennas"], [name], rng)
        high = burst.error(method="high_rate").mean()
        for part in 2, 4, 8:
            options = {"method": "two_stage", "decimation": s["subcarriers"] // part}
            errors = np.array([burst.error(taps=count, **options).mean() for count in taps])
            sums[Curve(f"D₁ = M/{part}", name)] = 1, errors
            sums[Curve(f"M/{part} under high rate, {name}", RATIO)] = errors, high
        sums[Curve("high rate", name)] = 1, high
    return sums


def bound_theory(s: Settings, taps: int) -> dict[Curve, float]:
    bound = theory.sir_bound(Waveform(s["subcarriers"]))
    return {Curve(BOUND, name): bound for name in PROFILES}


def criteria_trial(s: Settings, antennas: int, rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for name in PROFILES:
        burst = _burst(s, antennas, [name], rng)
        for gamma in s["gamma_db"]:
            for combiner in "zf", "mmse":
                error = burst.error(_noise_var(gamma), method="two_stage", combiner=combiner)
                sums[Curve(f"{combiner.upper()}, γ = {gamma:g} dB", name)] = 1, error.mean()
    return sums


def criteria_theory(s: Settings, antennas: int) -> dict[Curve, float]:
    wf, lines = Waveform(s["subcarriers"]), {}
    for name in PROFILES:
        for gamma in s["gamma_db"]:
            for label, printed in ("ZF", False), ("as printed", True):
                sinr = theory.two_stage_sinr(
                    wf, _powers(s, [name]), antennas, _noise_var(gamma), printed=printed
                )[0]
                if np.isfinite(sinr):
                    lines[Curve(f"{label}, γ = {gamma:g} dB", name)] = float(sinr)
    return lines


def antennas_trial(s: Settings, antennas: int, rng: np.random.Generator) -> Sums:
    burst = _burst(s, antennas, _names(s), rng)
    sums: Sums = {}
    for scheme in SCHEMES:
        errors = burst.error(_noise_var(s["gamma_db"]), **_options(s, scheme)).mean(-1)
        sums |= {
            Curve(scheme.label, name): (1, error) for name, error in _by_profile(s, errors).items()
        }
    return sums


def _lines(s: Settings, label: str, sinr: RealArray) -> dict[Curve, float]:
    return {
        Curve(label, name): float(1 / error) for name, error in _by_profile(s, 1 / sinr).items()
    }


def _two_stage_line(s: Settings, antennas: int, gamma_db: float) -> dict[Curve, float]:
    wf, powers = Waveform(s["subcarriers"]), _powers(s, _names(s))
    return _lines(s, OURS, theory.two_stage_sinr(wf, powers, antennas, _noise_var(gamma_db)))


def antennas_theory(s: Settings, antennas: int) -> dict[Curve, float]:
    ceiling = theory.single_tap_ceiling(Waveform(s["subcarriers"]), _powers(s, _names(s)))
    return _lines(s, CEILING, ceiling) | _two_stage_line(s, antennas, s["gamma_db"])


def snr_trial(s: Settings, gammas: list[float], rng: np.random.Generator) -> Sums:
    """Zero forcing does not depend on the noise power, so one draw of noise serves every γ."""
    burst = _burst(s, s["antennas"], _names(s), rng)
    sums: Sums = {}
    for scheme in SCHEMES:
        errors = burst.errors([_noise_var(gamma) for gamma in gammas], **_options(s, scheme))
        sums |= {
            Curve(scheme.label, name): (1, error) for name, error in _by_profile(s, errors).items()
        }
    return sums


def snr_theory(s: Settings, gamma_db: float) -> dict[Curve, float]:
    bound = np.full(len(_names(s)), theory.sir_bound(Waveform(s["subcarriers"])))
    return _lines(s, BOUND, bound) | _two_stage_line(s, s["antennas"], gamma_db)


def mse_trial(s: Settings, gamma_db: float, rng: np.random.Generator) -> Sums:
    burst, noise_var = _burst(s, s["antennas"], _names(s), rng), _noise_var(gamma_db)
    wf, h, prefix = burst.wf, burst.h, burst.h.shape[-1] - 1
    estimate = theory.imperfect_channel(wf, h, noise_var, pilots=s["pilots"], seed=rng)
    qam = as_qam(burst.symbols[:, : burst.symbols.shape[1] // 2 * 2])
    y = through(h, ofdm_modulate(wf, qam, prefix))
    y += noise_var**0.5 * noise(rng, y.shape)
    sums: Sums = {}
    # Pilots of the sample power have twice the energy.
    better = theory.imperfect_channel(wf, h, noise_var, pilots=2 * s["pilots"], seed=rng)
    for panel, told in (KNOWN, h), (ESTIMATED, estimate), (STRONG_PILOTS, better):
        for scheme in MSE_SCHEMES:
            error = burst.error(noise_var, told, **_options(s, scheme))
            sums[Curve(scheme.label, panel)] = error.mean(), 1
        got = ofdm_receive(wf, y, told, qam.shape[1], prefix, combiner="zf", delays=0)
        sums[Curve("CP-OFDM", panel)] = np.mean(abs(got - qam) ** 2, dtype=float), 1
    return sums


def mse_theory(s: Settings, gamma_db: float) -> dict[Curve, float]:
    size = s["antennas"], s["users"], _noise_var(gamma_db)
    return {
        Curve("CP-OFDM", panel): 1 / theory.zero_forcing_sinr(*size, pilots=pilots)
        for panel, pilots in (
            (KNOWN, None),
            (ESTIMATED, s["pilots"]),
            (STRONG_PILOTS, 2 * s["pilots"]),
        )
    }
