# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures 2 to 7 of Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems"."""

from .. import channels
from ..study import PAIRED, Panel, Study
from . import claims, trials

_COMMON = {
    "subcarriers": 512,
    "active": 300,
    "sample_rate": 7.68e6,
    "prefix": 36,
    "antennas": 64,
    "users": 4,
    "upsampling": 4,
    "filter_taps": 7,
    "block_symbols": 7,
    "half_symbols": 14,
    "profile": "tdl-c",
    "delay_spread": 300e-9,
    "correlation": 0.5,
    **channels.SETTINGS,
}
_NOTE = "The paper's channels were QuaDRiGa's. The default here is a TR 38.901 TDL profile."
_BER = "Bit error rate"
_EB_N0 = "Eb/N0 at one antenna (dB)"
_BANDS = {key: value for key, value in _COMMON.items() if key != "users"} | {
    "active": 100,
    "half_symbols": 56,
    "modulation": "16qam",
    "neighbours_db": 30.0,
}
_BAND_PANELS = {
    "strong": Panel(_BER, "errors", "Stronger neighbours"),
    "equal": Panel(_BER, "errors", "Neighbours that send as much power as the user"),
    **PAIRED,
}

STUDIES = [
    Study(
        name="overlap-save-2",
        title="Overlap-save: SIR against timing offset",
        axis="offsets_percent",
        x_label="Timing offset (% of a symbol)",
        panels={"": Panel("SIR (dB)", limits=(0, 65))},
        settings=_COMMON
        | {
            "offsets_percent": [-50, -44, -30, -20, -12, -8, -4, 0, 4, 8, 12, 20, 30, 44, 50],
            "trials": 8,
        },
        quick={"trials": 3},
        tiny={"offsets_percent": [0, 12, 44], "antennas": 16, "trials": 2},
        trial=trials.timing_trial,
        together=True,
        theory=trials.timing_theory,
        claims=[
            claims.unmoved,
            claims.seven_taps,
            claims.table_level,
            claims.block_plateau,
            claims.block_example,
            claims.ofdm_needs_timing,
        ],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-3",
        title="Overlap-save: bit errors of unsynchronised users",
        axis="eb_n0_db",
        x_label=_EB_N0,
        panels={
            "few": Panel(_BER, "errors", "Base array"),
            "many": Panel(_BER, "errors", "Four times the antennas"),
            **PAIRED,
        },
        settings=_COMMON
        | {
            "eb_n0_db": list(range(-20, 3, 2)),
            "modulation": "16qam",
            "profile": "tdl-a",
            "delay_spread": 37e-9,
            "latest": 256,
            "trials": 10,
        },
        quick={"trials": 4},
        tiny={"eb_n0_db": [-14, 10], "antennas": 16, "trials": 2},
        trial=trials.asynchronous_trial,
        together=True,
        claims=[claims.asynchrony_is_free, claims.ofdm_floor],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-4",
        title="Overlap-save: SIR against frequency offset",
        axis="offsets",
        x_label="Frequency offset (subcarriers)",
        panels={"": Panel("SIR (dB)")},
        settings=_COMMON
        | {"offsets": [0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2], "trials": 8},
        quick={"trials": 3},
        tiny={"offsets": [0.05, 0.1], "antennas": 16, "trials": 2},
        trial=trials.frequency_trial,
        theory=trials.frequency_theory,
        claims=[claims.cfo_beside_ofdm, claims.cfo_beside_block],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-5",
        title="Overlap-save: SINR against antennas, and its saturation",
        axis="antennas",
        x_label="Antennas",
        panels={
            "exponential": Panel("SINR (dB)", title="Exponential profile"),
            "profile": Panel("SINR (dB)", title="TDL or file"),
            "exponential, no noise": Panel("SIR (dB)", title="Exponential profile, no noise"),
            "profile, no noise": Panel("SIR (dB)", title="TDL or file, no noise"),
            **PAIRED,
        },
        settings=_COMMON
        | {
            "antennas": [8, 16, 32, 64, 128, 256],
            "snr_db": 10.0,
            "exponential_taps": 40,
            "exponential_decay": 0.1,
            "trials": 4,
        },
        quick={"antennas": [8, 32, 128], "trials": 3},
        tiny={"antennas": [32], "trials": 2},
        trial=trials.antennas_trial,
        theory=trials.saturation_theory,
        log_x=True,
        claims=[claims.saturation_gain, claims.saturation_falls, claims.upsampling_matters],
        note=f"Lines are the levels for infinitely many antennas. {_NOTE}",
    ),
    Study(
        name="overlap-save-6",
        title="Overlap-save: bit errors between two unsynchronised bands",
        axis="eb_n0_db",
        x_label=_EB_N0,
        panels=_BAND_PANELS,
        settings=_BANDS | {"eb_n0_db": list(range(-16, 3, 2)), "guards": [0, 4, 6], "trials": 16},
        quick={"trials": 6},
        tiny={"eb_n0_db": [2], "guards": [4], "half_symbols": 28, "trials": 4},
        trial=trials.interferers_trial,
        together=True,
        claims=[claims.floors],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-7",
        title="Overlap-save: bit errors against guard subcarriers",
        axis="guards",
        x_label="Guard subcarriers",
        panels=_BAND_PANELS,
        settings=_BANDS | {"guards": [0, 1, 2, 3, 4, 5, 6], "eb_n0_db": [-10, -6], "trials": 10},
        quick={"trials": 4},
        tiny={"guards": [4, 6], "half_symbols": 28, "trials": 3},
        trial=trials.guards_trial,
        together=True,
        claims=[claims.four_guards_suffice, claims.ofdm_needs_more_guards],
        note=_NOTE,
    ),
]
