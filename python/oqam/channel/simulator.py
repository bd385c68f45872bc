# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming channel between users and an antenna array."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _kernels
from .._types import Array, ComplexArray, IntArray, RealArray
from .backlog import DelayLine
from .clocks import MAX_CLOCK_OFFSET, Clocks
from .delays import TapGrid
from .fading import (
    DELAY_SPREAD,
    MAX_DB,
    Fading,
    Seed,
    dimensions,
    each_within,
    generators,
    mix,
    offshoot,
    path_taps,
)
from .filters import KNOT_CYCLES, Filter, block_size, knot_interval
from .front_ends import PHASE_NOISE_BANDWIDTH, PhaseNoise, image_gains
from .interferers import MAX_INTERFERERS, Emission, Interferer
from .noise import Noise
from .paths import Paths
from .snapshots import Snapshots

# A user's delay line takes 10 bytes a sample.
MAX_DELAY = 2**28
# Samples over all antennas that `flush` returns as one array: 4 GiB.
_MAX_TAIL = 2**29
# Keys of the random streams that branch off the noise's.
_PHASE_NOISE, _INTERFERERS = 1, 2


class Channel:
    """A seeded multipath channel that takes a stream in chunks of any size.

    y[a, l] = Σ_u Σ_k h_l[a, u, k] · s[u, l − k] + interference + dc_offsets[a] + noise
    s[u, l] = x[u, l · (1 + clock_offsets[u] / 10⁶)] · exp(j2π · frequency_offsets[u] · l / rate)

    `profile` is a name, one name for each user, impulse responses (antennas, users, taps), or
    `Paths`. It and `delay_spread`, `correlation`, `fractional` and `seed` are as in `draw_channel`.
    With a `snapshot_rate` it is a sequence of impulse responses or of `Paths`, which is played at
    that many a second: forwards, then backwards, and so on.

    One number, or one for each user: `doppler` (the greatest shift, Hz), `delays` (samples, may be
    fractional), `powers_db`, `frequency_offsets` (Hz), `clock_offsets` (ppm, positive is fast),
    `phase_noise` (of the user's oscillator, RMS radians), `phase_noise_bandwidth` (Hz).
    One number, or one for each antenna: `phases` (radians), `dc_offsets` (complex), `iq_gains_db`
    and `iq_phases` (the receiver's Q branch against its I branch; radians).

    `snr_db` is the mean SNR at one antenna of one user at 0 dB whose samples have the mean power
    `signal_power`. Path loss left in given taps or paths does not change it. The powers of the
    `interferers` refer to the same user.
    """

    # Where each user starts: how far it has moved, in wavelengths, and its carrier's phase in
    # turns.
    _travelled: RealArray = np.zeros(1)
    _turns: RealArray = np.zeros(1)

    def __init__(
        self,
        antennas: int,
        users: int,
        profile: str | Sequence[str] | ArrayLike | Paths | Sequence[ArrayLike | Paths] = "etu",
        *,
        sample_rate: float = 7.68e6,
        delay_spread: ArrayLike = DELAY_SPREAD,
        correlation: ArrayLike = 0.0,
        fractional: bool = True,
        doppler: ArrayLike = 0.0,
        delays: ArrayLike = 0,
        powers_db: ArrayLike = 0,
        frequency_offsets: ArrayLike = 0,
        clock_offsets: ArrayLike = 0,
        snr_db: float | None = None,
        signal_power: float | None = None,
        phases: ArrayLike = 0,
        dc_offsets: ArrayLike = 0,
        seed: Seed = 0,
        interferers: Sequence[Interferer] = (),
        iq_gains_db: ArrayLike = 0,
        iq_phases: ArrayLike = 0,
        phase_noise: ArrayLike = 0,
        phase_noise_bandwidth: ArrayLike = PHASE_NOISE_BANDWIDTH,
        snapshot_rate: float | None = None,
    ) -> None:
        antennas, users, rate = dimensions(antennas, users, sample_rate)
        self._antennas, self._users = antennas, users
        doppler = each_within("doppler", doppler, users, 0, KNOT_CYCLES * rate) / rate
        delays = each_within("delays", delays, users, -MAX_DELAY, MAX_DELAY)
        levels = 10 ** (each_within("powers_db", powers_db, users, -MAX_DB, MAX_DB) / 20)
        hertz = each_within("frequency_offsets", frequency_offsets, users, -rate / 2, rate / 2)
        ppm = each_within(
            "clock_offsets", clock_offsets, users, -MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET
        )
        phases = _checks.each("phases", phases, antennas, "antenna")
        self._cycles, self._doppler = hertz / rate, doppler
        self._dc_offsets = _dc_offsets(dc_offsets, antennas)
        self._images = image_gains(iq_gains_db, iq_phases, antennas)
        self._clocks = Clocks(ppm) if ppm.any() else None
        if signal_power is not None:
            signal_power = _checks.real("signal_power", signal_power, 1e-30, 1e30)
        self._signal_power, self._gain = signal_power, 1.0
        self.snr_db = snr_db
        _check_interferers(interferers, signal_power)

        rng, noise_rng = generators(seed)
        self._noise = Noise(antennas, noise_rng)
        self._phase_noise = PhaseNoise(
            phase_noise, phase_noise_bandwidth, users, rate, offshoot(noise_rng, _PHASE_NOISE)
        )
        source: Fading | Snapshots
        interval: float | None = None
        if _is_named(profile):
            if snapshot_rate is not None:
                raise ValueError("snapshot_rate needs a sequence of taps or Paths, not a profile")
            source = Fading(
                antennas, users, np.asarray(profile).tolist(), delay_spread, rng, correlation
            )
            times: RealArray = source.delays * rate
            if doppler.any() or self._travelled.any():
                source.set_doppler(doppler, self._travelled)
            if doppler.any():
                interval = knot_interval(doppler)
        else:
            for name, values in ("doppler", doppler), ("correlation", correlation):
                if np.any(values):
                    raise ValueError(f"{name} needs a named profile, not given taps or paths")
            if snapshot_rate is not None:
                interval = rate / _checks.real("snapshot_rate", snapshot_rate, 1e-6, rate)
            source = Snapshots(profile, antennas, users, rate, played=interval is not None)
            times = source.times

        times = times if fractional else np.rint(times)
        grid, bulk = _share_delays(times, delays, antennas * users, interval)
        # A delay line cannot run ahead, so the earliest user sets the latency.
        lead = max(-int(bulk.min()), 0)
        self._bulk = bulk + lead
        self._line = DelayLine(self._bulk) if self._bulk.any() else None
        self._latency = grid.latency + lead + (Clocks.latency if self._clocks else 0)
        size = block_size(antennas * users, grid.length, interval)
        scale: ComplexArray = np.asarray(np.outer(np.exp(1j * phases), levels)[..., None])
        if self._turns.any():
            scale = scale * np.exp(2j * np.pi * self._turns)[:, None]
        self._filter = Filter(_knots(source, grid, scale, interval), size, interval)
        if isinstance(source, Snapshots):
            self._gain = source.gain(grid)
        # Pieces of about this size stay in the cache from one step to the next.
        self._piece = self._filter.hop * max(4, 2**16 // (max(antennas, users) * size))

        self._interferers = [
            _Interference(
                interferer,
                (signal_power or 0) * self._gain,
                source.names[0] if isinstance(source, Fading) else "flat",
                _checks.each("delay_spread", delay_spread, users)[0],
                _checks.each("correlation", correlation, users)[0],
                phases,
                rate,
                offshoot(noise_rng, _INTERFERERS, number),
            )
            for number, interferer in enumerate(interferers)
        ]

    @property
    def latency(self) -> int:
        """Samples by which a path of no delay comes out late."""
        return self._latency

    @property
    def bulk_delays(self) -> IntArray:
        """The whole samples by which each user is later than `response` shows.

        They are 0 if the delays fit in the taps.
        """
        return self._bulk.copy()

    @property
    def snr_db(self) -> float | None:
        """The SNR, or None for no noise. A new value applies from the next `process`."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, value: float | None) -> None:
        if value is None or (isinstance(value, float) and value == math.inf):
            self._snr_db = None
        elif self._signal_power is None:
            raise ValueError("snr_db needs signal_power, the mean power of one user's samples")
        else:
            self._snr_db = _checks.real("snr_db", value, -MAX_DB, MAX_DB)

    @property
    def noise_var(self) -> float:
        """The variance of the noise in one complex sample at one antenna."""
        snr_db = self._snr_db
        if snr_db is None or self._signal_power is None:
            return 0.0
        return self._signal_power * self._gain / 10 ** (snr_db / 10)

    def response(self) -> ComplexArray:
        """The impulse responses (antennas, users, taps) that the next output sample will see.

        They hold the latency, delays, powers and phases, less `bulk_delays`. They do not hold what
        frequency offsets, clock offsets, phase noise and I/Q imbalance do to the signals.
        """
        return np.pad(
            self._filter.taps(), [(0, 0), (0, 0), (Clocks.latency if self._clocks else 0, 0)]
        )

    def process(self, samples: ArrayLike) -> ComplexArray:
        """(users, n) to (antennas, n). With clock offsets, n is scaled by the fastest clock."""
        x = _checks.numeric("samples", samples, "users, samples")
        if x.shape[0] != self._users:
            raise ValueError(f"samples must have a row for each user ({self._users}), not {len(x)}")
        x = x.astype(np.complex64, copy=False)
        return self._propagate(self._clocks.process(x) if self._clocks else x)

    def flush(self) -> ComplexArray:
        """The tail (antennas, n) that follows the last input. The channel may then be fed again."""
        if self._antennas * self._tail > _MAX_TAIL:
            raise ValueError(
                f"the tail has {self._tail} samples for each of {self._antennas} antennas, and the "
                f"limit for one array is {_MAX_TAIL} in all: take it in pieces from drain()"
            )
        out, done = np.empty((self._antennas, self._tail), np.complex64), 0
        for piece in self.drain():
            out[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
        return out

    def drain(self, most: int = 2**16) -> Iterator[ComplexArray]:
        """`flush` in pieces of at most so many samples. Take all before feeding it again."""
        most = min(_checks.whole("most", most, 1, 2**62), self._piece)
        left, queued = self._tail, self._clocks.tail if self._clocks else 0
        while left:
            count = min(most, left)
            x = np.zeros((self._users, count), np.complex64)
            if self._clocks and queued > 0:
                x[:, :queued] = self._clocks.drain(min(count, queued))
            left, queued = left - count, queued - count
            yield self._propagate(x)

    @property
    def _tail(self) -> int:
        queued = self._clocks.tail if self._clocks else 0
        return queued + int(self._bulk.max()) + self._filter.length - 1

    def _propagate(self, x: ComplexArray) -> ComplexArray:
        out = np.empty((self._antennas, x.shape[1]), np.complex64)
        noise_var, done = self.noise_var, 0
        while done < x.shape[1]:
            piece = x[:, done : done + self._piece]
            if self._cycles.any():
                piece = _kernels.rotate(piece, self._cycles, self._filter.time)
            piece = self._phase_noise.process(piece)
            if self._line:
                piece = self._line.process(piece)
            y = out[:, done : done + piece.shape[1]]
            self._filter.process(piece, y)
            if self._dc_offsets.any():
                y += self._dc_offsets
            for interference in self._interferers:
                y += interference.read(y.shape[1])
            if noise_var:
                self._noise.add(y, noise_var)
            if self._images is not None:
                y += self._images * y.conj()
            done += piece.shape[1]
        return out


class _Interference:
    """An interferer as the array hears it. A user at 0 dB arrives with the power `reference`."""

    def __init__(
        self,
        interferer: Interferer,
        reference: float,
        usual_profile: str,
        delay_spread: float,
        correlation: float,
        phases: RealArray,
        rate: float,
        rng: np.random.Generator,
    ) -> None:
        profile = interferer.profile or usual_profile
        _checks.real("an interferer's doppler", interferer.doppler, 0, KNOT_CYCLES * rate)
        if profile == "awgn":  # Or it would come from the first user's very direction.
            phases = phases + rng.uniform(0, 2 * np.pi, phases.size)
        # Whole delays keep its power the same up to the band's edge, where the pulse rolls off.
        self._channel = Channel(
            phases.size,
            1,
            profile,
            sample_rate=rate,
            delay_spread=delay_spread,
            correlation=correlation,
            fractional=False,
            doppler=interferer.doppler,
            phases=phases,
            seed=rng,
        )
        # It was on before the stream began, so its echoes are there from the first sample.
        echoes = self._channel.response().shape[2] - 1
        power = reference * 10 ** (interferer.power_db / 10)
        self._emission = Emission(interferer, power, rate, -echoes, rng)
        self.read(echoes)

    def read(self, count: int) -> ComplexArray:
        """The next samples, (antennas, count)."""
        return self._channel.process(self._emission.read(count))


def _check_interferers(interferers: Sequence[Interferer], signal_power: float | None) -> None:
    if not isinstance(interferers, Sequence) or not all(
        isinstance(interferer, Interferer) for interferer in interferers
    ):
        raise ValueError("interferers must be a list of Interferer")
    _checks.whole("the number of interferers", len(interferers), 0, MAX_INTERFERERS)
    if interferers and signal_power is None:
        raise ValueError("interferers need signal_power, the mean power of one user's samples")


def _is_named(profile: object) -> bool:
    """Whether `profile` is meant as names, right or wrong, and not as taps or paths."""
    if isinstance(profile, Sequence) and not isinstance(profile, str) and len(profile):
        profile = profile[0]
    return not isinstance(profile, Paths) and np.asarray(profile).dtype.kind in "UO"


def _share_delays(
    times: RealArray, delays: RealArray, links: int, interval: float | None
) -> tuple[TapGrid, IntArray]:
    """The grid for paths at `times`, and the whole samples of the users' `delays` left out of it.

    Delays stay in the taps if the filter can hold them, so that `response` tells the whole story.
    """
    try:
        grid = TapGrid(times + delays[:, None])
        block_size(links, grid.length, interval)
    except ValueError:
        bulk = np.floor(delays).astype(int)
        return TapGrid(times + (delays - bulk)[:, None]), bulk
    return grid, np.zeros(delays.size, int)


def _knots(
    source: Fading | Snapshots, grid: TapGrid, scale: ComplexArray, interval: float | None
) -> Callable[[int], Array]:
    """The taps (antennas, users, taps) at each of the filter's knots."""
    if isinstance(source, Snapshots):
        taps = source.player(grid)
        return lambda knot: (taps(knot) * scale).astype(np.complex64)
    shapes = path_taps(grid, *source.delays.shape)
    return lambda knot: mix(source.gains(knot * int(interval or 0)) * scale, shapes)


def _dc_offsets(values: ArrayLike, antennas: int) -> ComplexArray:
    """A column (antennas, 1)."""
    array = _checks.numeric("dc_offsets", values, "...", finite=True)
    if array.ndim > 1 or array.size not in (1, antennas):
        raise ValueError(f"dc_offsets must be one number, or one for each antenna ({antennas})")
    return array.astype(np.complex64).reshape(-1, 1)
