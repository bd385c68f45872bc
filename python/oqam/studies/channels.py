# SPDX-License-Identifier: GPL-3.0-or-later
"""A trial's channel: drawn from a profile, or taken from the user's file."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._types import Array, ComplexArray, Option
from ..channel import Channel, Paths, draw_channel
from ..files.channel_file import first_links, load_channels
from .study import Settings

_OPTIONS = (
    *("kind", "axes", "variable", "tap_rate"),
    *("delays", "delay_axes", "delay_unit", "frequencies", "spacing"),
)
# The path of a channel file, and the options of `load_channels`.
SETTINGS: dict[str, object] = {"channels": "", **{f"channel_{name}": None for name in _OPTIONS}}
# What comes before a path of no delay is dropped while it holds less of the power than this.
_PRECURSOR = 1e-3


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk)
    return digest.hexdigest()


def checksum(settings: Settings) -> dict[str, str]:
    """What ties a run, and every worker, to one version of the file. Trials find it in settings."""
    path = settings.get("channels")
    return {"channel_file_checksum": _digest(path)} if path else {}


@lru_cache(maxsize=1)
def _snapshots(path: str, digest: str, options: tuple[Option, ...]) -> Sequence[Array | Paths]:
    if _digest(path) != digest:
        raise ValueError(f"{path} has changed since the run began, or differs on a worker")
    try:
        return load_channels(path, **dict(zip(_OPTIONS, options, strict=True)))
    except ValueError as error:
        message = str(error)
        for name in _OPTIONS:
            message = message.replace(f"`{name}`", f"channel_{name}")
        raise ValueError(message) from None


def _from_file(
    settings: Settings, rng: np.random.Generator, antennas: int, users: int
) -> ComplexArray | Paths:
    options = [settings[f"channel_{name}"] for name in _OPTIONS]
    hashable = tuple(tuple(value) if isinstance(value, list) else value for value in options)
    snapshots = _snapshots(settings["channels"], settings["channel_file_checksum"], hashable)
    return first_links(snapshots[int(rng.integers(len(snapshots)))], antennas, users)


def simulator(
    settings: Settings,
    rng: np.random.Generator,
    antennas: int,
    users: int,
    profile: str | Sequence[str],
    **options: Option,
) -> Channel:
    """A `Channel` of the profile, or of a random snapshot's first antennas and users."""
    if not settings.get("channels"):
        return Channel(antennas, users, profile, seed=rng, **options)
    options.pop("correlation", None)
    return Channel(antennas, users, _from_file(settings, rng, antennas, users), seed=rng, **options)


def draw(
    settings: Settings,
    rng: np.random.Generator,
    antennas: int,
    users: int,
    profile: str | Sequence[str],
    **options: Option,
) -> ComplexArray:
    """Impulse responses (antennas, users, taps); `options` are those of `draw_channel`.

    If `settings["channels"]` names a file, they are those of `simulator` instead, scaled to unit
    mean power. Lines from the study's `theory`, which assume its profile, are then left out.
    """
    if not settings.get("channels"):
        return draw_channel(antennas, users, profile, seed=rng, **options)
    channel = simulator(
        settings, rng, antennas, users, profile, snr_db=0, signal_power=1, **options
    )
    if not channel.noise_var:  # At 0 dB this is the mean power of a link.
        raise ValueError(f"{settings['channels']} has a snapshot that is zero")
    h = channel.response() / np.float32(channel.noise_var**0.5)
    if options.get("fractional", True):
        return h
    # Whoever asks for whole delays expects no latency.
    share = np.cumsum(np.sum(abs(h) ** 2, axis=(0, 1)))
    return h[..., min(channel.latency, int(np.argmax(share > _PRECURSOR * share[-1]))) :]
