# SPDX-License-Identifier: GPL-3.0-or-later
import _thread
import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.cli import main
from gnuradio.oqam.files import RecordingReader
from gnuradio.oqam.link import Link
from gnuradio.oqam.link.frame.settings import guarded_waveform

from support.flowgraph import until
from support.usrp import PLAY_DELAY, stand_in

X310 = "--model x310 --address rx --frequency 2.4e9 --gain 20"
N310 = "--model n310 --address rx --frequency 2.4e9 --gain 20"
SENDER = "--model x310 --address tx --frequency 2.4e9 --gain 20"
LINK = Link(guarded_waveform())


@pytest.fixture(autouse=True)
def usrp():
    """No test here runs without the stand-in."""
    with stand_in() as air:
        yield air
    sys.modules.pop("gnuradio.oqam.radio.check", None)  # It holds this stand-in's `uhd`.


def play(oqam, usrp, files, times=1):
    oqam(f"tx {files} -o played")
    with RecordingReader("played") as reader:
        usrp.play(np.tile(reader.read(reader.length), times))


def delivered(users):
    return [Path(f"out/user{user}.bin").read_bytes() for user in range(users)]


def test_check(oqam, usrp):
    lines = oqam(f"radio check {N310} --clock external --seconds 0.01").out.splitlines()
    assert lines[1].split() == ["rx", "N310", "122880000", "locked", "-", "present"]
    assert [line.split()[:3] for line in lines[4:]] == [[c, "RX2", "7680000"] for c in "0123"]
    usrp.play(10 * np.ones(9999))
    result = oqam(f"radio --json check {N310} --channels 1, --seconds 0.01", 1)
    assert not result.json["ok"] and "channel 1 clips" in result.err


@pytest.mark.parametrize("radio", [X310, N310])
def test_tx_then_record_then_rx(oqam, usrp, random_files, radio):
    sent = random_files(5000, 2000)
    result = oqam(f"radio tx 0 1 {SENDER} --subcarriers 128 --json").json
    assert (result["frames"], result["late"], result["underruns"]) == (len(usrp.bursts), 0, 0)
    frame = Link(guarded_waveform(128)).frame_length
    assert all(round(burst.time * 7_680_000) % frame == 0 for burst in usrp.bursts)
    usrp.play(usrp.sent())
    oqam(f"radio record {radio} --seconds 0.02 --users 2 --subcarriers 128 -o heard")
    with RecordingReader("heard") as reader:
        assert (reader.length, reader.channels) == (153_600, 2 if radio == X310 else 4)
    oqam("rx heard -o out")
    assert delivered(2) == sent


def test_an_overflow_is_recorded_and_repeats_fill_the_hole(oqam, usrp, random_files):
    sent = random_files(4 * LINK.capacity)
    assert oqam(f"radio tx 0 {SENDER} --repeat 2 --json").json["frames"] == 8
    usrp.play(usrp.sent())
    at, lost = PLAY_DELAY + LINK.frame_length * 3 // 2, LINK.frame_length + 7
    usrp.overflow(at, lost)
    result = oqam(f"radio record {X310} --seconds 0.03 -o heard --json", 1)
    assert (result.json["overflows"], result.json["lost"]) == (1, lost) and "overflow" in result.err
    assert json.loads(Path("heard.sigmf-meta").read_text())["captures"] == [
        {"core:sample_start": start, "core:global_index": index, "core:frequency": 2.4e9}
        for start, index in [(0, 0), (at, at + lost)]
    ]
    assert oqam("rx heard -o out --json").json["users"][0]["packets"] == 6
    assert delivered(1) == sent


def test_rx_ends_when_the_files_are_whole(oqam, usrp, random_files):
    sent = random_files(5000, 0)
    play(oqam, usrp, "0 1")
    assert oqam(f"radio rx {N310} --users 2 -o out --json").json["whole"]
    assert delivered(2) == sent


def test_rx_reports_what_an_overflow_cost(oqam, usrp, random_files):
    random_files(4 * LINK.capacity)
    play(oqam, usrp, "0")
    usrp.overflow(PLAY_DELAY + LINK.frame_length * 3 // 2, 1000)
    result = oqam(f"radio rx {X310} --seconds 0.02 -o out --json", 1).json
    assert result["overflows"] == 1
    assert result["users"][0]["missing"] == [[LINK.capacity, 2 * LINK.capacity]]


def test_the_log_stays_out_of_the_json(usrp, capfd, tmp_path):
    usrp.overflow(1000)
    line = f"radio record {X310} --seconds 0.001 --json -o"
    assert main([*line.split(), str(tmp_path / "x")]) == 1
    out, err = capfd.readouterr()
    assert json.loads(out)["overflows"] == 1 and "1 so far" in err


def test_rx_of_silence(oqam):
    assert "oqam radio check" in oqam(f"radio rx {X310} --seconds 0.01 -o out", 1).err
    assert os.listdir("out") == []


def test_ctrl_c_keeps_what_was_recorded(oqam, usrp, monkeypatch):
    hear, calls = usrp.hear, []

    def hear_then_interrupt(*arguments):
        calls.append(Path().glob(".*data*.tmp"))
        if True not in calls and any(path.stat().st_size for path in calls[-1]):
            calls.append(True)
            _thread.interrupt_main()
        return hear(*arguments)

    monkeypatch.setattr(usrp, "hear", hear_then_interrupt)
    result = oqam(f"radio record {X310} --channels 1 --seconds 10 -o heard --json")
    assert "stopped after" in result.err
    with RecordingReader("heard") as reader:
        assert 0 < reader.length == result.json["samples"]


def test_late_frames_and_underruns_are_told(oqam, usrp, random_files):
    random_files(4 * LINK.capacity)
    usrp.events += [None, "time_error", "underflow"]
    result = oqam(f"radio tx 0 {SENDER} --first-user 3 --json", 1)
    assert (result.json["late"], result.json["underruns"]) == (1, 1)
    assert result.json["users"][0]["user"] == 3
    assert "1 frame came late" in result.err and "underrun" in result.err


@pytest.mark.parametrize("flag", ["--model", "--address", "--frequency", "--gain"])
def test_no_default_radiates(oqam, usrp, random_files, flag):
    random_files(10)
    words = SENDER.split()
    del words[words.index(flag) : words.index(flag) + 2]
    assert flag in oqam(f"radio tx 0 {' '.join(words)}", 2).err
    assert usrp.calls == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"tx 0 {SENDER} --address ''", "no default"),
        (f"tx 0 {SENDER} --frequency 2.4", "frequency"),
        (f"tx 0 {SENDER} --gain nan", "gain"),
        (f"tx 0 {SENDER} --sample-rate 7e6", "nearest rates"),
        (f"tx absent {SENDER}", "No such file"),
        (f"tx 0 0 0 {SENDER}", "channels"),
        (f"tx 0 {SENDER} --channels 2", "each file needs one channel"),
        (f"tx 0 0 {SENDER} --first-user 7", "--first-user"),
        (f"tx 0 {SENDER} --repeat 0", "--repeat"),
        (f"tx 0 {SENDER} --lead 0", "--lead"),
        (f"check {X310} --channels 0,x", "--channels"),
        (f"check {X310} --address a,b", "external"),
        (f"record {X310} --seconds -1 -o x", "--seconds"),
        (f"record {X310} --seconds 1e6 --sample-rate 200e6 -o x", "GB are free"),
        (f"record {X310} --seconds 1 -o absent/x", "no such folder"),
        (f"record {X310} --seconds 1 --users 9 -o x", "users must be"),
        (f"rx {X310} --receiver none -o x", "receiver"),
        (f"rx {X310} -o 0", "not a folder"),
        ("", "ACTION"),
    ],
)
def test_bad_requests_open_no_radio(oqam, usrp, random_files, line, cause):
    random_files(10)
    result = oqam(f"radio {line}", 2)
    assert cause in result.err and result.err.count("\n") == 1
    assert usrp.calls == [] and os.listdir() == ["0"]


def test_an_absent_radio_leaves_no_recording(oqam, usrp):
    usrp.faults.add("absent")
    assert "cannot use the USRP at rx" in oqam(f"radio record {X310} --seconds 1 -o x", 2).err
    assert os.listdir() == []


def test_a_silent_radio_is_given_up(oqam, usrp, monkeypatch):
    from gnuradio.oqam.cli.radio import flowgraphs as radio_flowgraphs

    monkeypatch.setattr(radio_flowgraphs, "_PATIENCE", 0.2)
    monkeypatch.setattr(usrp, "hear", lambda chains, *_: np.zeros((len(chains), 0), np.complex64))
    assert "no samples came" in oqam(f"radio record {X310} --seconds 1 -o x", 2).err
    assert os.listdir() == []


@pytest.mark.parametrize("ppm", [-5, 5])
def test_two_radios_with_no_shared_clock(oqam, usrp, random_files, ppm):
    """The first recipe of docs/usrp.md, at the top of the band."""
    sent, usrp.ppm["tx"] = random_files(20_000), ppm
    oqam(f"radio tx 0 {SENDER} --frequency 5.8e9")
    usrp.play(usrp.sent(5.8e9), 5.8e9)
    result = oqam(
        f"radio rx {X310} --frequency 5.8e9 --channels 1 --seconds 0.1 -o out --json"
    ).json
    assert delivered(1) == sent
    assert result["users"][0]["frequency_offset_hz"] == pytest.approx(5800 * ppm, abs=20)


def test_check_tunes_as_the_blocks_do(oqam, usrp):
    (row,) = oqam(f"radio check {X310} --channels 1 --frequency 2.45e9 --json").json["channels"]
    assert row["frequency"] == 2.45e9 and abs(row["remainder"]) == pytest.approx(4400, abs=100)


@pytest.mark.parametrize(
    ("sender", "change", "words"),
    [
        ("", lambda x: 0 * x, "no signal, only noise"),
        ("", lambda x: 1e4 * x.real * np.roll(x, 5000), "clipped"),
        ("", lambda x: x * np.exp(2j * np.pi * 120e3 / 7.68e6 * np.arange(x.size)), "+120.0 kHz"),
        ("--subcarriers 128", lambda x: x, "other link settings: 128 subcarriers"),
    ],
)
def test_when_nothing_decodes_it_says_why(oqam, usrp, random_files, sender, change, words):
    random_files(9000)
    play(oqam, usrp, f"0 {sender}")
    usrp.play(change(usrp.played))
    assert words in oqam(f"radio rx {X310} --seconds 0.02 -o out", 1).err


def test_ctrl_c_ends_tx_while_its_pipe_stalls(oqam, usrp):
    os.mkfifo("pipe")
    end = os.open("pipe", os.O_RDWR)
    os.write(end, bytes(3 * LINK.capacity))

    def interrupt():
        until(lambda: usrp.bursts)
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    assert "interrupted" in oqam(f"radio tx pipe {SENDER}", 130).err
    os.close(end)
