# SPDX-License-Identifier: GPL-3.0-or-later
"""The CP-OFDM modulator, as a baseline."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._checks import numeric, whole
from .._types import ComplexArray
from .settings import Waveform, require_waveform


def checked_prefix(wf: Waveform, prefix: int) -> int:
    return whole("prefix", prefix, 0, require_waveform(wf).subcarriers)


def ofdm_modulate(wf: Waveform, symbols: ArrayLike, prefix: int) -> ComplexArray:
    """CP-OFDM on the waveform's M subcarriers and active set; nothing else of it counts.

        x[n(M + prefix) + l] = √(2/M) Σ_m s[n, m] exp(j2πm(l − prefix)/M),  0 ≤ l < M + prefix

    Complex symbols of unit power give the sample power that `synthesize` gives for real symbols
    of unit power: 2 on all subcarriers. So one `noise_var` is one SNR for both, and the prefix is
    paid for in time and energy on top. The OQAM symbols a of `map_bits` carry the same bits as
    s = (a[0::2] + j·a[1::2])/√2.

    Takes symbols (..., n, M) in FFT order, and ignores those on inactive subcarriers. Returns
    complex64 (..., n·(M + prefix)).
    """
    prefix, m = checked_prefix(wf, prefix), wf.subcarriers
    s = numeric("symbols", symbols, "..., symbols, subcarriers")
    if s.shape[-1] != m:
        raise ValueError(f"the last axis of symbols must have {m} subcarriers, not {s.shape[-1]}")
    used = np.where(wf.mask, s, 0).astype(np.complex64, copy=False)
    body = fft.ifft(used, norm="ortho") * np.float32(2**0.5)
    x = np.concatenate([body[..., m - prefix :], body], axis=-1)
    return x.reshape(*s.shape[:-2], s.shape[-2] * (m + prefix))
