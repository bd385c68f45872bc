# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures 5 to 11 of Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink
FBMC/OQAM-based Massive MIMO Systems". γ is symbol power over noise power.
"""

from .. import channels
from ..study import PAIRED, Panel, Study
from . import claims, trials
from .trials import ESTIMATED, KNOWN, PROFILES, STRONG_PILOTS

_SHARED = {"subcarriers": 256, "sample_rate": 7.68e6, "half_symbols": 12, **channels.SETTINGS}


def _panels(y_label: str) -> dict[str, Panel]:
    return {name: Panel(y_label, title=title) for name, title in PROFILES.items()}


def _against_snr(figure: int, antennas: int, draws: int) -> Study:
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
            "trials": draws,
            **_SHARED,
        },
        quick={"trials": draws // 10},
        tiny={"trials": 3, "gamma_db": [10, 70]},
        trial=trials.snr_trial,
        theory=trials.snr_theory,
        together=True,
        claims=[claims.nears_the_bound, claims.others_stop_lower],
    )


def _mse(figure: int, antennas: int, draws: int) -> Study:
    return Study(
        name=f"two-stage-{figure}",
        title=f"Mean squared error of 16-QAM, {antennas} antennas",
        axis="gamma_db",
        x_label="γ, dB",
        panels={
            KNOWN: Panel("MSE", "log", "Known channel"),
            ESTIMATED: Panel("MSE", "log", "Estimated: pilots of symbol power"),
            STRONG_PILOTS: Panel("MSE", "log", "Estimated: pilots of sample power"),
        },
        settings={
            "gamma_db": [0, 10, 20, 30, 40, 50],
            "antennas": antennas,
            "users": 8,
            "pilots": 8,
            "levels": 4,
            "trials": draws,
            **_SHARED,
            "half_symbols": 96,
        },
        quick={"trials": 3, "half_symbols": 24},
        tiny={"trials": 2, "half_symbols": 8, "gamma_db": [10, 40]},
        trial=trials.mse_trial,
        theory=trials.mse_theory,
        claims=[claims.lowest_mse, claims.as_good_as_ofdm, claims.estimation_costs],
    )


STUDIES = [
    Study(
        name="two-stage-5",
        title="SIR against the number of low-rate taps, one user",
        axis="taps",
        x_label="Low-rate taps",
        panels=_panels("SIR, dB") | PAIRED,
        settings={"taps": list(range(1, 10)), "antennas": 16, "trials": 100, **_SHARED},
        quick={"trials": 10},
        tiny={"trials": 4, "taps": [5, 9]},
        trial=trials.taps_trial,
        theory=trials.bound_theory,
        together=True,
        claims=[claims.five_taps_saturate, claims.low_rate_loses_nothing],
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
        trial=trials.criteria_trial,
        theory=trials.criteria_theory,
        claims=[claims.printed_matches, claims.criteria_agree, claims.corrected_matches],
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
            "trials": 32,
            **_SHARED,
        },
        quick={"trials": 2, "antennas": [16, 64, 256]},
        tiny={"trials": 1, "antennas": [256]},
        trial=trials.antennas_trial,
        theory=trials.antennas_theory,
        claims=[claims.single_tap_saturates, claims.three_taps_win, claims.profile_is_no_matter],
    ),
    _against_snr(8, 16, 150),
    _against_snr(9, 64, 50),
    _mse(10, 16, 30),
    _mse(11, 64, 10),
]
