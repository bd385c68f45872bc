# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole packet receiver against the radio's clock, and what it takes to run."""

import json
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .._types import ComplexArray
from ..link import Link, Packet, Receiver, Reception
from ..link.frame.settings import guarded_waveform
from . import air
from .timing import Case, Runner, expect, seconds

# Frames in one chunk.
_CHUNK = 8


def _stream(receiver: Receiver, y: ComplexArray, turns: int, chunk: int) -> Iterator[Reception]:
    """The same samples over and over, as one stream."""
    for _ in range(turns):
        for first in range(0, y.shape[1], chunk):
            yield from receiver.process(y[:, first : first + chunk])


def runner(
    link: Link, heard: air.Air, turns: int, threads: int | None, method: str = "fast_convolution"
) -> Runner:
    users = {packet.user for packet in heard.packets}
    # One receiver for all runs: a radio's stream does not start again every second.
    receiver = Receiver(link, len(heard.y), len(users), threads=threads, method=method)

    def run() -> list[Packet | None]:
        return [got.packet for got in _stream(receiver, heard.y, turns, _CHUNK * link.frame_length)]

    def check(packets: list[Packet | None]) -> None:
        expect(Counter(heard.packets * turns), Counter(packets))

    return Runner(run, check, turns * heard.y.shape[1], method)


def amount(antennas: int, users: int, rows: int, work: float) -> tuple[int, int]:
    """How many frames to make, and how often a run plays them."""
    turns = max(round(work * 12 / (antennas * users) ** 0.5 * 144 / rows), 1)
    return max(round((16 if antennas < 64 else 8) * work), 2), turns


def case(antennas: int, users: int, threads: int, rows: int, work: float) -> Case:
    link, (frames, turns) = Link(payload_symbols=rows), amount(antennas, users, rows, work)
    heard = air.steady(link, antennas, users, frames)
    receiver, y = Receiver(link, antennas, users, threads=threads), heard.y

    def latency() -> dict[str, float]:
        """From the call that brings a frame's last sample, one frame at a time, to its packets."""
        frames = np.split(y, y.shape[1] // link.frame_length, axis=1) * (2 * turns + 2)
        times = [seconds(partial(receiver.process, frame)) for frame in frames]
        median, worst = 1e3 * np.percentile(times, [50, 99])
        return {"latency_median_ms": median, "latency_99_ms": worst}

    return Case(runner(link, heard, turns, threads), extras=latency)


def bursts(antennas: int, users: int, threads: int, work: float) -> Case:
    link, (frames, turns) = Link(), amount(antennas, users, 144, work)
    ours, peer = (
        runner(link, air.steady(link, antennas, users, frames, pauses), turns, threads)
        for pauses in (True, False)
    )
    return Case(ours, peer._replace(name="frames back to back"))


def method(name: str, prototype: str, work: float) -> Case:
    """One of the papers' methods at 8 × 4, beside the default method on the default link."""
    frames, turns = amount(8, 4, 144, work)
    own, usual = Link(guarded_waveform(prototype=prototype)), Link()
    return Case(
        runner(own, air.steady(own, 8, 4, frames), turns, 2, name),
        runner(usual, air.steady(usual, 8, 4, frames), turns, 2),
    )


def room(work: float) -> Case:
    return Case(runner(Link(), air.room(Link(), round(60 * work) + 2), 1, 2))


def idle(antennas: int, work: float) -> Case:
    rng, length = np.random.default_rng(0), int(work * 2**20) + 2**15
    y = rng.standard_normal((antennas, 2 * length), np.float32).view(np.complex64)
    receiver = Receiver(Link(), antennas, 8, threads=1)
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
    packets, y = air.steady(link, antennas, users, min(turns + 1, _CHUNK))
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
