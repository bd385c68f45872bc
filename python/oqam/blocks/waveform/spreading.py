# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency-spreading filter banks as blocks."""

from ...waveform.spreading import spreading_analysis_bank, spreading_synthesis_bank
from .ppn import AnalysisBlock, SynthesisBlock


class fs_synthesis(SynthesisBlock):
    """`ppn_synthesis` by frequency spreading, with a K·M-point inverse FFT for each half-symbol."""

    _new_bank = spreading_synthesis_bank


class fs_analysis(AnalysisBlock):
    """`ppn_analysis` by frequency despreading, with a K·M-point FFT for each half-symbol."""

    _new_bank = spreading_analysis_bank
