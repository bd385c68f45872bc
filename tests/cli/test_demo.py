# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from gnuradio.oqam.cli import main
from gnuradio.oqam.cli.common.report import Report
from matplotlib.image import imread

from support.recordings import disk_that_holds

pytest.importorskip("gnuradio.gr")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def demo(capfd, *words):
    status = main(["demo", "--json", *words])
    return status, json.loads(capfd.readouterr().out)


def test_four_real_files_cross_and_the_channel_is_measured(capfd):
    status, result = demo(capfd)
    assert (status, result["identical"], result["antennas"]) == (0, True, 16)
    assert len({row["sent"] for row in result["users"]}) == 4
    for row in result["users"]:
        assert Path(row["file"]).read_bytes() == Path(row["sent"]).read_bytes()
        truth = row["channel"]
        assert row["timing_samples"] == pytest.approx(truth["delay_samples"], abs=3)
        assert row["frequency_offset_hz"] == pytest.approx(truth["frequency_offset_hz"], abs=10)
        # Zero forcing gains 16 - 4 + 1, and the noise in the guard bands does no harm. Channels
        # that are estimated under other users' payloads and an interferer may cost 6 dB of that.
        assert 0 < 15 + 11.1 + 1.2 + truth["power_db"] - row["sinr_db"] < 6
        # The interferer is 10 dB above -16.5 dBFS, in the mean over its fading.
        assert row["interference_db"] == pytest.approx(-6.5, abs=2)
    starts = sorted(row["timing_samples"] for row in result["users"])
    assert starts[1] - starts[0] > 1000
    assert imread(result["picture"]).std() > 0.1


def test_own_files_twice_in_the_same_folder(capfd, rng):
    names = ["my $é^$ file", "empty"]
    Path("oqam-demo").mkdir()
    for name in ("demo.png", "user0.bin", "user1.bin.partial"):
        Path("oqam-demo", name).write_bytes(b"from the last run")
    Path(names[0]).write_bytes(data := rng.bytes(5000))
    Path(names[1]).touch()
    assert main(["demo", "--antennas", "4", *names]) == 0
    text = capfd.readouterr().out
    assert "SINR dB" in text and "All 5,000 bytes arrived unchanged" in text
    files = {path.name: path.read_bytes() for path in Path("oqam-demo").iterdir()}
    assert files.pop("demo.png").startswith(b"\x89PNG")
    assert files == {"user0.bin": data, "user1.bin": b""}


def test_lost_bytes_fail(capfd):
    Path("a").write_bytes(bytes(5000))
    status, result = demo(capfd, "a", "--antennas", "1", "--snr", "-30")
    assert (status, result["identical"]) == (1, False)
    assert "missing bytes 0 to the end" in result["problems"][0]
    assert not Path("oqam-demo/user0.bin").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--antennas", "3"], "4 users need at least 4 antennas"),
        (["--snr", "nan"], "--snr"),
        (["--seed", "-1"], "--seed"),
        (["--receiver", "single_tap", "--receiver-option", "taps=3"], "no options"),
        (["--modulation", "8psk"], "modulation"),
        (["absent"], "No such file"),
        (["mine"], "not a plain file"),
        (["mine/user0.bin"] * 9, "number of files"),
        (["-o", "mine"], "already exists"),
        (["-o", "mine/user0.bin"], "not a folder"),
        (["mine/user0.bin", "-o", "mine", "--force"], "both sent and overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(capfd, words, cause):
    Path("mine").mkdir()
    Path("mine/user0.bin").write_bytes(b"mine")
    assert main(["demo", *words]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert sorted(map(str, Path().rglob("*"))) == ["mine", "mine/user0.bin"]
    assert Path("mine/user0.bin").read_bytes() == b"mine"


def test_another_receiver(capfd):
    Path("a").write_bytes(bytes(500))
    results = [
        demo(capfd, "a", "--snr", "40", "--receiver", name) for name in ("single_tap", "two_stage")
    ]
    assert [status for status, _ in results] == [0, 0]
    worse, better = (result["users"][0]["sinr_db"] for _, result in results)
    assert better > worse + 5


@pytest.mark.parametrize(("aps", "antennas", "users"), [(8, 16, 4), (2, 2, 2)])
def test_downlink(capfd, aps, antennas, users):
    status, result = demo(capfd, "--downlink", "--aps", str(aps), "--antennas", str(antennas))
    assert (status, result["aps"], len(result["users"])) == (0, aps, users)
    for row in result["users"]:
        assert Path(row["file"]).read_bytes() == Path(row["sent"]).read_bytes()
        # A user's oscillator mixes down as well as up.
        wanted = -row["channel"]["frequency_offset_hz"]
        assert row["frequency_offset_hz"] == pytest.approx(wanted, abs=20)
    assert imread(result["picture"]).std() > 0.1


def test_the_downlink_s_flowgraph_gives_what_its_loop_gives_without_gnu_radio(capfd, monkeypatch):
    line = "--downlink", "--aps", "2", "--antennas", "2", "--output"
    status, graph = demo(capfd, *line, "graph")
    monkeypatch.setitem(sys.modules, "gnuradio.oqam.cli.demo.flowgraph", None)
    loop = demo(capfd, *line, "loop")[1]
    assert status == 0 and loop["identical"]
    for ours, theirs in zip(graph["users"], loop["users"], strict=True):
        assert ours["sinr_db"] == pytest.approx(theirs["sinr_db"], abs=0.1)


SMALL = pytest.mark.parametrize("line", ["a --antennas 2", "a --antennas 2 --downlink --aps 2"])


def earlier_run(size):
    Path("a").write_bytes(bytes(size))
    Path("oqam-demo").mkdir()
    Path("oqam-demo/user0.bin").write_bytes(b"earlier")


def results():
    return {path.name: path.read_bytes() for path in Path("oqam-demo").iterdir()}


@SMALL
def test_an_interruption_leaves_the_earlier_run(capfd, monkeypatch, line):
    earlier_run(3_000_000)
    add, heard = Report.add, []

    def interrupt(report, reception):
        add(report, reception)
        heard.append(reception)
        if len(heard) == 5:
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Report, "add", interrupt)
    assert demo(capfd, *line.split()) == (130, {"error": "interrupted"})
    assert results() == {"user0.bin": b"earlier"}


@SMALL
def test_a_full_disk_leaves_the_earlier_run_and_valid_json(capfd, line):
    earlier_run(40_000)
    with disk_that_holds(20_000):
        status, result = demo(capfd, *line.split())
    assert status == 2 and result["error"].startswith("oqam-demo/user0.bin: ")
    assert results() == {"user0.bin": b"earlier"}
