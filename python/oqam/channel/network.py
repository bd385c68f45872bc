# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated TDD network: reciprocal air between radios whose RF front ends are not."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve

from .. import _kernels
from .._checks import MAX_ANTENNAS, coefficients, numeric, real, whole
from .._types import Array, ComplexArray, IntArray, RealArray
from .delays import TapGrid
from .fading import Seed, draw, each_within, generators
from .filters import KNOT_CYCLES, Filter, block_size, knot_interval
from .geometry import SPEED_OF_LIGHT, Geometry, distances, path_gain_db
from .noise import Noise
from .simulator import Channel

# How far a front end's gain (dB) and delay (samples) may be from nominal.
_CHAIN_GAIN_DB, _CHAIN_DELAY = 2.0, 0.5
# The SNR at which an antenna hears its neighbours in the array, over that of the users.
_COUPLING_DB = 20.0
# What a path gains by having a mast at both ends.
_MASTS_DB = 20.0


class _Links(Filter):
    """From each sender to each receiver, by taps that are a function of the sample."""

    def __init__(self, taps: Callable[[int], Array], doppler: RealArray) -> None:
        interval = knot_interval(doppler) if doppler.any() else None
        first = taps(0)
        self._receivers, senders, length = first.shape
        super().__init__(
            lambda knot: np.ascontiguousarray(
                taps(knot * (interval or 0)) if knot else first, np.complex64
            ),
            block_size(self._receivers * senders, length, interval),
            interval,
        )

    def through(self, x: ComplexArray) -> ComplexArray:
        y = np.empty((self._receivers, x.shape[1]), np.complex64)
        self.process(x.astype(np.complex64, copy=False), y)
        return y


class Network:
    """Access points that share a clock, each with `antennas`, and single-antenna users.

    The air is the same both ways. Unless `ideal`, every transmitter and receiver has its own
    gain within ±2 dB, any phase, and a delay within ±0.5 sample.

    `snr_db` is each user's mean SNR at one antenna of its best access point, for samples of
    `signal_power`: as if by power control, each user's path gains are scaled to make it so. Access
    points hear each other over the same kind of path, scaled as for the median user and 20 dB
    stronger for their masts.
    `frequency_offsets` are the users', in hertz, and so is `doppler`, their greatest Doppler shift.
    Each direction's time is the count of its own samples, so with Doppler give both the same
    number, with zeros while the other sends. The access points stand still.
    """

    def __init__(
        self,
        geometry: Geometry,
        antennas: int,
        profile: str | Sequence[str] = "eva",
        *,
        sample_rate: float = 7.68e6,
        snr_db: float = 20,
        ideal: bool = False,
        frequency_offsets: ArrayLike = 0,
        signal_power: float = 0.0225,
        seed: Seed = 0,
        doppler: ArrayLike = 0,
    ) -> None:
        aps, users = geometry.gains_db.shape
        self._shape = aps, whole("antennas", antennas, 1, MAX_ANTENNAS // aps)
        total = aps * self._shape[1]
        fading, hardware = generators(seed)
        hardware, self._noise_source = generators(hardware)
        self._rate = real("sample_rate", sample_rate, 1)
        self._profile = profile if isinstance(profile, str) else profile[0]
        self._noise_var = real("signal_power", signal_power, 1e-30)
        self._noise_var /= 10 ** (real("snr_db", snr_db, -100, 200) / 10)
        half = self._rate / 2
        hertz = each_within("frequency_offsets", frequency_offsets, users, -half, half)
        doppler = each_within("doppler", doppler, users, 0, KNOT_CYCLES * self._rate) / self._rate

        # Index 0 is the transmit side and 1 the receive side; antennas come before users.
        level, turns, delay = hardware.uniform(-1, 1, (3, 2, total + users)) * (not ideal)
        self._chain_gains = 10 ** (level * _CHAIN_GAIN_DB / 20) * np.exp(1j * np.pi * turns)
        self._chain_delays = 1 + delay * _CHAIN_DELAY

        best = geometry.gains_db.max(axis=0)
        air = self._air(geometry.gains_db - best, profile, fading, doppler)
        metres = distances(geometry.access_points, geometry.users)
        theirs, ours = total + np.arange(users), np.arange(total)[:, None]
        self._up = _Links(lambda t: self._through_chains(air(t), metres, theirs, ours), doppler)
        self._down = _Links(
            lambda t: self._through_chains(air(t), metres, ours, theirs).swapaxes(0, 1), doppler
        )
        self._cycles = hertz / self._rate
        self._noises = Noise(total, self._noise_source), Noise(users, generators(hardware)[0])

        self._between = distances(geometry.access_points, geometry.access_points)
        self._between_db = np.minimum(
            path_gain_db(self._between) + _MASTS_DB - np.median(best), _COUPLING_DB
        )
        np.fill_diagonal(self._between_db, _COUPLING_DB)
        self._pair_seed = int(fading.integers(2**62))

    def uplink(self, samples: ArrayLike) -> ComplexArray:
        """(users, n) to (aps, antennas, n), as a stream."""
        x, users = numeric("samples", samples, "users, samples"), len(self._cycles)
        if len(x) != users:
            raise ValueError(f"samples must have a row for each user ({users}), not {len(x)}")
        x = x.astype(np.complex64, copy=False)
        y = self._up.through(_kernels.rotate(x, self._cycles, self._up.time))
        self._noises[0].add(y, self._noise_var)
        return y.reshape(*self._shape, -1)

    def downlink(self, samples: ArrayLike) -> ComplexArray:
        """(aps, antennas, n) to (users, n), as a stream."""
        x = numeric("samples", samples, "aps, antennas, samples")
        if x.shape[:2] != self._shape:
            raise ValueError(f"expected {self._shape} (aps, antennas), not {x.shape[:2]}")
        time = self._down.time
        y = _kernels.rotate(self._down.through(x.reshape(-1, x.shape[2])), -self._cycles, time)
        self._noises[1].add(y, self._noise_var)
        return y

    def overhear(self, ap: int, antenna: int, probe: ArrayLike) -> ComplexArray:
        """(aps, antennas, n): what is heard while one antenna sends. It hears nothing itself."""
        aps, antennas = self._shape
        ap, antenna = whole("ap", ap, 0, aps - 1), whole("antenna", antenna, 0, antennas - 1)
        sender = ap * antennas + antenna
        air = self._pairs[:, sender, None]
        everyone = np.arange(aps * antennas)[:, None]
        h = self._through_chains(air, self._between[:, [ap]], np.array([sender]), everyone)
        y = Channel(aps * antennas, 1, h).process(numeric("the probe", probe, "samples")[None])
        self._noises[0].add(y, self._noise_var)
        y[sender] = 0
        return y.reshape(aps, antennas, -1)

    def _air(
        self,
        gains_db: RealArray,
        profile: str | Sequence[str],
        rng: Seed,
        doppler: RealArray | None = None,
    ) -> Callable[[int], Array]:
        """Fading taps (all antennas, others, taps) at any sample, for gains (aps, others)."""
        gains = np.repeat(10 ** (gains_db / 20), self._shape[1], axis=0)
        taps = draw(len(gains), gains.shape[1], profile, self._rate, rng, doppler=doppler)
        return lambda time: taps(time) * gains[..., None]

    @cached_property
    def _pairs(self) -> ComplexArray:
        """The air from each antenna to each other, which is symmetric."""
        antennas = self._shape[1]
        rng = np.random.default_rng(self._pair_seed)
        columns = np.repeat(self._between_db, antennas, axis=1).T
        coefficients(len(columns) ** 2 * 32, "the air between all antennas")
        air = np.hstack([self._air(column[:, None], self._profile, rng)(0) for column in columns])
        upper = np.tri(len(air), dtype=bool)[..., None]
        return np.where(upper, air, air.swapaxes(0, 1))

    def _through_chains(
        self, air: ComplexArray, metres: RealArray, senders: IntArray, receivers: IntArray
    ) -> ComplexArray:
        """Adds the time of flight, and the RF front ends of the radios with those numbers."""
        delays = np.repeat(metres, self._shape[1], axis=0) / SPEED_OF_LIGHT * self._rate
        delays = delays + self._chain_delays[0, senders] + self._chain_delays[1, receivers]
        gains = self._chain_gains[0, senders] * self._chain_gains[1, receivers]
        front_ends = TapGrid(delays[..., None]).taps(gains[..., None])
        return np.asarray(fftconvolve(air, front_ends, axes=-1))
