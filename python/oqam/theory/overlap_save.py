# SPDX-License-Identifier: GPL-3.0-or-later
"""What offsets and endless antennas leave of the overlap-save receivers' SIR.

Hamdar, Nadal, Abdel Nour and Baghdadi, "Overlap-Save FBMC receivers for massive MIMO systems", IV.
All subcarriers count as active. An SIR here is symbol power over mean error power, as in (53).
"""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_TAPS, real, whole
from .._types import IntArray, RealArray
from ..uplink.overlap_save_block import MAX_UPSAMPLING, kept_window
from ..waveform.settings import Waveform, require_waveform
from .profiles import unit_profiles


def overlap_save_sir(
    wf: Waveform,
    *,
    timing_offset: int = 0,
    frequency_offset: float = 0.0,
    upsampling: int = 4,
    filter_taps: int | None = None,
) -> float:
    """The SIR of `overlap_save` in a flat channel: `overlap_save_block_sir` for blocks of one.

    It replaces (31). No timing offset up to (`upsampling` − 1)·K·M/2 changes it.

    The equation numbers are those of
    Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems".
    """
    return overlap_save_block_sir(
        wf,
        timing_offset=timing_offset,
        frequency_offset=frequency_offset,
        upsampling=upsampling,
        filter_taps=filter_taps,
        block_symbols=1,
    )


def overlap_save_block_sir(
    wf: Waveform,
    *,
    timing_offset: int = 0,
    frequency_offset: float = 0.0,
    upsampling: int = 4,
    filter_taps: int | None = None,
    block_symbols: int = 7,
    phase_per_block: bool = False,
) -> float:
    """The SIR of `overlap_save_block` in a flat channel. It replaces (33) and (56).

    The symbol q half-symbols and m subcarriers away enters an estimate with the gain

        G[q, m] = Re j^(q+m) Σ_l w[l]·p[s(l) − qM/2]·exp(j2π(m·l + r·(s(l) − c))/M)

    where w is the receiver's window, and s(l) is l wrapped into the samples that its FFT took.
    1/SIR is the mean over the block of Σ (G − δ)².

    The equation numbers are those of
    Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems".

    Args:
        timing_offset: Samples by which the user is late for the FFT. The equalizer knows it.
        frequency_offset: r, in subcarriers. Only the common phase, that at sample c, is removed.
        upsampling, filter_taps, block_symbols: As for the receiver.
        phase_per_block: c is the centre of the block, not that of each half-symbol.
    """
    late = whole("timing_offset", timing_offset, -MAX_TAPS, MAX_TAPS)
    offset = real("frequency_offset", frequency_offset, -1e3, 1e3)
    paths = np.array([late]), np.ones(1)
    return _sir(wf, *paths, upsampling, filter_taps, block_symbols, offset, bool(phase_per_block))


def overlap_save_saturation(
    wf: Waveform,
    profile: ArrayLike,
    *,
    upsampling: int = 4,
    filter_taps: int | None = None,
    block_symbols: int = 1,
) -> float:
    """The SINR for infinitely many antennas, with the FFT timed on the user's mean delay.

    Noise and other users vanish, and the equalizer of each of the FFT's bins tends to the matched
    filter. The gains of `overlap_save_block_sir` are then averaged over the paths, each with its
    delay as the timing offset. So while the channel fits in the FFT's spare samples the level is
    the window's own SIR. (69) has one equalizer for each subcarrier, and so is the single tap's.

    The equation numbers are those of
    Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems".

    Args:
        profile: The mean power of each of the channel's taps, (taps,).
    """
    (powers,) = unit_profiles(profile, 1)
    delays = np.flatnonzero(powers)
    centre = round(float(delays @ powers[delays]))
    return _sir(wf, delays - centre, powers[delays], upsampling, filter_taps, block_symbols)


def _sir(
    wf: Waveform,
    delays: IntArray,
    powers: RealArray,
    upsampling: int,
    filter_taps: int | None,
    block_symbols: int,
    offset: float = 0.0,
    phase_per_block: bool = False,
) -> float:
    if require_waveform(wf).cmt:
        raise ValueError("the overlap-save closed forms are for OQAM, not CMT")
    m, length, window = wf.subcarriers, len(wf.taps), kept_window(wf, filter_taps)
    rows = whole("block_symbols", block_symbols, 1, 64)
    size, span = whole("upsampling", upsampling, 1, MAX_UPSAMPLING) * length, wf.length(rows)
    if size < span:
        raise ValueError(
            f"a block of {rows} half-symbols needs an upsampling of at least "
            f"{-(-span // length)}, not {upsampling}"
        )
    time, near = np.arange(length), np.arange(1 - 2 * wf.overlap, 2 * wf.overlap)
    pulses = np.array([np.pad(wf.taps, length)[length + time - q * wf.hop] for q in near])
    turns = 1j ** ((near[:, None] + np.arange(m)) % 4)
    order = np.argsort(-delays)
    # The first sample that the FFT holds of each path, ascending, and the power up to that path.
    firsts, total = -((size - span) // 2) - delays[order], np.r_[0, np.cumsum(powers[order])]
    wraps = range((firsts[0] - span) // size, firsts[-1] // size + 2)

    error = 0.0
    for row in range(rows):
        at = row * wf.hop + time
        centre = span / 2 if phase_per_block else at[0] + length / 2
        gains: dict[int, RealArray] = {0: -np.eye(1, m)[0]}
        for wrap in wraps:
            source = at + wrap * size
            # The power of the paths whose FFT has this sample where sample `at` belongs.
            share = np.subtract(*total[np.searchsorted(firsts, [source, source - size], "right")])
            if not share.any():
                continue
            weighted = pulses * window * share * np.exp(2j * np.pi * offset * (source - centre) / m)
            spectra = m * np.fft.ifft(weighted.reshape(len(near), -1, m).sum(axis=1))
            shift = wrap * size // wf.hop
            signs = (-1.0) ** (shift // 2)
            for q, gain in zip(
                (near + shift).tolist(), signs * (turns * spectra).real, strict=True
            ):
                gains[q] = gains.get(q, 0) + gain
        error += sum(float(gain @ gain) for gain in gains.values())
    return rows / max(error, 1e-30)
