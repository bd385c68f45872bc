# SPDX-License-Identifier: GPL-3.0-or-later
"""One precoding matrix for each subcarrier, as in OFDM."""

from .multi_tap import MultiTap
from .task import Task


class SingleTap(MultiTap):
    """s[n, m] = Wᵀ(ω)·diag(exp(jω·offsets))·a[n, m] at ω = 2πm/M, into each antenna's bank."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, taps=1)
