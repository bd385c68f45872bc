# SPDX-License-Identifier: GPL-3.0-or-later
"""From the radio's reports about packets to what became of each burst."""

from collections import deque
from dataclasses import dataclass

LATE, UNDERRUN = "late", "underrun"


@dataclass
class _Burst:
    start: int
    middle: int
    troubled: bool = False


class Reports:
    """A radio reports every late packet on every channel, with the time at which it found it so.

    It sends in order. So at such a report, each burst that should have begun and that the channel
    has not acknowledged is late, wholly or in part. Times are in samples of the radio's clock.
    """

    def __init__(self) -> None:
        self._bursts: deque[_Burst] = deque(maxlen=4096)
        self._acknowledged: dict[int, int] = {}

    def sent(self, start: int, length: int) -> None:
        self._bursts.append(_Burst(start, start + length // 2))

    def acknowledged(self, channel: int, time: int) -> None:
        self._acknowledged[channel] = time

    def troubled(self, channel: int, time: int) -> int:
        """How many bursts this report is the first bad news of. An underrun makes the rest late."""
        count = 0
        for burst in reversed(self._bursts):
            if burst.middle <= self._acknowledged.get(channel, -1):
                break
            if burst.start <= time and not burst.troubled:
                burst.troubled, count = True, count + 1
        return count
