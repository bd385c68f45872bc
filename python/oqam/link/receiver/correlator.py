"""Correlation of signals with fixed templates, and how to tell a peak from chance."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.special import gammainccinv

from ... import _kernels
from ..._checks import Array


def power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


def padded(rows: Array, first: int, count: int) -> Array:
    """rows[..., first : first + count], with zeros where that leaves the array."""
    length = rows.shape[-1]
    if first >= 0 and first + count <= length:
        return rows[..., first : first + count]
    result = np.zeros((*rows.shape[:-1], count), rows.dtype)
    low, high = max(first, 0), min(first + count, length)
    if low < high:
        result[..., low - first : high - first] = rows[..., low:high]
    return result


def energy(z: Array, keep: str) -> Array:
    """Σ|z|² over all axes but those to `keep`. The axes are named i, j, k in turn."""
    axes = "ijk"[: z.ndim]
    parts = z.view(z.real.dtype)
    total = np.einsum(f"{axes},{axes}->{keep}", parts, parts)
    return total[..., ::2] + total[..., 1::2] if axes[-1] in keep else total


class Correlator:
    """c[t, row, lag] = Σ_l conj(templates[t, l])·signals[row, l + lag], for lag < lags.

    Long templates are cut in pieces, whose products add up in the frequency domain. The inverse
    FFTs then span the lags and not the template.
    """

    def __init__(self, templates: Array, lags: int, size: int | None = None) -> None:
        count, length = templates.shape
        self._lags = lags
        self._size = size = size or power_of_two(max(2 * lags, 128))
        self._step = step = size - lags + 1
        self._pieces = pieces = -(-length // step)
        cut = padded(templates, 0, pieces * step).reshape(count * pieces, step)
        self._kernel = _kernels.SlidingFft(count, pieces, size, size, 0, 0, lags)
        self._kernel.set_response(_kernels.spectra(cut, size).conj().reshape(count, pieces, size))

    def __call__(self, signals: Array) -> Array:
        signals = padded(signals, 0, (self._pieces - 1) * self._step + self._size)
        shape = (self._pieces, *signals.shape[:-1], self._size)
        windows = as_strided(signals, shape, (self._step * signals.strides[-1], *signals.strides))
        result = self._kernel.process(windows.reshape(self._pieces, -1))
        return result.reshape(len(result), -1, self._lags)


def chance_level(terms: float, probability: float) -> float:
    """What a mean of so many unit noise powers exceeds with that probability."""
    return float(gammainccinv(terms, probability)) / terms


def threshold(powers: Array, antennas: int, probability: float) -> float:
    """`chance_level` for correlation powers, fitted to their own mean and variance.

    Antennas that hear the same interference do not average it, so they may count as one.
    """
    mean, variance = float(powers.mean()), float(powers.var())
    terms = min(max(mean**2 / variance, 1), antennas) if variance > 0 else antennas
    return mean * chance_level(terms, probability)


def vertex(values: Array, index: int) -> float:
    """Where the parabola through a peak and its two neighbours is highest."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, peak, after = map(float, values[index - 1 : index + 2])
    curvature = before - 2 * peak + after
    return index + (0.5 * (before - after) / curvature if curvature < 0 else 0.0)
