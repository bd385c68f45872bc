# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of `oqam radio record`, `rx` and `tx`. Each returns what the radio counted."""

import threading
from collections.abc import Callable, Iterator, Sequence

from gnuradio import gr

from ..._types import Array, ComplexArray, JsonObject, Option
from ...blocks.core.base import Block
from ...blocks.core.ports import Ports
from ...blocks.core.stream import StreamBlock
from ...blocks.link.receiver import packet_receiver
from ...blocks.messages.time_tags import TIME_KEY, sample_at
from ...files import RecordingWriter
from ...link import Link
from ...radio.presets import Radio
from ...radio.sink import usrp_array_sink
from ...radio.source import usrp_array_source
from ..common.console import log_to_stderr, progress
from ..common.delivery import Delivery
from ..common.sender import Sender

# Looks at a flowgraph in a second, and seconds without a sample after which a radio is given up.
_LOOKS, _PATIENCE = 20, 10


class _Frames(Block):
    def __init__(self, users: int, frames: Iterator[Array]) -> None:
        super().__init__(outputs=Ports(users, vector=True))
        self._frames = frames

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        if (frame := next(self._frames, None)) is None:
            self._finished = True
        else:
            self._emit(frame)
        return ()


class _Recorder(StreamBlock):
    """Writes its input, and the size of each gap, which the radio's time tags give."""

    def __init__(self, writer: RecordingWriter, rate: float) -> None:
        super().__init__(Ports(writer.channels, vector=True), gaps=True, borrows=True)
        self._writer, self._sample_rate = writer, rate
        self._next: int | None = None  # The radio's clock at the next sample, if none is lost.

    def _process(self, array: ComplexArray) -> None:
        # With `gaps`, a tag falls on a chunk's first sample.
        for tag in self._input_tags(0, 1, TIME_KEY)[:1]:
            now = sample_at(tag.value, self._sample_rate)
            if self._next is not None:
                self._writer.skip(max(now - self._next, 0))
            self._next = now
        self._writer.write(array)
        if self._next is not None:
            self._next += array.shape[1]


def _run(
    chain: Sequence[gr.basic_block],
    enough: Callable[[], bool],
    unblock: Callable[[], None] = lambda: None,
) -> None:
    """Runs the blocks in a row until they end, one fails, or there is `enough`.

    `unblock` ends any wait of a block's own, which would keep the flowgraph from stopping.
    """
    graph = gr.top_block()
    graph.connect(*chain)
    ended = threading.Event()

    def wait() -> None:  # In a thread, because it has no time limit.
        graph.wait()
        ended.set()

    graph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not (ended.wait(1 / _LOOKS) or enough()):
            for block in chain:
                block.check()
    finally:
        graph.stop()
        unblock()
        ended.wait()
    for block in chain:
        block.check()


@log_to_stderr()
def _capture(
    radio: Radio, samples: int | None, sink: gr.basic_block, enough: Callable[[], bool]
) -> JsonObject:
    """Ctrl-C only ends the capture, since what was heard cannot be had again."""
    source = usrp_array_source(radio, samples=samples, vector=True)
    seen = stalled = 0

    def look() -> bool:
        nonlocal seen, stalled
        taken = sink._consumed
        bar.update(taken - seen)
        seen, stalled = taken, stalled + 1 if taken == seen else 0
        if stalled > _PATIENCE * _LOOKS:
            raise OSError(f"no samples came from the radio for {_PATIENCE} s; check its network")
        return enough()

    with progress("listening", samples) as bar:
        try:
            _run([source, sink], look)
        except KeyboardInterrupt:
            sink.check()
            if not sink._consumed:
                raise
    return {
        "antennas": len(radio.channels),
        "samples": sink._consumed,
        "overflows": source.overflows,
        "lost": source.lost,
        "clipped": source.clipped,
    }


def record(radio: Radio, writer: RecordingWriter, samples: int) -> JsonObject:
    return _capture(radio, samples, _Recorder(writer, radio.sample_rate), lambda: False)


def receive(
    radio: Radio,
    link: Link,
    users: int,
    method: dict[str, Option],
    delivery: Delivery,
    samples: int | None,
) -> tuple[JsonObject, str | None]:
    """Also says why, if no packet arrived."""
    receiver = packet_receiver(
        link, len(radio.channels), users, vector=True, callback=delivery.add, **method
    )
    facts = _capture(radio, samples, receiver, lambda: delivery.complete(len(radio.channels)))
    return facts, receiver.diagnosis()


@log_to_stderr()
def send(radio: Radio, link: Link, sender: Sender, lead: float) -> JsonObject:
    sink = usrp_array_sink(radio, grid=link.frame_length, lead=lead, vector=True)
    _run([_Frames(len(radio.channels), sender.frames()), sink], lambda: False, sender.cancel)
    return {"frames": sink.bursts, "late": sink.late, "underruns": sink.underruns}
