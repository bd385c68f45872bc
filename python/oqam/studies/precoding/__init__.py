# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures 2 to 4 of Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With
Asynchronous Reception"."""

from .. import channels
from ..study import PAIRED, Panel, Study
from . import claims, trials
from .trials import LOSSES

_COMMON = {
    "subcarriers": 256,
    "access_points": 8,
    "antennas": 16,
    "users": 4,
    "radius": 1000.0,
    "shadowing_db": 8.0,
    "profile": "eva",
    "interpolation": 2,
    "taps": 3,
    "half_symbols": 48,
    **channels.SETTINGS,
}
_NOTE = "OFDM has the prefix that gives each set of positions its greatest rate."


def _rate_panels(*combiners: str) -> dict[str, Panel]:
    return {
        f"{combiner}, {loss}": Panel("Rate (bit/s/Hz)", "linear", f"{combiner.upper()}, {words}")
        for combiner in combiners
        for loss, words in LOSSES.items()
    } | PAIRED


STUDIES = [
    Study(
        name="precoding-2",
        title="Cell-free downlink: rate against SNR",
        axis="snr_db",
        x_label="SNR ρ (dB)",
        panels=_rate_panels("zf", "mrc"),
        settings=_COMMON | {"snr_db": [-20, -10, 0, 10, 20], "spacing_khz": 30.0, "trials": 30},
        quick={"trials": 3},
        tiny={"snr_db": [0, 20], "half_symbols": 12, "trials": 1},
        trial=trials.snr_trial,
        together=True,
        claims=[
            claims.printed_matches,
            claims.beats_conventional,
            claims.beats_ofdm,
            claims.corrected_matches,
        ],
        note=_NOTE,
    ),
    Study(
        name="precoding-3",
        title="Cell-free downlink: rate against subcarrier spacing",
        axis="spacing_khz",
        x_label="Subcarrier spacing (kHz)",
        panels=_rate_panels("zf"),
        settings=_COMMON | {"spacing_khz": [15, 30, 60, 120], "snr_db": 10.0, "trials": 30},
        quick={"spacing_khz": [15, 60, 120], "trials": 3},
        tiny={"spacing_khz": [15, 120], "half_symbols": 12, "trials": 1},
        trial=trials.spacing_trial,
        claims=[claims.holds_its_rate],
        note=_NOTE,
    ),
    Study(
        name="precoding-4",
        title="Cell-free downlink: bit errors with zero forcing",
        axis="eb_n0_db",
        x_label="Eb/N0 at a user (dB)",
        panels={
            loss: Panel("Bit error rate", "errors", LOSSES[loss].capitalize()) for loss in LOSSES
        }
        | PAIRED,
        settings=_COMMON
        | {
            "eb_n0_db": [2, 6, 10, 14, 18, 22, 26],
            "modulations": ["16qam", "64qam"],
            "spacing_khz": 30.0,
            "half_symbols": 24,
            "trials": 150,
        },
        quick={"trials": 3},
        tiny={"eb_n0_db": [10], "modulations": ["64qam"], "trials": 2},
        trial=trials.errors_trial,
        together=True,
        claims=[claims.fewest_errors],
        note=_NOTE,
    ),
]
