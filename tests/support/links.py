"""Frames from several users through a simulated channel."""

import numpy as np
from gnuradio import oqam

POWER = 0.0225
MIXED = ["eva", "etu", "ped-a", "ped-b"]


def random_packets(link, users, frames, rng, silent=()):
    """packets[frame][user], with None for each (frame, user) in `silent`."""
    return [
        [
            None if (frame, user) in silent else oqam.Packet(rng.bytes(link.capacity), user, frame)
            for user in range(users)
        ]
        for frame in range(frames)
    ]


def signals(link, packets):
    """What each user sends: (users, samples)."""
    silence = np.zeros(link.frame_length, np.complex64)
    return np.block([[oqam.transmit(link, p) if p else silence for p in user] for user in zip(*packets, strict=True)])


def through(x, antennas, profile=None, **options):
    """The received samples, and the channel that made them."""
    profile = [MIXED[u % 4] for u in range(len(x))] if profile is None else profile
    channel = oqam.Channel(antennas, len(x), profile, signal_power=POWER, **options)
    return np.hstack([channel.process(x), channel.flush()]), channel


def receive_all(link, y, users, **options):
    receiver = oqam.Receiver(link, len(y), users, **options)
    return receiver.process(y) + receiver.flush()


def sent(packets):
    return [packet for frame in packets for packet in frame if packet]


def delivered(receptions):
    return [reception.packet for reception in receptions]
