# SPDX-License-Identifier: GPL-3.0-or-later
"""The SINR of the frequency-spreading equalizer on a given channel."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import real
from .._types import RealArray
from ..mimo.problem import checked_problem
from ..mimo.response import frequency_response
from ..mimo.weights import SAMPLE_POWER, CombinerFunction, combine
from ..waveform.cmt import lowered_channel
from ..waveform.settings import Waveform
from .prototype import sir_bound


def spreading_sinr(
    wf: Waveform,
    h: ArrayLike,
    noise_var: float,
    *,
    combiner: str | CombinerFunction = "mmse",
    printed: bool = False,
) -> RealArray:
    """SINR = ⟨g⟩² / (⟨g²⟩ − ⟨g⟩² + ⟨Σ_{v≠u} |wᴴh_v|² + σ²/2·‖w‖²⟩ + ⟨g⟩²/`sir_bound`).

    w is user u's combiner in a bin, g = wᴴh_u, and ⟨·⟩ = Σ_k c_k²·(·) runs over the bins K·m + k
    of subcarrier m. It holds while the channel is flat over a bin and all subcarriers are in use.
    Aminjavaheri et al., "Frequency Spreading Equalization in Multicarrier Massive MIMO", (7) to
    (9), whose σ_v² is the noise over a user's sample power: `noise_var`/2.

    Args:
        h: Impulse responses (antennas, users, taps).
        printed: (8) and (9) as printed. They take ⟨g²⟩ for the signal, though the ripple of g is
            interference, and take the prototype as perfect.

    Returns:
        (users, M), zero on inactive subcarriers.
    """
    problem = checked_problem(wf, h, real("noise_var", noise_var, 0), combiner)
    taps = lowered_channel(wf, problem.h) if wf.cmt else problem.h
    bins = combine(frequency_response(taps, len(wf.taps)), problem.noise_var, problem.combiner)
    tones = np.abs(np.fft.fft(wf.taps, norm="ortho")) ** 2

    def mean(values: RealArray) -> RealArray:
        spectrum = np.fft.fft(values.astype(float)) * np.fft.fft(tones).conj()
        return np.asarray(np.fft.ifft(spectrum).real[:, :: wf.overlap])

    power = mean(bins.gain.astype(float) ** 2)
    rest = mean(bins.leakage + problem.noise_var / SAMPLE_POWER * bins.norm)
    if not printed:
        wanted = mean(bins.gain) ** 2
        power, rest = wanted, rest + power - wanted + wanted / sir_bound(wf)
    return np.asarray(power / np.maximum(rest, 1e-30) * wf.mask)
