# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python block inside each `Block`, which deals with GNU Radio's scheduler.

    input -> relay (a stock copy block) -> engine -> output
                                   bell ->

Python cannot see whether an input has ended, but it can see whether a relay has. The engine asks
for no items from the relays, so the scheduler never ends it early, and it ends itself when all is
sent. After a call that achieves nothing, it sleeps on its bell until there is news.

An array's samples are too many to copy. A `direct` engine reads them in the buffers of the blocks
before it. Each relay then only watches such a buffer, and sends a token whenever that has grown.
"""

import ctypes
import heapq
import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..._types import Array
from .bell import Bell, Sleeper
from .ports import Ports

if TYPE_CHECKING:
    from .base import Block

Handler = Callable[[pmt.pmt_base], None]

_BYTES = Ports(1, np.uint8)
_FEW_TOKENS = 16  # Taking them at every call would cost more than it is worth.
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _items(capsule: object, count: int, item: np.dtype, *, writable: bool) -> Array:
    """A buffer as an array. GNU Radio's own way defines a class for each port in each call."""
    layout = {
        "version": 3,
        "data": (_address(capsule, None), not writable),
        "typestr": item.base.str,
        "shape": (count, *item.shape),
    }
    return np.asarray(SimpleNamespace(__array_interface__=layout))


def _watcher(ports: Ports) -> gr.basic_block:
    """A stock block that takes all its input unread, and gives one item each time."""
    watcher = blocks.nop(ports.item.itemsize)
    watcher.set_max_noutput_items(1)
    watcher.set_tag_propagation_policy(gr.TPP_DONT)
    # GNU Radio gives the block before a decimator a buffer of twice the decimation.
    watcher.set_relative_rate(1, ports.depth // 2)
    return watcher


class Engine(Sleeper):
    """Calls its owner's `_work` when there may be something to do, and sends what that emits."""

    def __init__(
        self,
        name: str,
        owner: "Block",
        feed: gr.basic_block | None,
        drain: gr.basic_block | None,
        in_step: bool,
        direct: bool,
    ) -> None:
        inputs, outputs = owner._inputs, owner._outputs
        ends = [((owner, port), inputs) for port in range(inputs.count)]
        ends += [((feed, 0), _BYTES)] if feed else []
        self.input_items, self.output_item = [ports.item for _, ports in ends], outputs.item
        # The scheduler ends a sink when any one input ends, so a sink gets an unused output.
        sink = inputs.count and not outputs.count
        tokens = self.input_items if direct else []
        super().__init__(
            name,
            [*self.input_items, *tokens, _BYTES.item] if ends else [],
            [_BYTES.item] if sink else [outputs.item] * outputs.count,
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.owner, self.feed, self.in_step = owner, feed, in_step
        self.pending: deque[Array] = deque()
        self.tags: list[tuple[int, int, tuple[int, ...], tuple[pmt.pmt_base, ...]]] = []
        self.order = itertools.count()
        self.consumed = self.queued = self.sent = 0
        self.handlers: dict[str, Handler] = {}
        self.senders: list[tuple[gr.basic_block, pmt.pmt_base]] = []
        self.alarm = math.inf
        # What a sleep waits on: for each of some relays, how many items had passed it.
        self.awaited: dict[int, int] = {}
        self.refusing = False

        self.enlarged: list[tuple[gr.basic_block, int]] = []
        self.relays: list[gr.basic_block] = []
        self.token_ports = range(len(ends), len(ends) + len(tokens))
        for port, (origin, ports) in enumerate(ends):
            if direct:
                self.relays.append(_watcher(ports))
                owner.connect(origin, (self, port))
                owner.connect(origin, self.relays[port], (self, self.token_ports[port]))
            else:
                self.relays.append(blocks.copy(ports.item.itemsize))
                self.enlarge(self.relays[port], ports.depth)
                owner.connect(origin, self.relays[port], (self, port))
        self.bell = Bell(self.done) if ends else None
        if self.bell:
            owner.connect(self.bell, (self, self.token_ports.stop))
        for port in range(outputs.count):
            owner.connect((self, port), (drain or owner, port))
        if sink:
            owner.connect(self, blocks.null_sink(1))
            self.gateway.set_max_noutput_items(1)  # So a refused forecast is not repeated.
        elif outputs.count:
            self.enlarge(self.gateway, outputs.depth)

    def enlarge(self, block: gr.basic_block, items: int) -> None:
        for port in range(block.output_signature().min_streams()):
            block.set_min_output_buffer(port, items)
            self.enlarged.append((block, port))

    def listen(self, port: str, handler: Handler) -> None:
        def handle(message: pmt.pmt_base) -> None:
            self.woken = True
            handler(message)

        # The gateway finds a handler by its name on this object.
        setattr(self, f"on_{port}", handle)
        self.gateway.set_msg_handler_pybind(pmt.intern(port), f"on_{port}")
        self.handlers[port] = handle

    def take_messages(self) -> None:
        for port, handler in self.handlers.items():
            name = pmt.intern(port)
            while self.gateway.nmsgs(name):
                handler(self.gateway.delete_head_nowait(name))

    def queue(self, array: Array) -> None:
        self.woken = True
        if array.shape[1]:
            self.pending.append(array)
            self.queued += array.shape[1]

    def tag(self, ports: Iterable[int], offset: int, *fields: pmt.pmt_base) -> None:
        heapq.heappush(self.tags, (offset, next(self.order), tuple(ports), fields))

    def drop_unplaced_tags(self) -> None:
        # A sorted list is a heap.
        self.tags = sorted(tag for tag in self.tags if tag[0] < self.queued)

    def done(self) -> bool:
        return bool(self.gateway.detail().done())

    def start(self) -> bool:
        self.details = [relay.detail() for relay in self.relays]
        self.passed = [
            detail.nitems_read if self.token_ports else detail.nitems_written
            for detail in self.details
        ]
        self.ended = [False] * len(self.relays)
        self.woken, self.refusing = True, False
        self.owner._finished = False
        try:
            self.owner._start()
        except Exception as error:
            self.owner._fail(error)
        return True

    def stop(self) -> bool:
        # GNU Radio notes each buffer's size as a maximum, and ignores the minimum if there is one.
        for block, port in self.enlarged:
            block.set_max_output_buffer(port, -1)
        # A source learns that its reader has ended only from a full buffer, so tell it.
        if self.bell and self.done():
            self.bell.wake()
        if self.feed and self.done():
            self.feed._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        try:
            # A sender may outlive this block, and must not post to one that is gone.
            for sender, name in self.senders:
                sender.message_port_unsub(name, pmt.cons(self.alias_pmt(), name))
            self.take_messages()  # A sender's notice of its end can overtake its messages.
            self.owner._stop(self.done() or self.finished())
        except Exception as error:
            self.owner._fail(error)
        return True

    def handle_forecast(self, room: int, inputs: int) -> list[int]:
        # After a refusal the scheduler halves the room and asks again, down to 1. News that comes
        # meanwhile cuts the sleep short, so one look is enough.
        sleep = self.refusing or not (self.woken or self.news())
        self.refusing = sleep and room > 1
        if sleep and not self.refusing:
            self.limit_sleep(self.alarm - time.monotonic())
        return [0] * (inputs - 1) + [int(sleep)]

    def news(self) -> bool:
        """Whether `_work` would find anything changed since its last call."""
        if time.monotonic() >= self.alarm or self.relays_done() != self.ended:
            return True
        grown = [self.passed[port](0) > n for port, n in self.awaited.items()]
        if self.feed and grown.pop():
            return True
        return any(grown) and (all(grown) or not self.in_step)

    def relays_done(self) -> list[bool]:
        return [detail.done() for detail in self.details]

    def handle_general_work(
        self, room: int, counts: Sequence[int], inputs: Sequence[object], outputs: Sequence[object]
    ) -> int:
        owner = self.owner
        for port in self.token_ports:
            if counts[port] > _FEW_TOKENS:
                self.gateway.consume(port, counts[port])
        # An exception that reached the scheduler would leave the flowgraph waiting for ever.
        try:
            if owner._error is None and not (self.pending or owner._finished):
                ports = zip(inputs, counts, self.input_items, strict=False)  # but not the bell
                self.step([_items(*port, writable=False) for port in ports])
            if owner._error is None and self.pending:
                item = self.output_item
                return self.send([_items(port, room, item, writable=True) for port in outputs])
        except Exception as error:
            owner._fail(error)
        if owner._finished or owner._error is not None:
            return int(gr.WORK_DONE)
        if not self.relays:  # The scheduler puts a source to sleep without asking.
            self.limit_sleep(0 if self.woken else self.alarm - time.monotonic())
        return 0

    def step(self, buffers: Sequence[Array]) -> None:
        taken: Sequence[int] = ()
        if not self.seen(buffers):
            self.woken, self.alarm = False, math.inf
            taken = self.owner._work(buffers, self.ended)
        if any(taken):
            self.woken = True
            self.consumed += taken[0]
            for port, count in enumerate(taken):
                self.gateway.consume(port, count)
            if self.in_step:  # An input's end matters only once it holds the others up.
                return
        # For the next call: a relay may have written more since `buffers` were measured.
        before, self.ended = self.ended, self.relays_done()
        if self.woken or self.owner._finished or self.ended != before:
            self.woken = True
        else:
            self.await_items(buffers)

    def seen(self, buffers: Sequence[Array]) -> bool:
        """Whether `_work` has had all this. News may be later than the buffers' measure."""
        if self.woken or not self.relays or time.monotonic() >= self.alarm:
            return False
        read = self.gateway.nitems_read
        return all(read(port) + len(buffers[port]) <= n for port, n in self.awaited.items())

    def await_items(self, buffers: Sequence[Array]) -> None:
        """Notes where more items would help. Of inputs in step, those are the empty ones."""
        self.awaited = {
            port: self.gateway.nitems_read(port) + len(buffer)
            for port, (buffer, ended) in enumerate(zip(buffers, self.ended, strict=True))
            if port == self.owner._inputs.count or not (ended or (self.in_step and len(buffer)))
        }

    def send(self, outputs: Sequence[Array]) -> int:
        count, room = 0, len(outputs[0])
        while self.pending and count < room:
            array = self.pending.popleft()
            part, rest = array[:, : room - count], array[:, room - count :]
            self.owner._outputs.scatter(part, outputs, count)
            count += part.shape[1]
            if rest.shape[1]:
                self.pending.appendleft(rest)
        while self.tags and self.tags[0][0] < self.sent + count:
            offset, _, ports, fields = heapq.heappop(self.tags)
            # GNU Radio counts from zero again at a restart; we do not.
            place = self.gateway.nitems_written(0) + max(offset - self.sent, 0)
            for port in ports:
                self.gateway.add_item_tag(port, place, *fields)
        self.sent += count
        return count
