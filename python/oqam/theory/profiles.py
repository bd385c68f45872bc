# SPDX-License-Identifier: GPL-3.0-or-later
"""Power delay profiles as the closed forms take them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_TAPS, MAX_USERS, choice, numeric, real, whole
from .._types import RealArray
from ..channel.delays import TapGrid
from ..channel.fading import DELAY_SPREAD
from ..channel.profiles import PROFILES


def tap_powers(
    profile: str | Sequence[str], *, sample_rate: float = 7.68e6, delay_spread: float = DELAY_SPREAD
) -> RealArray:
    """The power delay profile of `draw_channel` with `fractional=False`.

        q[u, k] = E|h[a, u, k]|², the sum of the powers of the paths whose delays round to k

    A line of sight counts as its power. docs/channel.md lists the profiles and their sources.

    Args:
        profile: One name, or one for each user.

    Returns:
        q, (users, taps).
    """
    names = np.array(profile, object, ndmin=1).ravel()
    whole("users", len(names), 1, MAX_USERS)
    rate = real("sample_rate", sample_rate, 1e-3, 1e12)
    spread = real("delay_spread", delay_spread, 0)
    rows = []
    for name in names:
        delays, powers, _, scaled = PROFILES[choice("profile", name, PROFILES)]
        grid = TapGrid(np.rint(delays * (spread if scaled else 1) * rate))
        rows.append(grid.taps(powers[None, None])[0, 0].real)
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])


def checked_profiles(profiles: ArrayLike) -> RealArray:
    """(users, taps) at their own scale, without the last taps if no user has power there."""
    powers = _powers("profiles", profiles, "users, taps")
    whole("users", len(powers), 1, MAX_USERS)
    return powers[:, : np.flatnonzero(powers.any(axis=0))[-1] + 1].astype(float)


def unit_profiles(profile: ArrayLike, users: int) -> RealArray:
    """(users, taps), each adding up to 1, from one profile for all or one for each user."""
    powers = np.atleast_2d(_powers("profile", profile, "..., taps"))
    if powers.ndim > 2 or len(powers) not in (1, users):
        raise ValueError(
            f"profile must have the shape (taps,) or ({users}, taps), not {powers.shape}"
        )
    powers = powers / powers.max(axis=1, keepdims=True).astype(float)
    return np.broadcast_to(powers / powers.sum(axis=1, keepdims=True), (users, powers.shape[1]))


def _powers(name: str, given: ArrayLike, axes: str) -> RealArray:
    powers = numeric(name, given, axes, finite=True)
    whole(f"the number of taps in {name}", powers.shape[-1], 1, MAX_TAPS)
    if np.iscomplexobj(powers) or (powers < 0).any() or not powers.any(axis=-1).all():
        raise ValueError(f"{name} must hold powers, not dB: none negative, and some for every user")
    return powers
