# SPDX-License-Identifier: GPL-3.0-or-later
"""Interferers, their covariances, and the equations of MMSE-IRC in double precision."""

import numpy as np

from .literal import complex_noise


def wideband(antennas, samples, noise_var, power=200.0, seed=5):
    """A white interferer, 20 dB above a user by default, and its covariance with the noise's."""
    rng = np.random.default_rng(seed)
    steering = power**0.5 * np.exp(2j * np.pi * rng.random((antennas, 1)))
    covariance = steering @ steering.conj().T + noise_var * np.eye(antennas)
    return steering * complex_noise(rng, samples), covariance


def tone(antennas, samples, noise_var, bins, index, power=2.0):
    """A tone at the first antenna, at the centre of a bin, and its covariance with the noise's."""
    y = np.zeros((antennas, samples), complex)
    y[0] = power**0.5 * np.exp(2j * np.pi * index / bins * np.arange(samples))
    covariance = np.tile(noise_var * np.eye(antennas), (bins, 1, 1))
    covariance[index, 0, 0] += power * bins
    return y, covariance


def coloured(covariance, samples, seed=6):
    """Gaussian noise whose covariance (bins, antennas, antennas) is constant within each bin."""
    bins, antennas, _ = covariance.shape
    roots = np.linalg.cholesky(covariance)[np.rint(np.fft.fftfreq(samples) * bins).astype(int)]
    white = complex_noise(np.random.default_rng(seed), samples, antennas, 1)
    return np.fft.ifft((roots @ white)[..., 0].T, norm="ortho")


def weights(h, covariance, count, kind="mmse"):
    """W (count, users, antennas), and the SINR (count, users), at the frequencies k/count."""
    response = np.fft.fft(h.astype(complex), count).transpose(2, 0, 1)
    matched = response.conj().swapaxes(1, 2) @ np.linalg.inv(covariance)
    gram, eye = matched @ response, np.eye(h.shape[1])
    if kind == "mrc":
        own = np.einsum("fuu->fu", gram).real
        others = np.sum(abs(gram) ** 2, axis=-1) - own**2
        return matched / own[..., None], own**2 / (others + own / 2)
    inverse = np.linalg.inv(gram + (kind == "mmse") * eye / 2)
    return inverse @ matched, 2 / np.einsum("fuu->fu", inverse).real - (kind == "mmse")
