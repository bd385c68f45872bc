# SPDX-License-Identifier: GPL-3.0-or-later
"""What a prototype filter allows at best."""

import numpy as np
from scipy import signal

from .._types import RealArray
from ..waveform.banks import analyze, synthesize
from ..waveform.settings import Waveform, require_waveform


def sir_bound(wf: Waveform) -> float:
    """The SIR with no channel, and with all subcarriers in use:

        SIR = 1 / Σ_{(n, m) ≠ (0, 0)} Re⟨pulse (n, m), pulse (0, 0)⟩²

    Qi et al., "A Novel Two-stage Design Scheme of Equalizers for Uplink FBMC/OQAM-based Massive
    MIMO Systems", (19).
    """
    return sir_through(require_waveform(wf), np.ones(1))


def sir_through(wf: Waveform, taps: RealArray) -> float:
    """The SIR on subcarrier 0 behind a channel (taps,) that nothing equalizes."""
    full = Waveform(wf.subcarriers, wf.taps)
    row = 2 * wf.overlap + len(taps) // wf.hop + 1
    symbols = np.zeros((row + 2 * wf.overlap + 1, wf.subcarriers))
    symbols[row, 0] = 1
    # The receiver's pulse, taken back through the channel, weighs every symbol that is sent.
    back = signal.convolve(synthesize(full, symbols), taps[::-1].conj())[len(taps) - 1 :]
    powers = analyze(full, back).astype(float) ** 2
    wanted, powers[row, 0] = powers[row, 0], 0
    return float(wanted / max(powers.sum(), 1e-30))
