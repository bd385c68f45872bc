# SPDX-License-Identifier: GPL-3.0-or-later
"""From a user's request to its results."""

import contextlib
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from .._checks import choice, whole
from .._output import PathLike
from .._types import Option
from . import channels
from .catalog import STUDIES
from .folder import RECORD, Folder
from .own_code import fingerprints, named_receivers
from .results import Results, Row, Verdict
from .runner import Job, Runner, jobs_of, rows_of
from .settings import check_sweep, overridden
from .study import Claim, Settings, Study
from .study_file import read_request
from .sweeps import SWEEPS, sweep
from .workers import pool

_SAVE_SECONDS = 2.0


class Plan(NamedTuple):
    study: Study
    settings: dict[str, Option]
    seed: int
    record: Path | None = None  # the earlier run that it repeats unchanged


def is_file(source: PathLike) -> bool:
    if isinstance(source, str) and source.lower() in (*STUDIES, *SWEEPS):
        return False
    return not isinstance(source, str) or bool(set(source) & set("./")) or Path(source).is_file()


def plan(source: PathLike, given: Settings, size: str = "full") -> Plan:
    """What a name or file asks for, with `given` on top. `size` is "full", "quick" or "tiny"."""
    request = read_request(Path(source)) if is_file(source) else {"study": source}
    if "study" not in request:
        raise ValueError(f'{source} must name its study, as in: study = "receivers"')
    request.update(given)
    name = choice("study", request.pop("study"), [*STUDIES, *SWEEPS])
    seed = whole("seed", request.pop("seed", 0), 0, 2**63)
    repeats = is_file(source) and Path(source).name == RECORD and not given and size == "full"
    study = sweep(name, request, repeats) if name in SWEEPS else STUDIES[name]
    smaller = {"full": {}, "quick": study.quick, "tiny": {**study.quick, **study.tiny}}[size]
    defaults = {"title": study.title, **study.settings, **smaller}
    for key in {name.lower() for name in request} & set(study.implied):
        defaults |= study.implied[key]
    # The seed is here only so that a misspelling of it is recognised.
    settings = overridden({**defaults, "seed": seed}, request)
    seed = whole("seed", settings.pop("seed"), 0, 2**63)
    check_sweep(study, settings)
    for key in {"method", "methods"} & set(settings):
        settings[key] = named_receivers(settings[key])
    if size != "full":
        settings["trials"] = min(settings["trials"], defaults["trials"])
    note = study.note
    if settings.get("channels"):
        settings["channels"] = str(Path(settings["channels"]).expanduser().resolve())
        note += f" The channels of this run are from {Path(settings['channels']).name}."
    study = replace(study, title=settings["title"], note=note.strip())
    return Plan(study, settings, seed, Path(source) if repeats else None)


def _verdict(claim: Claim, results: Results) -> Verdict:
    if claim.path_loss and not results.settings.get("channels"):
        return Verdict(claim.text, "it needs channels with path loss, from a file", None)
    try:
        figure, holds = claim.check(results)
    except (ValueError, LookupError, ArithmeticError) as error:
        return Verdict(claim.text, f"not measured with these settings ({error})", None)
    return Verdict(claim.text, figure, None if holds is None else bool(holds))


def judged(planned: Plan, rows: Sequence[Row]) -> Results:
    results = Results(planned.study.name, planned.settings, planned.seed, rows)
    return replace(results, claims=[_verdict(claim, results) for claim in planned.study.claims])


@contextlib.contextmanager
def _keeping_progress(folder: Folder | None, jobs: list[Job]) -> Iterator[Callable[[], None]]:
    """Gives a function to call often, which saves now and then; and saves on the way out."""
    saved = time.monotonic()

    def save(interval: float = _SAVE_SECONDS) -> None:
        nonlocal saved
        if folder and time.monotonic() >= saved + interval and any(j.tally.trials for j in jobs):
            folder.save_progress(jobs)
            saved = time.monotonic()

    try:
        yield save
    except ValueError:
        raise  # Progress with bad settings would only stand in the way of mended ones.
    except BaseException:
        with contextlib.suppress(OSError):
            save(0)
        raise
    save(0)


def execute(
    planned: Plan,
    output: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    say: Callable[[str], None] = warnings.warn,
    tell: Callable[[str], None] = lambda _: None,
) -> Results:
    """Runs, resumes or loads a plan. `say` gets warnings, and `tell` other news."""
    study, settings, seed, _ = planned
    checksum = channels.checksum(settings)
    request = {"study": study.name, "seed": seed, "settings": settings, **checksum}
    request |= fingerprints(settings)
    folder = None if output is None else Folder(output, request, overwrite)

    if folder and (rows := folder.finished(planned.record)):
        tell(f"{folder.path} already holds this run; --force repeats it")
        return judged(planned, rows)
    jobs = jobs_of(study, {**settings, **checksum})
    if folder:
        folder.resume(jobs)
    if workers != 1:
        pickle.dumps(settings)  # If the user's code cannot travel, this says why.
    runner = Runner(study, jobs, seed)
    if runner.done:
        tell(f"resuming at trial {runner.done} of {runner.total}")
    with (
        pool(workers, scheduler, say) as executor,
        _keeping_progress(folder, jobs) as save,
        tqdm(
            desc=study.name,
            total=runner.total,
            initial=runner.done,
            unit="trial",
            delay=1,
            leave=False,
            mininterval=0.1 if sys.stderr.isatty() else 5,
            disable=not progress,
        ) as bar,
    ):
        for _ in runner.steps(executor):
            bar.update(runner.done - bar.n)
            save()
    for warning in list(runner.warnings)[:3]:
        say(warning)
    results = judged(planned, rows_of(study, jobs))
    if folder:
        folder.save(study, results)
    return results


def run_study(
    study: PathLike,
    /,
    *,
    output: PathLike | None = None,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **settings: Option,
) -> Results:
    """Runs a Monte Carlo sweep, as `oqam study` does. docs/studies.md lists the settings.

    Args:
        study: A study's name; "receivers", "precoders" or "link"; or a TOML file or `run.json`.
        output: A folder for the table, plot and record. If it holds part of the same run, that
            resumes; if all of it, that is loaded. By default nothing is written.
        quick: Fewer trials, for a first look.
        workers: Local processes, by default one for each core. The results do not depend on it.
        scheduler: The address of a Dask scheduler to use instead.
        overwrite: Whether to replace what `output` holds.
        settings: They override the study's own. `seed` is one of them.
    """
    return execute(
        plan(study, settings, "quick" if quick else "full"),
        output,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        progress=progress,
    )
