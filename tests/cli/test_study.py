# SPDX-License-Identifier: GPL-3.0-or-later
import codecs
import csv
import errno
import json
import os
import socket
from dataclasses import replace
from pathlib import Path

import pytest
from gnuradio.oqam import __version__
from gnuradio.oqam.studies.catalog import STUDIES
from gnuradio.oqam.studies.study import Panel
from PIL import Image

TEXT = """study = "receivers"
title = 'Größe in $, or $\\oops'
subcarriers = 32
antennas = 4
snr_db = [-5, 10]
trials = 2
"""
FILES = ["plot.png", "results.csv", "run.json"]


@pytest.fixture
def sweep(oqam):
    Path("my sweep.toml").write_text(TEXT, "utf-8")
    return "study 'my sweep.toml' --workers 1"


def test_list(oqam):
    assert "packet-errors" in oqam("study --list").out
    assert {"papr", "link"} <= {s["name"] for s in oqam("study --list --json").json["studies"]}


@pytest.mark.parametrize("name", ["papr", "receivers"])
def test_listed_settings_are_a_study_file(oqam, name):
    Path("a.toml").write_text(oqam(f"study {name} --list --set used=96").out, "utf-8")
    listed = oqam("study a.toml --list --json").json
    assert listed == {**oqam(f"study {name} --list --json").json, "used": 96}


def test_a_run_is_written_loaded_and_repeated(oqam, sweep):
    rows = oqam(f"{sweep} --seed 7 --json").json["rows"]
    folder = Path("results/my sweep")
    assert sorted(os.listdir(folder)) == FILES
    assert Image.open(folder / "plot.png").width > 600
    with (folder / "results.csv").open(newline="") as file:
        table = [(float(row["snr_db"]), float(row["value"])) for row in csv.DictReader(file)]
    assert table == [(row["x"], row["value"]) for row in rows]
    record = json.loads((folder / "run.json").read_text())
    assert (record["format"], record["version"], record["seed"]) == (1, __version__, 7)

    loaded = oqam(f"{sweep} --seed 7 --json")
    assert loaded.json["rows"] == rows
    assert "already holds" in loaded.err
    assert oqam(f"study '{folder}/run.json' --workers 1 --json").json["rows"] == rows

    assert "another seed" in oqam(sweep, 2).err
    assert json.loads((folder / "run.json").read_text()) == record
    assert oqam(f"{sweep} --force --json").json["rows"] != rows


def test_a_named_study_reports_its_claim(oqam):
    out = oqam("study papr --quick --workers 1 --set trials=20 --set prototypes=phydyas").out
    assert "holds: 1 % of symbols" in out
    assert "NPR1" not in out
    assert sorted(os.listdir("results/papr-quick")) == FILES


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_files_from_windows(oqam, sweep, mark, encoding):
    Path("w.TOML").write_bytes(mark + TEXT.replace("\n", "\r\n").encode(encoding))
    assert oqam("study w.TOML --list --json").json == oqam(f"{sweep} --list --json").json


def test_a_channel_file_is_found_beside_the_study_file(oqam):
    Path("there").mkdir()
    Path("there/a.toml").write_text("study = 'link'\nchannels = 'data\\h.mat'")
    found = oqam("study there/a.toml --list --json").json["channels"]
    assert found == str(Path("there/data/h.mat").resolve())


def test_text_is_no_formula(oqam, monkeypatch):
    def trial(settings, x, rng):
        return {"@SUM(A1)": (1, 10)}

    study = replace(STUDIES["receiver-cost"], against=None, log_x=False, axis="methods", claims=())
    study = replace(study, trial=trial, panels={"": Panel("dB")})
    monkeypatch.setitem(STUDIES, study.name, study)
    oqam(f"study {study.name} --workers 1 -o out --set 'methods==1+1,-$x$,plain'")
    with open("out/results.csv", newline="") as file:
        rows = [(row["curve"], row["methods"], row["value"]) for row in csv.DictReader(file)]
    assert rows == [("'@SUM(A1)", x, "-10.0") for x in ("'=1+1", "'-$x$", "plain")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "antenas = 3", "did you mean 'antennas'"),
        (TEXT + "seeed = 3", "did you mean 'seed'"),
        (TEXT + "method = 'twostage'", "did you mean 'two_stage'"),
        (TEXT + "axis = 'user'", "did you mean 'users'"),
        (TEXT + "axis = 'users'", "list its values"),
        (TEXT + "users = [1, 2]", "neither axis nor curves"),
        (TEXT + "users = '2'", "users must be a number"),
        (TEXT + "users = 1000", "users must be a whole number"),
        (TEXT + "decimation = 8", "option of two_stage"),
        (TEXT + "method = []", "empty list"),
        (TEXT + "method = ['ofdm', 'ofdm']", "twice"),
        (TEXT + "doppler = nan", "doppler must be a number"),
        (TEXT + "[settings]\nusers = 2", "no [heading]"),
        (TEXT + "format = 2", "reads format 1"),
        (TEXT + "method = ofdm", "line 7"),
        (TEXT + 'channels = "C:\\Users\\h.mat"', "single quotes"),
        (TEXT + "channels = 'absent.npy'", "absent.npy: No such file"),
        ("study = 'paper'", "did you mean 'papr'"),
        ("study = 'papr'\ntrails = 3", "did you mean 'trials'"),
        ("study = 'papr'\ntrials = 0", "trials must be"),
        ("", "must name its study"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(oqam, text, message):
    Path("a.toml").write_text(text, "utf-8")
    err = oqam("study a.toml --workers 1", 2).err
    assert message in err
    assert err.count("\n") == 1
    assert os.listdir() == ["a.toml"]


def test_other_files_are_kept(oqam, sweep):
    Path("plot.png").write_text("mine")
    assert "already exists" in oqam(f"{sweep} -o .", 2).err
    assert "not a folder" in oqam(f"{sweep} -o plot.png --force", 2).err
    assert Path("plot.png").read_text() == "mine"
    Path("out").mkdir()
    Path("out/progress.json").write_text('{"format": 1, "sett')
    assert "damaged" in oqam(f"{sweep} -o out", 2).err
    assert "damaged" in oqam("study out/progress.json", 2).err


def test_a_full_disk_leaves_only_the_progress(oqam, sweep, monkeypatch):
    def sync(descriptor):
        if len(list(Path("out").glob(".*"))) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        assert "No space left" in oqam(f"{sweep} -o out", 2).err
    assert os.listdir("out") == ["progress.json"]
    assert "resuming at trial 4 of 4" in oqam(f"{sweep} -o out").err


def test_an_absent_scheduler(oqam, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("gnuradio.oqam.studies.workers._CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        line = f"study papr --scheduler 127.0.0.1:{unused.getsockname()[1]}"
        assert "no Dask scheduler answers" in oqam(line, 2).err
    assert "not both" in oqam(f"{line} --workers 2", 2).err
