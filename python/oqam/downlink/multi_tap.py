# SPDX-License-Identifier: GPL-3.0-or-later
"""The conventional precoder: symbol-rate taps for each subcarrier."""

from .multiple_interpolation import MultipleInterpolation
from .task import Task


class MultiTap(MultipleInterpolation):
    """Multiple interpolation with C1 = 1. Its response is the same at both ends of a subcarrier.

    Args:
        taps: At the symbol rate.
    """

    def __init__(self, task: Task, *, taps: int = 3) -> None:
        super().__init__(task, interpolation=1, taps=taps)
