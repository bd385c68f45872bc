"""The run of `oqam demo --downlink`: calibrate, then sound, precode and decode in turns."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..channel.geometry import Geometry
from ..channel.network import Network
from ..downlink.calibration import calibrate
from ..files import FileAssembler, FileSummary
from ..files.transfer import file_packets
from ..link import Link, Receiver, Reception
from ..link.tdd.access_point import AccessPoint, sounding
from .demo_picture import Glimpse
from .report import Report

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
        self._link, self._aps, self._antennas, self._users = link, aps, antennas, len(offsets)
        self.geometry = Geometry.random(aps, self._users, seed=seed)
        self._network = Network(
            self.geometry, antennas, snr_db=snr_db, frequency_offsets=offsets, seed=seed
        )
        self.report, self.glimpse = Report(link, self._users), Glimpse()

    def calibrate(self, advance: Callable[[int], object]) -> None:
        """Tells `advance` of each antenna that has sent its probe."""

        def overhear(ap: int, antenna: int, probe: np.ndarray) -> np.ndarray:
            advance(1)
            return self._network.overhear(ap, antenna, probe)

        found = calibrate(self._link.waveform, self._aps, self._antennas, overhear)
        self._points = [
            AccessPoint(self._link, self._antennas, self._users, calibration=found[ap])
            for ap in range(self._aps)
        ]

    def cross(
        self, files: Sequence[Path], folder: Path, overwrite: bool, advance: Callable[[int], object]
    ) -> dict[int, FileSummary]:
        """Sends the files, and tells `advance` of the bytes that arrive."""
        link, users = self._link, range(self._users)
        receivers = [Receiver(link, 1, [user]) for user in users]
        preambles = np.stack([sounding(link, user) for user in users])
        folder.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            sources, sinks = [], []
            for user, path in enumerate(files):
                sources.append(
                    file_packets(stack.enter_context(path.open("rb")), link.capacity, user)
                )
                sinks.append(FileAssembler(folder / f"user{user}.bin", overwrite))
                stack.callback(sinks[-1].abort)

            def note(receptions: list[Reception]) -> None:
                for got in receptions:
                    self.report.add(got)
                    self.glimpse.add(got)
                    sinks[got.user].add(got)
                    advance(len(got.packet.payload) if got.packet else 0)

            for frame, packets in enumerate(itertools.zip_longest(*sources)):
                if frame % _FRAMES_A_SLOT == 0:
                    for point, slot in zip(
                        self._points, self._network.uplink(preambles), strict=True
                    ):
                        point.listen(slot)
                x = np.stack([point.transmit(filter(None, packets)) for point in self._points])
                for receiver, y in zip(receivers, self._network.downlink(x), strict=True):
                    note(receiver.process(y[None]))
            for receiver in receivers:
                note(receiver.flush())
            return {user: sinks[user].close() for user in users}
