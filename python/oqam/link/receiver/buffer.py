"""The receiver's memory of its stream."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._checks import Array
from ..._history import History
from .correlator import padded


class Excerpt(NamedTuple):
    samples: Array  # (antennas, n): finite, without DC, and of unit mean power
    scale: float  # what they were divided by; 0 for silence
    powers: Array  # of each antenna


def excerpt(stream: History, first: int, count: int, strongest: int | None = None) -> Excerpt:
    """Samples from `first`, zero where the stream has none; of all antennas, or the strongest."""
    low = max(first, stream.first)
    pieces = stream.between(low, first + count)
    if not pieces:
        return Excerpt(np.zeros((0, count), np.complex64), 0.0, np.zeros(0))
    if strongest is not None and strongest < len(pieces[0]):
        # A few short stretches are enough to rank the antennas.
        end = min(first + count, stream.end)
        glimpses = [
            part for at in range(low, end, 2048) for part in stream.between(at, min(at + 64, end))
        ]
        ranks = np.argsort(-normalized(np.hstack(glimpses)).powers, kind="stable")[:strongest]
        pieces = [piece[ranks] for piece in pieces]
    samples, scale, powers = normalized(pieces[0] if len(pieces) == 1 else np.hstack(pieces))
    return Excerpt(padded(samples, first - low, count), scale, powers)


def normalized(raw: Array) -> Excerpt:
    scale = 1.0
    with np.errstate(over="ignore"):
        samples, powers, mean = _kernels.centre(raw)
    if not 1e-24 < mean < 1e24:
        # NaN or infinity, or a level whose square leaves single precision.
        wide = np.where(np.isfinite(raw), raw, 0).astype(np.complex128, order="C")
        sizes = np.abs(wide)
        if np.mean((sizes > 1e-12) & (sizes < 1e6)) > 0.02:
            # Among ordinary samples, absurd ones are garbage too.
            wide[sizes > 1e12] = 0
        scale = float(np.abs(wide.view(float)).max(initial=0))
        samples, powers, mean = _kernels.centre(wide / (scale or 1))
    return Excerpt(samples, scale * mean**0.5, powers / np.float32(mean or 1))
