# SPDX-License-Identifier: GPL-3.0-or-later
"""The equations as they are written: slow, in double precision, and sharing no product code."""

import functools

import numpy as np


def error_db(got, wanted):
    """The error power over the wanted power."""
    assert np.shape(got) == np.shape(wanted)
    return 10 * np.log10(float(np.sum(abs(got - wanted) ** 2) / np.sum(abs(wanted) ** 2)) + 1e-300)


def complex_noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


@functools.lru_cache(maxsize=2)
def carriers(m, length):
    k, time = np.arange(m)[:, None], np.arange(length)
    return 1j ** (k % 4) * np.exp(2j * np.pi * k * time / m)


def pulses(taps, m, n, hop=None):
    """(M, K·M): every subcarrier's pulse in row n, from that row's first sample."""
    hop = hop or m // 2
    return np.exp(1j * np.pi * n * hop / m) * np.asarray(taps) * carriers(m, len(taps))


def synthesize(taps, symbols, hop=None):
    rows, m = symbols.shape
    hop = hop or m // 2
    x = np.zeros((rows - 1) * hop + len(taps), complex)
    for n in range(rows):
        x[n * hop : n * hop + len(taps)] += symbols[n] @ pulses(taps, m, n, hop)
    return x


def analyze(taps, m, x, rows, hop=None):
    """The complex inner products, of which OQAM keeps the real part."""
    hop = hop or m // 2
    x = np.pad(x, (0, rows * hop + len(taps)))
    return np.array(
        [pulses(taps, m, n, hop).conj() @ x[n * hop :][: len(taps)] for n in range(rows)]
    )


def propagate(h, x):
    """(receivers, transmitters, taps) and (transmitters, samples) to (receivers, samples)."""
    size = x.shape[-1] + h.shape[-1] - 1
    fast = 1 << size.bit_length()
    spectra = np.einsum("rtf,tf->rf", np.fft.fft(h, fast), np.fft.fft(x, fast))
    return np.fft.ifft(spectra)[:, :size]


def combiner(h, frequencies, noise_var=0.0):
    """(frequencies, users, antennas): MMSE, or ZF with no noise, at cycles a sample."""
    turns = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(h.shape[-1])))
    response = np.einsum("aul,fl->fau", h, turns)
    matched = response.conj().swapaxes(1, 2)
    return np.linalg.solve(matched @ response + noise_var / 2 * np.eye(h.shape[1]), matched)


def in_chunks(process, x, sizes, axis=1):
    """Feeds x along its second axis in chunks of the given sizes, over and over."""
    parts, first, turn = [], 0, 0
    while first < x.shape[1]:
        size = sizes[turn % len(sizes)]
        parts.append(process(x[:, first : first + size]))
        first, turn = first + size, turn + 1
    return np.concatenate(parts, axis=axis)
