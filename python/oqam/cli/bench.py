# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam bench`: speed beside a peer."""

import argparse
import fnmatch
import platform
import re
from pathlib import Path

from .. import _kernels
from .._types import JsonObject
from ..bench import CASES
from ..bench.timing import measure
from .common.console import Column, print_json, progress, show, table

_COLUMNS: list[Column] = [
    ("case", "case", None),
    ("MS/s", "msps", 3),
    ("x real time", "real_time", 2),
    ("design ms", "design_ms", 1),
    ("% of limit", "limit_percent", 0),
    ("latency ms", "latency_median_ms", 1),
    ("99 %", "latency_99_ms", 1),
    ("start ms", "start_ms", 0),
    ("peak MB", "peak_mb", 0),
    ("10x as long", "peak_tenfold_mb", 0),
    ("peer MS/s", "peer_msps", 2),
    ("ratio", "ratio", 1),
    ("peer", "peer", None),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help="names, or patterns such as '*16x8'"
    )
    parser.add_argument("--list", action="store_true", help="name the cases and stop")
    parser.add_argument("--quick", action="store_true", help="short runs: a check, not a figure")


def run(args: argparse.Namespace) -> int:
    names: dict[str, None] = {}
    for pattern in args.cases or ["*"]:
        if not (matches := fnmatch.filter(CASES, pattern)):
            raise ValueError(f"no case matches {pattern!r}; see oqam bench --list")
        names.update(dict.fromkeys(matches))
    if args.list:
        print_json({"cases": list(names)}) if args.json else show("\n".join(names))
        return 0

    work, repeats = (0.02, 1) if args.quick else (1, 9)
    rows = []
    with progress("measuring", len(names), "case") as bar:
        for name in names:
            rows.append({"case": name, **measure(CASES[name](work), repeats)})
            bar.update()
    machine = {"processor": _processor(), "vector_path": _kernels.vector_paths()[0]}
    if args.json:
        print_json({**machine, "cases": rows})
    else:
        show(f"{', '.join(machine.values())}; real time is 7.68 MS/s\n{_table(rows)}")
    return 0


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return found[1] if found else platform.machine()


def _table(rows: list[JsonObject]) -> str:
    return table(rows, [c for c in _COLUMNS if any(row.get(c[1]) is not None for row in rows)])
