# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a study's trials so that the results do not depend on who ran which, or when.

Trial n is seeded by the run's seed and n alone. Outcomes are added in the order of n, the stop on
an error count is tested after each, and whatever was computed beyond it is dropped.
"""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from .._types import Option, RealArray
from .._version import __version__
from .results import Row
from .study import Curve, Point, Settings, Study
from .tally import Tally, estimate, in_unit
from .workers import Pool

# Long enough to hide the cost of sending a task, and short enough that little is ever lost.
_TASK_SECONDS = 0.3
_MOST_TRIALS_A_TASK = 256


class _Batch(NamedTuple):
    outcomes: list[dict[Curve, RealArray]]
    seconds: float
    warnings: list[str]


@dataclass
class Job:
    """The trials of one point, or of all points `together`. Theory is a job of one trial."""

    function: Callable[..., Mapping[Option, Option]]
    settings: Settings
    x: Point
    trials: int
    theory: bool = False
    tally: Tally = field(default_factory=Tally)


def jobs_of(study: Study, settings: Settings) -> list[Job]:
    own = [
        Job(study.trial, {**settings, "panel": panel, "curve": curve}, x, settings["trials"])
        for panel in study.own_axes
        for curve in settings[f"{panel}_curves"]
        for x in settings[panel]
    ]
    if not study.has_common_axis:
        return own
    points = list(settings[study.axis])
    variants = [settings]
    if study.curves:
        variants = [{**settings, study.curves: value} for value in settings[study.curves]]
    xs = [points] if study.together else points
    jobs = [Job(study.trial, v, x, settings["trials"]) for v in variants for x in xs]
    if study.theory and not settings.get("channels"):
        jobs += [Job(study.theory, v, x, 1, theory=True) for v in variants for x in points]
    return jobs + own


@contextlib.contextmanager
def _blaming_settings() -> Iterator[None]:
    """Users may set anything, and a study cannot check every combination."""
    try:
        yield
    except (TypeError, LookupError, ArithmeticError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"the study cannot run with these settings ({cause})") from error


def _outcome(job: Job, seed: int, number: int) -> dict[Curve, RealArray]:
    if job.theory:
        given = {key: (value, 1) for key, value in job.function(job.settings, job.x).items()}
    else:
        given = dict(job.function(job.settings, job.x, np.random.default_rng([seed, number])))
    shape = len(job.x) if isinstance(job.x, list) else 1
    outcome = {}
    for key, pair in given.items():
        curve = Curve(key) if isinstance(key, str) else key
        sums = np.array([np.broadcast_to(part, shape) for part in pair], float)
        outcome[curve._replace(theory=curve.theory or job.theory)] = sums
    return outcome


def _work(job: Job, seed: int, numbers: range, version: str) -> _Batch:
    """What a worker runs."""
    if version != __version__:
        raise ValueError(f"a worker has gr-oqam {__version__}, but this is {version}")
    threadpool_limits(1, "blas")  # Their number could change the rounding.
    start = time.perf_counter()
    with _blaming_settings(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        outcomes = [_outcome(job, seed, number) for number in numbers]
    said = [str(warning.message) for warning in caught if warning.category is UserWarning]
    return _Batch(outcomes, time.perf_counter() - start, said)


class Runner:
    """Brings `jobs` from wherever their tallies stand to their end."""

    def __init__(self, study: Study, jobs: list[Job], seed: int) -> None:
        self._jobs, self._seed = jobs, seed
        self._counted = {name for name, panel in study.panels.items() if panel.scale == "errors"}
        self._sent = [job.tally.trials for job in jobs]
        self._sizes = [1] * len(jobs)
        self._early: list[dict[int, dict[Curve, RealArray]]] = [{} for _ in jobs]
        self._open = {index for index, job in enumerate(jobs) if not self._finished(job)}
        self.total = sum(job.trials for job in jobs)
        self.warnings: dict[str, None] = {}

    @property
    def done(self) -> int:
        """Trials out of `total`, with those that an error count made needless."""
        return self.total - sum(
            self._jobs[i].trials - self._jobs[i].tally.trials for i in self._open
        )

    def _finished(self, job: Job) -> bool:
        return job.tally.trials >= job.trials or job.tally.has_errors(
            job.settings.get("errors", 0), self._counted
        )

    def steps(self, pool: Pool) -> Iterator[None]:
        """Works, and yields at least once a second (or once a task, in this process)."""
        flying: dict[Future[_Batch], tuple[int, range]] = {}
        room, asked = 0, -np.inf
        while self._open:
            if time.monotonic() > asked + 1:
                room, asked = pool.room(), time.monotonic()
            while len(flying) < room and (task := self._next()):
                job = self._jobs[task[0]]
                bare = Job(job.function, job.settings, job.x, job.trials, job.theory)
                flying[pool.submit(_work, bare, self._seed, task[1], __version__)] = task
            for future in wait(flying, 1, FIRST_COMPLETED).done:
                index, numbers = flying.pop(future)
                if index in self._open:
                    self._take(index, numbers, future.result())
            yield

    def _next(self) -> tuple[int, range] | None:
        """Points take turns, so a bad one is found early and few trials overshoot a stop."""
        wanting = [i for i in self._open if self._sent[i] < self._jobs[i].trials]
        if not wanting:
            return None
        index = min(wanting, key=lambda i: (self._sent[i], i))
        first = self._sent[index]
        self._sent[index] = min(first + self._sizes[index], self._jobs[index].trials)
        return index, range(first, self._sent[index])

    def _take(self, index: int, numbers: range, batch: _Batch) -> None:
        job, early = self._jobs[index], self._early[index]
        fitting = int(len(numbers) * _TASK_SECONDS / max(batch.seconds, 1e-6))
        self._sizes[index] = max(1, min(fitting, 4 * len(numbers), _MOST_TRIALS_A_TASK))
        self.warnings.update(dict.fromkeys(batch.warnings))
        early.update(zip(numbers, batch.outcomes, strict=True))
        while job.tally.trials in early:
            # Replaced in one step, so that Ctrl-C cannot leave half a trial to be saved.
            tally = Tally(job.tally.trials, dict(job.tally.sums))
            tally.add(early.pop(tally.trials))
            job.tally = tally
            if self._finished(job):
                self._open.remove(index)
                early.clear()


def rows_of(study: Study, jobs: list[Job]) -> list[Row]:
    """Every point, curve by curve."""
    curves: dict[Curve, list[Row]] = {}
    for job in jobs:
        points = job.x if isinstance(job.x, list) else [job.x]
        for curve, sums in job.tally.sums.items():
            scale = study.panels[curve.panel].scale
            kind = "theory" if curve.theory else "simulation"
            for x, column in zip(points, sums.T, strict=True):
                if job.theory:
                    figures = in_unit(column[1], scale), np.nan, np.nan, 0
                else:
                    figures = *estimate(column, scale), int(column[0])
                row = Row(curve.panel, curve.label, kind, x, *figures)
                curves.setdefault(curve, []).append(row)
    return [row for rows in curves.values() for row in rows]
