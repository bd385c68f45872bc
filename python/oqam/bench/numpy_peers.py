# SPDX-License-Identifier: GPL-3.0-or-later
"""What a careful user would write in NumPy and SciPy: batched, and in single precision."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._types import ComplexArray, IntArray, RealArray
from ..waveform import Waveform

# Blocks at a time: enough for efficient matrix products, and few enough for the cache.
_BATCH = 32


def zero_forcing(h: ComplexArray, size: int) -> ComplexArray:
    """(bins, users, antennas) from impulse responses (antennas, users, taps)."""
    response = np.ascontiguousarray(fft.fft(h.astype(np.complex64), size).transpose(2, 0, 1))
    matched = response.conj().swapaxes(1, 2)
    return np.asarray(np.linalg.inv(matched @ response) @ matched)


def overlap_save(weights: ComplexArray, y: ComplexArray) -> ComplexArray:
    """Filters (inputs, samples) by (bins, outputs, inputs), in blocks that overlap by 1/4."""
    size = len(weights)
    hop, lead = 3 * size // 4, size // 8
    count = -(-y.shape[1] // hop)
    padded = np.pad(y, ((0, 0), (lead, count * hop + lead - y.shape[1])))
    blocks = sliding_window_view(padded, size, axis=1)[:, ::hop]
    x = np.empty((weights.shape[1], count, hop), np.complex64)
    for first in range(0, count, _BATCH):
        part = slice(first, first + _BATCH)
        spectra = np.ascontiguousarray(fft.fft(blocks[:, part]).transpose(2, 0, 1))
        x[:, part] = fft.ifft((weights @ spectra).transpose(1, 2, 0))[..., lead : lead + hop]
    return x.reshape(len(x), -1)


def _phases(n: int, m: int) -> ComplexArray:
    return np.array([1, 1j, -1, -1j], np.complex64)[(np.arange(n)[:, None] + np.arange(m)) % 4]


def analyze(wf: Waveform, x: ComplexArray, n: int) -> RealArray:
    m, taps = wf.subcarriers, np.repeat(wf.taps.astype(np.float32), 2).reshape(wf.overlap, -1)
    phases = _phases(n, m).conj()
    symbols = np.empty((len(x), n, m), np.float32)
    for row, out in zip(x, symbols, strict=True):
        windows = sliding_window_view(row.view(np.float32), taps.size)[::m][:n]
        folded = np.einsum("nkl,kl->nl", windows.reshape(n, *taps.shape), taps)
        out[:] = (fft.fft(folded.view(np.complex64), overwrite_x=True) * phases).real
    return symbols


def receive(wf: Waveform, y: ComplexArray, h: ComplexArray, n: int) -> RealArray:
    """The overlap-save ZF receiver."""
    return analyze(wf, overlap_save(zero_forcing(h, 4 * wf.subcarriers), y), n)


def synthesize(wf: Waveform, symbols: RealArray) -> ComplexArray:
    streams, n, m = symbols.shape
    depth, phases = 2 * wf.overlap, _phases(n, m)
    taps = np.repeat(wf.taps.astype(np.float32), 2).reshape(wf.overlap, 2, m)[::-1]
    x = np.empty((streams, n + depth - 1, m), np.float32)
    periods = np.zeros((n + 2 * depth - 2, 2, m), np.float32)
    for rows, out in zip(symbols, x, strict=True):
        spread = fft.ifft(rows * phases, norm="forward", overwrite_x=True)
        periods[depth - 1 : depth - 1 + n] = spread.view(np.float32).reshape(n, 2, m)
        # Each hop of samples is a weighted sum of alternate halves of the latest periods.
        windows = sliding_window_view(periods, depth, axis=0)
        np.einsum("nlk,kl->nl", windows[:, 0, :, 1::2], taps[:, 0], out=out)
        out += np.einsum("nlk,kl->nl", windows[:, 1, :, ::2], taps[:, 1])
    return x.view(np.complex64).reshape(streams, -1)


def precode(
    wf: Waveform, symbols: RealArray, h: ComplexArray, offsets: IntArray, lead: int
) -> ComplexArray:
    """The overlap-save ZF precoder of one access point, for h (users, antennas, taps)."""
    signals = synthesize(wf, symbols)
    early = np.zeros((len(h), signals.shape[1] + 2 * lead), np.complex64)
    for row, signal, offset in zip(early, signals, offsets, strict=True):
        row[lead - offset :][: len(signal)] = signal
    weights = zero_forcing(h.swapaxes(0, 1), 4 * wf.subcarriers)
    return overlap_save(np.ascontiguousarray(weights.swapaxes(1, 2)), early)
