"""Linear combiners, a matrix for each frequency, and the noise and interference they leave."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import _kernels
from .._checks import Array, coefficients
from ..waveform.settings import Waveform

COMBINERS = ("mmse", "zf", "mrc")
# The spectral density of unit-power OQAM symbols.
SAMPLE_POWER = 2.0
# The least loading, over the user's own power. It keeps ZF finite where the channel is singular.
_FLOOR = 1e-9
# The error variance that is reported for a user who cannot be heard.
LOST = 1e12
_FINE = 64


class Combiner(NamedTuple):
    weights: Array  # W: (users, antennas, bins)
    gain: Array  # the diagonal of W·H: (users, bins)
    leakage: Array  # the power that the other users have in each output
    norm: Array  # the diagonal of W·Wᴴ


def frequency_response(h: Array, size: int, advance: Array | None = None) -> Array:
    """h (antennas, users, taps) at `size` frequencies, each user `advance` whole samples earlier.

    Taps beyond `size` fold back, so a long channel is sampled exactly and never cut short.
    """
    antennas, users, taps = h.shape
    coefficients(antennas * users * size, f"{antennas} antennas × {users} users × {size} bins")
    if advance is not None and advance.any():
        length = -(-taps // size) * size
        padded = np.zeros((antennas, users, length), np.complex64)
        for user, shift in enumerate((advance % length).tolist()):
            early = min(shift, taps)
            padded[:, user, : taps - early] = h[:, user, early:]
            padded[:, user, length - shift :][:, :early] = h[:, user, :early]
        h = padded
    return _kernels.spectra(h.reshape(antennas * users, -1), size).reshape(antennas, users, size)


def combine(response: Array, noise_var: float, kind: str) -> Combiner:
    """MMSE, W = (HᴴH + σ²/2·I)⁻¹Hᴴ; ZF, the same with σ² = 0; or MRC, W = diag(HᴴH)⁻¹Hᴴ."""
    parts = response.view(np.float32)
    power = np.einsum("aub,aub->u", parts, parts).astype(float) / response.shape[-1]
    floor = _FLOOR * np.where(power > 0, power, 1.0)
    if kind == "mrc":
        own = np.sum(np.abs(response) ** 2, axis=0)
        scale = (1 / (own + floor[:, None])).astype(np.float32)
        weights = response.conj().swapaxes(0, 1) * scale[:, None]
        through = weights.transpose(2, 0, 1) @ response.transpose(2, 0, 1)
        gain = own * scale
        leakage = np.sum(np.abs(through) ** 2, axis=-1).T - gain**2
        return Combiner(weights, gain, np.maximum(leakage, 0), gain * scale)
    loading = np.maximum(floor, noise_var / SAMPLE_POWER if kind == "mmse" else 0)
    weights, gain, norm = _kernels.regularized_inverse(response, loading)
    # Exact where all users have the same loading, and negligible otherwise.
    leakage = gain * (1 - gain) - loading[:, None].astype(np.float32) * norm
    return Combiner(weights, gain, np.maximum(leakage, 0), norm)


def unbiased(gain: Array, error: Array) -> tuple[Array, Array]:
    """The factor that undoes a gain, and the error power after it. A lost user gets 0 and LOST."""
    heard = gain > 1e-6
    factor = np.where(heard, 1 / np.where(heard, gain, 1), 0).astype(np.float32)
    return factor, np.where(heard, np.maximum(error, 0) * factor**2, LOST).astype(np.float32)


def per_subcarrier(wf: Waveform, combiner: Combiner, noise_var: float) -> tuple[Array, Array]:
    """`unbiased` for each subcarrier (users, M), from a combiner with several bins to each."""
    gain = combiner.gain.astype(float)
    power = gain * gain + (combiner.leakage + np.float32(noise_var / SAMPLE_POWER) * combiner.norm)
    averages = (_weights(wf, gain.shape[-1]) @ np.concatenate([gain, power]).T).T
    mean, total = averages[: len(gain)], averages[len(gain) :]
    return unbiased(mean, total - mean**2)


def mean_gain(wf: Waveform, combiner: Combiner) -> Array:
    """The gain that each subcarrier sees, (users, M)."""
    return np.asarray((_weights(wf, combiner.gain.shape[-1]) @ combiner.gain.T).T)


def pulse_power(wf: Waveform, offsets: Array) -> Array:
    """The prototype's power spectrum, at offsets in subcarriers."""
    spectrum = _fine_spectrum(wf)
    return np.interp(np.abs(offsets) * _FINE, np.arange(len(spectrum)), spectrum)


@lru_cache(maxsize=4)
def _fine_spectrum(wf: Waveform) -> Array:
    return np.asarray(np.abs(np.fft.rfft(wf.taps, _FINE * wf.subcarriers)) ** 2)


@lru_cache(maxsize=16)
def _weights(wf: Waveform, size: int) -> sparse.csr_matrix:
    """(M, size): the share that each frequency bin has in each subcarrier's pulse."""
    m = wf.subcarriers
    reach = min(int(np.ceil((3 if wf.overlap == 1 else 1.25) * size / m)), size // 2)
    centres = np.arange(m)[:, None] * size / m
    bins = np.rint(centres).astype(int) + np.arange(-reach, reach + 1)
    shares = pulse_power(wf, (bins - centres) * m / size) + 1e-30
    shares /= shares.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(m), bins.shape[1])
    return sparse.csr_matrix((shares.ravel(), (rows, bins.ravel() % size)), (m, size))


@lru_cache(maxsize=16)
def passband(wf: Waveform, size: int) -> Array:
    """1 around the active subcarriers, falling smoothly to 0 in wide gaps between them.

    A measured channel is unknown there, and its inverse would ring for long.
    """
    m, margin = wf.subcarriers, 7 if wf.overlap == 1 else 5
    near = np.zeros(m, bool)
    near[(wf.active[:, None] + np.arange(-margin, margin + 1)) % m] = True
    edges = near[np.rint(np.arange(size) * m / size).astype(int) % m]
    distance = np.fft.fftfreq(size, 1 / m)
    taper = np.where(np.abs(distance) < 3, np.cos(np.pi * distance / 6) ** 2, 0)
    smooth = np.fft.ifft(np.fft.fft(edges) * np.fft.fft(taper / taper.sum())).real
    return np.round(smooth, 9).astype(np.complex64)
