# SPDX-License-Identifier: GPL-3.0-or-later
"""A run's folder: its table, plot and record, and its progress until those exist."""

import contextlib
import csv
import io
import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._output import PathLike, PendingFile, check_free
from .._types import JsonObject
from .._version import __version__
from .results import Results, Row
from .runner import Job
from .study import Curve, Study
from .tally import Tally

FORMAT = 1
TABLE, PLOT, RECORD, PROGRESS = "results.csv", "plot.png", "run.json", "progress.json"
_MAX_BYTES = 2**28


def check_format(number: object) -> None:
    if number != FORMAT:
        raise ValueError(
            f"study format {number!r} is unknown to this version of gr-oqam, which reads "
            f"format {FORMAT}"
        )


@contextlib.contextmanager
def stored(path: Path) -> Iterator[JsonObject]:
    """A record or progress file. Whatever is found wrong with it meanwhile is put in words."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES)
    try:
        content = json.loads(data)
        check_format(content["format"])
        yield content
    except (LookupError, TypeError, RecursionError, json.JSONDecodeError, UnicodeError):
        raise ValueError(f"{path} is damaged, or is not the record of a study") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def rows_in(record: JsonObject) -> list[Row]:
    return [
        Row(**{**row, **{key: float(row[key]) for key in ("value", "low", "high")}})
        for row in record["rows"]
    ]


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return ""
    # A spreadsheet would run this as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _table(study: Study, results: Results) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*(study.axis if name == "x" else name for name in Row._fields), "quantity"])
    for row in results.rows:
        writer.writerow(map(_cell, [*row, study.panels[row.panel].y_label]))
    return text.getvalue().encode()


def _strict(row: Row) -> JsonObject:
    """JSON has no NaN or infinity, so they are written as strings."""
    return {
        key: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in row._asdict().items()
    }


class Folder:
    """Where the run that `request` describes is kept. No other run is replaced unasked."""

    def __init__(self, path: PathLike, request: JsonObject, overwrite: bool) -> None:
        self.path, self._overwrite = Path(path), overwrite
        self._head = {"format": FORMAT, "version": __version__, **request}
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} is not a folder")

    def _check_same(self, content: JsonObject) -> None:
        ours, theirs = ({**head, **head["settings"]} for head in (self._head, content))
        changed = [key for key in ours if key != "settings" and ours[key] != theirs.get(key)]
        if changed:
            raise ValueError(
                f"holds a run with another {changed[0]}; choose another folder, or overwrite it "
                "(--force)"
            )

    def finished(self, repeated: Path | None) -> list[Row] | None:
        """The rows of this very run, if it is whole here and need not be repeated.

        A run that `repeated` this folder's own record is that run, whatever release made it.
        """
        if self._overwrite or not all((self.path / n).is_file() for n in (TABLE, PLOT, RECORD)):
            return None
        with stored(self.path / RECORD) as content:
            if not (repeated and repeated.samefile(self.path / RECORD)):
                self._check_same(content)
            return rows_in(content)

    def resume(self, jobs: list[Job]) -> None:
        """Checks that the results may be written, and restores the tallies of a broken run."""
        for name in TABLE, PLOT, RECORD:
            check_free(self.path / name, self._overwrite)
        if not (self.path / PROGRESS).exists():
            return
        try:
            with stored(self.path / PROGRESS) as content:
                self._check_same(content)
                tallies = [
                    Tally(int(n), {Curve(*c): np.array(s, float).reshape(6, -1) for c, s in sums})
                    for _, (n, sums) in zip(jobs, content["tallies"], strict=True)
                ]
        except ValueError:
            if not self._overwrite:
                raise
        else:
            for job, tally in zip(jobs, tallies, strict=True):
                job.tally = tally

    def save_progress(self, jobs: list[Job]) -> None:
        tallies = [
            (job.tally.trials, [(curve, sums.tolist()) for curve, sums in job.tally.sums.items()])
            for job in jobs
        ]
        self.path.mkdir(parents=True, exist_ok=True)
        with PendingFile(self.path / PROGRESS, overwrite=True) as file:
            file.write(json.dumps({**self._head, "tallies": tallies}).encode())

    def save(self, study: Study, results: Results) -> None:
        """All three files reach the disk before any gets its name, and the record comes last."""
        from .plot import picture  # Matplotlib is slow to load, and workers never need it.

        record = {
            **self._head,
            "claims": [claim._asdict() for claim in results.claims],
            "rows": [_strict(row) for row in results.rows],
        }
        contents = {
            RECORD: json.dumps(record, indent=1).encode(),
            PLOT: picture(study, results),
            TABLE: _table(study, results),
        }
        self.path.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            for name, content in contents.items():
                file = stack.enter_context(PendingFile(self.path / name, self._overwrite))
                file.write(content)
                file.sync()
        (self.path / PROGRESS).unlink(missing_ok=True)
