"""What every block shares: its dealings with GNU Radio's scheduler.

The scheduler ends a block without notice once it asks for more than a finished input holds, and
Python cannot see whether an input has finished. So each block here is hierarchical:

    input -> relay (a stock copy block) -> engine (Python) -> output

The engine asks for no items, so it is never ended early. It sees the end of an input in its
relay's `done()`, and ends itself when all is sent. The price is that it must nap while idle.
"""

import heapq
import inspect
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._checks import Array
from .ports import NO_PORTS, Ports

# Seconds between looks at idle inputs. The scheduler can stop the block only after the last.
_NAPS = (0.0005,) * 4 + (0.001,) * 8 + (0.002,) * 20


class Block(gr.hier_block2):
    """A block that loses no output and survives its own errors.

    A subclass writes `_work`, which hands any amount of output to `_emit`. The underscore methods
    all run in the block's own thread.

    `feed` is a stock source of bytes inside the block, which `_work` sees as one more input.
    `drain` is a stock sink inside the block, which takes the output in place of a port.
    """

    def __init__(
        self,
        inputs: Ports = NO_PORTS,
        outputs: Ports = NO_PORTS,
        *,
        feed: Any = None,
        drain: Any = None,
    ) -> None:
        name = f"oqam_{type(self).__name__}"
        super().__init__(name, _signature(inputs), _signature(NO_PORTS if drain else outputs))
        self._inputs, self._outputs = inputs, outputs
        self._log = gr.logger(name)
        self._error: Exception | None = None
        self._dropped = 0
        self._finished = False
        self._engine = _Engine(name, self, feed, drain)

    def check(self) -> None:
        """Raises the error that ended this block, if one did. Call it after the flowgraph's run."""
        if self._error is not None:
            raise self._error

    def to_basic_block(self) -> Any:
        # GNU Radio keeps no reference to a Python block, and crashes if it is collected. This is
        # called from the `connect` of the graph that we are joining, so make that graph keep us.
        frame = inspect.currentframe()
        for _ in range(3):
            frame = frame.f_back if frame else None
            graph = frame.f_locals.get("self") if frame else None
            if isinstance(graph, gr.hier_block2):
                if graph is not self:
                    vars(graph).setdefault("_oqam_blocks", set()).add(self)
                break
        return self._impl.to_basic_block()

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        """Returns how many items it took of each input. It is called when no output is pending.

        `ended` marks the buffers that hold all that is left of their input. Setting `_finished`
        ends the block once its output has gone.
        """
        raise NotImplementedError

    def _start(self) -> None:
        """The flowgraph starts, or goes on after `unlock`."""

    def _stop(self, ended: bool) -> None:
        """The block has ended, or else the flowgraph was stopped or locked and may go on."""

    def _emit(self, array: Array) -> None:
        """Queues output of the shape (streams, items, ...)."""
        if array.shape[1]:
            self._engine.pending.append(array)
            self._engine.queued += array.shape[1]

    def _tag(self, ports: Iterable[int], offset: int, key: Any, value: Any, source: Any) -> None:
        """Tags the output item that is number `offset` of all ever given to `_emit`."""
        entry = (offset, next(self._engine.order), tuple(ports), key, value, source)
        heapq.heappush(self._engine.tags, entry)

    def _accept(self, port: str, handler: Callable[[Any], None]) -> None:
        """Adds a message input. The handler refuses a message by raising ValueError."""

        def handle(message: Any) -> None:
            try:
                if self._error is None:
                    handler(message)
            except ValueError as error:
                self._drop(f"a message on {port}", error)
            except Exception as error:
                self._fail(error)

        self._engine.message_port_register_in(pmt.intern(port))
        self._engine.listen(port, handle)
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, self._engine, port)

    def _drop(self, what: str, why: object) -> None:
        self._dropped += 1
        # A flood of bad input must not flood the log.
        if self._dropped <= 10 or self._dropped.bit_count() == 1:
            self._log.warn(f"dropped {what} ({self._dropped} so far): {why}")

    def _offer(self, port: str) -> None:
        """Adds a message output."""
        self._engine.message_port_register_out(pmt.intern(port))
        self.message_port_register_hier_out(port)
        self.msg_connect(self._engine, port, self, port)

    def _publish(self, port: str, build: Callable[[], Any]) -> None:
        """Sends a message, which is built only if somebody listens."""
        name = pmt.intern(port)
        if not pmt.is_null(self._engine.message_subscribers(name)):
            self._engine.message_port_pub(name, build())

    def _fail(self, error: Exception) -> None:
        if self._error is None:
            self._error = error
            self._log.error(f"{type(error).__name__}: {error}")


def _signature(ports: Ports) -> Any:
    return gr.io_signature(ports.count, ports.count, ports.item.itemsize if ports.count else 0)


class _Engine(gr.basic_block):
    """The one Python block inside a `Block`, which the scheduler calls."""

    def __init__(self, name: str, owner: Block, feed: Any, drain: Any) -> None:
        inputs, outputs = owner._inputs, owner._outputs
        # The scheduler ends a sink when any one input ends, so a sink gets an unused output.
        sink = inputs.count and not outputs.count
        out_sig = [np.uint8] if sink else [outputs.item] * outputs.count
        ends = [((owner, port), inputs) for port in range(inputs.count)]
        ends += [((feed, 0), Ports(1, np.uint8))] if feed else []
        super().__init__(name, [ports.item for _, ports in ends], out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.owner, self.feed = owner, feed
        self.pending: deque[Array] = deque()
        self.tags: list[tuple[Any, ...]] = []
        self.order = itertools.count()
        self.queued = self.sent = 0
        self.handlers: dict[str, Callable[[Any], None]] = {}

        self.enlarged: list[Any] = []
        self.relays = [blocks.copy(ports.item.itemsize) for _, ports in ends]
        for port, (origin, ports) in enumerate(ends):
            self.enlarge(self.relays[port], ports.depth)
            owner.connect(origin, self.relays[port], (self, port))
        for port in range(outputs.count):
            owner.connect((self, port), (drain or owner, port))
        if sink:
            owner.connect(self, blocks.null_sink(1))
        elif outputs.count:
            self.enlarge(self.gateway, outputs.depth)

    def enlarge(self, block: Any, items: int) -> None:
        for port in range(block.output_signature().min_streams()):
            block.set_min_output_buffer(port, items)
            self.enlarged.append((block, port))

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        # The gateway finds a handler by its name on this object.
        setattr(self, f"on_{port}", handler)
        self.set_msg_handler_pybind(pmt.intern(port), f"on_{port}")
        self.handlers[port] = handler

    def take_messages(self) -> None:
        """Handles what is still queued: a sender's notice of its end can overtake its messages."""
        for port, handler in self.handlers.items():
            while self.nmsgs(pmt.intern(port)):
                handler(self.delete_head_nowait(pmt.intern(port)))

    def drop_unplaced_tags(self) -> None:
        """Forgets the tags that lie past the end of the output. A sorted list is a heap."""
        self.tags = sorted(tag for tag in self.tags if tag[0] < self.queued)

    def start(self) -> bool:
        self.ended = [False] * len(self.relays)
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
        if self.feed and self.detail().done():
            # A source learns that its reader has ended only from a full buffer, so tell it.
            self.feed._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        try:
            self.take_messages()
            self.owner._stop(self.detail().done() or self.finished())
        except Exception as error:
            self.owner._fail(error)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def general_work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        # An exception that reached the scheduler would leave the flowgraph waiting for ever.
        try:
            if self.owner._error is None:
                return self.step(inputs, outputs)
        except Exception as error:
            self.owner._fail(error)
        return int(gr.WORK_DONE)

    def step(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        owner = self.owner
        busy = False
        if not self.pending and not owner._finished:
            for port, count in enumerate(owner._work(inputs, self.ended)):
                if count:
                    self.consume(port, count)
                    busy = True
            # For the next call: a relay may have written more since `inputs` was measured.
            before, self.ended = self.ended, [relay.detail().done() for relay in self.relays]
            busy = busy or self.ended != before
        if self.pending or busy:
            return self.send(outputs)
        if owner._finished:
            return int(gr.WORK_DONE)
        if self.relays:  # The scheduler itself puts an idle source to sleep.
            self.await_input(inputs)
        return 0

    def await_input(self, inputs: Sequence[Array]) -> None:
        """Naps until there is news. Looking from here costs far less than being called again."""
        seen = sum(self.nitems_read(port) + len(items) for port, items in enumerate(inputs))
        details = [relay.detail() for relay in self.relays]
        for nap in _NAPS:
            time.sleep(nap)
            if (
                sum(detail.nitems_written(0) for detail in details) != seen
                or [detail.done() for detail in details] != self.ended
                or any(self.nmsgs(pmt.intern(port)) for port in self.handlers)
            ):
                return

    def send(self, outputs: Sequence[Array]) -> int:
        count, room = 0, len(outputs[0])
        while self.pending and count < room:
            array = self.pending.popleft()
            part, rest = array[:, : room - count], array[:, room - count :]
            self.owner._outputs.scatter(part, outputs, count)
            count += part.shape[1]
            if rest.shape[1]:
                self.pending.appendleft(rest)
        while count and self.tags and self.tags[0][0] < self.sent + count:
            offset, _, ports, *tag = heapq.heappop(self.tags)
            # GNU Radio counts from zero again at a restart; we do not.
            for port in ports:
                self.add_item_tag(port, self.nitems_written(0) + max(offset - self.sent, 0), *tag)
        self.sent += count
        return count
