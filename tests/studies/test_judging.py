# SPDX-License-Identifier: GPL-3.0-or-later
"""The rule for claims, and the pages that it writes."""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from gnuradio import oqam
from gnuradio.oqam.studies.judging import Estimate, all_of, close, equals, exceeds, pooled

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts/results.py"))


@pytest.mark.parametrize(
    ("value", "reach", "printed", "about", "wanted"),
    [
        (26.5, 0.2, "16.2", False, False),
        (16.3, 0.06, "16.2", False, True),
        (16.3, 0.04, "16.2", False, False),
        (55.4, 0, "55", False, True),
        (1.97, 0, "1.8", True, True),
        (1.99, 0, "1.8", True, False),
        (3, 2, "1.8", True, None),
    ],
)
def test_a_number(value, reach, printed, about, wanted):
    assert equals(Estimate(value, reach), printed, about) is wanted


def test_a_wide_interval_decides_nothing():
    gaps = [Estimate(value, 0.3) for value in (-0.6, 0.2, 0.8, 1.4)]
    assert [close(gap) for gap in gaps] == [True, True, None, False]
    assert [exceeds(gap) for gap in gaps] == [False, None, True, True]
    assert [all_of(each) for each in ([True], [True, None], [None, False])] == [True, None, False]


def test_estimates_combine():
    assert f"{Estimate(1, 0.3) - Estimate(3, 0.4)}" == "−2.0 ± 0.5"
    assert pooled([Estimate(20), Estimate(200)]).value == pytest.approx(23.01, abs=0.01)


def test_the_pages_are_those_of_the_stored_runs():
    for path, text in SCRIPT["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/results.py"
    assert SCRIPT["sections"]()["counts"] in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", SCRIPT["NAMES"])
def test_a_stored_run_has_the_studys_settings(name):
    record = json.loads((SCRIPT["RUNS"] / f"{name}.json").read_text(encoding="utf-8"))
    ignored = {"channels": ""}
    assert record["settings"] | ignored == SCRIPT["planned"](name).settings | ignored


@pytest.mark.parametrize(
    "record", sorted(ROOT.glob("tests/studies/released/*.json")), ids=lambda p: p.stem
)
def test_a_released_run_opens_whole(record, tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.oqam.studies.folder.__version__", "99")
    shutil.copy(record, tmp_path / "run.json")
    for name in "results.csv", "plot.png":
        (tmp_path / name).touch()
    results = oqam.run_study(tmp_path / "run.json", output=tmp_path)
    rows = json.loads(record.read_text())["rows"]
    assert [row[:5] for row in results.rows] == [tuple(row.values())[:5] for row in rows]
    assert (tmp_path / "run.json").read_bytes() == record.read_bytes()
