"""The flowgraph of `oqam demo`:

file sources -> packet transmitter -> MIMO channel -> packet receiver -> packet file sink
"""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._checks import Array
from ..blocks.channel import mimo_channel
from ..blocks.file_sink import packet_file_sink
from ..blocks.ports import Ports
from ..blocks.receiver import packet_receiver
from ..blocks.stream import StreamBlock
from ..blocks.transmitter import packet_transmitter
from ..channel import Interferer
from ..files import FileSummary
from ..link import Link, Reception
from .console import log_to_stderr
from .demo_picture import SAMPLES_SHOWN, Condition, Glimpse
from .report import Report


class _Probe(StreamBlock):
    """Keeps the start of the first stream. A stock head block would end the whole flowgraph."""

    def __init__(self, streams: int) -> None:
        super().__init__(Ports(streams, vector=True))
        self.samples: Array = np.zeros(0, np.complex64)

    def _process(self, array: Array) -> None:
        if room := SAMPLES_SHOWN - len(self.samples):
            self.samples = np.concatenate([self.samples, array[0, :room]])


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
        method: dict[str, Any],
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
            if path.stat().st_size:
                source = blocks.file_source(gr.sizeof_char, os.fsencode(path), False)
            else:  # The file source refuses an empty file.
                source = blocks.vector_source_b([])
            self.connect(source, (transmitter, user))
        self.connect(transmitter, channel, receiver)
        self.msg_connect(receiver, "pdus", self._sink, "pdus")
        self.connect(transmitter, self._sent)
        self.connect(channel, self._received)

    @log_to_stderr()
    def cross(self, advance: Callable[[int], object]) -> dict[int, FileSummary]:
        """Runs to the end, and tells `advance` of the bytes that arrive."""
        self._advance = advance
        self.handle_sigint = False  # Or Ctrl-C would pass for the end of the files.
        try:
            self.run()
        except BaseException:
            self.stop()
            self.wait()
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
