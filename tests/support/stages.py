# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames with known taps, for the receiver's stages one at a time."""

import numpy as np
from gnuradio import oqam
from gnuradio.oqam import _kernels
from gnuradio.oqam.link.frame.coding import Mode
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.link.frame.transmitter import frame_grid
from gnuradio.oqam.link.receiver.stages import Stages

from . import literal

LINK = oqam.Link(guarded_waveform(128), payload_symbols=48)
LAGS = [-3, -2, 0, 1, 2, 5, 9]
LENGTH = 9000


class Scene:
    """Frames (user, start, cycles) with random taps, as docs/frame.md and frame.h define them."""

    def __init__(self, rng, antennas, arrivals, link=LINK, whole=False, threads=1):
        self.stages = stages = Stages(link, antennas, threads=threads)
        self.layout = layout = stages.layout
        self.taps = literal.complex_noise(rng, len(arrivals), antennas, len(LAGS)) / 3
        self.frames, self.grids, columns = [], [], []
        for user, start, cycles in arrivals:
            self.frames.append(_kernels.Frame(stages.setup, user, start, cycles))
            self.frames[-1].profile = LAGS, [0.1] * len(LAGS)
            grid = frame_grid(layout, oqam.Packet(rng.bytes(99), user), Mode())
            self.grids.append(grid if whole else grid[: layout.preamble_rows])
            x = layout.modulate(self.grids[-1])
            x = x * np.exp(2j * np.pi * cycles * (np.arange(len(x)) - stages.middle))
            columns.append([np.pad(x, (start + lag, LENGTH))[:LENGTH] for lag in LAGS])
        self.columns = np.array(columns)  # (frames, lags, samples)
        self.y = np.einsum("fal,flt->at", self.taps, self.columns)

    def view(self, y):
        stream = _kernels.Stream(len(y), y.shape[1])
        stream.append(y, self.stages.setup)
        return _kernels.View(stream, 0, y.shape[1], 1.0)

    def fitted(self, time=None):
        dense = [frame.taps(frame.start if time is None else time, -3, 1) for frame in self.frames]
        return np.array(dense)[..., np.add(LAGS, 3)]


THREE = [(0, 600, 0.01), (5, 650, -0.004), (2, 601, 0.01)]
