# SPDX-License-Identifier: GPL-3.0-or-later
"""Conditions of real air, each drawn afresh from a seed: EVA at 25 dB SNR, on free clocks."""

from typing import NamedTuple

import numpy as np
from gnuradio import oqam

from .links import POWER

QPSK, QAM16 = oqam.Link(), oqam.Link(modulation="16qam")
LOWER_HALF = oqam.Link(oqam.Waveform(active=np.r_[-96:-2]))


class Air(NamedTuple):
    link: oqam.Link
    y: np.ndarray
    users: int
    sent: list
    channel: oqam.Channel

    def receive(self, **options):
        receiver = oqam.Receiver(self.link, len(self.y), self.users, **options)
        return receiver.process(self.y) + receiver.flush()

    def arrived(self, **options):
        """How many packets arrive. None may be wrong or come twice."""
        got = [reception.packet for reception in self.receive(**options) if reception.packet]
        assert len(set(got)) == len(got) and set(got) <= set(self.sent)
        return len(got)


def air(rng, link, antennas, users, timing="aligned", frames=2, hertz=45e3, **options):
    """`timing` is "aligned", "anywhere", or "turns" for one user after another."""
    length = link.frame_length
    if timing == "turns":
        pauses = rng.integers(0, 3000, frames * users) * rng.integers(0, 2, frames * users)
        starts = (3000 + np.cumsum(pauses + length) - length).reshape(frames, users).T
    elif timing == "anywhere":
        pauses = rng.integers(0, 4000, (users, frames)) * rng.integers(0, 2, (users, frames))
        starts = rng.integers(0, length, (users, 1)) + np.cumsum(pauses + length, axis=1) - length
    else:
        starts = 3000 + rng.integers(0, 128, (users, 1)) + length * np.arange(frames)
    x, sent = np.zeros((users, starts.max() + length + 1000), np.complex64), []
    for (user, number), start in np.ndenumerate(starts):
        sent.append(oqam.Packet(rng.bytes(link.capacity), user, number))
        x[user, start : start + length] = oqam.transmit(link, sent[-1])
    settings = {
        "profile": "eva",
        "snr_db": 25,
        "frequency_offsets": rng.uniform(-hertz, hertz, users),
        "clock_offsets": rng.uniform(-20, 20, users),
        "seed": int(rng.integers(2**31)),
    }
    channel = oqam.Channel(antennas, users, signal_power=POWER, **settings | options)
    return Air(link, np.hstack([channel.process(x), channel.flush()]), users, sent, channel)


def tone(rng, power_db=20):
    return [oqam.Interferer("tone", power_db, frequency=rng.uniform(-2.8e6, 2.8e6), profile="awgn")]


def narrowband(rng):
    centre = rng.uniform(-2.7e6, 2.7e6)
    return [oqam.Interferer("noise", 10, frequency=centre, bandwidth=200e3, profile="awgn")]


def neighbour(rng):
    """Unsynchronised FBMC on the subcarriers above DC."""
    symbols = rng.choice([-1.0, 1.0], (1000, 256))
    samples = oqam.synthesize(oqam.Waveform(active=np.r_[3:97]), symbols)[rng.integers(900, 2000) :]
    return [oqam.Interferer("recording", 30, samples=samples, frequency=rng.uniform(-1e4, 1e4))]


WIDEBAND = [oqam.Interferer("noise", 20)]

CONDITIONS = {
    "free clocks 1x1": lambda rng: air(rng, QPSK, 1, 1),
    "free clocks 4x2": lambda rng: air(rng, QAM16, 4, 2),
    "unaligned 2x2": lambda rng: air(rng, QPSK, 2, 2, "anywhere"),
    "unaligned 8x4": lambda rng: air(rng, QAM16, 8, 4, "anywhere"),
    "unaligned 16x8": lambda rng: air(rng, QAM16, 16, 8, "anywhere"),
    "turns 1x8": lambda rng: air(rng, QPSK, 1, 8, "turns", frames=1),
    "tone 1x1": lambda rng: air(rng, QPSK, 1, 1, interferers=tone(rng)),
    "narrowband 1x1": lambda rng: air(rng, QPSK, 1, 1, interferers=narrowband(rng)),
    "neighbour 1x1": lambda rng: air(rng, LOWER_HALF, 1, 1, interferers=neighbour(rng)),
    "wideband 2x1": lambda rng: air(rng, QPSK, 2, 1, interferers=WIDEBAND),
    "wideband 4x2": lambda rng: air(rng, QAM16, 4, 2, interferers=WIDEBAND),
    "moving 1x1": lambda rng: air(rng, QAM16, 1, 1, doppler=70),
    "moving 8x4": lambda rng: air(rng, QAM16, 8, 4, doppler=150),
    "no noise 1x1": lambda rng: air(rng, QAM16, 1, 1, snr_db=None),
    "room 4x2": lambda rng: air(rng, QPSK, 4, 2, "anywhere", doppler=30, interferers=tone(rng, 10)),
}
