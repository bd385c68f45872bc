"""The streaming channel between users and an antenna array."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _kernels
from .._checks import MAX_TAPS, Array
from .clocks import MAX_CLOCK_OFFSET, Clocks
from .delays import TapGrid, in_band_gain
from .fading import DELAY_SPREAD, Fading, Seed, dimensions, each_within, generators, mix, path_taps
from .filters import Filter, block_size
from .noise import Noise
from .paths import Paths

# The fastest path turns at most this far from one knot to the next.
_KNOT_CYCLES = 0.01
_MAX_DB = 200


class Channel:
    """A seeded multipath channel that takes a stream in chunks of any size.

    y[a, l] = Σ_u Σ_k h_l[a, u, k] · s[u, l − k] + dc_offsets[a] + noise
    s[u, l] = x[u, l · (1 + clock_offsets[u] / 10⁶)] · exp(j2π · frequency_offsets[u] · l / rate)

    `profile` is a name, one name for each user, impulse responses (antennas, users, taps), or
    `Paths`. It and `delay_spread`, `correlation`, `fractional` and `seed` are as in `draw_channel`.

    One number, or one for each user: `doppler` (the greatest shift, Hz), `delays` (samples, may be
    fractional), `powers_db`, `frequency_offsets` (Hz), `clock_offsets` (ppm, positive is fast).
    One number, or one for each antenna: `phases` (radians), `dc_offsets` (complex).

    `snr_db` is the mean SNR at one antenna of one user at 0 dB whose samples have the mean power
    `signal_power`. Path loss left in given taps or paths does not change it.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        profile: str | Sequence[str] | ArrayLike | Paths = "etu",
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
    ) -> None:
        antennas, users, rate = dimensions(antennas, users, sample_rate)
        self._antennas, self._users = antennas, users
        doppler = each_within("doppler", doppler, users, 0, _KNOT_CYCLES * rate) / rate
        delays = each_within("delays", delays, users, -MAX_TAPS, MAX_TAPS)
        levels = 10 ** (each_within("powers_db", powers_db, users, -_MAX_DB, _MAX_DB) / 20)
        hertz = each_within("frequency_offsets", frequency_offsets, users, -rate / 2, rate / 2)
        ppm = each_within(
            "clock_offsets", clock_offsets, users, -MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET
        )
        turns = np.exp(1j * _checks.each("phases", phases, antennas, "antenna"))
        self._cycles = hertz / rate
        self._dc_offsets = _dc_offsets(dc_offsets, antennas)
        self._clocks = Clocks(ppm) if ppm.any() else None
        if signal_power is not None:
            signal_power = _checks.real("signal_power", signal_power, 1e-30, 1e30)
        self._signal_power, self._gain = signal_power, 1.0
        self.snr_db = snr_db

        rng, noise_rng = generators(seed)
        self._noise = Noise(antennas, noise_rng)
        source = _source(antennas, users, profile, delay_spread, correlation, rng)
        times = (
            np.arange(source.shape[2]) if isinstance(source, np.ndarray) else source.delays * rate
        )
        grid = TapGrid((times if fractional else np.rint(times)) + delays[:, None])
        self._latency = grid.latency + (Clocks.latency if self._clocks else 0)
        interval = None
        if doppler.any():
            interval = max(1, int(_KNOT_CYCLES / max(doppler.max(), 1e-15)))
        size = block_size(antennas * users, grid.length, interval)
        scale = np.outer(turns, levels)[..., None]

        if isinstance(source, Fading):
            fading = source
            if interval:
                fading.set_doppler(doppler)
            shapes = path_taps(grid, *times.shape)
            self._filter = Filter(
                lambda time: mix(fading.gains(time) * scale, shapes), size, interval
            )
        elif interval:
            raise ValueError("doppler needs a named profile: given taps and paths are fixed")
        else:
            if isinstance(source, Paths):
                taps = grid.taps(source.coefficients)
                self._gain = in_band_gain(taps)
            else:
                taps = grid.taps(source)
                self._gain = float(np.sum(abs(source) ** 2)) / (antennas * users)
            self._filter = Filter(lambda _: (taps * scale).astype(np.complex64), size, None)
        # Pieces of about this size stay in the cache from one step to the next.
        self._piece = self._filter.hop * max(4, 2**16 // (max(antennas, users) * size))

    @property
    def latency(self) -> int:
        """Samples by which a path of no delay comes out late."""
        return self._latency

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
            self._snr_db = _checks.real("snr_db", value, -_MAX_DB, _MAX_DB)

    @property
    def noise_var(self) -> float:
        """The variance of the noise in one complex sample at one antenna."""
        snr_db = self._snr_db
        if snr_db is None or self._signal_power is None:
            return 0.0
        return self._signal_power * self._gain / 10 ** (snr_db / 10)

    def response(self) -> Array:
        """The impulse responses (antennas, users, taps) that the next output sample will see.

        They hold the latency, delays, powers and phases, but not what frequency and clock offsets
        do to the users' signals.
        """
        return np.pad(
            self._filter.taps(), [(0, 0), (0, 0), (Clocks.latency if self._clocks else 0, 0)]
        )

    def process(self, samples: ArrayLike) -> Array:
        """(users, n) to (antennas, n). With clock offsets, n is scaled by the fastest clock."""
        x = _checks.numeric("samples", samples, "users, samples")
        if x.shape[0] != self._users:
            raise ValueError(f"samples must have a row for each user ({self._users}), not {len(x)}")
        x = x.astype(np.complex64, copy=False)
        return self._propagate(self._clocks.process(x) if self._clocks else x)

    def flush(self) -> Array:
        """The tail (antennas, n) that follows the last input. The channel may then be fed again."""
        x = np.zeros((self._users, self._filter.length - 1), np.complex64)
        return self._propagate(np.hstack([self._clocks.flush(), x]) if self._clocks else x)

    def _propagate(self, x: Array) -> Array:
        out = np.empty((self._antennas, x.shape[1]), np.complex64)
        noise_var, done = self.noise_var, 0
        while done < x.shape[1]:
            piece = x[:, done : done + self._filter.room(self._piece)]
            if self._cycles.any():
                piece = _kernels.rotate(piece, self._cycles, self._filter.time)
            y = out[:, done : done + piece.shape[1]]
            np.add(self._filter.process(piece), self._dc_offsets, out=y)
            if noise_var:
                self._noise.add(y, noise_var)
            done += piece.shape[1]
        return out


def _source(
    antennas: int,
    users: int,
    profile: object,
    delay_spread: ArrayLike,
    correlation: ArrayLike,
    rng: np.random.Generator,
) -> Fading | Paths | Array:
    """What `profile` stands for: a random draw, given paths or given taps."""
    given = profile.coefficients if isinstance(profile, Paths) else np.asarray(profile)
    if given.dtype.kind in "UO":
        return Fading(antennas, users, given.tolist(), delay_spread, rng, correlation)
    if np.any(correlation):
        raise ValueError("correlation needs a named profile: given taps and paths are fixed")
    given = _checks.impulse_responses(given)
    if given.shape[:2] != (antennas, users):
        raise ValueError(
            f"the channel given has {given.shape[0]} antennas and {given.shape[1]} users, "
            f"not {antennas} and {users}"
        )
    given = given.astype(complex, copy=False)
    # More than this could overflow single precision.
    _checks.real(
        "the largest gain in the channel", float(abs(given).max()), 0, 10 ** (_MAX_DB / 20)
    )
    return profile if isinstance(profile, Paths) else given


def _dc_offsets(values: ArrayLike, antennas: int) -> Array:
    """A column (antennas, 1)."""
    array = _checks.numeric("dc_offsets", values, "...", finite=True)
    if array.ndim > 1 or array.size not in (1, antennas):
        raise ValueError(f"dc_offsets must be one number, or one for each antenna ({antennas})")
    return array.astype(np.complex64).reshape(-1, 1)
