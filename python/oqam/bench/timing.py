# SPDX-License-Identifier: GPL-3.0-or-later
"""How a case is timed and checked."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array, JsonObject

SAMPLE_RATE = 7.68e6


class Runner(NamedTuple):
    run: Callable[[], object]
    check: Callable[..., None]  # raises ValueError if the output is wrong
    samples: int  # that one run stands for, at each antenna
    name: str = "gr-oqam"
    prepare: Callable[[], object] = tuple  # comes before each run, and is not timed

    def rate(self) -> float:
        self.prepare()
        return self.samples / seconds(self.run)


@dataclass
class Case:
    ours: Runner | None
    peer: Runner | None = None
    extras: Callable[[], dict[str, float]] = dict  # further figures, named with their units
    limit: Callable[[], float] | None = None  # the least seconds a sample that this machine allows
    bits: bool = False  # whether the runners count bits, which have no real time


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def measure(case: Case, repeats: int) -> JsonObject:
    """Medians of some runs. The two sides take turns, so each pair sees the same machine."""
    if case.ours is None:
        return dict(case.extras())
    runners = [runner for runner in (case.ours, case.peer) if runner]
    for runner in runners:
        runner.prepare()
        runner.check(runner.run())
    rates = np.array([[r.rate() for r in runners] for _ in range(repeats)])
    ours, *peer = np.median(rates, axis=0)
    return {
        "msps": ours / 1e6,
        "real_time": None if case.bits else ours / SAMPLE_RATE,
        "peer": case.peer.name if case.peer else None,
        "peer_msps": peer[0] / 1e6 if peer else None,
        "ratio": np.median(rates[:, 0] / rates[:, 1]) if peer else None,
        "limit_percent": 100 * ours * case.limit() if case.limit else None,
        **case.extras(),
    }


def expect(wanted: object, got: object) -> None:
    if got != wanted:
        raise ValueError("a benchmark's output is wrong: it is not what was sent")


def design_time(build: Callable[[], object]) -> dict[str, float]:
    return {"design_ms": 1e3 * min(seconds(build) for _ in range(3))}


def close_to(wanted: Array, decibels: float) -> Callable[[Array], None]:
    """A check that the error is so many dB below what is wanted."""

    def check(got: Array) -> None:
        ratio = np.mean(np.abs(got - wanted) ** 2) / np.mean(np.abs(wanted) ** 2)
        error = 10 * np.log10(ratio + 1e-30)
        if not error <= -decibels:
            raise ValueError(f"a benchmark's output is wrong: its error is {error:.1f} dB")

    return check
