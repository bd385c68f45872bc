# SPDX-License-Identifier: GPL-3.0-or-later
"""Power delay profiles.

EPA, EVA and ETU are LTE's; the pedestrian and vehicular ones are the ITU's; SUI-1 to SUI-6 are the
Stanford University Interim models; TDL-A to TDL-E are those of 3GPP TR 38.901. The numbers follow
public implementations of these standards.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import RealArray


class Profile(NamedTuple):
    """The paths of a profile; `delays` and `powers` have the shape (paths,)."""

    delays: RealArray  # seconds, or RMS delay spreads if `scaled`
    powers: RealArray  # they add up to 1
    direct: float  # the share of the first path's power that is a line of sight
    scaled: bool


def _profile(delays: str, powers_db: str, rice: float = 0, scaled: bool = False) -> Profile:
    """Delays are in nanoseconds unless `scaled`; `rice` is the K factor of the first path."""
    powers = 10 ** (np.array(powers_db.split(), float) / 10)
    times = np.array(delays.split(), float) * (1 if scaled else 1e-9)
    return Profile(times, powers / powers.sum(), 1 - 1 / (1 + rice), scaled)


PROFILES = {
    "awgn": _profile("0", "0", rice=math.inf),
    "flat": _profile("0", "0"),
    "epa": _profile("0 30 70 90 110 190 410", "0 -1 -2 -3 -8 -17.2 -20.8"),
    "eva": _profile(
        "0 30 150 310 370 710 1090 1730 2510", "0 -1.5 -1.4 -3.6 -0.6 -9.1 -7 -12 -16.9"
    ),
    "etu": _profile("0 50 120 200 230 500 1600 2300 5000", "-1 -1 -1 0 0 0 -3 -5 -7"),
    "ped-a": _profile("0 110 190 410", "0 -9.7 -19.2 -22.8"),
    "ped-b": _profile("0 200 800 1200 2300 3700", "0 -0.9 -4.9 -8 -7.8 -23.9"),
    "veh-a": _profile("0 310 710 1090 1730 2510", "0 -1 -9 -10 -15 -20"),
    "veh-b": _profile("0 300 8900 12900 17100 20000", "-2.5 0 -12.8 -10 -25.2 -16"),
    "sui-1": _profile("0 400 900", "0 -15 -20", rice=4),
    "sui-2": _profile("0 400 1100", "0 -12 -15", rice=2),
    "sui-3": _profile("0 400 900", "0 -5 -10", rice=1),
    "sui-4": _profile("0 1500 4000", "0 -4 -8"),
    "sui-5": _profile("0 4000 10000", "0 -5 -10"),
    "sui-6": _profile("0 14000 20000", "0 -10 -14"),
    "tdl-a": _profile(
        "0 0.3819 0.4025 0.5868 0.461 0.5375 0.6708 0.575 0.7618 1.5375 1.8978 2.2242 2.1718 "
        "2.4942 2.5119 3.0582 4.081 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586",
        "-13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 "
        "-12.7 -16.2 -18.3 -18.9 -16.6 -19.9 -29.7",
        scaled=True,
    ),
    "tdl-b": _profile(
        "0 0.1072 0.2155 0.2095 0.287 0.2986 0.3752 0.5055 0.3681 0.3697 0.57 0.5283 1.1021 "
        "1.2756 1.5474 1.7842 2.0169 2.8294 3.0219 3.6187 4.1067 4.279 4.7834",
        "0 -2.2 -4 -3.2 -9.8 -1.2 -3.4 -5.2 -7.6 -3 -8.9 -9 -4.8 -5.7 -7.5 -1.9 -7.6 -12.2 "
        "-9.8 -11.4 -14.9 -9.2 -11.3",
        scaled=True,
    ),
    "tdl-c": _profile(
        "0 0.2099 0.2219 0.2329 0.2176 0.6366 0.6448 0.656 0.6584 0.7935 0.8213 0.9336 1.2285 "
        "1.3083 2.1704 2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523",
        "-4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 "
        "-13.9 -13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8",
        scaled=True,
    ),
    "tdl-d": _profile(
        "0 0 0.035 0.612 1.363 1.405 1.804 2.596 1.775 4.042 7.937 9.424 9.708 12.525",
        "-0.2 -13.5 -18.8 -21 -22.8 -17.9 -20.1 -21.9 -22.9 -27.8 -23.6 -24.8 -30 -27.7",
        rice=math.inf,
        scaled=True,
    ),
    "tdl-e": _profile(
        "0 0 0.5133 0.544 0.563 0.544 0.7112 1.9092 1.9293 1.9589 2.6426 3.7136 5.4524 "
        "12.0034 20.6519",
        "-0.03 -22.03 -15.8 -18.1 -19.8 -22.9 -22.4 -18.6 -20.8 -22.6 -22.3 -25.6 -20.2 -29.8 "
        "-29.2",
        rice=math.inf,
        scaled=True,
    ),
}
