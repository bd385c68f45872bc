# SPDX-License-Identifier: GPL-3.0-or-later
"""Random path gains for the profiles, and their change with time."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _kernels
from .._checks import MAX_ANTENNAS, MAX_USERS
from .._types import Array, ComplexArray, RealArray
from .delays import TapGrid
from .profiles import PROFILES

Seed = int | np.random.Generator

DELAY_SPREAD = 300e-9
# Levels further from 0 dB could overflow single precision.
MAX_DB = 200
_SINUSOIDS = 32
# The Doppler shift of a line of sight, as a share of the greatest shift.
_DIRECT_SHIFT = 0.7


def generators(seed: Seed) -> list[np.random.Generator]:
    """One generator for the fading and one for the noise, so that neither changes the other."""
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(_checks.whole("seed", seed, 0, 2**128))
    return [np.random.default_rng(key) for key in seed.integers(2**63, size=(2, 2))]


def offshoot(rng: np.random.Generator, *key: int) -> np.random.Generator:
    """An independent generator for each `key`. It takes nothing from `rng`'s own sequence."""
    return np.random.default_rng([int(copy.deepcopy(rng).integers(2**63)), *key])


def dimensions(antennas: int, users: int, sample_rate: float) -> tuple[int, int, float]:
    """The three, checked."""
    return (
        _checks.whole("antennas", antennas, 1, MAX_ANTENNAS),
        _checks.whole("users", users, 1, MAX_USERS),
        _checks.real("sample_rate", sample_rate, 1e-3, 1e12),
    )


def each_within(
    name: str, values: ArrayLike, count: int, low: float, high: float, unit: str = "user"
) -> RealArray:
    """One float in [low, high] for each of `count` users, or other units."""
    numbers = _checks.each(name, values, count, unit).tolist()
    return np.array([_checks.real(name, number, low, high) for number in numbers])


class Fading:
    """One realization of a profile for every link. Users and paths fade independently.

    Antennas a and b have the correlation ρ^|a − b|, with one ρ = `correlation` for each user
    (Loyka, "Channel capacity of MIMO architecture using the exponential correlation matrix").

    `delays` (users, paths) is in seconds. Shorter profiles are padded with paths of no power.
    `names` has each user's profile.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        profile: str | Sequence[str],
        delay_spread: ArrayLike,
        rng: np.random.Generator,
        correlation: ArrayLike = 0.0,
    ) -> None:
        names = np.array(profile, object, ndmin=1)
        if names.ndim > 1 or names.size not in (1, users):
            raise ValueError(f"profile must be one name, or one for each user ({users})")
        chosen = [_checks.choice("profile", n, PROFILES) for n in np.broadcast_to(names, users)]
        spreads = each_within("delay_spread", delay_spread, users, 0, np.inf)
        rho = each_within("correlation", correlation, users, 0, 1)
        paths = max(PROFILES[name].powers.size for name in chosen)
        self.delays, scattered = np.zeros((2, users, paths))
        direct = np.zeros(users)
        for user, name in enumerate(chosen):
            delays, powers, share, scaled = PROFILES[name]
            self.delays[user, : delays.size] = delays * (spreads[user] if scaled else 1)
            scattered[user, : delays.size] = powers
            direct[user] = share * powers[0]
        scattered[:, 0] -= direct

        self.names, self._rng = chosen, rng
        self._amplitudes = np.sqrt(scattered)
        self._start = rng.standard_normal((antennas, users, 2 * paths)).view(complex) / np.sqrt(2)
        # Columns of a DFT matrix keep users apart where nothing fades; a lone user gets all ones.
        self._fades = np.array(chosen) != "awgn"
        steady = np.outer(np.arange(antennas), np.arange(users)) / max(antennas, users)
        turns = np.where(self._fades, rng.random((antennas, users)), steady)
        phasors = np.exp(2j * np.pi * turns)
        # A line of sight keeps its strength, so its phase walks along the array. This map of the
        # unit circle onto itself turns a uniform phasor into a step whose mean is ρ.
        for user in np.flatnonzero(self._fades & (rho > 0)).tolist():
            steps = phasors[1:, user]
            steps[:] = (steps + rho[user]) / (1 + rho[user] * steps)
            phasors[:, user] = np.cumprod(phasors[:, user])
        self._direct = np.sqrt(direct) * phasors
        self._correlation = rho[:, None]
        self._doppler = np.zeros(users)
        # `gains` is called so often that asking the arrays each time would show.
        self._moves, self._correlated, self._sighted = False, rho.any(), direct.any()

    def set_doppler(self, doppler: RealArray, travelled: ArrayLike = 0) -> None:
        """Sets the gains moving, with each user's greatest shift in cycles a sample.

        g(t) = Σ_n a_n · exp(j2π · doppler · t · cos θ_n),   θ_n = π(n + u) / N

        With u uniform on [0, 1) the autocorrelation is J0(2π · doppler · t), that of a Jakes
        spectrum (Clarke, "A statistical theory of mobile-radio reception"). The users
        start `travelled` wavelengths along their way.
        """
        shape = (*self._start.shape, _SINUSOIDS)
        angles = np.pi * (np.arange(_SINUSOIDS) + self._rng.random((*shape[:3], 1))) / _SINUSOIDS
        self._doppler = doppler * self._fades
        self._moves = bool(self._doppler.any())
        self._shifts = self._doppler[:, None, None] * np.cos(angles)
        # Equal strengths keep each link's mean power over time near 1. Moving their sum onto the
        # gain already drawn leaves them uncorrelated, and the start the same at any Doppler.
        waves = np.exp(2j * np.pi * self._rng.random(shape)) / np.sqrt(_SINUSOIDS)
        waves += (self._start - waves.sum(axis=-1))[..., None] / _SINUSOIDS
        if np.any(way := travelled * self._fades):
            waves *= np.exp(2j * np.pi * way[:, None, None] * np.cos(angles))
            self._start = waves.sum(axis=-1)
            self._direct = self._direct * np.exp(2j * np.pi * _DIRECT_SHIFT * way)
        self._strengths = abs(waves).astype(np.float32)
        self._turns = (np.angle(waves) / (2 * np.pi)).astype(np.float32)

    def gains(self, time: int = 0) -> ComplexArray:
        """The path gains (antennas, users, paths) after `time` samples."""
        scattered = self._start
        if time and self._moves:
            scattered = _kernels.sum_sinusoids(self._shifts, self._turns, self._strengths, time)
        gains = scattered * self._amplitudes
        if self._correlated:
            rho = self._correlation
            # g[a] = ρ · g[a − 1] + √(1 − ρ²) · w[a] applies the correlation's Cholesky factor.
            gains[1:] *= np.sqrt(1 - rho**2)
            for antenna in range(1, len(gains)):
                gains[antenna] += rho * gains[antenna - 1]
        if self._sighted:
            turns = _DIRECT_SHIFT * self._doppler * time
            gains[..., 0] += self._direct * np.exp(2j * np.pi * turns)
        return gains


def path_taps(grid: TapGrid, users: int, paths: int) -> ComplexArray:
    """The taps (users, paths, length) of each path alone, at unit gain."""
    alone = np.broadcast_to(np.eye(paths)[:, None], (paths, users, paths))
    return grid.taps(alone).swapaxes(0, 1).astype(np.complex64)


def mix(gains: ComplexArray, shapes: ComplexArray) -> ComplexArray:
    """Gains (antennas, users, paths) and their `path_taps` to (antennas, users, taps)."""
    return np.ascontiguousarray((gains.astype(np.complex64).swapaxes(0, 1) @ shapes).swapaxes(0, 1))


def draw_channel(
    antennas: int,
    users: int,
    profile: str | Sequence[str] = "etu",
    *,
    sample_rate: float = 7.68e6,
    delay_spread: ArrayLike = DELAY_SPREAD,
    correlation: ArrayLike = 0.0,
    fractional: bool = True,
    seed: Seed = 0,
) -> ComplexArray:
    """Random impulse responses (antennas, users, taps), complex64, of unit mean power a link.

    h[a, u, k] = Σ_p g[a, u, p] · sinc(k − latency − delay[u, p] · sample_rate)

    `profile` is one name or one for each user; `delay_spread` (seconds) scales the TDL profiles.
    Antennas a and b have the correlation `correlation`^|a − b|; it too may differ between users.
    The sinc is windowed: it is exact to −58 dB over 90 % of the band and has a latency of 20
    samples. With `fractional=False` delays are rounded to samples, and there is no latency.
    `Channel` starts from the same realization when it has the same seed.

    docs/channel.md lists the profiles and their sources.
    """
    taps = draw(antennas, users, profile, sample_rate, seed, delay_spread, correlation, fractional)
    return taps(0)


def draw(
    antennas: int,
    users: int,
    profile: str | Sequence[str],
    sample_rate: float,
    seed: Seed,
    delay_spread: ArrayLike = DELAY_SPREAD,
    correlation: ArrayLike = 0.0,
    fractional: bool = False,
    doppler: RealArray | None = None,
) -> Callable[[int], Array]:
    """`draw_channel` at any sample, for each user's `doppler` in cycles a sample."""
    antennas, users, sample_rate = dimensions(antennas, users, sample_rate)
    fading = Fading(antennas, users, profile, delay_spread, generators(seed)[0], correlation)
    delays = fading.delays * sample_rate
    grid = TapGrid(delays if fractional else np.rint(delays))
    _checks.coefficients(antennas * users * grid.length, "the channel")
    if doppler is not None and doppler.any():
        fading.set_doppler(doppler)
    shapes = path_taps(grid, *delays.shape)
    return lambda time: mix(fading.gains(time), shapes)
