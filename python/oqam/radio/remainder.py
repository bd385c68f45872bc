# SPDX-License-Identifier: GPL-3.0-or-later
"""Removes on the host what a synthesizer's steps leave between it and the carrier.

UHD would do that in the FPGA, but that shift's phase starts anew with every burst, which spoils a
reciprocity calibration. This one's phase follows the radio's clock, in both directions.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .. import _kernels
from .._types import ComplexArray


def shifted(samples: ComplexArray, hertz: Sequence[float], first: int, rate: float) -> ComplexArray:
    """x[c, l]·exp(j2π·hertz[c]·(first + l)/rate), where `first` is the clock's sample."""
    if not any(hertz):
        return samples
    cycles = [Fraction(own) / Fraction(rate) for own in hertz]
    turned = _kernels.rotate(samples, np.array(cycles, float), 0)
    starts = np.array([own * first % 1 for own in cycles], float)
    turned *= np.exp(2j * np.pi * starts).astype(np.complex64)[:, None]
    return turned
