"""Receptions to users' files and a report, for `oqam rx` and `oqam radio rx`."""

import argparse
import contextlib
import errno
from pathlib import Path
from typing import Any

from .._checks import whole
from .._output import Output
from ..files import FileAssembler, FileSummary
from ..link import Reception
from ..link.frame.settings import MAX_LINK_USERS, Link
from . import options
from .console import print_json, say, show, warn
from .report import Report, losses

# How far into a file a recording may begin, unless --max-size says otherwise.
_LEAD_IN_BYTES = 2**28
INCOMPLETE = 1


def add_delivery(parser: argparse.ArgumentParser, default_users: str) -> None:
    """Adds the flags that `Delivery` reads, and the receiver's."""
    options.add_output(parser, "FOLDER", "where user0.bin, user1.bin, ... are written")
    parser.add_argument(
        "--users", type=int, metavar="N", help=f"expect users 0 to N-1 (default: {default_users})"
    )
    parser.add_argument(
        "--max-size",
        type=float,
        metavar="BYTES",
        help="the limit on a file's size (default: a byte for each sample, plus 256 MiB)",
    )
    options.add_receiver(parser)


def listened_for(expected: int | None) -> int:
    """How many users to listen for. They may take turns, so the antennas set no limit."""
    return MAX_LINK_USERS if expected is None else whole("users", expected, 1, MAX_LINK_USERS)


class Delivery(Output):
    """The files of `users` users, of whom the first `expected` must be heard within `samples`."""

    def __init__(
        self, args: argparse.Namespace, link: Link, users: int, expected: int | None, samples: int
    ) -> None:
        self._json, self._link, self._report = args.json, link, Report(link, expected or 0)
        self._expected = expected
        # Each frame chooses its own modulation, and none carries more than a byte a sample.
        max_size = samples + _LEAD_IN_BYTES
        if args.max_size is not None:
            max_size = whole("--max-size", args.max_size, 0, 2**62)
        folder = Path(args.output)
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "exists and is not a folder", args.output)
        folder.mkdir(parents=True, exist_ok=True)
        self._assemblers: list[FileAssembler] = []
        self._files: dict[int, FileSummary] = {}
        with contextlib.ExitStack() as stack:
            for user in range(users):
                assembler = FileAssembler(folder / f"user{user}.bin", args.force, max_size=max_size)
                stack.callback(assembler.abort)
                self._assemblers.append(assembler)
            self._discard = stack.pop_all()

    def complete(self, antennas: int) -> bool:
        """Whether every byte has arrived from the users that were heard or are expected.

        Unless their number was given, one is expected for each antenna.
        """
        awaited = {*range(self._expected or min(antennas, MAX_LINK_USERS)), *self._report.users}
        return all(self._assemblers[user].complete for user in awaited)

    def add(self, reception: Reception) -> None:
        self._report.add(reception)
        self._assemblers[reception.user].add(reception)

    def close(self) -> None:
        with self._discard:
            self._files = {user: self._assemblers[user].close() for user in self._report.users}

    def abort(self) -> None:
        self._discard.close()

    def conclude(self, facts: dict[str, Any], warnings: list[str], if_silent: str) -> int:
        """Prints the result, after `close`, and returns the exit status. `facts` join the JSON."""
        rows = self._report.rows(self._files)
        problems = losses(self._files)
        if not any(row["packets"] for row in rows):
            problems.insert(0, if_silent)
        warnings = warnings + _skipped_users(self._files)
        if self._json:
            print_json(
                {
                    "whole": not problems,
                    **facts,
                    "link": self._link.to_dict(),
                    "users": rows,
                    "problems": problems,
                    "warnings": warnings,
                }
            )
        elif rows:
            show(self._report.table(self._files))
        warn(warnings)
        for problem in problems:
            say(problem)
        return INCOMPLETE if problems else 0


def _skipped_users(files: dict[int, FileSummary]) -> list[str]:
    """When the number of users is unknown, a hole in their numbers is the only sign of a loss."""
    return [
        f"user {user} was not heard, though user {max(files)} was; --users makes that a failure"
        for user in range(max(files, default=0))
        if user not in files
    ]
