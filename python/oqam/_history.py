# SPDX-License-Identifier: GPL-3.0-or-later
"""The recent part of a stream."""

from collections import deque

from ._types import Array, ComplexArray


class History:
    """The recent items of a stream (streams, items, ...), by their place in the whole of it."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[int, Array]] = deque()
        self.first = self.end = 0

    def append(self, items: ComplexArray) -> None:
        """Keeps `items` itself, so the caller must not write to it again."""
        if items.shape[1]:
            self._chunks.append((self.end, items))
            self.end += items.shape[1]

    def between(self, start: int, stop: int) -> list[ComplexArray]:
        """The items from `start` up to `stop`, in pieces."""
        pieces = []
        for at, chunk in reversed(self._chunks):
            if at + chunk.shape[1] <= start:
                break
            if max(at, start) < stop:
                pieces.append(chunk[:, max(start - at, 0) : stop - at])
        return pieces[::-1]

    def copy_last(self) -> None:
        """Replaces the newest items with a copy of those still kept, so their owner is free."""
        if self._chunks:
            at, items = self._chunks.pop()
            self._chunks.append((max(at, self.first), items[:, max(self.first - at, 0) :].copy()))

    def forget(self, before: int) -> None:
        self.first = max(self.first, before)
        while self._chunks and self._chunks[0][0] + self._chunks[0][1].shape[1] <= self.first:
            self._chunks.popleft()
