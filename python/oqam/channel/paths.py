# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixed channels from outside: lists of paths, and measured frequency responses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import MAX_TAPS
from .._types import ComplexArray, RealArray

MAX_FREQUENCIES = 4096


class Paths:
    """A fixed channel, H(f) = Σ_p coefficients[..., p] · exp(−j2πf · delays[..., p]).

    `coefficients` has the shape (antennas, users, paths) and keeps its path loss. `delays` is in
    seconds, broadcasts to that shape, and may be negative. f is the offset from the carrier.
    """

    def __init__(self, coefficients: ArrayLike, delays: ArrayLike) -> None:
        gains = _checks.impulse_responses(coefficients, "antennas, users, paths")
        times = _checks.numeric("the path delays", delays, "...", finite=True)
        if times.dtype.kind == "c":
            raise ValueError("the path delays must be real, in seconds")
        pairs = zip(times.shape[::-1], gains.shape[::-1], strict=False)
        if times.ndim > 3 or any(have not in (1, want) for have, want in pairs):
            raise ValueError(
                f"path delays of shape {times.shape} do not fit coefficients of shape "
                f"{gains.shape} (antennas, users, paths)"
            )
        self.coefficients: ComplexArray = gains.astype(complex)
        self.delays: RealArray = np.array(times, float, ndmin=3)

    @classmethod
    def from_response(cls, response: ArrayLike, frequencies: ArrayLike) -> "Paths":
        """Paths that have the `response` (antennas, users, frequencies) at `frequencies`.

        The frequencies are in Hz from the carrier, in any order, and may have gaps. With F the
        response of a grid of delays, the coefficients are the Wiener estimate

            c = P Fᴴ (F P Fᴴ + εI)⁻¹ H

        where the diagonal P is the measurement's own power delay profile. That bridges gaps
        smoothly and lets the response die away beyond the band. An inverse FFT would put a notch
        in each gap, and plain least squares grows without bound outside the band.
        """
        measured = _checks.impulse_responses(response, "antennas, users, frequencies")
        hertz = _frequencies(frequencies, measured.shape[-1])
        links = measured.reshape(-1, hertz.size).astype(complex)
        powers = np.mean(abs(links) ** 2, axis=1)
        if not powers.any():
            raise ValueError("the frequency response is zero everywhere")

        # Delays can be told apart only within one period. The grid is twice as fine as the band.
        period, span = 1 / np.median(np.diff(np.sort(hertz))), np.ptp(hertz)
        count = 4 * int(np.ceil((span * period + 1) / 2))
        if count > MAX_TAPS:
            raise ValueError(f"the frequencies span over {MAX_TAPS // 2} times their usual spacing")
        _checks.coefficients(count * max(links.shape), "fitting the frequency response")
        grid = (np.arange(count) / count - 0.25) * period

        # Each link has the same say in the profile, whatever its path loss.
        taper = np.cos(np.pi * (hertz - hertz.min() - span / 2) / (span + 2 / period)) ** 2
        tapered = links[powers > 0] / np.sqrt(powers[powers > 0, None]) * taper

        def survey(delays: RealArray) -> tuple[ComplexArray, RealArray]:
            basis = np.exp(-2j * np.pi * np.outer(delays, hertz))
            profile = np.sum(abs(tapered.conj() @ basis.T) ** 2, axis=0)
            return basis, profile / profile.sum()

        # Start a quarter of a period before the strongest path, so that no cluster is cut in two.
        delays = grid + grid[np.argmax(survey(grid)[1])]
        basis, profile = survey(delays)
        weighted = basis.conj().T * profile
        covariance = weighted @ basis + 1e-5 * np.eye(hertz.size)
        gains = np.linalg.solve(covariance.T, links.T).T @ weighted
        return cls(gains.reshape(*measured.shape[:2], count), delays)


def stack(snapshots: Sequence[object]) -> tuple[ComplexArray, RealArray]:
    """Coefficients and delays of several `Paths`, each (snapshots, antennas, users, paths)."""
    paths = [item for item in snapshots if isinstance(item, Paths)]
    if len(paths) < len(snapshots) or len({item.coefficients.shape for item in paths}) > 1:
        raise ValueError("the snapshots must all be Paths of one shape")
    shape = paths[0].coefficients.shape
    _checks.coefficients(len(paths) * paths[0].coefficients.size, "the sequence of snapshots")
    return (
        np.array([item.coefficients for item in paths]),
        np.array([np.broadcast_to(item.delays, shape) for item in paths]),
    )


def _frequencies(frequencies: ArrayLike, count: int) -> RealArray:
    hertz = _checks.numeric("frequencies", frequencies, "frequencies", finite=True)
    _checks.whole("the number of frequencies", count, 2, MAX_FREQUENCIES)
    if hertz.dtype.kind == "c" or hertz.size != count or np.unique(hertz).size != count:
        raise ValueError(
            f"frequencies must be {count} different real numbers, one for each entry along "
            "the last axis of the response"
        )
    hertz = hertz.astype(float)
    if abs(hertz).min() > np.ptp(hertz):
        raise ValueError("frequencies must be offsets from the carrier: subtract the carrier")
    return hertz
