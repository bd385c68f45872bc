# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam study`: the papers' figures, our own studies, and users' sweeps."""

import argparse
import json
from pathlib import Path

from ..studies.catalog import STUDIES
from ..studies.folder import PLOT, RECORD, TABLE
from ..studies.results import Results
from ..studies.run import Plan, execute, is_file, plan
from ..studies.study import Study
from ..studies.study_file import parse_setting
from ..studies.sweeps import SWEEPS
from .common.console import print_json, say, show, table, warn

# A longer table is left to the CSV file.
_MOST_POINTS_SHOWN = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", nargs="?", metavar="NAME|FILE", help="a study, a TOML file, or a run's run.json")
    add("--list", action="store_true", help="name the studies, or show the settings of one")
    add("-o", "--output", type=Path, metavar="FOLDER", help="default: results/NAME")
    add("--quick", action="store_true", help="fewer trials, for a first look")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, as in antennas=8,16; may be repeated",
    )
    add("--seed", type=int, help="default: 0")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--force", action="store_true", help="replace the run that the folder holds")


def run(args: argparse.Namespace) -> int:
    if args.study is None:
        if not args.list:
            raise ValueError("name a study or a TOML file; oqam study --list shows the studies")
        _list(args.json)
        return 0
    given = dict(map(parse_setting, args.set))
    if args.seed is not None:
        given["seed"] = args.seed
    planned = plan(args.study, given, "quick" if args.quick else "full")
    if args.list:
        _settings(planned, args.json)
        return 0

    source = Path(args.study)
    name = source.stem if is_file(args.study) and source.name != RECORD else planned.study.name
    folder = args.output or Path("results", name + "-quick" * args.quick)
    try:
        results = execute(
            planned,
            folder,
            workers=args.workers,
            scheduler=args.scheduler,
            overwrite=args.force,
            progress=True,
            say=lambda message: warn([message]),
            tell=say,
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt("interrupted; the same command resumes this run") from None
    files = {"table": folder / TABLE, "plot": folder / PLOT, "record": folder / RECORD}
    if args.json:
        rows = [row._asdict() for row in results.rows]
        claims = [
            {**found._asdict(), "verdict": claim.verdict(found.holds)}
            for claim, found in zip(planned.study.claims, results.claims, strict=True)
        ]
        head = {"study": results.name, "seed": results.seed, "settings": results.settings}
        print_json({**head, **files, "claims": claims, "rows": rows})
    else:
        _report(planned.study, results)
        show(f"\n{TABLE}, {PLOT} and {RECORD} are in {folder}")
    return 0


def _list(as_json: bool) -> None:
    rows = [{"name": name, "title": study.title} for name, study in STUDIES.items()]
    rows += [{"name": name, "title": f"Your own sweep. {s.title}"} for name, s in SWEEPS.items()]
    if as_json:
        print_json({"studies": rows})
    else:
        show(table(rows, [("study", "name", None), ("shows", "title", None)]))


def _toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _settings(planned: Plan, as_json: bool) -> None:
    """As a study file, to start one's own from."""
    request = {"study": planned.study.name, "seed": planned.seed, **planned.settings}
    if as_json:
        print_json(request)
        return
    for key, value in request.items():
        show(f"# {key} is not set" if value is None else f"{key} = {_toml(value)}")


def _report(study: Study, results: Results) -> None:
    show(study.title)
    for name, panel in study.panels.items():
        points = results.settings[study.axis_of(name)]
        if panel.hidden or len(points) > _MOST_POINTS_SHOWN:
            continue
        lines: dict[str, dict[str, str]] = {}
        for row in results.rows:
            if row.panel == name:
                label = row.curve + " (theory)" * (row.kind == "theory")
                cell = format(row.value, ".1f" if panel.scale == "db" else ".3g")
                lines.setdefault(label, {"": label})[repr(row.x)] = cell
        columns = [(f"{x:g}" if isinstance(x, float) else str(x), repr(x), None) for x in points]
        if lines:
            show(f"\n{': '.join(filter(None, [panel.title, panel.y_label]))}")
            show(table(list(lines.values()), [(study.axis_of(name), "", None), *columns]))
    if study.note:
        show(f"\n{study.note}")
    for claim, found in zip(study.claims, results.claims, strict=True):
        source = f" ({claim.where}: {claim.paper})" if claim.where else ""
        show(f"\nClaim: {claim.text}{source}\n  {claim.verdict(found.holds)}: {found.figure}")
        if remark := claim.untestable or claim.assumption:
            show(f"  {remark}")
