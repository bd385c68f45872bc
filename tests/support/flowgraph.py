# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs blocks in real flowgraphs. Importing this skips a test module without GNU Radio."""

import threading
import time

import numpy as np
import pytest

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")

_SUFFIXES = {"uint8": "b", "float32": "f", "complex64": "c"}
PATIENCE = 30


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def source(items, tags=(), repeat=False):
    """Plays an array whose first axis counts items. `tags` are (offset, key, value)."""
    items = np.asarray(items)
    made = [gr.python_to_tag((at, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_F)) for at, k, v in tags]
    make = getattr(blocks, f"vector_source_{_SUFFIXES[items.dtype.name]}")
    return make(items.ravel().tolist(), repeat, int(np.prod(items.shape[1:])), made)


class Sink:
    """Collects items of the given type and shape."""

    def __init__(self, dtype=np.complex64, shape=()):
        self._dtype, self._shape = dtype, shape
        make = getattr(blocks, f"vector_sink_{_SUFFIXES[np.dtype(dtype).name]}")
        self._block = make(int(np.prod(shape)))

    def to_basic_block(self):
        return self._block.to_basic_block()

    def count(self):
        return len(self._block.data()) // int(np.prod(self._shape))

    def items(self):
        return np.array(self._block.data(), self._dtype).reshape(-1, *self._shape)

    def tags(self):
        return [(t.offset, str(t.key), pmt.to_python(t.value)) for t in self._block.tags()]


class Sender(gr.basic_block):
    """Sends messages from its port `out` once `go` is set, and then ends."""

    def __init__(self, messages, go=None):
        super().__init__("sender", None, [np.uint8])
        self.message_port_register_out(pmt.intern("out"))
        self.set_blkd_input_timer_value(5)
        self._messages, self._go = list(messages), go

    def general_work(self, inputs, outputs):
        if self._go is not None and not self._go():
            return 0
        while self._messages:
            self.message_port_pub(pmt.intern("out"), self._messages.pop(0))
        return -1


def send(graph, messages, block, port, go=None):
    """Connects a `Sender`, which the caller must keep."""
    sender = Sender(messages, go)
    graph.connect(sender, blocks.null_sink(1))
    graph.msg_connect(sender, "out", block, port)
    return sender


def post(block, port, message):
    """Queues a message with no sender. A hierarchical block has no queue, but its engine has."""
    block._engine.gateway._post(pmt.intern(port), message)


def pdu(payload, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def listen(graph, block, port):
    """Returns a function that gives the messages which `port` has sent, as Python values."""
    store = blocks.message_debug()
    graph.msg_connect(block, port, store, "store")

    def messages():
        found = [store.get_message(i) for i in range(store.num_messages())]
        while store.nmsgs(pmt.intern("store")):  # A stock block may end with messages queued.
            found.append(store.delete_head_nowait(pmt.intern("store")))
        return [
            (pmt.to_python(pmt.car(m)), bytes(pmt.u8vector_elements(pmt.cdr(m))))
            if pmt.is_u8vector(pmt.cdr(m))
            else pmt.to_python(m)
            for m in found
        ]

    return messages


def finish(graph):
    """Waits for a flowgraph to end, and fails instead of hanging."""
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=[graph._impl], daemon=True)
    waiter.start()
    waiter.join(PATIENCE)
    if waiter.is_alive():
        graph.stop()
        pytest.fail("the flowgraph did not end")


def run(graph, chunk=10**7):
    graph.start(chunk)
    finish(graph)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def wire(block, sources, sinks=()):
    """A flowgraph with a source on each input of `block` and a sink on each output."""
    graph = gr.top_block()
    for port, feed in enumerate(sources):
        graph.connect(feed if hasattr(feed, "to_basic_block") else source(feed), (block, port))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    return graph


def through(block, sources, outputs=1, dtype=np.complex64, shape=(), chunk=10**7):
    """What comes out of `block`, as (outputs, items, *shape)."""
    sinks = [Sink(dtype, shape) for _ in range(outputs)]
    run(wire(block, sources, sinks), chunk)
    block.check()
    return np.array([sink.items() for sink in sinks])
