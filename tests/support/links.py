# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames from several users through a simulated channel."""

import numpy as np
from gnuradio import oqam
from gnuradio.oqam.link.frame.layout import HEADER_SLOTS
from gnuradio.oqam.link.frame.settings import frame_layout, mode_of
from gnuradio.oqam.link.frame.transmitter import amplitude, frame_grid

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
    return np.block(
        [
            [oqam.transmit(link, p) if p else silence for p in user]
            for user in zip(*packets, strict=True)
        ]
    )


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


def loss_to_known_channel(link, antennas, users, snr_db, seed):
    """Error powers (estimated channel, true channel) of each user, on the same samples."""
    rng = np.random.default_rng(seed)
    layout, wf = frame_layout(link), link.waveform
    packets = random_packets(link, users, 1, rng)
    offsets = rng.uniform(-0.25, 0.25, users)
    y, channel = through(
        signals(link, packets),
        antennas,
        snr_db=snr_db,
        delays=rng.uniform(0, wf.hop, users),
        frequency_offsets=offsets * link.sample_rate / wf.subcarriers,
        seed=seed,
    )
    h = channel.response() * amplitude(layout)
    known = oqam.receive(
        wf, y, h, layout.rows, noise_var=channel.noise_var, frequency_offsets=offsets
    )

    def payload(grid):
        return grid[layout.body_row :].ravel()[layout.data_slots[HEADER_SLOTS:]]

    truth = np.stack([payload(frame_grid(layout, packet, mode_of(link))) for packet in packets[0]])
    ours = np.stack([r.symbols.view(np.float32) * 2**0.5 for r in receive_all(link, y, users)])
    theirs = np.stack([payload(grid[:, layout.columns]) for grid in known])
    return np.mean((ours - truth) ** 2, axis=1), np.mean((theirs - truth) ** 2, axis=1)
