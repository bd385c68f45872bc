# SPDX-License-Identifier: GPL-3.0-or-later
"""Undoes a gain that changed within a frame, as an AGC's does when it comes out of a pause."""

import numpy as np
from scipy.signal import savgol_filter

from ... import _kernels
from ..._types import ComplexArray, RealArray
from .demodulation import Demodulator
from .estimation import Estimator
from .flight import Attempt, Flight
from .stages import Stages

# The power is measured in runs of at least this many samples, and smoothed over so many runs.
_RUN, _SMOOTHING = 128, 7


class Levelling:
    """A frame's power is even, so its envelope at an antenna is the gain. This divides by it."""

    def __init__(self, stages: Stages, demodulate: Demodulator, stream: _kernels.Stream) -> None:
        self._stages, self._demodulate, self._stream = stages, demodulate, stream
        self._estimate = Estimator(stages)
        layout = stages.layout
        self._run = max(_RUN * layout.wf.subcarriers // layout.used * 3 // 4, _RUN)
        self._times = (np.arange(layout.length // self._run) + 0.5) * self._run
        # Not the gap, nor the slopes at the ends of the preamble and the body.
        rows = (self._times - layout.centre(0)) / layout.wf.hop
        self._full = (rows > 0) & (rows < layout.rows - 1)
        self._full &= (rows < layout.preamble_rows - 1) | (rows > layout.body_row)

    def __call__(self, failed: list[Flight]) -> dict[Flight, Attempt] | None:
        """Tries frames that began together anew. Returns None if their power was even anyway."""
        stages, start = self._stages, min(flight.start for flight in failed)
        # A view of its own, since the DC offset of the loudest part would swamp the rest.
        view = _kernels.View(self._stream, start, stages.lookahead, 0)
        samples = view.read(start, stages.layout.length)
        gains = self._gains(samples)
        if gains is None:
            return None
        stream = _kernels.Stream(stages.antennas, samples.shape[1])
        stream.append(samples * gains, stages.setup)
        frames = {
            _kernels.Frame(stages.setup, f.user, f.start - start, f.frame.cycles): f for f in failed
        }
        view = _kernels.View(stream, 0, stages.lookahead, 0)
        found, estimate = self._estimate(view, list(frames), {}, None)
        if estimate is None:
            return {}
        flights = [Flight(frame, estimate, None) for frame in found]
        gained = {}
        attempts = self._demodulate(view, flights, [], estimate.noise, stream.end)
        for flight, attempt in zip(flights, attempts, strict=True):
            if flight.packet:
                own = frames[flight.frame]
                own.header, own.packet, gained[own] = flight.header, flight.packet, attempt
                own.frame.values[:] = flight.frame.values
        return gained

    def _gains(self, samples: ComplexArray) -> RealArray | None:
        """What to multiply the samples by, if the power at some antenna is far from even."""
        runs = samples[:, : len(self._times) * self._run].reshape(len(samples), -1, self._run)
        powers = np.mean(np.abs(runs[:, self._full]).astype(float) ** 2, axis=2)
        if powers.shape[1] < _SMOOTHING:
            return None
        times, levels = self._times[self._full], np.log(powers + 1e-60)
        levels = savgol_filter(levels, _SMOOTHING, 1, axis=1)
        if np.median(np.ptp(levels, axis=1)) < np.log(self._stages.tuning.uneven_gain):
            return None
        every = np.arange(samples.shape[1])
        # Where there are no samples at all there is nothing to raise.
        levels = np.maximum(levels, levels.max(axis=1, keepdims=True) - 60)
        return np.exp([np.interp(every, times, level) / -2 for level in levels])
