# SPDX-License-Identifier: GPL-3.0-or-later
"""Real multiplications of each scheme, as the kernels carry it out.

A complex product is 4, or 2 if one factor is real or only the real part is kept. An FFT of N
points is 2·N·log₂N. Gains and phase factors, a few for each symbol, are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import MAX_ANTENNAS, MAX_USERS, choice, whole
from .._types import Option
from ..downlink import methods as downlink
from ..mimo.problem import checked_problem
from ..mimo.structure import Structure
from ..uplink import methods as uplink
from ..waveform.cmt import as_oqam
from ..waveform.ofdm import checked_prefix
from ..waveform.settings import Waveform, require_waveform

# A method has the same structure for any number of antennas and users.
_ONE_LINK = np.ones((1, 1, 1))


class Operations(NamedTuple):
    """For all antennas and users together."""

    banks: float  # for each sample: polyphase filters and their FFTs
    transforms: float  # for each sample: other FFTs
    combining: float  # for each sample: the products that mix antennas and users
    design: float  # for each new channel: its FFTs and matrix inverses, to leading order

    @property
    def per_sample(self) -> float:
        return self.banks + self.transforms + self.combining


def receiver_operations(
    wf: Waveform, antennas: int, users: int, method: str = "fast_convolution", **options: Option
) -> Operations:
    """The cost of `receive` with these options, or with "ofdm" and a `prefix`, of `ofdm_receive`.

    Users are synchronised, and options that follow the channel have their values for a short one.

    Real multiplications are counted as the kernels carry them out: 2·N·log₂N for an FFT of N
    points, and 4 for a complex product, or 2 if one factor is real or only the real part is kept.
    """
    size = _Size(wf, antennas, users)
    method = choice("receiver", method, [*uplink.BUILT_IN, "ofdm"])
    if method == "ofdm":
        return size.ofdm(options)
    problem = checked_problem(size.wf, _ONE_LINK)
    return size.count(uplink.design(method, problem, **options).structure)


def precoder_operations(
    wf: Waveform, antennas: int, users: int, method: str = "fast_convolution", **options: Option
) -> Operations:
    """The cost at one access point of `precode`, or with "ofdm" and a `prefix`, `ofdm_precode`.

    Options that follow the channel have their values for a short one.

    Real multiplications are counted as the kernels carry them out: 2·N·log₂N for an FFT of N
    points, and 4 for a complex product, or 2 if one factor is real or only the real part is kept.
    """
    size = _Size(wf, antennas, users)
    method = choice("precoder", method, [*downlink.METHODS, "ofdm"])
    if method == "ofdm":
        return size.ofdm(options)
    return size.count(downlink.design(method, size.wf, _ONE_LINK, **options).structure)


class _Size:
    def __init__(self, wf: Waveform, antennas: int, users: int) -> None:
        self.wf = as_oqam(require_waveform(wf))
        self.antennas = whole("antennas", antennas, 1, MAX_ANTENNAS)
        self.users = whole("users", users, 1, MAX_USERS)
        self.links = self.antennas * self.users

    def design(self, bins: int) -> float:
        """The channel's response; then in each bin half of HᴴH, its inverse, and that times Hᴴ."""
        return self.links * _fft(bins) + bins * (6 * self.links * self.users + 2 * self.users**3)

    def count(self, structure: Structure) -> Operations:
        wf, hop, block = self.wf, structure.hop, structure.block
        further = sum(map(_fft, structure.design_ffts)) + structure.design_products
        design = self.design(structure.design_bins) + self.links * further
        if block:
            return Operations(
                self.users * _bank(wf, wf.hop, real=True),
                (self.antennas + self.users) * _fft(block) / hop,
                4 * self.links * block / hop,
                design,
            )
        # Each half-symbol has two subcarriers for each sample. Only the last taps give real parts.
        combining = 4 * self.links * structure.taps
        if structure.user_taps:
            combining = 2 * combining + 4 * self.users * structure.user_taps
        # Rows that no tap reads are not worked out.
        banks = self.antennas * _bank(wf, hop) * min(structure.taps * hop / wf.hop, 1)
        return Operations(banks, 0, combining, design)

    def ofdm(self, options: dict[str, Option]) -> Operations:
        for key in options:
            choice("ofdm option", key, ["prefix"])
        m = self.wf.subcarriers
        period = m + checked_prefix(self.wf, options.get("prefix", 0))
        transforms = self.antennas * _fft(m) / period
        return Operations(0, transforms, 4 * self.links * m / period, self.design(m))


def _fft(points: int) -> float:
    return 2 * points * math.log2(points)


def _bank(wf: Waveform, hop: int, real: bool = False) -> float:
    """For each sample. Two real half-symbols share one FFT."""
    return (2 * len(wf.taps) + _fft(wf.subcarriers) / (1 + real)) / hop
