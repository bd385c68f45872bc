# SPDX-License-Identifier: GPL-3.0-or-later
"""The `oqam` command.

A subcommand is a module here with `add_arguments(parser)` and `run(args) -> int`, and a line in
`COMMANDS`. It is imported only when chosen. Every subcommand gets `--json`. It reports bad input
by raising ValueError or OSError, which `main` turns into one line.
"""

import argparse
import contextlib
import importlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import NoReturn

from .._types import Option
from .._version import __version__
from .common.console import is_standard_output, print_json, say

COMMANDS = {
    "tx": "turn files into a recording, one user a file",
    "channel": "pass a recording through a simulated multi-antenna channel",
    "rx": "recover each user's file from a recording",
    "demo": "send files from several users at once through a GNU Radio flowgraph",
    "study": "reproduce a paper's figure, or run a sweep of your own",
    "bench": "measure the speed of the kernels",
    "radio": "check, record, send and receive with USRP X310 or N310 radios",
    "doctor": "check the install, and say how to mend it",
}

ERROR = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Option) -> None:
        # Abbreviations would become ambiguous as flags are added.
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, values such as -1e3 and -3,0 are mistaken for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="oqam", description="Multi-antenna FBMC/OQAM radio links.")
    parser.add_argument("--version", action="version", version=f"gr-oqam {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == chosen:
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.set_defaults(run=module.run)
    return parser


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Makes `kill` and a closed terminal unwind as Ctrl-C does, so temporary files are removed."""
    numbers = []
    if threading.current_thread() is threading.main_thread():
        # A signal that is ignored, as under nohup, stays so.
        numbers = [
            n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL
        ]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """The matrices are small, so more BLAS threads only spin."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # `oqam doctor` must run, to say that it is missing.
        return contextlib.nullcontext()
    return threadpool_limits(1, "blas")


def _cause(error: BaseException) -> str:
    if isinstance(error, ImportError):
        return f"{error}; `oqam doctor` says how to mend the install"
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "interrupted"
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. The status is 0 on success, 1 if data was lost, and 2 on an error."""
    words = list(sys.argv[1:] if argv is None else argv)
    printing = contextlib.ExitStack()
    try:
        args = _parser(words[0] if words else None).parse_args(words or ["--help"])
        if is_standard_output(getattr(args, "output", None)):
            printing.enter_context(contextlib.redirect_stdout(sys.stderr))
        with _interruptible(), _one_blas_thread():
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except SystemExit as stop:  # After --help or --version.
        return int(stop.code or 0)
    except BrokenPipeError:
        # The reader has left, as `head` does; keep Python from complaining of it again at exit.
        printing.close()
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (ValueError, OSError, ImportError, MemoryError, KeyboardInterrupt) as error:
        say(f"error: {_cause(error)}")
        if "--json" in words:
            print_json({"error": _cause(error)})
        return INTERRUPTED if isinstance(error, KeyboardInterrupt) else ERROR
    finally:
        printing.close()
