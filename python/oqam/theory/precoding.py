# SPDX-License-Identifier: GPL-3.0-or-later
"""Ergodic rates of the cell-free downlink, in bit/s/Hz for each user.

Qi, Dang, Zhang, Wu and Wu, "Downlink Precoding for Cell-free FBMC/OQAM Systems With Asynchronous
Reception", III-B. The scene is that of `precode` with no power limit: Rayleigh taps, independent
antennas, all subcarriers active, and K access points that each give 1/K of a symbol. In the paper
each gives all of it, so its SNR ρ is `noise_var` = 1/(ρ·K²).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import ComplexArray, IntArray, Mask, RealArray
from ..channel.geometry import MAX_ACCESS_POINTS
from ..mimo.taps import sampling, tap_times
from ..waveform.ofdm import checked_prefix
from ..waveform.settings import Waveform, require_waveform
from .profiles import unit_profiles

# Subcarriers on each side whose interference counts.
_REACH = 12
# The grid of ln s in `_ergodic`. The integrand is smooth, so a plain sum is exact to 1e-6.
_STEP = 0.5
_GRID = np.exp(np.arange(-40, 46, _STEP))


class _Scene(NamedTuple):
    profiles: RealArray  # (users, taps)
    offsets: IntArray  # (aps, users)
    # (aps, listener, user): the mean power at a listener of a user's beam, if it were not nulled.
    leaks: RealArray
    nulled: Mask  # (listener, user): whether the beam's gain there is fixed, at 0 or 1
    noise: RealArray  # in one estimate


def _scene(
    wf: Waveform,
    profile: ArrayLike,
    offsets: ArrayLike,
    antennas: int,
    noise_var: ArrayLike,
    gains: ArrayLike,
    combiner: str,
) -> _Scene:
    require_waveform(wf)
    late = _checks.numeric("offsets", offsets, "aps, users", finite=True)
    aps = _checks.whole("aps", late.shape[0], 1, MAX_ACCESS_POINTS)
    users = _checks.whole("users", late.shape[1], 1, _checks.MAX_USERS)
    if np.any((late != np.rint(late.real)) | (late.real < 0) | (late.real > _checks.MAX_TAPS)):
        raise ValueError(f"offsets must be whole samples from 0 to {_checks.MAX_TAPS}")
    beta = _checks.numeric("gains", gains, "...", finite=True)
    if beta.shape not in ((), late.shape) or beta.dtype.kind == "c" or beta.min() <= 0:
        raise ValueError(f"gains must be positive power ratios of shape {late.shape}, not dB")
    noise = _checks.numeric("noise_var", noise_var, "...", finite=True)
    if noise.dtype.kind == "c" or np.any(noise < 0):
        raise ValueError("noise_var must be real and not negative")
    zf = _checks.choice("combiner", combiner, ("zf", "mrc")) == "zf"
    spare = _checks.whole("antennas", antennas, 1, 2**30) - (users if zf else 1)
    if spare < 1:
        raise ValueError(
            f"{combiner} has no finite mean power with {antennas} antenna(s) for {users} user(s)"
        )
    beta = np.broadcast_to(beta.astype(float), late.shape)
    leaks = beta[:, :, None] / beta[:, None] / (spare * aps**2)
    nulled = np.eye(users, dtype=bool) | zf
    return _Scene(unit_profiles(profile, users), late.real.astype(int), leaks, nulled, noise / 2)


def downlink_rate(
    wf: Waveform,
    profile: ArrayLike,
    offsets: ArrayLike,
    antennas: int,
    noise_var: ArrayLike = 0.0,
    *,
    gains: ArrayLike = 1.0,
    combiner: str = "zf",
    interpolation: int = 2,
    taps: int = 3,
    form: str = "physical",
) -> RealArray:
    """E log2(1 + SINR) on a subcarrier, for `multiple_interpolation` and its special cases.

    A symbol's gain at a user is a sum over access points k, fitted frequencies p and paths l:

        G = Re Σ F_p[l + offset_k]·exp(jω_p·offset_k)·h_k[l]ᵀ·w_k(ω_p)/K

    F_p is the filter banks' response through the taps that ω_p sets. The mean of hᵀw is exact, and
    its covariance is that of many antennas, with 1/(N − U) for ZF and 1/(N − 1) for MRC.

    The equation numbers are those of
    Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With Asynchronous Reception".

    Args:
        profile: The mean power of each of the channel's taps, (taps,) or (users, taps).
        offsets: (aps, users), whole samples by which each signal arrives late.
        antennas: N, at each access point.
        noise_var: In a complex sample at a user; a number or an array.
        gains: (aps, users), large-scale power gains. Only their ratios count.
        combiner: "zf" or "mrc".
        interpolation, taps: As for the precoder. `multi_tap` has an interpolation of 1, and
            `single_tap` one tap.
        form: "physical" adds the access points' amplitudes, and averages the logarithm over
            Gaussian gains. "mean" puts the mean interference in the logarithm, as (14) does.
            "paper" also adds the access points' powers, as (13) does.

    Returns:
        (..., users), with the axes of `noise_var` first.
    """
    scene = _scene(wf, profile, offsets, antennas, noise_var, gains, combiner)
    form = _checks.choice("form", form, ("physical", "mean", "paper"))
    up = _checks.whole("interpolation", interpolation, 1, wf.hop)
    count = _checks.whole("taps", taps, 1, 63)
    if wf.cmt:
        raise ValueError("the downlink's closed forms are for OQAM, not CMT")
    if wf.hop % up:
        raise ValueError(f"interpolation must divide M/2, {wf.hop}, and {up} does not")
    sampled, responses = sampling(count, wf.hop // up, wf.subcarriers)
    omegas, fit = 2 * np.pi * sampled / wf.subcarriers, np.linalg.inv(responses)
    early = tap_times(count, wf.hop // up)
    aps, users = scene.offsets.shape
    # The correlation of each user's beams, delays compensated, at two frequencies.
    steer = np.exp(1j * omegas * scene.offsets[..., None])
    spins = np.exp(1j * np.outer(np.arange(scene.profiles.shape[1]), omegas))
    zeta = np.einsum("ul,lp,lq->upq", scene.profiles, spins, spins.conj())
    zeta = zeta * steer[..., None] * steer[:, :, None].conj()

    rates = []
    for listener, powers in enumerate(scene.profiles):
        paths = np.flatnonzero(powers)
        share, spin = powers[paths], spins[paths].T
        delays = scene.offsets[:, listener, None, None] + paths - early[:, None]
        banks, near, wanted = _filter_banks(wf, delays)
        f = np.einsum("ip,kilo->kplo", fit, banks, optimize=True)
        centre = np.einsum("pl,kplo->kpo", share * spin, f)
        parts = np.einsum("kp,kpo->ko", steer[:, listener], centre).real / aps
        mean = np.sqrt(np.sum(parts**2, axis=0)) if form == "paper" else parts.sum(axis=0)
        # What is left of each path once the response at ω_p, which the beam fixes, is taken out.
        rest = f - spin.conj()[..., None] * centre[:, :, None]

        steady, variances, means = 0.0, [], []
        for user in range(users):
            b, leak = rest if scene.nulled[listener, user] else f, scene.leaks[:, listener, user]
            left = b * (leak[:, None] * share)[:, None, :, None]
            right = zeta[:, user] @ b.conj().reshape(aps, count, -1)
            left, right = left.reshape(-1, len(mean)), right.reshape(-1, len(mean))
            if user == listener:
                # A user's own beam depends on its channel, so the gains are not circular.
                c = (share * spin * steer[:, user, :, None])[:, None] @ b
                left = np.vstack([left, (c * leak[:, None, None, None]).reshape(-1, len(mean))])
                right = np.vstack([right, c.swapaxes(1, 2).reshape(-1, len(mean))])
            own = mean * (user == listener)
            power = np.einsum("jo,jo->o", left, right).real / 2 + own**2
            random = near & (form == "physical")
            if user == listener:
                signal, power[wanted], random[wanted] = power[wanted], 0, False
            values, vectors = np.linalg.eigh((left[:, random].T @ right[:, random]).real / 2)
            steady += power[~random].sum()
            variances.append(np.maximum(values, 0))
            means.append(own[random] @ vectors)
        rates.append(_ergodic(signal, steady + scene.noise, np.hstack(variances), np.hstack(means)))
    return np.stack(rates, axis=-1)


def _filter_banks(wf: Waveform, delays: IntArray) -> tuple[ComplexArray, Mask, int]:
    """Complex gains (..., outputs) of one delayed pulse at the analysis bank's outputs.

    Also which outputs are on its own subcarrier or next to it, and which is its own.
    """
    m, length = wf.subcarriers, len(wf.taps)
    first, last = min(delays.min(), 0) - length, max(delays.max(), 0) + length
    rows = np.arange(first // wf.hop + 1, -(-last // wf.hop))
    columns = np.arange(-min(_REACH, wf.hop), min(_REACH + 1, wf.hop))
    _checks.coefficients(delays.size * len(rows) * len(columns), "this rate")
    tones = wf.taps * np.exp(-2j * np.pi * np.outer(columns, np.arange(length)) / m)
    # Lags of a whole prototype or more all land on the zero in the middle.
    lags = np.fft.ifft(np.fft.fft(tones, 2 * length) * np.fft.fft(wf.taps, 2 * length).conj()).T
    gains = lags[np.clip(delays[..., None] - rows * wf.hop, -length, length)]
    gains *= (-1j) ** ((rows[:, None] + columns) % 4)
    near = np.tile(np.abs(columns) <= 1, len(rows))
    return gains.reshape(*delays.shape, -1), near, int(-rows[0] * len(columns) - columns[0])


def _ergodic(
    signal: float, steady: RealArray, variances: RealArray, means: ArrayLike = 0.0
) -> RealArray:
    """E log2(1 + signal/(steady + Σ x²)) for independent real Gaussians x, from

    E ln(1 + S/I) = ∫ (1 − exp(−sS))·E exp(−sI) ds/s
    """
    widths = 1 + 2 * _GRID[:, None] * variances
    logs = np.sum(np.log(widths) / 2 + _GRID[:, None] * np.square(means) / widths, axis=1)
    terms = np.exp(-logs - np.multiply.outer(steady, _GRID)) * -np.expm1(-_GRID * signal)
    return np.asarray(terms.sum(axis=-1) * _STEP / np.log(2))


def ofdm_downlink_rate(
    wf: Waveform,
    profile: ArrayLike,
    offsets: ArrayLike,
    antennas: int,
    noise_var: float = 0.0,
    *,
    gains: ArrayLike = 1.0,
    combiner: str = "zf",
    prefix: int | None = None,
) -> tuple[RealArray, int]:
    """M/(M + prefix)·E log2(1 + SINR) for `ofdm_precode`, as in (33). Arguments as `downlink_rate`.

    A path that ends e samples beyond the prefix keeps the gain 1 − e/M. Over all subcarriers and
    symbols, two such paths have the inner product 1 − |e − e′|/M.

    The equation numbers are those of
    Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With Asynchronous Reception".

    Args:
        prefix: By default the one that gives the greatest sum of rates.

    Returns:
        The rates (users,), and the prefix.
    """
    noise_var = _checks.real("noise_var", noise_var, 0)
    scene = _scene(wf, profile, offsets, antennas, noise_var, gains, combiner)
    m, (aps, users), taps = wf.subcarriers, scene.offsets.shape, scene.profiles.shape[1]
    longest = min(int(scene.offsets.max()) + taps - 1, m)
    prefixes = range(longest + 1) if prefix is None else [checked_prefix(wf, prefix)]
    _checks.coefficients(aps * users * 2 * m, "this rate")
    # (aps, users, 2M): the share of the power that is later than each delay.
    tails = np.pad(np.cumsum(scene.profiles[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    ahead = np.clip(np.arange(1, 2 * m + 1) - scene.offsets[..., None], 0, taps)
    later = tails[np.arange(users)[:, None], ahead]

    def rates(cp: int) -> RealArray:
        beyond = later[..., cp : cp + m]
        kept = 1 - beyond.mean(axis=-1)
        squared = 1 - beyond @ (2 * m - 1 - 2 * np.arange(m)) / m**2
        overlap = 1 - 2 * np.mean(beyond * (1 - beyond), axis=-1)
        signal, joint = kept.mean(axis=0) ** 2, beyond.mean(axis=0)
        spill = 1 - 2 * np.mean(joint * (1 - joint), axis=-1) - signal
        # (listener, user): the power that fades, in all and on the listener's own subcarrier.
        fading = np.sum(scene.leaks * (1 - scene.nulled * overlap[..., None]), axis=0)
        direct = squared[..., None] - scene.nulled * kept[..., None] ** 2
        direct = np.maximum(np.sum(scene.leaks * direct, axis=0), 0) * ~np.eye(users, dtype=bool)
        steady = np.maximum(spill + np.sum(fading - direct, axis=1), 0) + scene.noise
        each = zip(signal, steady, np.repeat(direct / 2, 2, axis=1), strict=True)
        return np.array([_ergodic(*user) for user in each]) * m / (m + cp)

    return max(((rates(cp), cp) for cp in prefixes), key=lambda pair: pair[0].sum())
