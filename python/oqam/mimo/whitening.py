# SPDX-License-Identifier: GPL-3.0-or-later
"""Matrices that make noise white across the antennas, at each frequency."""

import numpy as np
from scipy import fft, sparse

from .._checks import coefficients
from .._types import ComplexArray, IntArray, RealArray
from .bin_matrices import lower_inverse, times_blocks


class Whitening:
    """At each bin a block-diagonal, lower-triangular T with T·R·Tᴴ = I, for noise of covariance R.

    Args:
        matrices: complex64 (bins, groups, size, size), with the bins in FFT order over the sample
            rate. Group g covers antennas g·size to (g + 1)·size − 1. Rows and columns beyond the
            last antenna are ignored.
        shift: Bin k lies at k/bins − shift cycles a sample.
    """

    def __init__(self, matrices: ComplexArray, shift: float = 0.0) -> None:
        if matrices.ndim != 4 or matrices.shape[2] != matrices.shape[3] or not matrices.size:
            raise ValueError(
                f"a whitening must have the shape (bins, groups, size, size), not {matrices.shape}"
            )
        self.matrices, self.shift = matrices.astype(np.complex64, copy=False), shift

    @classmethod
    def of(cls, covariance: ComplexArray) -> "Whitening":
        """T = L⁻¹, where L·Lᴴ is a positive definite covariance (bins, groups, size, size)."""
        return cls(lower_inverse(np.linalg.cholesky(covariance)))

    @property
    def bins(self) -> int:
        return len(self.matrices)

    def lowered(self, cycles: float) -> "Whitening":
        """The whitening of the samples y[l]·exp(−j2π·cycles·l)."""
        return Whitening(self.matrices, self.shift + cycles)

    def has_notch(self, antennas: int) -> bool:
        """Whether an antenna's noise jumps by over 10 dB between two bins, as at a tone."""
        levels = np.abs(np.einsum("bgii->bgi", self._for(antennas)))
        return bool(np.abs(np.log10(levels / np.roll(levels, 1, axis=0))).max() > 0.5)

    def at(self, count: int, antennas: int) -> tuple[ComplexArray, IntArray]:
        """Matrices, and the index of the one that a design takes at each frequency k/count."""
        matrices, below, above = self.sides(count, antennas)
        # On the edge between two bins the noisier one counts, so that a notch covers both edges.
        quiet = np.log(np.abs(np.einsum("bgii->bgi", matrices))).sum(axis=(1, 2))
        return matrices, np.where(quiet[above] < quiet[below], above, below)

    def sides(self, count: int, antennas: int) -> tuple[ComplexArray, IntArray, IntArray]:
        """Matrices, and the index of the nearest just below and just above each frequency k/count.

        With fewer frequencies than bins they are those of the mean covariance. Each bin is shared
        between the frequencies on its two sides, since a tone there disturbs both subcarriers.
        """
        steps = np.arange(count)
        if count < self.bins:
            means = _mean(self._covariance(antennas), count, self.shift)
            return Whitening.of(means).matrices, steps, steps
        position = (steps / count + self.shift) * self.bins
        below, above = (np.rint(position + way).astype(int) % self.bins for way in (-1e-6, 1e-6))
        return self._for(antennas), below, above

    def after_fft(self, count: int, antennas: int) -> "Whitening":
        """The whitening of the bins of a `count`-point FFT, whose rectangular window leaks.

        R′[k] = Σ_τ (1 − |τ|/count)·r[τ]·exp(−j2πkτ/count), where r is the autocorrelation of
        noise whose covariance is constant within each bin.
        """
        if self.bins == 1:
            return self
        # In double precision, and for lags of both signs.
        coefficients(4 * count * self.matrices[0].size, f"a noise covariance at {count} bins")
        lags = np.arange(count)
        window = (1 - lags / count) * np.sinc(lags / self.bins)
        turns = window * np.exp(-2j * np.pi * self.shift * lags)
        # Negative lags are the conjugate transposes of the others, which then share lag 0.
        turns[0] /= 2
        r = fft.ifft(self._covariance(antennas), axis=0)[lags % self.bins]
        half = fft.fft(r * turns[:, None, None, None], axis=0)
        return Whitening.of(half + half.conj().swapaxes(2, 3))

    def _for(self, antennas: int) -> ComplexArray:
        """The groups that the antennas need, with the identity in the surplus rows and columns."""
        _, groups, size, _ = self.matrices.shape
        if groups * size < antennas:
            raise ValueError(f"the whitening covers {groups * size} antennas, not {antennas}")
        matrices, used = self.matrices[:, : -(-antennas // size)], antennas % size
        if used:
            matrices = matrices.copy()
            matrices[:, -1, :, used:] = 0
            matrices[:, -1, used:] = np.eye(size)[used:]
        return matrices

    def _covariance(self, antennas: int) -> ComplexArray:
        """R (bins, groups, size, size), in double precision."""
        root = lower_inverse(self._for(antennas))
        # Rounding must not make a sum of these indefinite.
        return np.asarray(root @ root.conj().swapaxes(2, 3) * (1 + 1e-12 * np.eye(root.shape[-1])))


class NoiseGauge:
    """Measures the noise w·R·wᴴ = |w·T⁻¹|² that weights let through, at frequencies k/count."""

    def __init__(self, whitening: Whitening, count: int, antennas: int) -> None:
        matrices, self._below, self._above = whitening.sides(count, antennas)
        self._roots = lower_inverse(matrices).astype(np.complex64)

    def __call__(self, weights: ComplexArray, frequencies: IntArray) -> RealArray:
        """(frequencies, users), from weights (frequencies, users, antennas) and each one's k."""
        below, above = self._below[frequencies], self._above[frequencies]
        power, edge = self._power(weights, below), below != above
        if edge.any():
            power[edge] = (power[edge] + self._power(weights[edge], above[edge])) / 2
        return power

    def _power(self, weights: ComplexArray, index: IntArray) -> RealArray:
        return np.asarray(np.sum(np.abs(times_blocks(weights, self._roots, index)) ** 2, axis=-1))


def _mean(covariance: ComplexArray, count: int, shift: float) -> ComplexArray:
    """At the frequencies k/count, with weights that fall linearly to 0 at the next frequency."""
    bins = np.arange(len(covariance))
    position = (bins / len(bins) - shift) * count
    below = np.floor(position).astype(int)
    shares = np.r_[below + 1 - position, position - below]
    rows = np.r_[below, below + 1] % count
    shares /= np.bincount(rows, shares)[rows]
    weights = sparse.csr_matrix((shares, (rows, np.r_[bins, bins])), (count, len(bins)))
    means = weights @ covariance.reshape(len(bins), -1)
    return np.asarray(means).reshape(count, *covariance.shape[1:])
