# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' receivers as C++ stages, and the links and options that each stage serves."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..._kernels import Frame, Noise, Samples
from ...uplink.two_stage import interpolator
from ...waveform.settings import Waveform
from .stages import Stages


class MethodStage(NamedTuple):
    combine: Callable[[Samples, list[Frame], list[Frame], Noise], object]
    together: int  # how far apart the frames of one call may begin
    nulls: bool  # whether its bins are those of a measured noise covariance


def method_stage(stages: Stages, method: str) -> MethodStage | None:
    """The stage for a method with its default options, if there is one for this waveform."""
    wf, setup, floors = stages.layout.wf, stages.setup, stages.floors
    m = wf.subcarriers
    if m < 64 or m & (m - 1):
        return None
    if method == "overlap_save" and wf.overlap in (1, 2, 4):
        saver = _kernels.OverlapSaveCombiner(setup, floors, stages.tuning.negligible_error)
        return MethodStage(saver, stages.together, saver.size == stages.block)
    # The other two stages rely on a pulse that is as compact in frequency as this one.
    if not np.array_equal(wf.taps, Waveform(m).taps):
        return None
    if method == "frequency_spreading":
        spreader = _kernels.SpreadingCombiner(setup, floors)
        return MethodStage(spreader, wf.hop, spreader.size == stages.block)
    if method == "two_stage":
        length = stages.block + m
        tables = interpolator(wf, 5, m // 4, length, length // 2), _retuning(wf)
        return MethodStage(_kernels.TwoStageCombiner(setup, floors, *tables), wf.hop, True)
    return None


@lru_cache(maxsize=4)
def _retuning(wf: Waveform) -> NDArray[np.complex64]:
    """For each offset ε, the weights of the 7 × 3 symbols around one that give its value without ε.

    They are the least-squares fit p[l]·exp(j2πεl/M) ≈ Σ c[a, b]·p[l − a·M/2]·exp(j2πbl/M), which is
    exact to −55 dB or better, with the phases of the bank's pulses taken out.
    """
    rows, sides = np.mgrid[-3:4, -1:2].reshape(2, -1)
    taps = np.pad(wf.taps, 3 * wf.hop)
    turns = 2j * np.pi * (np.arange(len(taps)) - 3 * wf.hop)[:, None] / wf.subcarriers
    pulses = np.stack([np.roll(taps, row * wf.hop) for row in rows], 1) * np.exp(turns * sides)
    wanted = taps[:, None] * np.exp(turns * np.linspace(-0.5, 0.5, 257))
    fitted = np.linalg.lstsq(pulses, wanted, rcond=1e-4)[0].T
    return np.asarray(fitted.conj() * 1j ** (rows + sides), np.complex64)
