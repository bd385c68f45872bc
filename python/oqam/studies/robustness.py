# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the packet receiver breaks: its PER against CFO, Doppler, interference and user offset."""

import re
from typing import NamedTuple

import numpy as np

from .._checks import real, whole
from .._types import RealArray
from ..channel import Channel, Interferer
from ..link import Link, Packet, Receiver, transmit
from ..link.frame.settings import MAX_LINK_USERS, TRANSMIT_POWER
from .results import Results
from .signals import whole_output
from .study import Claim, Curve, Panel, Settings, Study, Sums

_SCENE = re.compile(r"(\d+)x(\d+) (\w+)(?: (tone|narrowband|wideband))?( no retry)?")
_NARROWBAND = 200e3
_AIM = 0.05


class _Scene(NamedTuple):
    antennas: int
    users: int
    modulation: str
    interferer: str | None
    retry: bool


def _scene(setting: str) -> _Scene:
    """Reads an entry of a panel's list of curves, as the user writes it."""
    if not (words := _SCENE.fullmatch(setting.lower())):
        raise ValueError(f"a scene is named like '4x2 16QAM wideband no retry', not {setting!r}")
    users = whole("users", int(words[2]), 1, MAX_LINK_USERS)
    return _Scene(int(words[1]), users, words[3], words[4], not words[5])


def _interferers(kind: str | None, power_db: float, rng: np.random.Generator) -> list[Interferer]:
    """Narrow ones lie anywhere in the band, and have exactly their power at every antenna."""
    frequency = rng.uniform(-2.7e6, 2.7e6)
    if kind == "wideband":
        return [Interferer("noise", power_db)]
    if kind == "narrowband":
        return [
            Interferer(
                "noise", power_db, frequency=frequency, bandwidth=_NARROWBAND, profile="awgn"
            )
        ]
    return [Interferer("tone", power_db, frequency=frequency, profile="awgn")] if kind else []


def _trial(s: Settings, x: float, rng: np.random.Generator) -> Sums:
    """A full packet from each user, with everything but x as the settings have it."""
    panel, label = s["panel"], s["curve"]
    antennas, users, modulation, interferer, retry = _scene(label)
    link = Link(modulation=modulation, rate=s["rate"])
    receiver = Receiver(
        link,
        antennas,
        users,
        method=s["method"],
        cancel=retry,
        threads=1,
        max_frequency_offset=1e3 * real("search_khz", s["search_khz"], 0),
    )
    hertz = 1e3 * s["usual_cfo_khz"] * rng.uniform(-1, 1, users)
    if panel == "cfo_khz":
        hertz = 1e3 * x * (-1.0) ** np.arange(users)
    lags: RealArray = rng.uniform(0, link.waveform.hop, users)
    if panel == "offset_frames":
        lags = real("offset_frames", x, 0, 16) * link.frame_length * np.arange(users)
    power_db = x if panel == "interferer_db" else s["usual_interferer_db"]
    channel = Channel(
        antennas,
        users,
        s["profile"],
        doppler=x if panel == "doppler_hz" else 0,
        delays=lags % 1,
        frequency_offsets=hertz,
        clock_offsets=s["clock_ppm"] * rng.uniform(-1, 1, users),
        interferers=_interferers(interferer, power_db, rng),
        snr_db=s["snr_db"],
        signal_power=TRANSMIT_POWER,
        seed=rng,
    )
    packets = [Packet(rng.bytes(link.capacity), user) for user in range(users)]
    starts = lags.astype(int) + rng.integers(1000, 4000)
    sent = np.zeros((users, starts.max() + link.frame_length), np.complex64)
    for row, start, packet in zip(sent, starts, packets, strict=True):
        row[start : start + link.frame_length] = transmit(link, packet)
    got = [r.packet for r in receiver.process(whole_output(channel, sent)) + receiver.flush()]
    return {Curve(label, panel): (sum(packet not in got for packet in packets), users)}


def _holds(text: str, panel: str, limits: dict[str, float]) -> Claim:
    """That each curve's mean PER is within the aim, over its points up to a limit."""

    def check(results: Results) -> tuple[str, bool]:
        curves = {label: results.curve(label, panel=panel) for label in limits}
        worst = max(float(y[x <= limits[label]].mean()) for label, (x, y) in curves.items())
        return f"the highest mean PER up to there is {100 * worst:.1f} %", worst <= _AIM

    return Claim(f"At most 5 % of packets are lost {text}", check)


def _panel(x_label: str) -> Panel:
    return Panel("Packet error rate", "errors", limits=(2e-3, 1.5), x_label=x_label)


STUDIES = [
    Study(
        name="robustness",
        title="Packet errors on real air",
        axis="x",
        x_label="",
        own_axes=("cfo_khz", "doppler_hz", "interferer_db", "offset_frames"),
        panels={
            "cfo_khz": _panel("CFO (kHz; users have opposite signs)"),
            "doppler_hz": _panel("Greatest Doppler shift (Hz)"),
            "interferer_db": _panel("Interferer's power over a user's (dB)"),
            "offset_frames": _panel("Each user's start after the one before (frames)"),
        },
        settings={
            "cfo_khz": [0, 15, 30, 45, 48, 51, 54, 60],
            "cfo_khz_curves": ["1x1 16QAM", "4x2 16QAM"],
            "doppler_hz": [10, 25, 50, 70, 100, 150, 200, 300, 400],
            "doppler_hz_curves": ["1x1 16QAM", "1x1 16QAM no retry", "1x1 64QAM", "8x4 16QAM"],
            "interferer_db": [0, 10, 20, 30, 40, 50, 60],
            "interferer_db_curves": [
                "1x1 QPSK tone",
                "1x1 QPSK narrowband",
                "2x1 QPSK wideband",
                "4x2 16QAM wideband",
            ],
            "offset_frames": [0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1],
            "offset_frames_curves": ["2x2 16QAM", "2x2 16QAM no retry", "8x4 16QAM", "1x2 QPSK"],
            "snr_db": 25.0,
            "profile": "eva",
            "rate": "1/2",
            "method": "fast_convolution",
            "search_khz": 45.0,
            "usual_cfo_khz": 45.0,
            "usual_interferer_db": 20.0,
            "clock_ppm": 20.0,
            "trials": 100,
            "errors": 30,
        },
        quick={
            "trials": 5,
            "cfo_khz": [0, 45, 60],
            "doppler_hz": [25, 70, 150],
            "interferer_db": [10, 20, 40],
            "offset_frames": [0.02, 0.4, 1],
        },
        tiny={"trials": 2},
        trial=_trial,
        claims=[
            _holds("up to a CFO of 45 kHz", "cfo_khz", {"1x1 16QAM": 45, "4x2 16QAM": 45}),
            _holds(
                "up to 70 Hz of Doppler with one antenna, and 150 Hz at 8 × 4",
                "doppler_hz",
                {"1x1 16QAM": 70, "8x4 16QAM": 150},
            ),
            _holds(
                "under a tone 20 dB up, 200 kHz of noise 10 dB up, or wideband noise 20 dB up",
                "interferer_db",
                {"1x1 QPSK tone": 20, "1x1 QPSK narrowband": 10, "4x2 16QAM wideband": 20},
            ),
            _holds(
                "at any offset between users", "offset_frames", {"2x2 16QAM": 1, "8x4 16QAM": 1}
            ),
        ],
        note="Curves are named antennas x users. Points with no lost packet are not drawn.",
    )
]
