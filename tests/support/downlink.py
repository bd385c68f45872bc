# SPDX-License-Identifier: GPL-3.0-or-later
"""Cell-free scenes, what their users hear, and the precoders' equations as they are written."""

import numpy as np
from gnuradio.oqam import analyze
from gnuradio.oqam.channel import Channel
from gnuradio.oqam.channel.geometry import Geometry
from scipy.signal import fftconvolve


def random_scene(wf, aps=2, users=2, antennas=6, taps=4, n=12, latest=3, seed=0):
    """Symbols, channels of unequal strength, and offsets."""
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(aps, users, antennas, taps, 2)) @ [1, 1j] * 0.5 ** np.arange(taps)
    h *= rng.uniform(0.5, 2, (aps, users, 1, 1))
    symbols = rng.choice([-1.0, 1.0], (users, n, wf.subcarriers)) * wf.mask
    return symbols, h, rng.integers(0, latest + 1, (aps, users))


def cell_free(rate, seed):
    """8 access points of 16 antennas and 4 users within 1 km; EVA with equal large-scale gains."""
    options = {"sample_rate": rate, "fractional": False}
    h = [Channel(16, 4, "eva", seed=8 * seed + k, **options).response() for k in range(8)]
    return np.swapaxes(h, 1, 2), Geometry.random(8, 4, seed=seed).offsets(rate)


def heard(x, h, offsets):
    """y_u = Σ_k h[k, u] ∗ x_k[l − offsets[k, u]], in double precision."""
    length = x.shape[-1] + h.shape[-1] - 1
    y = np.zeros((h.shape[1], length + np.max(offsets)), complex)
    for k, own in enumerate(np.broadcast_to(offsets, h.shape[:2])):
        parts = fftconvolve(h[k], x[k, None].astype(complex), axes=-1).sum(axis=1)
        for u, offset in enumerate(own):
            y[u, offset : offset + length] += parts[u]
    return y


def received(wf, x, lead, h, offsets, n):
    """Each user's n half-symbols."""
    return analyze(wf, heard(x, np.asarray(h), np.asarray(offsets))[:, lead:], n)


def error_db(got, wanted):
    return 10 * np.log10(np.sum(np.abs(got - wanted) ** 2) / np.sum(np.abs(wanted) ** 2) + 1e-30)


def matrix(h, omega, delays, combiner, regularization=0.01):
    """Equations (6) and (7), and RZF before its gain is set: (antennas, users)."""
    response = h @ np.exp(-1j * omega * np.arange(h.shape[-1]))
    gram = response @ response.conj().T
    if combiner == "mrc":
        gram = np.diag(np.diag(gram))
    if combiner == "rzf":
        gram = gram + regularization * np.diag(np.sum(np.abs(h) ** 2, axis=(1, 2)))
    return response.conj().T @ np.linalg.inv(gram) * np.exp(1j * omega * delays)


def _centre(wf, m):
    return m + wf.cmt / 2


def _subcarrier(wf, symbols, m):
    """Each user's signal on subcarrier m."""
    time = np.arange(len(wf.taps))
    s = np.zeros((len(symbols), wf.length(symbols.shape[1])), complex)
    pulse = wf.taps * np.exp(2j * np.pi * _centre(wf, m) * time / wf.subcarriers)
    for n in range(symbols.shape[1]):
        s[:, n * wf.hop + time] += symbols[:, n, m, None] * 1j ** (m + n * (not wf.cmt)) * pulse
    return s


def literal_taps(wf, symbols, h, offsets, lead, combiner, interpolation, taps):
    """One access point's multiple interpolation, by equation (5)."""
    side, c2 = taps // 2, wf.hop // interpolation
    i = np.arange(-side, side + 1)
    x = np.zeros((h.shape[1], wf.length(symbols.shape[1]) + 2 * lead), complex)
    for m in wf.active:
        omegas = 2 * np.pi * (_centre(wf, m) + i / (side + 1)) / wf.subcarriers
        wanted = np.array([matrix(h, omega, offsets, combiner) for omega in omegas])
        p = np.tensordot(np.linalg.inv(np.exp(-1j * np.outer(omegas, i) * c2)), wanted, 1)
        s = _subcarrier(wf, symbols, m)
        for start, tap in zip(lead + i * c2, p, strict=True):
            x[:, start : start + s.shape[1]] += tap @ s
    return x


def literal_response(wf, symbols, h, offsets, lead, combiner):
    """One access point's signal with the wanted response at every frequency, by one long DFT."""
    s = sum(_subcarrier(wf, symbols, m) for m in wf.active)
    length = s.shape[1] + 2 * lead
    spectra = np.fft.fft(s, 2 * length)
    omegas = np.pi * np.arange(2 * length) / length
    matrices = np.array([matrix(h, omega, offsets - lead, combiner) for omega in omegas])
    return np.fft.ifft(np.einsum("kau,uk->ak", matrices, spectra))[:, :length]
