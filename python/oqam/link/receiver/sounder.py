# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel of each frame in a stream, in the form that an equalizer of that stream needs."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._types import ComplexArray, IntArray, RealArray
from ..frame.packets import user_numbers
from ..frame.settings import Link
from .demodulation import Demodulator
from .flight import Flight
from .stages import Stages
from .timeline import Timeline

# The most entries of a covariance that go with a channel. Larger arrays get fewer bins.
_MOST_ENTRIES = 2**18


class Sounding(NamedTuple):
    """y[l] = Σ_u Σ_k h[:, u, k]·x_u[l − k]·exp(j2π·cycles[u]·(l − k)) + noise, from `sample` on.

    l counts from the start of the stream.
    """

    sample: int
    h: ComplexArray  # (antennas, users, taps)
    noise_var: float
    delays: IntArray  # the tap that each user's symbol timing follows
    cycles: RealArray  # frequency offsets, in cycles a sample
    covariance: ComplexArray | None = None  # (bins, antennas, antennas), if the noise is not white


class _Heard(NamedTuple):
    """One user's part of a sounding, which holds until its frame ends."""

    flight: Flight
    end: int
    taps: ComplexArray
    delay: int
    cycles: float


class Sounder:
    """Gives a `Sounding` wherever frames begin. It holds every user whose frame is on the air.

    Frames begin anywhere, but an equalizer's half-symbols lie on a fixed grid whose phase j^n
    repeats every 2M samples. So a frame counts as sent at the multiple of 2M before it, which is
    the sounding's `sample`, and the rest of the way is a delay in its channel.

    Soundings are for the stream delayed by `latency` samples, because the taps of a frame at the
    very start reach back before it.
    """

    def __init__(
        self, link: Link, antennas: int, users: int, max_frequency_offset: float | None = None
    ) -> None:
        self._stages = stages = Stages(link, antennas, max_frequency_offset)
        self._timeline = Timeline(stages, user_numbers(users), 1)
        # The pilots give the CFO far more exactly than the preamble does.
        self._demodulate = Demodulator(stages, "fast_convolution", {})
        self._users, self.latency = users, 2 * link.waveform.subcarriers
        self._heard: dict[int, _Heard] = {}

    @property
    def settled(self) -> int:
        """No sounding that is still to come has a `sample` before this, unless samples are lost."""
        return max(self._timeline.settled - 2 * self._stages.tuning.path_reach, 0)

    def process(self, samples: ComplexArray) -> list[Sounding]:
        return list(self._soundings(self._timeline.process(samples)))

    def flush(self) -> list[Sounding]:
        return list(self._soundings(self._timeline.flush()))

    def _soundings(self, steps: Iterator[list[Flight]]) -> Iterator[Sounding]:
        timeline = self._timeline
        for due in steps:
            cycles = {}
            attempts = self._demodulate.first_try(due, timeline.flights, timeline.end)
            for flight, attempt in zip(due, attempts, strict=True):
                if attempt.heard:
                    cycles[flight] = attempt.cycles
                if not flight.packet:
                    timeline.doubt(flight)
                timeline.finish(flight, attempt)
            if cycles and (sounding := self._sounding(cycles)):
                yield sounding

    def _sounding(self, cycles: dict[Flight, float]) -> Sounding | None:
        stages, layout = self._stages, self._stages.layout
        first = min(f.start + f.frame.lags[0] for f in cycles) + self.latency
        sample = first // self.latency * self.latency
        if sample < 0:  # The stream began in the middle of this preamble.
            return None
        self._heard = {user: old for user, old in self._heard.items() if old.end > sample}
        for flight, own in cycles.items():
            frame, lead = flight.frame, flight.start + self.latency - sample
            # The phase stays where it was measured, mid-preamble.
            turns = own * (sample + stages.middle) % 1
            factor = cmath.rect(flight.estimate.view.scale, -2 * math.pi * turns)
            taps = frame.taps(frame.start, -lead, factor)
            end = sample + layout.rows * layout.wf.hop
            self._heard[frame.user] = _Heard(flight, end, taps, lead + frame.peak, own)

        length = max(heard.taps.shape[1] for heard in self._heard.values())
        h = np.zeros((stages.antennas, self._users, length), np.complex64)
        delays, offsets = np.zeros(self._users, int), np.zeros(self._users)
        for user, heard in self._heard.items():
            h[:, user, : heard.taps.shape[1]] = heard.taps
            delays[user], offsets[user] = heard.delay, heard.cycles
        noise_var, covariance = self._noise([heard.flight for heard in self._heard.values()])
        floor = 2 * stages.tuning.noise_floor * float(np.sum(np.abs(h) ** 2)) / stages.antennas
        return Sounding(sample, h, max(noise_var, floor), delays, offsets, covariance)

    def _noise(self, flights: list[Flight]) -> tuple[float, ComplexArray | None]:
        """The noise power and, under interference, its covariance.

        Each preamble also saw the payloads of earlier frames, which an equalizer must not null. The
        mean of the inverse covariances keeps only what all of them saw.
        """
        antennas = self._stages.antennas
        estimates = list({id(f.estimate): f.estimate for f in flights}.values())
        white = [e.noise.power * e.view.scale**2 for e in estimates if not e.noise.measured]
        if white:
            return min(white), None
        precision = np.mean(
            [e.noise.precision().astype(complex) / e.view.scale**2 for e in estimates], axis=0
        )
        noise_var = 1 / np.mean([e.noise.mean_precision / e.view.scale**2 for e in estimates])
        groups = np.linalg.inv(precision)
        while len(groups) > 1 and len(groups) * antennas**2 > _MOST_ENTRIES:
            groups = ((2 * groups + np.roll(groups, 1, 0) + np.roll(groups, -1, 0)) / 4)[::2]
        covariance = groups[:, 0] if groups.shape[1] == 1 else [block_diag(*g) for g in groups]
        covariance = np.asarray(covariance)[:, :antennas, :antennas]
        return float(noise_var), np.asarray((covariance + covariance.conj().swapaxes(1, 2)) / 2)
