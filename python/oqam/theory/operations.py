"""Real multiplications of each scheme, as the kernels carry it out.

A complex product is 4, or 2 if one factor is real or only the real part is kept. An FFT of N
points is 2·N·log₂N. Gains and phase factors, a few for each symbol, are left out.
"""

import inspect
import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import MAX_ANTENNAS, MAX_USERS, choice, whole
from ..downlink import methods as downlink
from ..mimo.problem import Problem, checked_problem
from ..mimo.taps import filter_length
from ..uplink import methods as uplink
from ..waveform.ofdm import checked_prefix
from ..waveform.settings import Waveform, require_waveform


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
    wf: Waveform, antennas: int, users: int, method: str = "fast_convolution", **options: Any
) -> Operations:
    """The cost of `receive` with these options, or with "ofdm" and a `prefix`, of `ofdm_receive`.

    Users are synchronised, and options that follow the channel have their values for a short one.
    """
    size, m = _Size(wf, antennas, users), wf.subcarriers
    method = choice("receiver", method, [*uplink.BUILT_IN, "ofdm"])
    if method == "ofdm":
        return size.ofdm(options)
    uplink.design(method, checked_problem(wf, np.ones((1, 1, 1))), **options)
    given = _settings(uplink.METHODS[method], options)
    length, taps, links = given.get("length") or m, given.get("taps", 1), size.links

    if method == "fast_convolution":
        return size.fast_convolution(given["length"])
    if method == "high_rate":
        bins = 4 << (int(length) - 1).bit_length()
        design = size.design(length) + links * (_fft(length) + _fft(bins))
        return size.sliding(bins, bins - length)._replace(design=design)
    if method == "frequency_spreading":
        return size.sliding(len(wf.taps), wf.hop)
    if method.startswith("overlap_save"):
        rows = given.get("block_symbols", 1)
        upsampling = given["upsampling"] or max(math.ceil(wf.length(rows) / len(wf.taps)), 4)
        return size.sliding(upsampling * len(wf.taps), rows * wf.hop)

    hop, design = wf.hop, size.design(m * _oversampling(taps) if method == "multi_tap" else m)
    if method == "multi_tap":
        design += 4 * links * m * taps**2
    if method == "two_stage":
        hop = given["decimation"] or m // 4
        design = size.design(length) + links * (_fft(length) + taps * (2 * length + _fft(m)))
    # Each half-symbol has two subcarriers for each sample.
    combining = 4 * links * taps
    if method == "single_tap_pdp":
        combining = 8 * links + 4 * size.users * taps
    # Rows that no tap reads are not worked out.
    banks = size.antennas * _bank(wf, hop) * min(taps * hop / wf.hop, 1)
    return Operations(banks, 0, combining, design)


def precoder_operations(
    wf: Waveform, antennas: int, users: int, method: str = "fast_convolution", **options: Any
) -> Operations:
    """The cost at one access point of `precode`, or with "ofdm" and a `prefix`, `ofdm_precode`.

    Options that follow the channel have their values for a short one.
    """
    size, m = _Size(wf, antennas, users), wf.subcarriers
    method = choice("precoder", method, [*downlink.METHODS, "ofdm"])
    if method == "ofdm":
        return size.ofdm(options)
    downlink.design(method, wf, np.ones((1, 1, 1)), **options)
    given = _settings(downlink.METHODS[method], options)
    if method == "fast_convolution":
        return size.fast_convolution(given["length"])
    taps, up = given.get("taps", 1), given.get("interpolation", 1)
    design = size.design(m * _oversampling(taps)) + 4 * size.links * m * taps**2
    # The kernel pads the taps to whole half-symbols.
    combining = 4 * size.links * (taps + -taps % up)
    return Operations(size.antennas * _bank(wf, wf.hop // up), 0, combining, design)


class _Size:
    def __init__(self, wf: Waveform, antennas: int, users: int) -> None:

        self.wf, self.antennas = require_waveform(wf), whole("antennas", antennas, 1, MAX_ANTENNAS)
        self.users = whole("users", users, 1, MAX_USERS)
        self.links = self.antennas * self.users

    def design(self, bins: int) -> float:
        """The channel's response; then in each bin half of HᴴH, its inverse, and that times Hᴴ."""
        return self.links * _fft(bins) + bins * (6 * self.links * self.users + 2 * self.users**3)

    def sliding(self, bins: int, hop: int) -> Operations:
        """An FFT for each antenna and user in each block, and a real bank for each user."""
        return Operations(
            self.users * _bank(self.wf, self.wf.hop, real=True),
            (self.antennas + self.users) * _fft(bins) / hop,
            4 * self.links * bins / hop,
            self.design(bins),
        )

    def fast_convolution(self, length: int | None) -> Operations:
        h = np.zeros((self.antennas, self.users, 1))
        length = length or filter_length(Problem(self.wf, h, 0, "zf", None, h[0, :, 0]), 1)
        return self.sliding(4 * length, 3 * length)

    def ofdm(self, options: dict[str, Any]) -> Operations:
        for key in options:
            choice("ofdm option", key, ["prefix"])
        m = self.wf.subcarriers
        period = m + checked_prefix(self.wf, options.get("prefix", 0))
        transforms = self.antennas * _fft(m) / period
        return Operations(0, transforms, 4 * self.links * m / period, self.design(m))


def _settings(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    """A method's options, with their defaults."""
    known = list(inspect.signature(kind).parameters.values())[1:]
    return {p.name: p.default for p in known} | {k.lower(): v for k, v in options.items()}


def _fft(points: int) -> float:
    return 2 * points * math.log2(points)


def _bank(wf: Waveform, hop: int, real: bool = False) -> float:
    """For each sample. Two real half-symbols share one FFT."""
    return (2 * len(wf.taps) + _fft(wf.subcarriers) / (1 + real)) / hop


def _oversampling(taps: int) -> int:
    """The bins for each subcarrier that frequency sampling needs."""
    return (int(taps) + 1) // 2 if taps % 2 else int(taps) + 1
