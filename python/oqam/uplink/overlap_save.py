# SPDX-License-Identifier: GPL-3.0-or-later
"""Overlap-save with one FFT for each half-symbol."""

from ..mimo.problem import Problem
from .overlap_save_block import OverlapSaveBlock


class OverlapSave(OverlapSaveBlock):
    """`OverlapSaveBlock` with blocks of one half-symbol, and the same options.

    Users may be up to (`upsampling` − 1)·K·M samples apart, less the channel's spread.

    Hamdar, Nadal, Abdel Nour and Baghdadi, "Overlap-Save FBMC receivers for massive MIMO systems",
    (3) to (8).
    """

    def __init__(
        self, problem: Problem, *, upsampling: int | None = None, filter_taps: int | None = None
    ) -> None:
        super().__init__(problem, upsampling=upsampling, filter_taps=filter_taps, block_symbols=1)
