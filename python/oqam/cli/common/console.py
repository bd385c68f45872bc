# SPDX-License-Identifier: GPL-3.0-or-later
"""What commands print: results on stdout, and messages and progress on stderr."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, TYPE_CHECKING

import numpy as np

from ..._types import Array, ComplexArray, JsonObject

if TYPE_CHECKING:
    from tqdm import tqdm

# A heading, the key of its values, and their decimals or None for text.
Column = tuple[str, str, int | None]


def _print(text: str, stream: IO[str]) -> None:
    """Prints even file names that the terminal's encoding lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextlib.contextmanager
def log_to_stderr() -> Iterator[None]:
    """GNU Radio logs to stdout, where it would spoil the JSON."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def is_standard_output(name: str | None) -> bool:
    """Whether an output goes there, so that results must be printed elsewhere."""
    return name in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def show(text: str) -> None:
    """Prints a result."""
    _print(text, sys.stdout)


def say(message: str) -> None:
    """Prints a warning or an error as one line, whatever names from a file it quotes."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    _print(f"oqam: {line}", sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def count(number: int, noun: str) -> str:
    """As in "1 user" and "2 users"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def table(rows: Sequence[JsonObject], columns: Sequence[Column]) -> str:
    """Aligned text, with a dash for what is missing."""
    aligned = []
    for heading, key, decimals in columns:
        cells = [heading, *(_cell(row.get(key), decimals) for row in rows)]
        justify = str.ljust if decimals is None else str.rjust
        aligned.append([justify(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*aligned, strict=True))


def _cell(value: float | str | None, decimals: int | None) -> str:
    if value is None:
        return "-"
    if decimals is None or isinstance(value, str):
        return str(value)
    # Adding 0 turns -0.0 into 0.0.
    return f"{round(value, decimals) + 0:.{decimals}f}"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: JsonObject) -> None:
    """Prints strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def progress(label: str, total: int | None, unit: str = "S") -> "tqdm":
    """A progress bar, shown once the work has taken a second. Logs get fewer updates."""
    from tqdm import tqdm  # Only here, so that `oqam doctor` can report it missing.

    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=1,
        leave=False,
        mininterval=0.1 if sys.stderr.isatty() else 5,
        file=sys.stderr,
    )


def watched(chunks: Iterable[Array], bar: "tqdm") -> Iterator[ComplexArray]:
    """The `chunks` (channels, n), each counted on the progress `bar` once it has been used."""
    for chunk in chunks:
        yield chunk
        bar.update(chunk.shape[1])
