# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's two codes: the K = 7 convolutional code (133, 171), and 5G NR's LDPC code."""

from fractions import Fraction
from typing import NamedTuple

from ..._checks import choice
from ...waveform.mapping import MODULATIONS

CONVOLUTIONAL, LDPC = "convolutional", "ldpc"
# Which of the convolutional encoder's output bits are sent.
PUNCTURING = {"1/2": (True, True), "3/4": (True, True, True, False, False, True)}
RATES = {CONVOLUTIONAL: tuple(PUNCTURING), LDPC: ("1/2", "2/3", "3/4", "5/6")}
# The version of the frame format that each code makes.
FORMATS = {CONVOLUTIONAL: 1, LDPC: 2}
_TAIL = 6


class Mode(NamedTuple):
    """How a frame's payload is sent."""

    modulation: str = "qpsk"
    rate: str = "1/2"
    code: str = CONVOLUTIONAL

    def __str__(self) -> str:
        return " ".join(self[:2] if self.code == CONVOLUTIONAL else self)


def checked_mode(modulation: object, rate: object, code: object) -> Mode:
    name = choice("code", code, RATES)
    if str(rate) not in RATES[name] and str(rate) in RATES[LDPC]:
        raise ValueError(
            f"the code rate {rate} needs the LDPC code; the convolutional code has "
            f"{', '.join(RATES[name])}"
        )
    return Mode(
        choice("modulation", modulation, MODULATIONS), choice("code rate", rate, RATES[name]), name
    )


def room(slots: int, depth: int, mode: Mode) -> int:
    """The most bytes whose code fits in so many slots of `depth` bits."""
    if mode.code == LDPC:
        return int(slots // 2 * 2 * depth * Fraction(mode.rate)) // 8
    return (int(slots * depth * Fraction(mode.rate)) - _TAIL) // 8
