# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a flood of trouble from flooding the log."""


def worth_saying(count: int) -> bool:
    """For the count-th event of a kind: the first ten, and then each power of two."""
    return count <= 10 or count.bit_count() == 1
