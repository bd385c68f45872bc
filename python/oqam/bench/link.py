"""The whole packet receiver against the radio's clock, and what it takes to run."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .._checks import Array
from ..channel import Channel
from ..link import Link, Packet, Receiver, Reception, transmit
from ..link.frame.settings import TRANSMIT_POWER
from .timing import Case, Runner, expect, seconds

_PROFILES = ("eva", "etu", "ped-a", "ped-b")
# Frames in one chunk. Threads need several to share out.
_CHUNK = 8


def scene(link: Link, antennas: int, users: int, frames: int) -> tuple[list[Packet], Array]:
    """Full QPSK frames back to back, from users with their own timing and frequency, at 20 dB."""
    rng = np.random.default_rng(0)
    channel = Channel(
        antennas,
        users,
        [_PROFILES[user % 4] for user in range(users)],
        delays=rng.uniform(0, 100, users),
        frequency_offsets=rng.uniform(-7000, 7000, users),
        snr_db=20,
        signal_power=TRANSMIT_POWER,
    )
    packets, y = [], np.empty((antennas, frames, link.frame_length), np.complex64)
    for frame in range(frames):
        packets += [Packet(rng.bytes(link.capacity), user, frame) for user in range(users)]
        y[:, frame] = channel.process([transmit(link, packet) for packet in packets[-users:]])
    return packets, y.reshape(antennas, -1)


def _stream(receiver: Receiver, y: Array, turns: int, chunk: int) -> Iterator[Reception]:
    """The same samples over and over, as one stream."""
    for _ in range(turns):
        for first in range(0, y.shape[1], chunk):
            yield from receiver.process(y[:, first : first + chunk])


def case(antennas: int, users: int, threads: int, rows: int, work: float) -> Case:
    link = Link(payload_symbols=rows)
    turns = max(round(work * 12 / (antennas * users) ** 0.5 * 144 / rows), 1)
    packets, y = scene(link, antennas, users, max(round((16 if antennas < 64 else 8) * work), 2))
    # One receiver for all runs: a radio's stream does not start again every second.
    receiver = Receiver(link, antennas, users, threads=threads)

    def run() -> list[Packet | None]:
        return [got.packet for got in _stream(receiver, y, turns, _CHUNK * link.frame_length)]

    def latency() -> dict[str, float]:
        """From the call that brings a frame's last sample, one frame at a time, to its packets."""
        frames = np.split(y, y.shape[1] // link.frame_length, axis=1) * (2 * turns + 2)
        times = [seconds(partial(receiver.process, frame)) for frame in frames]
        median, worst = 1e3 * np.percentile(times, [50, 99])
        return {"latency_median_ms": median, "latency_99_ms": worst}

    return Case(Runner(run, partial(expect, packets * turns), turns * y.shape[1]), extras=latency)


def search(antennas: int, work: float) -> Case:
    rng, length = np.random.default_rng(0), int(work * 2**20) + 2**15
    y = rng.standard_normal((antennas, 2 * length), np.float32).view(np.complex64)
    receiver = Receiver(Link(), antennas, 8)
    return Case(Runner(lambda: list(_stream(receiver, y, 1, 2**17)), partial(expect, []), length))


def footprint(antennas: int, users: int, work: float) -> Case:
    """A new process: how long until it has a receiver, and its peak memory after two runs."""

    def measured() -> dict[str, float]:
        numbers = map(str, [antennas, users, max(round(5 * work), 1), time.time()])
        command = [sys.executable, "-m", __name__, *numbers]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ValueError(f"the measured process failed: {done.stderr.strip()[-300:]}")
        return dict(json.loads(done.stdout))

    return Case(None, extras=measured)


def _report_footprint(antennas: int, users: int, turns: int, launched: float) -> None:
    link = Link()
    receiver = Receiver(link, antennas, users, threads=2)
    figures = {"start_ms": 1e3 * (time.time() - launched)}
    packets, y = scene(link, antennas, users, min(turns + 1, _CHUNK))
    for name, count in ("peak_mb", turns), ("peak_tenfold_mb", 9 * turns):
        good = sum(got.packet in packets for got in _stream(receiver, y, count, y.shape[1]))
        expect(count * len(packets), good)
        # Unlike getrusage, this does not count the memory of the process that started us.
        figures[name] = (
            int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
        )
    print(json.dumps(figures))


if __name__ == "__main__":
    _report_footprint(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
