# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel simulator beside a still channel and noise in NumPy."""

from functools import partial

import numpy as np
from scipy import fft

from .._types import ComplexArray
from ..channel import Channel
from . import numpy_peers
from .timing import Case, Runner, close_to

_SIZE = 1024


def case(antennas: int, users: int, doppler: float, work: float) -> Case:
    rng, length = np.random.default_rng(0), int(work * 450_000) + 4096
    x = rng.standard_normal((users, 2 * length), np.float32).view(np.complex64)
    air = partial(Channel, antennas, users, "etu", fractional=False, doppler=doppler)
    channel = air(snr_db=20, signal_power=2)
    response = fft.fft(air().response().astype(np.complex64), _SIZE).transpose(2, 0, 1).copy()

    def peer() -> ComplexArray:
        y = numpy_peers.overlap_save(response, x)[:, :length]
        noise = rng.standard_normal((antennas, 2 * length), np.float32).view(np.complex64)
        return np.asarray(y + np.float32(channel.noise_var / 2) ** 0.5 * noise)

    # Early on, a moving channel is still near the one that the peer keeps.
    def check(y: ComplexArray) -> None:
        close_to(numpy_peers.overlap_save(response, x[:, :2000])[:, :2000], 17)(y[:, :2000])

    ours = Runner(partial(channel.process, x), check, length)
    return Case(ours, Runner(peer, check, length, "NumPy, still channel"))
