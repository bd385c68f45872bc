# SPDX-License-Identifier: GPL-3.0-or-later
"""The matrices of "Frequency Spreading Equalization in Multicarrier Massive MIMO", literally."""

import numpy as np


def spreading(wf, n):
    """A·Φ (K·M, M) for half-symbol n, with every tone of the prototype. CMT needs an even K."""
    m, k = wf.subcarriers, wf.overlap
    assert not (wf.cmt and k % 2)
    tones = np.fft.fft(wf.taps, norm="ortho")
    a = np.stack([np.roll(tones, k * i + wf.cmt * k // 2) for i in range(m)], axis=1)
    return a * 1j ** ((np.arange(m) + (0 if wf.cmt else n)) % 4) * wf.mask


def synthesize(wf, symbols):
    """(2), and overlap-add."""
    x = np.zeros(wf.length(len(symbols)), complex)
    for n, row in enumerate(symbols):
        x[n * wf.hop :][: len(wf.taps)] += np.fft.ifft(spreading(wf, n) @ row, norm="ortho")
    return x


def receive(wf, y, weights, rows):
    """(5) and (6) before the real part, for y (antennas, samples) and W (bins, users, antennas)."""
    out = []
    for n in range(rows):
        bins = np.fft.fft(y[:, n * wf.hop :][:, : len(wf.taps)], norm="ortho")
        out.append(np.einsum("iua,ai->ui", weights, bins) @ spreading(wf, n).conj())
    return np.stack(out, axis=1)
