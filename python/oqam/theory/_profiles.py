"""Power delay profiles as the closed forms take them."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_TAPS, Array, numeric, whole


def unit_profiles(profile: ArrayLike, users: int) -> Array:
    """(users, taps), each adding up to 1, from one profile for all or one for each user."""
    powers = np.atleast_2d(numeric("profile", profile, "..., taps", finite=True))
    if powers.ndim > 2 or len(powers) not in (1, users):
        raise ValueError(
            f"profile must have the shape (taps,) or ({users}, taps), not {powers.shape}"
        )
    whole("the number of taps in profile", powers.shape[1], 1, MAX_TAPS)
    if powers.dtype.kind == "c" or powers.min() < 0 or not powers.any(axis=1).all():
        raise ValueError("profile must hold powers, not dB: none negative, and not all zero")
    powers = powers / powers.max(axis=1, keepdims=True).astype(float)
    return np.broadcast_to(powers / powers.sum(axis=1, keepdims=True), (users, powers.shape[1]))
