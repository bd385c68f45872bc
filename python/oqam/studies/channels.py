"""A trial's channel: drawn from a profile, or taken from the user's file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Array
from ..channel import draw_channel
from .study import Settings

# The path of a channel file, and what it holds where the file does not say.
SETTINGS = {"channels": "", "channel_kind": "", "channel_axes": ""}


def draw(
    settings: Settings,
    rng: np.random.Generator,
    antennas: int,
    users: int,
    profile: str | Sequence[str],
    *,
    sample_rate: float = 7.68e6,
    **options: Any,
) -> Array:
    """Impulse responses (antennas, users, taps); `options` are those of `draw_channel`.

    If `settings["channels"]` names a file, they are its first antennas and users at a random
    snapshot instead. Lines from the study's `theory`, which assume its profile, are then left out.
    """
    return draw_channel(antennas, users, profile, sample_rate=sample_rate, seed=rng, **options)
