# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a link's mode from the SINR that its receiver reports."""

import math
from fractions import Fraction

from .._checks import choice, real
from ..waveform.mapping import bits_per_level
from .frame.coding import CONVOLUTIONAL, LDPC, RATES, Mode

# The reported SINR, in dB, at which 10 % and 1 % of packets are lost in `oqam study packet-errors`.
NEEDED_SINR_DB: dict[Mode, tuple[float, float]] = {
    Mode("qpsk", "1/2", CONVOLUTIONAL): (3.78, 4.52),
    Mode("qpsk", "3/4", CONVOLUTIONAL): (6.49, 7.25),
    Mode("16qam", "1/2", CONVOLUTIONAL): (9.85, 10.59),
    Mode("16qam", "3/4", CONVOLUTIONAL): (13.10, 13.86),
    Mode("64qam", "1/2", CONVOLUTIONAL): (15.14, 16.17),
    Mode("64qam", "3/4", CONVOLUTIONAL): (18.96, 20.19),
    Mode("256qam", "1/2", CONVOLUTIONAL): (20.26, 21.19),
    Mode("256qam", "3/4", CONVOLUTIONAL): (24.71, 25.65),
    Mode("qpsk", "1/2", LDPC): (0.89, 1.03),
    Mode("qpsk", "2/3", LDPC): (2.90, 3.04),
    Mode("qpsk", "3/4", LDPC): (4.05, 4.11),
    Mode("qpsk", "5/6", LDPC): (5.16, 5.24),
    Mode("16qam", "1/2", LDPC): (6.16, 6.31),
    Mode("16qam", "2/3", LDPC): (8.70, 8.83),
    Mode("16qam", "3/4", LDPC): (10.07, 10.13),
    Mode("16qam", "5/6", LDPC): (11.41, 11.51),
    Mode("64qam", "1/2", LDPC): (10.41, 10.51),
    Mode("64qam", "2/3", LDPC): (13.55, 13.68),
    Mode("64qam", "3/4", LDPC): (15.20, 15.33),
    Mode("64qam", "5/6", LDPC): (16.89, 16.98),
    Mode("256qam", "1/2", LDPC): (14.43, 14.55),
    Mode("256qam", "2/3", LDPC): (18.18, 18.32),
    Mode("256qam", "3/4", LDPC): (20.14, 20.25),
    Mode("256qam", "5/6", LDPC): (22.23, 22.35),
}


def fastest_mode(sinr_db: float, per: float = 0.1, code: str = LDPC) -> Mode | None:
    """The mode with the highest data rate whose packet error rate (PER) is at most `per`.

    It goes by the curves of `oqam study packet-errors`, which are for full frames of the default
    length in white noise. Each is taken as straight in log(PER) through its points at 10 and 1 %.

    Args:
        sinr_db: As a `Reception` reports it. Subtract 1 dB on a frequency-selective channel, and
            more if it may fade meanwhile.
        per: From 0.001 to 0.5.
        code: "ldpc" or "convolutional".

    Returns:
        The named tuple (modulation, rate, code), which `packet_transmitter.change` takes as its
        arguments; or None if even the most robust mode would lose more.
    """
    sinr_db, code = real("sinr_db", sinr_db), choice("code", code, RATES)
    decades = -1 - math.log10(real("per", per, 1e-3, 0.5))
    possible = [
        (bits_per_level(mode.modulation) * Fraction(mode.rate), -tenth, mode)
        for mode, (tenth, hundredth) in NEEDED_SINR_DB.items()
        if mode.code == code and tenth + decades * (hundredth - tenth) <= sinr_db
    ]
    return max(possible)[-1] if possible else None
