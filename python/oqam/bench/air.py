# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the packet receiver's benchmarks. Each can be played over and over."""

from typing import NamedTuple

import numpy as np

from .._types import ComplexArray
from ..channel import Channel, Interferer
from ..link import Link, Packet, transmit
from ..link.frame.settings import TRANSMIT_POWER

_PROFILES = ("eva", "etu", "ped-a", "ped-b")


class Air(NamedTuple):
    packets: list[Packet]
    y: ComplexArray


def steady(link: Link, antennas: int, users: int, frames: int, pauses: bool = False) -> Air:
    """Full QPSK frames at 20 dB, from users with their own timing and frequency.

    They follow each other at once, or with `pauses` after 3,000 to 7,000 samples.
    """
    rng = np.random.default_rng(0)
    channel = Channel(
        antennas,
        users,
        [_PROFILES[user % 4] for user in range(users)],
        delays=rng.uniform(0, 100, users),
        frequency_offsets=rng.uniform(-7000, 7000, users),
        snr_db=20,
        signal_power=TRANSMIT_POWER,
    )
    ends = np.cumsum(link.frame_length + pauses * rng.integers(3000, 7000, frames))
    packets, y = [], np.empty((antennas, ends[-1]), np.complex64)
    for frame, part in enumerate(np.split(y, ends[:-1], axis=1)):
        packets += [Packet(rng.bytes(link.capacity), user, frame) for user in range(users)]
        x = np.stack([transmit(link, packet) for packet in packets[-users:]])
        part[:] = channel.process(np.pad(x, ((0, 0), (part.shape[1] - x.shape[1], 0))))
    return Air(packets, y)


def room(link: Link, frames: int) -> Air:
    """Two users at four antennas: free clocks, no common grid, a tone 10 dB up, and 30 Hz."""
    rng, length = np.random.default_rng(0), link.frame_length
    packets, x = [], np.zeros((2, (frames + 1) * (length + 2000)), np.complex64)
    for user in range(2):
        starts = 4000 + user * 9000 + np.cumsum(length + rng.integers(0, 2000, frames)) - length
        for frame, start in enumerate(starts):
            packets.append(Packet(rng.bytes(link.capacity), user, frame))
            x[user, start : start + length] = transmit(link, packets[-1])
    channel = Channel(
        4,
        2,
        "eva",
        doppler=30,
        frequency_offsets=[28e3, -29e3],
        clock_offsets=[12, -15],
        interferers=[Interferer("tone", 10, frequency=1.1e6, profile="awgn")],
        snr_db=25,
        signal_power=TRANSMIT_POWER,
    )
    return Air(packets, channel.process(x[:, : starts[-1] + length + 8000]))
