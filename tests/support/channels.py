# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the channel simulator, and what it should make of them."""

import numpy as np

RATE = 7.68e6


def gaussian(*shape, seed=0):
    values = np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)
    return values[..., 0] / np.sqrt(2)


def run(channel, x, cuts=()):
    return np.hstack([*map(channel.process, np.split(x, cuts, axis=1)), channel.flush()])


def convolve(h, x):
    h = h.astype(complex)
    return np.array([sum(map(np.convolve, row, x)) for row in h])
