"""Finds frames by the sync that all users share, then users by their own preambles."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import _kernels
from ..._checks import Array
from ..frame.layout import Layout
from .correlator import Correlator, energy, padded, power_of_two, threshold, vertex

# The largest frequency offset that is searched, in subcarriers.
MAX_OFFSET = 0.25


class Arrival(NamedTuple):
    user: int
    delay: int  # the sample at which the frame begins, by its strongest path
    offset: float  # in subcarriers


def shifted(signal: Array, offsets: Array, layout: Layout) -> Array:
    """Copies of a signal, one at each frequency offset."""
    copies = np.broadcast_to(signal, (len(offsets), signal.shape[-1]))
    return _kernels.rotate(copies, offsets / layout.wf.subcarriers, 0)


def search_antennas(antennas: int) -> int:
    """How many antennas a search uses. A large array can decode weaker signals, so it uses more."""
    return min(antennas, max(4, antennas // 8))


class FrameSearch:
    """Looks for the sync in blocks of `step` positions, each of which needs `span` samples."""

    def __init__(self, layout: Layout) -> None:
        signal = layout.modulate(layout.preamble(0)[: layout.sync_rows])
        self.skip = max(layout.centre(-1.5), 0)  # samples of a frame before the template
        template = signal[self.skip : layout.centre(layout.sync_rows + 0.5)]
        self._length = length = len(template)
        count = 2 * layout.stretch
        offsets = MAX_OFFSET * (2 * np.arange(count) + 1 - count) / count
        size = power_of_two(5 * length // 2)
        self._lags = size - length + 1
        templates = shifted(template / np.linalg.norm(template), offsets, layout)
        self._correlate = Correlator(templates, self._lags, size)
        # A block must not wait for more samples than the frame that it finds.
        spare = layout.length - layout.reach - self.skip - 2 * length
        wanted = min(spare, max(2**15, self._lags)) + length
        self._pieces = max(wanted // self._lags, 1)
        self.step = min(self._pieces * self._lags, wanted) - length
        self.span = self.step + 2 * length
        self._floor = 1 / length

    def find(self, samples: Array, powers: Array) -> int | None:
        """Where a sync begins among the first `step` samples of (antennas, span), if one does."""
        length, positions = self._length, self.step + self._length
        # Equal weights, so that one loud antenna cannot deafen the rest.
        if powers.max() > 2 * powers.min():
            samples = samples / np.sqrt(np.maximum(powers, 1e-9), dtype=np.float32)[:, None]
        samples = padded(samples, 0, self._pieces * self._lags + length - 1)
        pieces = sliding_window_view(samples, self._lags + length - 1, axis=1)[:, :: self._lags]
        matches = self._correlate(pieces)
        matches = _kernels.powers(matches.reshape(len(matches), len(samples), -1))[:, :positions]
        running = np.cumsum(np.append(np.float32(0), _kernels.powers(samples[None])), dtype=float)
        windows = (running[length:] - running[:-length])[:positions].astype(np.float32)
        shares = matches / (windows + np.float32(1e-8 * length))
        some = shares[0, ::8].copy()
        # Silence in the block would pull the level below what noise reaches.
        level = threshold(some, len(samples), 1e-7) * max(self._floor / max(some.mean(), 1e-30), 1)
        best = shares.max(axis=0)
        above = best[: self.step] > min(max(level, self._floor), 0.2)
        if not above.any():
            return None
        first = int(above.argmax())
        return first + int(best[first : first + length].argmax())


class UserSearch:
    """Correlates with each user's own part of the preamble, over delay and frequency."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # Half the width of a peak apart, with one to spare at each end.
        step = 1 / (layout.preamble_rows - layout.sync_rows)
        count = int(np.ceil(MAX_OFFSET / step)) + 1
        self._offsets = step * np.arange(-count, count + 1)
        self._skip = layout.centre(layout.sync_rows - 2.5)
        self._correlators: dict[int, Correlator] = {}

    def find(self, samples: Array, users: list[int], around: int) -> list[Arrival]:
        """Those of `users` whose frames clearly begin near a sample, strongest first."""
        reach = self._layout.reach
        powers = energy(samples, "i")
        chosen = np.argsort(-powers, kind="stable")[: search_antennas(len(samples))]
        weights = 1 / np.sqrt(np.maximum(powers[chosen], 1e-6 * powers.max() + 1e-30))
        first = around - reach + self._skip
        part = padded(samples[chosen] * weights[:, None], first, samples.shape[1] - first)
        found = []
        for user in users:
            surface = _kernels.powers(self._correlator(user)(part))
            row, lag = np.unravel_index(surface.argmax(), surface.shape)
            if surface[row, lag] > threshold(surface, len(part), 1e-4 / surface.size):
                rows = np.arange(len(surface))
                offset = np.interp(vertex(surface[:, lag], int(row)), rows, self._offsets)
                arrival = Arrival(user, around - reach + int(lag), float(offset))
                found.append((float(surface[row, lag]), arrival))
        found.sort(reverse=True)
        # Far weaker peaks may be echoes of the strong ones, and wait until those are removed.
        return [arrival for peak, arrival in found if peak > 0.05 * found[0][0]]

    def _correlator(self, user: int) -> Correlator:
        if user not in self._correlators:
            layout = self._layout
            grid = layout.preamble(user)
            grid[: layout.sync_rows] = 0
            own = padded(layout.modulate(grid), self._skip, layout.centre(len(grid)) - self._skip)
            templates = shifted(own, self._offsets, layout)
            self._correlators[user] = Correlator(templates, 2 * layout.reach + 1)
        return self._correlators[user]
