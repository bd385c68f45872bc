# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of every block, and all that a subclass may use of GNU Radio's scheduler."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pmt
from gnuradio import gr

from ..._throttle import worth_saying
from ..._types import Array
from .engine import Engine, Handler
from .lifetime import live_with_graph
from .ports import NO_PORTS, Ports


class InputTag(NamedTuple):
    at: int  # counted from the first item of the buffer that `_work` was given
    key: pmt.pmt_base
    value: pmt.pmt_base
    source: pmt.pmt_base


class Block(gr.hier_block2):
    """A block that loses no output and survives its own errors.

    A subclass writes `_work`, which hands any amount of output to `_emit`. Once a call has neither
    taken nor emitted anything, the block sleeps until an input grows or ends, a message comes, or
    `_wake_in` or `_wake` says so. The underscore methods run in the block's own thread.

    `feed` is a stock source of bytes inside the block, which `_work` sees as one more input.
    `drain` is a stock sink inside the block, which takes the output in place of a port.
    `in_step` says that `_work` can take nothing while an input that has not ended is empty.
    `direct` saves a copy of the input, and enlarges the buffers of the blocks before this one.
    """

    def __init__(
        self,
        inputs: Ports = NO_PORTS,
        outputs: Ports = NO_PORTS,
        *,
        feed: gr.basic_block | None = None,
        drain: gr.basic_block | None = None,
        in_step: bool = False,
        direct: bool = False,
    ) -> None:
        name = f"oqam_{type(self).__name__}"
        super().__init__(name, _signature(inputs), _signature(NO_PORTS if drain else outputs))
        self._inputs, self._outputs = inputs, outputs
        self._log = gr.logger(name)
        self._error: Exception | None = None
        self._dropped = 0
        self._finished = False
        self._engine = Engine(name, self, feed, drain, in_step, direct)
        live_with_graph(self)

    def check(self) -> None:
        """Raises the error that ended this block, if one did. Call it after the flowgraph's run."""
        if self._error is not None:
            raise self._error

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        """Returns how many items it took of each input. It is called when no output is pending.

        `ended` marks the buffers that hold all that is left of their input. Setting `_finished`
        ends the block once its output has gone. The buffers are read-only, and GNU Radio reuses
        them after the call.
        """
        raise NotImplementedError

    def _start(self) -> None:
        """The flowgraph starts, or goes on after `unlock`."""

    def _stop(self, ended: bool) -> None:
        """The block has ended, or else the flowgraph was stopped or locked and may go on."""

    def _wake_in(self, seconds: float) -> None:
        """Has `_work` called again within that time. Each call of `_work` must ask anew."""
        self._engine.alarm = min(self._engine.alarm, time.monotonic() + seconds)

    def _wake(self) -> None:
        """Has `_work` called again. Any thread may call this."""
        self._engine.wake()

    @property
    def _consumed(self) -> int:
        """How many items of input 0 earlier calls of `_work` took. Any thread may read this."""
        return self._engine.consumed

    def _input_tags(self, port: int, n: int, key: pmt.pmt_base | None = None) -> list[InputTag]:
        """The tags on the next n items of an input, or only those with `key`."""
        gateway = self._engine.gateway
        keys = () if key is None else (key,)
        if not (tags := gateway.get_tags_in_window(port, 0, n, *keys)):
            return []
        first = gateway.nitems_read(port)
        return [InputTag(tag.offset - first, tag.key, tag.value, tag.srcid) for tag in tags]

    def _emit(self, array: Array) -> None:
        """Queues output of the shape (streams, items, ...)."""
        self._engine.queue(array)

    @property
    def _emitted(self) -> int:
        """How many items `_emit` has ever been given, which is the number of the next."""
        return self._engine.queued

    def _tag(
        self,
        ports: Iterable[int],
        offset: int,
        key: pmt.pmt_base,
        value: pmt.pmt_base,
        source: pmt.pmt_base,
    ) -> None:
        """Tags the output item that is number `offset` of all ever given to `_emit`."""
        self._engine.tag(ports, offset, key, value, source)

    def _drop_unplaced_tags(self) -> None:
        """Forgets the tags that lie past the end of the output."""
        self._engine.drop_unplaced_tags()

    def _accept(self, port: str, handler: Handler, sender: gr.basic_block | None = None) -> None:
        """Adds a message input. The handler refuses a message by raising ValueError.

        With `sender`, a stock block inside this one, the messages come from its port of that name.
        """

        def handle(message: pmt.pmt_base) -> None:
            try:
                if self._error is None:
                    handler(message)
            except ValueError as error:
                self._drop(f"a message on {port}", error)
            except Exception as error:
                self._fail(error)

        self._engine.message_port_register_in(pmt.intern(port))
        self._engine.listen(port, handle)
        if sender is None:
            self.message_port_register_hier_in(port)
        else:
            self._engine.senders.append((sender, pmt.intern(port)))
        self.msg_connect(sender or self, port, self._engine, port)

    def _take_messages(self) -> None:
        """Handles the messages that have come since the scheduler last looked."""
        self._engine.take_messages()

    def _on_sender_end(self, handler: Callable[[], None]) -> None:
        """Reports each message sender that ends. Otherwise the first ends a block with no input."""
        self._engine.listen("system", lambda _: handler())

    def _drop(self, what: str, why: object) -> None:
        self._dropped += 1
        if worth_saying(self._dropped):
            self._log.warn(f"dropped {what} ({self._dropped} so far): {why}")

    def _attempt(self, change: Callable[[], None]) -> bool:
        """Makes a live change, or logs why not. An exception in a Qt widget would end the
        program.
        """
        try:
            change()
        except ValueError as error:
            self._log.warn(f"refused a change, and kept the last settings: {error}")
            return False
        return True

    def _offer(self, port: str) -> None:
        """Adds a message output."""
        self._engine.message_port_register_out(pmt.intern(port))
        self.message_port_register_hier_out(port)
        self.msg_connect(self._engine, port, self, port)

    def _publish(self, port: str, build: Callable[[], pmt.pmt_base]) -> None:
        """Sends a message, which is built only if somebody listens."""
        name = pmt.intern(port)
        if not pmt.is_null(self._engine.gateway.message_subscribers(name)):
            self._engine.gateway.message_port_pub(name, build())

    def _fail(self, error: Exception) -> None:
        if self._error is None:
            self._error = error
            self._log.error(f"{type(error).__name__}: {error}")


def _signature(ports: Ports) -> gr.io_signature:
    return gr.io_signature(ports.count, ports.count, ports.item.itemsize if ports.count else 0)
