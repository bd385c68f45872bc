# SPDX-License-Identifier: GPL-3.0-or-later
"""The run of `oqam demo --downlink`: calibrate, then sound, precode and decode in turns."""

import contextlib
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..._types import ComplexArray
from ...channel.geometry import Geometry
from ...channel.network import Network
from ...downlink.calibration import calibrate
from ...files import FileAssembler, FileSummary
from ...files.transfer import file_packets
from ...link import Link, Packet, Receiver, Reception
from ...link.tdd.access_point import AccessPoint, sounding
from ..common.report import Report
from .picture import Glimpse

_FRAMES_A_SLOT = 4


class Downlink:
    """`offsets` are the users' frequency offsets, in hertz."""

    def __init__(
        self,
        link: Link,
        aps: int,
        antennas: int,
        offsets: Sequence[float],
        snr_db: float,
        seed: int,
    ) -> None:
        self.link, self.aps, self.antennas, self.users = link, aps, antennas, len(offsets)
        self.geometry = Geometry.random(aps, self.users, seed=seed)
        self.network = Network(
            self.geometry, antennas, snr_db=snr_db, frequency_offsets=offsets, seed=seed
        )
        self.report, self.glimpse = Report(link, self.users), Glimpse()
        self._preambles = np.stack([sounding(link, user) for user in range(self.users)])
        self._frames = 0

    def calibrate(self, advance: Callable[[int], object]) -> None:
        """Tells `advance` of each antenna that has sent its probe."""

        def overhear(ap: int, antenna: int, probe: ComplexArray) -> ComplexArray:
            advance(1)
            return self.network.overhear(ap, antenna, probe)

        found = calibrate(self.link.waveform, self.aps, self.antennas, overhear)
        self._points = [
            AccessPoint(self.link, self.antennas, self.users, calibration=found[ap])
            for ap in range(self.aps)
        ]

    def transmit(self, packets: Sequence[Packet]) -> ComplexArray:
        """The next frame, (aps, antennas, samples). The users sound the channel when it is time."""
        if self._frames % _FRAMES_A_SLOT == 0:
            for point, slot in zip(self._points, self.network.uplink(self._preambles), strict=True):
                point.listen(slot)
        self._frames += 1
        return np.stack([point.transmit(packets) for point in self._points])

    def cross(
        self, files: Sequence[Path], folder: Path, overwrite: bool, advance: Callable[[int], object]
    ) -> dict[int, FileSummary]:
        """Sends the files, and tells `advance` of the bytes that arrive."""
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            sinks, lock = [], threading.Lock()
            for user in range(self.users):
                sinks.append(FileAssembler(folder / f"user{user}.bin", overwrite))
                stack.callback(sinks[-1].abort)

            def note(got: Reception) -> None:
                with lock:
                    self.report.add(got)
                    self.glimpse.add(got)
                    sinks[got.user].add(got)
                    advance(len(got.packet.payload) if got.packet else 0)

            try:
                from .flowgraph import send_down
            except ImportError:  # Unlike the uplink's demo, this one runs without GNU Radio too.
                for got in self._receptions(stack, files):
                    note(got)
            else:
                send_down(self, files, note)
            return {user: sink.close() for user, sink in enumerate(sinks)}

    def _receptions(
        self, stack: contextlib.ExitStack, files: Sequence[Path]
    ) -> Iterator[Reception]:
        receivers = [Receiver(self.link, 1, [user]) for user in range(self.users)]
        sources: list[Iterable[Packet]] = [
            file_packets(stack.enter_context(path.open("rb")), self.link.capacity, user)
            for user, path in enumerate(files)
        ]
        for packets in itertools.zip_longest(*sources):
            heard = self.network.downlink(self.transmit([*filter(None, packets)]))
            for receiver, y in zip(receivers, heard, strict=True):
                yield from receiver.process(y[None])
        for receiver in receivers:
            yield from receiver.flush()
