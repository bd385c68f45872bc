# SPDX-License-Identifier: GPL-3.0-or-later
"""The TDD cycle, on a clock that access points and users share and that counts samples."""

from ..._checks import whole
from ..frame.settings import Link
from .access_point import AccessPoint

FRAMES, GAP = 4, 1024
MAX_FRAMES, MAX_GAP = 64, 2**24


class Cycle:
    """An uplink slot, `gap` samples to turn around, and `frames` downlink frames.

    Cycle c begins at sample c·length, and holds the frames numbered from c·frames.
    """

    def __init__(self, link: Link, frames: int = FRAMES, gap: int = GAP) -> None:
        self.link = link
        self.frames = whole("frames", frames, 1, MAX_FRAMES)
        self.gap = whole("gap", gap, 0, MAX_GAP)
        # These follow from the link alone, whatever the array and the precoder.
        plain = AccessPoint(link, 1, 1)
        self.slot_length, self.frame_length = plain.slot_length, plain.frame_length
        self.downlink_start = self.slot_length + self.gap
        self.length = self.downlink_start + self.frames * self.frame_length

    def first_from(self, sample: int) -> int:
        """The first cycle that begins at or after a sample."""
        return -(-sample // self.length)
