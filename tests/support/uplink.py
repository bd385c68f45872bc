# SPDX-License-Identifier: GPL-3.0-or-later
"""Random symbols through a known channel, in double precision."""

import numpy as np
from gnuradio import oqam

from . import literal

# The two-stage paper's eight users.
PAPER_USERS = ["eva", "eva", "etu", "etu", "ped-a", "ped-a", "ped-b", "ped-b"]


def paper_channel(antennas, seed):
    return oqam.draw_channel(antennas, 8, PAPER_USERS, fractional=False, seed=seed)


def scene(wf, h, rows, noise_var=0.0, offsets=0.0, seed=0):
    """The symbols (users, rows, M) and what the antennas hear of them."""
    rng = np.random.default_rng(seed)
    a = rng.choice([-1.0, 1.0], (h.shape[1], rows, wf.subcarriers)) * wf.mask
    x = oqam.synthesize(wf, a)
    x = x * np.exp(2j * np.pi * np.outer(offsets, np.arange(x.shape[1])) / wf.subcarriers)
    y = literal.propagate(h, x)
    return a, y + noise_var**0.5 * literal.complex_noise(rng, *y.shape)


def sinr(wf, channels, rows=40, noise_var=0.0, edge=0, **options):
    """In dB, with the error power averaged over channels, users and subcarriers."""
    errors = []
    for seed, h in enumerate(channels):
        a, y = scene(wf, h, rows, noise_var, options.get("frequency_offsets", 0.0), seed)
        error = oqam.receive(wf, y, h, rows, noise_var=noise_var, **options) - a
        errors.append(np.mean(error[:, edge : rows - edge, wf.active] ** 2))
    return -10 * np.log10(np.mean(errors))
