# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks whose channel may come, and change, while the flowgraph runs."""

import contextlib
import threading
import time
import warnings
from collections.abc import Iterator, Sequence

from ..._checks import real
from ..._threads import using
from ..._throttle import worth_saying
from ..._types import Array
from ..core.ports import Ports
from ..core.stream import StreamBlock

# Python's warning filters are shared by all threads, so one block at a time may replace them.
_FILTERS = threading.Lock()


@contextlib.contextmanager
def caught_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with _FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield caught


class ChannelFollower(StreamBlock):
    """Holds its first input back for `wait` seconds, or until `_scheduled` is called.

    Its `_process` borrows its array.
    """

    def __init__(
        self, inputs: Ports, outputs: Ports, rate: tuple[int, int], wait: float, threads: int
    ) -> None:
        rows = not inputs.shape
        super().__init__(inputs, outputs, rate=rate, mixing=True, borrows=True, rows=rows)
        self._wait: float | None = real("wait", wait, 0)
        self._deadline: float | None = None
        self._warned: dict[str, set[str]] = {}
        self._late, self._threads = 0, threads
        self._lock = threading.Lock()

    def _scheduled(self, sample: int | None, late: int) -> None:
        """A channel was accepted for `sample`, and holds `late` half-symbols after that."""
        if self._wait is not None:
            self._wait = None
            self._wake()
        self._late += bool(late)
        if late and worth_saying(self._late):
            self._log.warn(
                f"the channel for sample {sample} came {late} half-symbol(s) late, and holds from "
                f"now on ({self._late} late so far)"
            )

    def _warn(self, step: str, caught: list[warnings.WarningMessage]) -> None:
        """Logs warnings. What stays wrong from one channel to the next is named once."""
        texts = {str(warning.message) for warning in caught}
        for text in sorted(texts - self._warned.get(step, set())):
            self._log.warn(text)
        self._warned[step] = texts

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        # The buffers are measured by now, so whatever was sent ahead of them is in the queue.
        self._take_messages()
        wait = self._wait
        if wait is not None and any(map(len, buffers)):
            self._deadline = self._deadline or time.monotonic() + wait
            if (left := self._deadline - time.monotonic()) > 0:
                self._wake_in(left)
                return [0] * len(buffers)
            self._wait = None
            self._log.warn(f"no channel came in {wait:g} s; the output is 0 until one does")
        with using(self._threads):
            return super()._work(buffers, ended)
