# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-stage equalizer: a high-rate design, carried out by a few low-rate taps."""

from functools import lru_cache

import numpy as np

from .. import _kernels
from .._checks import coefficients, whole
from .._types import IntArray, RealArray
from ..mimo.problem import Problem
from ..mimo.taps import checked_taps, tap_times
from ..waveform.settings import Waveform
from .high_rate import high_rate_taps
from .subcarrier_taps import SubcarrierTaps
from .variance import mean_gain


class TwoStage(SubcarrierTaps):
    """From Yuhao Qi, Jian Dang, Zaichen Zhang, Liang Wu and Yongpeng Wu, "A Novel Two-stage Design
    Scheme of Equalizers for Uplink FBMC/OQAM-based Massive MIMO Systems".

    Each antenna's bank decimates by D₁, and the taps by the rest of M/2. With f_m the analysis
    filter and g the high-rate equalizer, they minimise ‖(f_m)↓D₁ ∗ taps − (f_m ∗ g)↓D₁‖², as in
    (10). They are centred on the delay, where (11) would start them at 0.

    Args:
        taps: At the low rate.
        decimation: D₁, which divides M/2; by default M/4.
        length, delay: Of g, as for `high_rate`.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        taps: int = 5,
        decimation: int | None = None,
        length: int | None = None,
        delay: int | None = None,
    ) -> None:
        wf, m, count = problem.wf, problem.wf.subcarriers, checked_taps(problem, taps)
        hop = whole("decimation", m // 4 if decimation is None else decimation, 1, wf.hop)
        if wf.hop % hop or wf.hop > 64 * hop:
            raise ValueError(f"decimation must divide M/2 = {wf.hop}, 1 to 64 times; not {hop}")
        size = count * whole("length", m if length is None else length, 1, 2**16)
        coefficients(
            problem.antennas * problem.users * size, f"fitting {count} taps to that length"
        )
        g, delay, combiner = high_rate_taps(problem, length, delay)
        # Subcarriers differ only by a modulation, so the fit of all M is one FFT for each tap.
        fitted = g[:, :, None] * interpolator(wf, count, hop, g.shape[-1], delay)
        low = _kernels.spectra(fitted.reshape(-1, g.shape[-1]), m).reshape(*fitted.shape[:3], m)
        low *= np.exp(2j * np.pi * np.arange(m) * delay / m).astype(np.complex64)
        self._use(problem, low, mean_gain(wf, combiner), hop)
        bins = g.shape[-1]
        self.structure = self.structure._replace(
            design_bins=bins, design_ffts=(bins, *[m] * count), design_products=2 * bins * count
        )


@lru_cache(maxsize=8)
def interpolator(wf: Waveform, taps: int, hop: int, length: int, delay: int) -> RealArray:
    """B (taps, length) such that p[l + k − delay] ≈ Σ_t B[t, k]·p[l − s_t] at every `hop`-th l."""
    times = tap_times(taps, hop)
    grid = np.arange(times[0], times[-1] + len(wf.taps), hop)[:, None]

    def pulse(at: IntArray) -> RealArray:
        return np.where((at >= 0) & (at < len(wf.taps)), wf.taps.take(at, mode="clip"), 0)

    wanted = pulse(grid + np.arange(length) - delay)
    return (np.linalg.pinv(pulse(grid - times), 1e-4) @ wanted).astype(np.float32)
