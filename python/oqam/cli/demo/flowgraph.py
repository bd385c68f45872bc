# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of `oqam demo`:

up:   file sources -> packet transmitter -> MIMO channel -> packet receiver -> packet file sink
down: file sources -> access points -> network -> a packet receiver for each user
"""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from gnuradio import blocks, gr

from ..._types import Array, ComplexArray, Option
from ...blocks.core.ports import Ports
from ...blocks.core.stream import StreamBlock
from ...blocks.files.file_sink import packet_file_sink
from ...blocks.link.packet_queues import PacketQueues
from ...blocks.link.receiver import packet_receiver
from ...blocks.link.transmitter import packet_transmitter
from ...blocks.mimo.channel import mimo_channel
from ...channel import Interferer
from ...channel.network import Network
from ...files import FileSummary
from ...link import Link, Packet, Reception
from ..common.console import log_to_stderr
from ..common.report import Report
from .picture import SAMPLES_SHOWN, Condition, Glimpse


class _Probe(StreamBlock):
    """Keeps the start of the first stream. A stock head block would end the whole flowgraph."""

    def __init__(self, streams: int) -> None:
        super().__init__(Ports(streams, vector=True))
        self.samples: ComplexArray = np.zeros(0, np.complex64)

    def _process(self, array: ComplexArray) -> None:
        if room := SAMPLES_SHOWN - len(self.samples):
            self.samples = np.concatenate([self.samples, array[0, :room]])


def _file_source(path: Path) -> gr.basic_block:
    if path.stat().st_size:
        return blocks.file_source(gr.sizeof_char, os.fsencode(path), False)
    return blocks.vector_source_b([])  # The file source refuses an empty file.


@log_to_stderr()
def _run(graph: gr.top_block) -> None:
    graph.handle_sigint = False  # Or Ctrl-C would pass for the end of the files.
    try:
        graph.run()
    except BaseException:
        graph.stop()
        graph.wait()
        raise


class Transfer(gr.top_block):
    """`method` holds the receiver's name and options."""

    def __init__(
        self,
        link: Link,
        files: Sequence[Path],
        conditions: Sequence[Condition],
        interferer: Interferer,
        antennas: int,
        snr_db: float,
        seed: int,
        folder: Path,
        overwrite: bool,
        method: dict[str, Option],
    ) -> None:
        super().__init__("oqam_demo")
        users = len(files)
        self.report, self.glimpse = Report(link, users), Glimpse()
        profiles, delays, offsets, clocks, powers = zip(*conditions, strict=True)
        transmitter = packet_transmitter(link, users, source="bytes", vector=True)
        channel = mimo_channel(
            antennas,
            users,
            list(profiles),
            sample_rate=link.sample_rate,
            delays=delays,
            frequency_offsets=offsets,
            clock_offsets=clocks,
            powers_db=powers,
            interferers=[interferer],
            snr_db=snr_db,
            seed=seed,
            vector_input=True,
            vector_output=True,
        )
        self.latency = channel.latency
        receiver = packet_receiver(
            link, antennas, users, vector=True, callback=self._note, **method
        )
        self._sink = packet_file_sink(folder, users, overwrite=overwrite)
        self._sent, self._received = _Probe(users), _Probe(antennas)
        self._blocks = [transmitter, channel, receiver, self._sent, self._received]

        for user, path in enumerate(files):
            self.connect(_file_source(path), (transmitter, user))
        self.connect(transmitter, channel, receiver)
        self.msg_connect(receiver, "pdus", self._sink, "pdus")
        self.connect(transmitter, self._sent)
        self.connect(channel, self._received)

    def cross(self, advance: Callable[[int], object]) -> dict[int, FileSummary]:
        """Runs to the end, and tells `advance` of the bytes that arrive."""
        self._advance = advance
        try:
            _run(self)
        except BaseException:
            self._sink._discard()
            raise
        for block in self._blocks:
            block.check()
        self.glimpse.sent, self.glimpse.received = self._sent.samples, self._received.samples
        return self._sink.close()

    def _note(self, reception: Reception) -> None:
        self.report.add(reception)
        self.glimpse.add(reception)
        if reception.packet is not None:
            self._advance(len(reception.packet.payload))


class Cell(Protocol):
    link: Link
    network: Network
    aps: int
    antennas: int
    users: int

    def transmit(self, packets: Sequence[Packet]) -> Array: ...


class _AccessPoints(PacketQueues):
    """All in one block. They need no fronthaul then, and a seed always gives the same run."""

    def __init__(self, cell: Cell) -> None:
        outputs = Ports(cell.aps * cell.antennas, vector=True)
        super().__init__(cell.link, cell.users, outputs, source="bytes", queue=1)
        self._cell = cell

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        counts, over = self._fill(buffers, ended)
        if over and not any(self._queues):
            self._finished = True
        elif all(queue or end for queue, end in zip(self._queues, ended, strict=True)):
            x = self._cell.transmit([queue.popleft() for queue in self._queues if queue])
            self._emit(x.reshape(self._outputs.streams, -1))
        return counts


class _Air(StreamBlock):
    def __init__(self, cell: Cell) -> None:
        super().__init__(Ports(cell.aps * cell.antennas, vector=True), Ports(cell.users))
        self._cell = cell

    def _process(self, array: ComplexArray) -> ComplexArray:
        return self._cell.network.downlink(array.reshape(self._cell.aps, self._cell.antennas, -1))


def send_down(cell: Cell, files: Sequence[Path], note: Callable[[Reception], None]) -> None:
    """Runs the downlink to the end of the files. Each user's receiver calls `note`."""
    graph, points, air = gr.top_block("oqam_demo"), _AccessPoints(cell), _Air(cell)
    graph.connect(points, air)
    receivers = []
    for user, path in enumerate(files):
        receivers.append(packet_receiver(cell.link, 1, 1, first_user=user, callback=note))
        graph.connect(_file_source(path), (points, user))
        graph.connect((air, user), receivers[-1])
    _run(graph)
    for block in points, air, *receivers:
        block.check()
