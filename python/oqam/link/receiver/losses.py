# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts lost packets, those too whose frames were never seen."""

from collections.abc import Iterable

from ..frame.coding import Mode
from .reception import Reception, mode_in


class Losses:
    """A damaged packet counts at once. A gap in the sequence numbers adds those missed."""

    def __init__(self, users: Iterable[int]) -> None:
        self.counts = dict.fromkeys(users, 0)
        self._next: dict[int, int] = {}
        self._modes: dict[int, Mode | None] = {}

    def add(self, reception: Reception) -> None:
        user, packet = reception.user, reception.packet
        if packet is None:
            self.counts[user] += 1
            if user in self._next:
                self._next[user] += 1
            return
        mode = mode_in(reception)
        if self._modes.get(user, mode) != mode:  # A file's packets are then numbered anew.
            del self._next[user]
        self._modes[user] = mode
        self.counts[user] += max(packet.sequence - self._next.get(user, packet.sequence), 0)
        self._next[user] = 0 if packet.last else packet.sequence + 1
