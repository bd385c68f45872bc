# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet errors of both codes: for several users in fading, and in white noise."""

from fractions import Fraction

import numpy as np

from ..link import Link, Packet, Receiver, transmit
from ..link.adaptation import NEEDED_SINR_DB
from ..link.frame.coding import CONVOLUTIONAL, LDPC, RATES, Mode, checked_mode
from ..link.frame.settings import MAX_LINK_USERS, TRANSMIT_POWER
from ..waveform.mapping import MODULATIONS, bits_per_level
from . import channels, scenes
from .judging import Estimate
from .results import Results
from .signals import noise
from .study import Claim, Curve, Finding, Panel, Settings, Study, Sums

WHITE, REPORTED = "white_noise", "reported"
# The decibels below and above a mode's known threshold within which points are run.
_WINDOWS = {CONVOLUTIONAL: (-0.9, 1.5), LDPC: (-0.55, 0.55)}
_MOST_CFO = 1.0  # subcarriers


def mode_named(name: str) -> Mode:
    """As in "16QAM 1/2" or "QPSK 5/6 LDPC"."""
    modulation, rate, code, *_ = [*name.lower().split(), "", ""]
    return checked_mode(modulation, rate, code or CONVOLUTIONAL)


def white_label(mode: Mode) -> str:
    return f"{str(mode).upper()}, white noise"


def shannon_limit_db(mode: Mode) -> float:
    """The least Es/N0 for a mode's bits in a QAM symbol, from C = log2(1 + SNR)."""
    bits = 2 * bits_per_level(mode.modulation) * float(Fraction(mode.rate))
    return float(10 * np.log10(2**bits - 1))


def _trial(s: Settings, x: float, rng: np.random.Generator) -> Sums:
    if s.get("panel") == WHITE:
        mode = mode_named(s["curve"])
        snr_db, (low, high) = shannon_limit_db(mode) + x, _WINDOWS[mode.code]
        if s["near_threshold"] and not low <= snr_db - NEEDED_SINR_DB[mode][0] <= high:
            return {}
        return _in_white_noise(mode, snr_db, rng)
    scene = {**scenes.LINK, **s, "snr_db": x, **mode_named(s["modes"])._asdict()}
    return {s["modes"]: scenes.link(scene, rng)["packet_errors"]}


def _in_white_noise(mode: Mode, snr_db: float, rng: np.random.Generator) -> Sums:
    """A full frame from each user in turn, so that each must be found with nothing known."""
    link = Link(modulation=mode.modulation, rate=mode.rate, code=mode.code)
    packets = [Packet(rng.bytes(link.capacity), user) for user in range(MAX_LINK_USERS)]
    m, frames = link.waveform.subcarriers, []
    for packet in packets:
        x = np.pad(transmit(link, packet), (int(rng.integers(m, 4 * m)), 0))
        turns = rng.random() + rng.uniform(-_MOST_CFO, _MOST_CFO) / m * np.arange(len(x))
        frames.append(x * np.exp(2j * np.pi * turns))
    y = np.concatenate(frames).astype(np.complex64)[None]
    snr = 10 ** (snr_db / 10)
    y += noise(rng, y.shape) * np.sqrt(TRANSMIT_POWER * m / len(link.waveform.active) / snr)
    receiver = Receiver(link, 1, MAX_LINK_USERS)
    got = receiver.process(y) + receiver.flush()
    lost = len(set(packets) - {reception.packet for reception in got})
    return {
        Curve(white_label(mode), WHITE): (lost, len(packets)),
        Curve(white_label(mode), REPORTED): (sum(r.sinr_db for r in got), max(len(got), 1)),
    }


def needed_sinr_db(results: Results, mode: Mode, per: float) -> float:
    """The SINR that the receiver reports where a mode has this PER in white noise."""
    gap = results.crossing(white_label(mode), per, panel=WHITE)
    return float(np.interp(gap, *results.curve(white_label(mode), panel=REPORTED)))


def _no_floor(results: Results) -> Finding:
    modes = results.settings["modes"]
    figures = [f"{mode} at {Estimate(results.crossing(mode, 0.1))} dB" for mode in modes]
    clean = all(results.curve(mode)[1][-1] == 0 for mode in modes)
    return (
        f"10 % are lost for {', '.join(figures)}; {'none' if clean else 'some'} at the top",
        clean,
    )


def _gain(results: Results) -> Finding:
    figures, enough = [], []
    for rate, least in ("1/2", 2.2), ("3/4", 1.8):
        old, new = (
            results.crossing(white_label(Mode("qpsk", rate, code)), 0.1, panel=WHITE)
            for code in (CONVOLUTIONAL, LDPC)
        )
        figures.append(f"{old - new:.1f} dB at rate {rate}, {new:.1f} dB from the Shannon limit")
        enough.append(old - new >= least)
    return "; ".join(figures), all(enough)


def _names(modulations: tuple[str, ...], rates: tuple[str, ...] | None = None) -> list[str]:
    return [
        str(Mode(modulation, rate, code)).upper()
        for code in RATES
        for modulation in modulations
        for rate in rates or RATES[code]
    ]


STUDIES = [
    Study(
        name="packet-errors",
        title="Packet errors of the whole link, with estimated channels",
        axis="snr_db",
        curves="modes",
        x_label="SNR of one user at one antenna (dB)",
        panels={
            "": Panel("Packet error rate", "errors"),
            WHITE: Panel(
                "Packet error rate",
                "errors",
                "One antenna in white noise",
                x_label="Es/N0 above the Shannon limit for the mode's rate (dB)",
                mark=(0, "Shannon limit"),
            ),
            REPORTED: Panel("Reported SINR (dB)", "linear", hidden=True),
        },
        own_axes=(WHITE,),
        settings={
            "snr_db": list(range(-10, 11)),
            "modes": _names(("qpsk", "16qam", "64qam"), ("1/2",)),
            WHITE: [n / 5 for n in range(2, 50)],
            f"{WHITE}_curves": _names(tuple(MODULATIONS)),
            "near_threshold": True,
            "antennas": 8,
            "users": 4,
            "profile": "etu",
            "method": "fast_convolution",
            "max_delay": 64,
            "max_frequency_offset": 0.1,
            "doppler": 0.0,
            "payload_symbols": 48,
            "trials": 60,
            "errors": 40,
            **channels.SETTINGS,
        },
        # Whoever changes the fading scene wants only that.
        implied={
            key: {f"{WHITE}_curves": []}
            for key in ("snr_db", "modes", "antennas", "users", "profile", "method", "channels")
        }
        | {WHITE: {"near_threshold": False}},
        quick={
            "trials": 5,
            "snr_db": list(range(-10, 11, 2)),
            WHITE: [n * 2 / 5 for n in range(1, 13)],
            f"{WHITE}_curves": _names(("qpsk",), ("1/2", "3/4")),
        },
        tiny={"trials": 2, "snr_db": [-10, 2, 12], WHITE: [0.4, 1.2, 1.8, 3.0, 5.0]},
        trial=_trial,
        claims=[
            Claim("Every mode falls to no lost packets, with no error floor", _no_floor),
            Claim(
                "With QPSK at 10 % PER, LDPC gains 2.2 dB at rate 1/2 and 1.8 dB at 3/4, or more",
                _gain,
            ),
        ],
        note="Points with no lost packet are not drawn.",
    )
]
