# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks that feed their inputs, in step, to an object with `process` and `flush`."""

from collections.abc import Sequence

import pmt

from ..._types import Array, ComplexArray
from ..messages.time_tags import TIME_KEY
from .base import Block
from .ports import NO_PORTS, Ports


class StreamBlock(Block):
    """A subclass writes `_process` and `_flush`, on arrays of the shape (streams, items, ...).

    An input that ends before the others goes on as zeros.

    `rate` = (a, b) says that each a input items make b output items. A tag on input item i then
    moves to output item (i // a) b + `delay`; without a rate, tags stop here. With `mixing`, a
    tag goes to every output, and otherwise to the one with its input's number.

    With `gaps`, `_gap` is called just before each item but the first that has an `rx_time` tag.

    `borrows` says that `_process` neither changes its array, nor keeps or emits any part of it. The
    array may then be a view of GNU Radio's buffer, with any strides. With `rows` too, it may be the
    `Rows` of several buffers.
    """

    def __init__(
        self,
        inputs: Ports,
        outputs: Ports = NO_PORTS,
        *,
        rate: tuple[int, int] | None = None,
        delay: int = 0,
        mixing: bool = False,
        gaps: bool = False,
        borrows: bool = False,
        rows: bool = False,
    ) -> None:
        super().__init__(inputs, outputs, in_step=True, direct=rows and inputs.count > 1)
        self._array = (inputs.lend if rows else inputs.borrow) if borrows else inputs.gather
        self._rate, self._delay, self._mixing, self._gaps = rate, delay, mixing, gaps
        # Half a buffer, so that the other half can fill meanwhile.
        self._chunk = inputs.depth // 2
        if rate:
            # One call's output must stay small too, however much the block expands its input.
            self._chunk = min(self._chunk, max(outputs.depth * rate[0] // rate[1], 1))
        # The items taken since this stream began, and the number of its first output item.
        self._taken = self._origin = 0

    def _process(self, array: Array) -> Array | None:
        """The output that this input completes. It must not depend on how the input is cut."""
        raise NotImplementedError

    def _flush(self) -> Array | None:
        """The rest of the output. If the flowgraph is run again, a new stream follows."""
        return None

    def _gap(self) -> None:
        """Items were lost between those processed and the next."""

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        live = [len(buffer) for buffer, end in zip(buffers, ended, strict=True) if not end]
        n = min(min(live) if live else max(map(len, buffers)), self._chunk)
        if n and self._gaps:
            n = self._up_to_gap(buffers, n)
        counts = [min(n, len(buffer)) for buffer in buffers]
        if n:
            self._cross_tags(counts)
            self._taken += n
            self._deliver(self._process(self._array(buffers, n)))
        elif not live:
            if self._taken:
                self._deliver(self._flush())
            self._taken, self._origin = 0, self._emitted
            self._drop_unplaced_tags()
            self._finished = True
        return counts

    def _up_to_gap(self, buffers: Sequence[ComplexArray], n: int) -> int:
        """Reports a gap before the next item, and says how many of n follow it unbroken."""
        marks = {
            tag.at
            for port, buffer in enumerate(buffers)
            for tag in self._input_tags(port, min(n, len(buffer)), TIME_KEY)
        }
        if 0 in marks and self._taken:
            self._gap()
        return min(marks - {0}, default=n)

    def _deliver(self, array: Array | None) -> None:
        if array is not None:
            self._emit(array)

    def _cross_tags(self, counts: Sequence[int]) -> None:
        if self._rate is None:
            return
        # A radio puts the same tag on every channel; one copy of it is enough.
        seen: dict[tuple[int, str], list[pmt.pmt_base]] = {}
        for port, count in enumerate(counts):
            for tag in self._input_tags(port, count):
                item = self._taken + tag.at
                if self._mixing:
                    values = seen.setdefault((item, str(tag.key)), [])
                    if any(pmt.equal(tag.value, value) for value in values):
                        continue
                    values.append(tag.value)
                offset = self._origin + item // self._rate[0] * self._rate[1] + self._delay
                ports = range(self._outputs.count) if self._mixing else [port]
                self._tag(ports, offset, tag.key, tag.value, tag.source)
