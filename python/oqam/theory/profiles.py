"""The named power delay profiles on the sample grid, as the closed forms take them."""

from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._checks import MAX_USERS, Array
from ..channel.delays import TapGrid
from ..channel.fading import DELAY_SPREAD
from ..channel.profiles import PROFILES


def tap_powers(
    profile: str | Sequence[str], *, sample_rate: float = 7.68e6, delay_spread: float = DELAY_SPREAD
) -> Array:
    """The mean of |h|² (users, taps) for `draw_channel` with `fractional=False`.

    `profile` is one name for each user. A line of sight counts as its power.
    """
    names = np.array(profile, object, ndmin=1).ravel()
    _checks.whole("users", len(names), 1, MAX_USERS)
    rate = _checks.real("sample_rate", sample_rate, 1e-3, 1e12)
    spread = _checks.real("delay_spread", delay_spread, 0)
    rows = []
    for name in names:
        delays, powers, _, scaled = PROFILES[_checks.choice("profile", name, PROFILES)]
        grid = TapGrid(np.rint(delays * (spread if scaled else 1) * rate))
        rows.append(grid.taps(powers[None, None])[0, 0].real)
    return np.array([np.pad(row, (0, max(map(len, rows)) - len(row))) for row in rows])
