# SPDX-License-Identifier: GPL-3.0-or-later
"""What the studies share: symbols, channels and bit errors."""

import numpy as np

from .._types import Array, ComplexArray, RealArray
from ..channel import Channel
from ..mimo.weights import SAMPLE_POWER
from ..waveform.mapping import bits_per_level, demap, map_bits
from ..waveform.settings import Waveform


def random_symbols(
    wf: Waveform, rng: np.random.Generator, users: int, rows: int, modulation: str = "qpsk"
) -> RealArray:
    """(users, rows, M), with `rows` rounded up to whole QAM symbols."""
    count = (rows + rows % 2) * len(wf.active) * bits_per_level(modulation)
    return map_bits(wf, rng.integers(0, 2, (users, count), np.uint8), modulation)


def whole_output(channel: Channel, x: ComplexArray) -> ComplexArray:
    """With the channel's tail."""
    return np.hstack([channel.process(x), channel.flush()])


def through(h: ComplexArray, x: ComplexArray) -> ComplexArray:
    """All that the receivers of h (receivers, transmitters, taps) hear of x."""
    return whole_output(Channel(h.shape[0], h.shape[1], h), x)


def noise(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Complex, of unit power."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def noise_at(eb_n0_db: float, modulation: str, overhead: float = 0.0) -> float:
    """The `noise_var` for unit gain. `overhead` is a prefix over M, whose energy counts."""
    bits = 2 * bits_per_level(modulation)
    return float(SAMPLE_POWER * (1 + overhead) / (bits * 10 ** (eb_n0_db / 10)))


def bit_errors(wf: Waveform, got: RealArray, bits: Array, modulation: str) -> int:
    return int(np.count_nonzero(demap(wf, got, modulation) != bits))
