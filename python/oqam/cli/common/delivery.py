# SPDX-License-Identifier: GPL-3.0-or-later
"""Receptions to users' files and a report, for `oqam rx` and `oqam radio rx`."""

import argparse
import contextlib
import errno
from pathlib import Path

from ..._checks import whole
from ..._output import Output
from ..._types import JsonObject
from ...files import FileAssembler, FileSummary
from ...files.locate import is_pipe
from ...files.transfer import PipeAssembler
from ...link import Reception
from ...link.frame.settings import MAX_LINK_USERS, Link
from . import options
from .console import print_json, say, show, warn
from .report import Report, losses

# How far into a file a recording may begin, unless --max-size says otherwise.
_LEAD_IN_BYTES = 2**28
INCOMPLETE = 1


def add_delivery(parser: argparse.ArgumentParser, default_users: str) -> None:
    """Adds the flags that `Delivery` reads, and the receiver's."""
    options.add_output(
        parser,
        "FOLDER",
        "where user0.bin, user1.bin, ... are written; - or a pipe gets one user's bytes",
    )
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
        self._json, self.report = args.json, Report(link, expected or 0)
        self._expected = expected
        # Each frame chooses its own modulation, and none carries more than a byte a sample.
        max_size = samples + _LEAD_IN_BYTES
        if args.max_size is not None:
            max_size = whole("--max-size", args.max_size, 0, 2**62)
        self._assemblers: dict[int, FileAssembler | PipeAssembler] = {}
        self._files: dict[int, FileSummary] = {}
        self._pipe: PipeAssembler | None = None
        self._left_out: set[int] = set()
        with contextlib.ExitStack() as stack:
            if not is_pipe(args.output):
                folder = _made_folder(args.output)
                for user in range(users):
                    path = folder / f"user{user}.bin"
                    self._assemblers[user] = FileAssembler(path, args.force, max_size=max_size)
                    stack.callback(self._assemblers[user].abort)
            elif expected and expected > 1:
                raise ValueError(
                    f"a pipe takes one user's bytes, but {expected} users are expected; "
                    "name a folder, or give --users 1 for user 0 alone"
                )
            else:
                self._pipe = PipeAssembler(args.output)
                stack.callback(self._pipe.abort)
                self._assemblers = {0: self._pipe} if expected else {}
            self._discard = stack.pop_all()

    def complete(self, antennas: int) -> bool:
        """Whether every byte has arrived from the users that were heard or are expected.

        Unless their number was given, one is expected for each antenna.
        """
        if self._pipe:
            return self._pipe.complete
        awaited = {*range(self._expected or min(antennas, MAX_LINK_USERS)), *self.report.users}
        return all(self._assemblers[user].complete for user in awaited)

    def add(self, reception: Reception) -> None:
        self.report.add(reception)
        if self._pipe and not self._assemblers and reception.packet:
            self._assemblers[reception.user] = self._pipe
        if reception.user in self._assemblers:
            self._assemblers[reception.user].add(reception)
        elif reception.packet:
            self._left_out.add(reception.user)

    def publish(self) -> list[Path]:
        """Gives their names to the files that have become whole, and returns those."""
        whole = {
            user: assembler.close()
            for user, assembler in self._assemblers.items()
            if assembler.complete and user not in self._files and not self._pipe
        }
        self._files |= whole
        return [summary.path for summary in whole.values() if summary.path]

    def close(self) -> None:
        with self._discard:
            self._files = {
                user: self._assemblers[user].close()
                for user in self.report.users
                if user in self._assemblers
            }

    def abort(self) -> None:
        self._discard.close()

    def conclude(self, facts: JsonObject, warnings: list[str], if_silent: str) -> int:
        """Prints the result, after `close`, and returns the exit status. `facts` join the JSON."""
        rows = self.report.rows(self._files)
        problems = losses(self._files)
        problems += [
            f"user {user} was heard too, but a pipe takes one user's bytes"
            for user in sorted(self._left_out)
        ]
        if not self.report.heard:
            problems.insert(0, if_silent)
        warnings = warnings + _skipped_users(self._files)
        if self._json:
            print_json(
                {
                    "whole": not problems,
                    **facts,
                    "link": self.report.link.to_dict(),
                    "users": rows,
                    "problems": problems,
                    "warnings": warnings,
                }
            )
        elif rows:
            show(self.report.table(self._files))
        warn(warnings)
        for problem in problems:
            say(problem)
        return INCOMPLETE if problems else 0


def _made_folder(name: str) -> Path:
    folder = Path(name)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "exists and is not a folder", name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _skipped_users(files: dict[int, FileSummary]) -> list[str]:
    """When the number of users is unknown, a hole in their numbers is the only sign of a loss."""
    return [
        f"user {user} was not heard, though user {max(files)} was; --users makes that a failure"
        for user in range(max(files, default=0))
        if user not in files
    ]
