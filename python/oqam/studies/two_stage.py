"""Figures 5 to 11 of Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink
FBMC/OQAM-based Massive MIMO Systems". γ is symbol power over noise power.
"""

from typing import Any

import numpy as np

from .. import theory
from .._checks import MAX_USERS, Array, real, whole
from ..uplink.ofdm import ofdm_receive
from ..waveform import Waveform
from ..waveform.ofdm import ofdm_modulate
from . import channels
from .known_channel import Burst
from .results import Results
from .scenes import as_qam
from .signals import noise, through
from .study import Claim, Curve, Panel, Settings, Study

Sums = dict[Curve, tuple[Any, Any]]

PROFILES = {"eva": "EVA", "etu": "ETU", "ped-a": "Ped A", "ped-b": "Ped B"}
_SHARED = {"subcarriers": 256, "sample_rate": 7.68e6, "half_symbols": 12, **channels.SETTINGS}
_SINGLE, _OURS, _SHORT = "single tap", "two-stage, 5 taps", "two-stage, 3 taps"
_SCHEMES: dict[str, dict[str, Any]] = {
    _SINGLE: {"method": "single_tap"},
    "single tap and PDP, 3 taps": {"method": "single_tap_pdp", "taps": 3},
    "single tap and PDP, 5 taps": {"method": "single_tap_pdp", "taps": 5},
    "multi-tap, 3 taps": {"method": "multi_tap", "taps": 3},
    "multi-tap, 5 taps": {"method": "multi_tap", "taps": 5},
    _SHORT: {"method": "two_stage", "taps": 3},
    _OURS: {"method": "two_stage", "taps": 5},
}
_BASELINES = [label for label in _SCHEMES if label not in (_SHORT, _OURS)]
_BOUND = "prototype's bound (19)"


def _panels(y_label: str) -> dict[str, Panel]:
    return {name: Panel(y_label, title=title) for name, title in PROFILES.items()}


def _noise_var(gamma_db: float) -> float:
    return float(10 ** (-real("gamma_db", gamma_db, -100, 200) / 10))


def _names(s: Settings) -> list[str]:
    """Table II: two users on each profile."""
    return [list(PROFILES)[u // 2 % 4] for u in range(whole("users", s["users"], 1, MAX_USERS))]


def _powers(s: Settings, names: list[str]) -> Array:
    return theory.tap_powers(names, sample_rate=s["sample_rate"])


def _burst(s: Settings, antennas: int, names: list[str], rng: np.random.Generator) -> Burst:
    rate = s["sample_rate"]
    h = channels.draw(s, rng, antennas, len(names), names, sample_rate=rate, fractional=False)
    return Burst(Waveform(s["subcarriers"]), h, s["half_symbols"], rng, s.get("levels", 2))


def _options(s: Settings, label: str) -> dict[str, Any]:
    """A scheme with zero forcing. The PDP equalizer is told the true profiles, if there are any."""
    options = {**_SCHEMES[label], "combiner": "zf"}
    if options["method"] == "single_tap_pdp" and not s["channels"]:
        options["profiles"] = _powers(s, _names(s))
    return options


def _by_profile(s: Settings, errors: Array) -> dict[str, Any]:
    """The mean of (..., users) over the users of each profile."""
    names = np.array(_names(s))
    return {name: errors[..., names == name].mean(-1) for name in PROFILES if name in names}


def _taps_trial(s: Settings, taps: list[int], rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for name in PROFILES:
        burst = _burst(s, s["antennas"], [name], rng)
        for part in 2, 4, 8:
            options = {"method": "two_stage", "decimation": s["subcarriers"] // part}
            errors = [burst.error(taps=count, **options).mean() for count in taps]
            sums[Curve(f"D₁ = M/{part}", name)] = 1, errors
        sums[Curve("high rate", name)] = 1, burst.error(method="high_rate").mean()
    return sums


def _bound_theory(s: Settings, taps: int) -> dict[Curve, float]:
    bound = theory.sir_bound(Waveform(s["subcarriers"]))
    return {Curve(_BOUND, name): bound for name in PROFILES}


def _five_taps_suffice(r: Results) -> tuple[str, bool]:
    def loss(label: str) -> float:
        return max(r.value("high rate", 5, panel=p) - r.value(label, 5, panel=p) for p in PROFILES)

    two, four, eight = (loss(f"D₁ = M/{part}") for part in (2, 4, 8))
    figure = f"at worst {four:.1f} dB below it with M/4, {eight:.1f} with M/8, {two:.1f} with M/2"
    return figure, max(four, eight) < 1.5 and two > 10


def _criteria_trial(s: Settings, antennas: int, rng: np.random.Generator) -> Sums:
    sums: Sums = {}
    for name in PROFILES:
        burst = _burst(s, antennas, [name], rng)
        for gamma in s["gamma_db"]:
            for combiner in "zf", "mmse":
                error = burst.error(_noise_var(gamma), method="two_stage", combiner=combiner)
                sums[Curve(f"{combiner.upper()}, γ = {gamma:g} dB", name)] = 1, error.mean()
    return sums


def _criteria_theory(s: Settings, antennas: int) -> dict[Curve, float]:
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


def _gaps(r: Results, first: str, second: str, as_theory: bool) -> list[float]:
    """How far apart two of figure 6's curves are at each point; infinite where one is missing."""
    values = {(row.panel, row.curve, row.x, row.kind): row.value for row in r.rows}
    kind = "theory" if as_theory else "simulation"
    return [
        abs(value - values.get((panel, curve.replace(first, second), x, kind), np.inf))
        for (panel, curve, x, own), value in values.items()
        if curve.startswith(first) and own == "simulation"
    ]


def _corrected_matches(r: Results) -> tuple[str, bool]:
    r.curve(f"ZF, γ = {r.settings['gamma_db'][0]:g} dB", panel="etu", theory=True)
    gap = max(_gaps(r, "ZF", "ZF", True))
    return f"within {gap:.2f} dB at every point", gap < 0.5


def _printed_matches(r: Results) -> tuple[str, bool]:
    _corrected_matches(r)
    gaps = np.array(_gaps(r, "ZF", "as printed", True))
    lost, worst = np.isinf(gaps).sum(), gaps[np.isfinite(gaps)].max()
    figure = f"up to {worst:.1f} dB off; a negative error power at {lost} of {len(gaps)} points"
    return figure, worst < 0.5 and not lost


def _criteria_agree(r: Results) -> tuple[str, bool]:
    gap = max(_gaps(r, "ZF", "MMSE", False))
    return f"within {gap:.2f} dB", gap < 0.5


def _antennas_trial(s: Settings, antennas: int, rng: np.random.Generator) -> Sums:
    burst = _burst(s, antennas, _names(s), rng)
    sums: Sums = {}
    for label in _SCHEMES:
        errors = burst.error(_noise_var(s["gamma_db"]), **_options(s, label)).mean(-1)
        sums |= {Curve(label, name): (1, error) for name, error in _by_profile(s, errors).items()}
    return sums


def _lines(s: Settings, label: str, sinr: Array) -> dict[Curve, float]:
    return {Curve(label, name): 1 / error for name, error in _by_profile(s, 1 / sinr).items()}


def _two_stage_line(s: Settings, antennas: int, gamma_db: float) -> dict[Curve, float]:
    wf, powers = Waveform(s["subcarriers"]), _powers(s, _names(s))
    return _lines(s, _OURS, theory.two_stage_sinr(wf, powers, antennas, _noise_var(gamma_db)))


def _antennas_theory(s: Settings, antennas: int) -> dict[Curve, float]:
    ceiling = theory.single_tap_ceiling(Waveform(s["subcarriers"]), _powers(s, _names(s)))
    return _lines(s, "single tap's ceiling", ceiling) | _two_stage_line(s, antennas, s["gamma_db"])


def _last(r: Results, label: str, panel: str = "etu", theory: bool = False) -> float:
    return float(r.curve(label, panel=panel, theory=theory)[1][-1])


def _single_tap_saturates(r: Results) -> tuple[str, bool]:
    ours, single = _last(r, _OURS), _last(r, _SINGLE)
    ceiling = _last(r, "single tap's ceiling", theory=True)
    figure = (
        f"ETU, {r.settings['antennas'][-1]} antennas: single tap {single:.1f} dB under a ceiling "
        f"of {ceiling:.1f}; two-stage {ours:.1f}"
    )
    return figure, single < ceiling + 0.3 and ours > ceiling + 3


def _three_taps_win(r: Results) -> tuple[str, bool]:
    best = max(_BASELINES, key=lambda label: _last(r, label))
    lead = _last(r, _SHORT) - _last(r, best)
    return f"ETU, {r.settings['antennas'][-1]} antennas: {lead:.1f} dB above {best}", lead > 0


def _profile_is_no_matter(r: Results) -> tuple[str, bool]:
    spread = np.ptp([_last(r, _OURS, name) for name in PROFILES])
    return f"the four profiles within {spread:.1f} dB", spread < 1


def _snr_trial(s: Settings, gammas: list[float], rng: np.random.Generator) -> Sums:
    """Zero forcing does not depend on the noise power, so one draw of noise serves every γ."""
    burst = _burst(s, s["antennas"], _names(s), rng)
    sums: Sums = {}
    for label in _SCHEMES:
        errors = burst.errors([_noise_var(gamma) for gamma in gammas], **_options(s, label))
        sums |= {Curve(label, name): (1, error) for name, error in _by_profile(s, errors).items()}
    return sums


def _snr_theory(s: Settings, gamma_db: float) -> dict[Curve, float]:
    bound = np.full(len(_names(s)), theory.sir_bound(Waveform(s["subcarriers"])))
    return _lines(s, _BOUND, bound) | _two_stage_line(s, s["antennas"], gamma_db)


def _nears_the_bound(r: Results) -> tuple[str, bool]:
    ours, bound = [_last(r, _OURS, p) for p in PROFILES], _last(r, _BOUND, theory=True)
    figure = f"{min(ours):.1f} to {max(ours):.1f} dB over the profiles; the bound is {bound:.1f}"
    return figure, min(ours) > bound - (2 if r.settings["antennas"] >= 64 else 6)


def _others_stop_far_lower(r: Results) -> tuple[str, bool]:
    ours, best = _last(r, _OURS), max(_last(r, label) for label in _BASELINES)
    return f"ETU: the best of them {best:.1f} dB, two-stage {ours:.1f}", ours > best + 10


_MSE_SCHEMES = [_SINGLE, "single tap and PDP, 5 taps", "multi-tap, 5 taps", _OURS]
_KNOWN, _ESTIMATED = "known", "estimated"


def _mse_trial(s: Settings, gamma_db: float, rng: np.random.Generator) -> Sums:
    burst, noise_var = _burst(s, s["antennas"], _names(s), rng), _noise_var(gamma_db)
    wf, h, prefix = burst.wf, burst.h, burst.h.shape[-1] - 1
    estimate = theory.imperfect_channel(wf, h, noise_var, pilots=s["pilots"], seed=rng)
    qam = as_qam(burst.symbols[:, : burst.symbols.shape[1] // 2 * 2])
    y = through(h, ofdm_modulate(wf, qam, prefix))
    y += noise_var**0.5 * noise(rng, y.shape)
    sums: Sums = {}
    for panel, told in (_KNOWN, h), (_ESTIMATED, estimate):
        for label in _MSE_SCHEMES:
            error = burst.error(noise_var, told, **_options(s, label))
            sums[Curve(label, panel)] = error.mean(), 1
        got = ofdm_receive(wf, y, told, qam.shape[1], prefix, combiner="zf", delays=0)
        sums[Curve("CP-OFDM", panel)] = np.mean(abs(got - qam) ** 2, dtype=float), 1
    return sums


def _mse_theory(s: Settings, gamma_db: float) -> dict[Curve, float]:
    size = s["antennas"], s["users"], _noise_var(gamma_db)
    return {
        Curve("CP-OFDM", panel): 1 / theory.zero_forcing_sinr(*size, pilots=pilots)
        for panel, pilots in ((_KNOWN, None), (_ESTIMATED, s["pilots"]))
    }


def _mse_db(r: Results, label: str, gamma_db: float, panel: str = _KNOWN) -> float:
    return float(10 * np.log10(r.value(label, gamma_db, panel=panel)))


def _as_good_as_ofdm(r: Results) -> tuple[str, bool]:
    ours = _mse_db(r, _OURS, 40)
    loss = ours - _mse_db(r, "CP-OFDM", 40)
    lead = min(_mse_db(r, label, 40) for label in _MSE_SCHEMES[:-1]) - ours
    figure = f"at γ = 40 dB, {loss:.1f} dB from CP-OFDM and {lead:.1f} dB ahead of the next scheme"
    return figure, loss < 2 and lead > 3


def _estimation_costs(r: Results) -> tuple[str, bool]:
    loss = _mse_db(r, _OURS, 10, _ESTIMATED) - _mse_db(r, _OURS, 10)
    return f"{loss:.1f} dB at γ = 10 dB", abs(loss - 1.8) < 0.5


def _against_snr(figure: int, antennas: int, trials: int) -> Study:
    return Study(
        name=f"two-stage-{figure}",
        title=f"SINR against SNR, {antennas} antennas",
        axis="gamma_db",
        x_label="γ, dB",
        panels=_panels("SINR, dB"),
        settings={
            "gamma_db": [0, 10, 20, 30, 40, 50, 60, 70],
            "antennas": antennas,
            "users": 8,
            "trials": trials,
            **_SHARED,
        },
        quick={"trials": trials // 10},
        tiny={"trials": 3, "gamma_db": [10, 70]},
        trial=_snr_trial,
        theory=_snr_theory,
        together=True,
        claims=[
            Claim("With 5 taps, two-stage approaches the SIR bound as γ grows", _nears_the_bound),
            Claim("The other schemes stop far lower", _others_stop_far_lower),
        ],
    )


def _mse(figure: int, antennas: int, trials: int) -> Study:
    return Study(
        name=f"two-stage-{figure}",
        title=f"Mean squared error of 16-QAM, {antennas} antennas",
        axis="gamma_db",
        x_label="γ, dB",
        panels={
            _KNOWN: Panel("MSE", "log", "Known channel"),
            _ESTIMATED: Panel("MSE", "log", "Estimated as in (21)"),
        },
        settings={
            "gamma_db": [0, 10, 20, 30, 40, 50],
            "antennas": antennas,
            "users": 8,
            "pilots": 8,
            "levels": 4,
            "trials": trials,
            **_SHARED,
            "half_symbols": 96,
        },
        quick={"trials": 3, "half_symbols": 24},
        tiny={"trials": 2, "half_symbols": 8, "gamma_db": [10, 40]},
        trial=_mse_trial,
        theory=_mse_theory,
        claims=[
            Claim("Two-stage beats the other schemes and nearly equals CP-OFDM", _as_good_as_ofdm),
            Claim("An estimated channel costs about 1.8 dB", _estimation_costs, reproduced=False),
        ],
    )


STUDIES = [
    Study(
        name="two-stage-5",
        title="SIR against the number of low-rate taps, one user",
        axis="taps",
        x_label="Low-rate taps",
        panels=_panels("SIR, dB"),
        settings={"taps": list(range(1, 10)), "antennas": 16, "trials": 40, **_SHARED},
        quick={"trials": 10},
        tiny={"trials": 4, "taps": [3, 5]},
        trial=_taps_trial,
        theory=_bound_theory,
        together=True,
        claims=[
            Claim(
                "With 5 taps, D₁ = M/4 and M/8 reach the high-rate SIR, and M/2 does not",
                _five_taps_suffice,
            )
        ],
    ),
    Study(
        name="two-stage-6",
        title="SINR of the two-stage equalizer against (17), one user",
        axis="antennas",
        x_label="Antennas",
        log_x=True,
        panels=_panels("SINR, dB"),
        settings={"antennas": [8, 16, 32, 64, 128], "gamma_db": [10, 30], "trials": 80, **_SHARED},
        quick={"trials": 20, "antennas": [16, 32, 64]},
        tiny={"trials": 8, "antennas": [64], "gamma_db": [30]},
        trial=_criteria_trial,
        theory=_criteria_theory,
        claims=[
            Claim("(17) matches the simulation, with our appendices", _corrected_matches),
            Claim("(17) matches the simulation, as printed", _printed_matches, reproduced=False),
            Claim("ZF and MMSE perform alike", _criteria_agree),
        ],
    ),
    Study(
        name="two-stage-7",
        title="SINR against the number of antennas, 8 users",
        axis="antennas",
        x_label="Antennas",
        log_x=True,
        panels=_panels("SINR, dB"),
        settings={
            "antennas": [16, 32, 64, 128, 256, 512, 1024],
            "gamma_db": 10,
            "users": 8,
            "trials": 3,
            **_SHARED,
        },
        quick={"trials": 2, "antennas": [16, 64, 256]},
        tiny={"trials": 1, "antennas": [256]},
        trial=_antennas_trial,
        theory=_antennas_theory,
        claims=[
            Claim("A single tap saturates; two-stage keeps growing", _single_tap_saturates),
            Claim("Two-stage with 3 taps beats the other schemes with 5", _three_taps_win),
            Claim("The channel model hardly affects two-stage", _profile_is_no_matter),
        ],
    ),
    _against_snr(8, 16, 150),
    _against_snr(9, 64, 50),
    _mse(10, 16, 30),
    _mse(11, 64, 10),
]
