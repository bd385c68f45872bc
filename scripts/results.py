# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the tables of the results pages, and the README's counts, from the stored runs.

    python scripts/results.py                     # only the tables
    python scripts/results.py two-stage-5 papr    # first runs these studies again; `all` for all

A run whose name ends in -urban needs --urban FILE, which examples/urban_macro.py makes.
"""

import argparse
import json
import re
import shutil
import tempfile
from collections import Counter
from pathlib import Path

from gnuradio.oqam.studies import study as words
from gnuradio.oqam.studies.catalog import STUDIES
from gnuradio.oqam.studies.folder import PLOT, RECORD, rows_in
from gnuradio.oqam.studies.judging import all_of
from gnuradio.oqam.studies.results import Results, Verdict
from gnuradio.oqam.studies.run import Plan, execute, judged, plan
from gnuradio.oqam.studies.study import Claim

ROOT = Path(__file__).parents[1]
RUNS, IMAGES = ROOT / "docs/results/runs", ROOT / "docs/images/studies"
PAPERS = "two-stage", "spreading", "overlap-save", "precoding"
# Path loss spreads the users over 40 dB, which takes a wider axis and more trials.
URBAN: dict[str, dict[str, object]] = {
    "overlap-save-2": {"offsets_percent": [-50, -30, -12, -4, 0, 4, 12, 30, 44, 50], "trials": 40},
    "overlap-save-3": {"eb_n0_db": list(range(-20, 41, 5)), "trials": 60},
    "overlap-save-4": {"offsets": [0.01, 0.02, 0.05, 0.1, 0.2], "trials": 40},
    "overlap-save-5": {"antennas": [16, 64, 256], "trials": 60},
    "overlap-save-6": {"eb_n0_db": list(range(-10, 51, 5)), "trials": 200},
    "overlap-save-7": {"eb_n0_db": [35, 39], "trials": 200},
}
NAMES = [*STUDIES, *(f"{name}-urban" for name in URBAN)]
VERDICTS = words.REPRODUCED, words.ASSUMED, words.NOT_REPRODUCED, words.NOT_TESTABLE


def planned(name: str, channels: str = "urban_macro.npz") -> Plan:
    study = name.removesuffix("-urban")
    return plan(study, {} if study == name else {**URBAN[study], "channels": channels})


def sample(name: str) -> Results:
    """A few trials, by which a test notices that the code has left the stored run behind."""
    return execute(plan(name, {}, "tiny"), workers=1, say=print)


def store(name: str, channels: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workers = 1 if name == "receiver-cost" else None  # It measures times.
        execute(planned(name, channels), folder, workers=workers, progress=True, say=print)
        record = json.loads(Path(folder, RECORD).read_text())
        shutil.copy(Path(folder, PLOT), IMAGES / f"{name}.png")
    del record["claims"]
    if record["settings"].get("channels"):
        record["settings"]["channels"] = Path(channels).name
    elif name.startswith(PAPERS):
        record["sample"] = [f"{row.value:.5g}" for row in sample(name).rows]
    rows = ",\n".join(map(_line, record.pop("rows")))
    head = json.dumps(record, ensure_ascii=False)[:-1]
    (RUNS / f"{name}.json").write_text(f'{head}, "rows": [\n{rows}]}}\n', encoding="utf-8")


def _line(row: dict[str, object]) -> str:
    short = {k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in row.items()}
    return json.dumps(short, ensure_ascii=False, separators=(",", ":"))


def findings(names: list[str]) -> dict[Claim, dict[str, Verdict]]:
    """Each claim of some stored runs once, with what each run found."""
    found: dict[Claim, dict[str, Verdict]] = {}
    for name in names:
        record = json.loads((RUNS / f"{name}.json").read_text(encoding="utf-8"))
        study = STUDIES[record["study"]]
        results = judged(Plan(study, record["settings"], record["seed"]), rows_in(record))
        for claim, verdict in zip(study.claims, results.claims, strict=True):
            found.setdefault(claim, {})[name] = verdict
    return found


def _table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _figures(runs: dict[str, Verdict]) -> str:
    return "; ".join(verdict.figure for verdict in runs.values())


def _paper(name: str, counts: Counter[str]) -> str:
    rows, notes = [], dict[str, int]()
    for claim, runs in findings([n for n in NAMES if n.startswith(name)]).items():
        runs = {n: run for n, run in runs.items() if n.endswith("-urban") == claim.path_loss}
        if not claim.where:
            continue
        verdict = claim.verdict(all_of(run.holds for run in runs.values()))
        if verdict not in VERDICTS:
            raise SystemExit(f"more trials must decide {claim.text!r}: {_figures(runs)}")
        counts[verdict] += 1
        if note := claim.untestable or claim.assumption:
            verdict += f" ({notes.setdefault(note, len(notes) + 1)})"
        rows.append([claim.text, claim.where, claim.paper, _figures(runs), verdict.capitalize()])
    table = _table(["Claim", "Where", "The paper", "Ours", "Verdict"], rows)
    return "\n".join([table, *[""] * bool(notes), *(f"{n}. {note}" for note, n in notes.items())])


def sections() -> dict[str, str]:
    counts = Counter[str]()
    made = {name: _paper(name, counts) for name in PAPERS}
    reproduced, assumed, failed, untested = (counts[verdict] for verdict in VERDICTS)
    made["counts"] = (
        f"Of {counts.total()} distinct claims in the four papers, {reproduced} are reproduced, "
        f"{assumed} more under a stated assumption of ours,\n{failed} are not reproduced, and "
        f"{untested} are not testable with our set-up."
    )
    own = [
        [claim.text, _figures(runs), ", ".join(f"`{name}`" for name in runs)]
        for claim, runs in findings([*STUDIES]).items()
        if not claim.where
    ]
    made["own"] = _table(["Finding", "Figure", "Study"], own)
    urban = [
        [claim.text, _figures(runs)]
        for claim, runs in findings([n for n in NAMES if n not in STUDIES]).items()
        if not (claim.path_loss or claim.untestable)
    ]
    made["urban"] = _table(["Claim", "On urban macro channels"], urban)
    return made


def pages() -> dict[Path, str]:
    """Each page as it should be. A section stands between <!-- NAME --> and <!-- end -->."""
    made, pattern = sections(), re.compile(r"(<!-- ([\w-]+) -->\n).*?(<!-- end -->)", re.S)
    return {
        path: pattern.sub(lambda m: f"{m[1]}{made[m[2]]}\n{m[3]}", path.read_text(encoding="utf-8"))
        for path in [ROOT / "README.md", *ROOT.glob("docs/results.md"), *RUNS.parent.glob("*.md")]
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("runs", nargs="*", metavar="RUN")
    parser.add_argument("--urban", default="urban_macro.npz", metavar="FILE")
    args = parser.parse_args()
    for name in NAMES if args.runs == ["all"] else args.runs:
        store(name, args.urban)
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
