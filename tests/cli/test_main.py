# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.oqam.cli.common.console import print_json

from support.recordings import disk_that_holds

COMMAND = [sys.executable, "-m", "gnuradio.oqam"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx 0 -o x --subcarriers 255", "multiple of 4"),
        ("tx 0 -o x --subcarriers many", "--subcarriers"),
        ("tx 0 -o x --modulation 8psk", "modulation"),
        ("tx 0 -o x --sample-rate nan", "sample"),
        ("tx 0 -o x --used 999", "used"),
        ("tx 0 absent -o x", "absent: No such file"),
        ("tx 'two\nlines' -o x", r"two\nlines"),
        ("tx . -o x", "directory"),
        ("tx 0 0 0 0 0 0 0 0 0 -o x", "1 to 8"),
        ("tx 0 -o tx", "--force"),
        ("tx 0 -o absent/x", "no such folder"),
        ("tx 0", "-o"),
        ("channel absent.sigmf-meta -o x", "absent.sigmf-meta: No such file"),
        ("channel tx -o x --antennas 0", "antennas"),
        ("channel tx -o x --profile moon", "moon"),
        ("channel tx -o x --delays 1,2,3", "one for each user"),
        ("channel tx -o x --delays 1,,3", "--delays"),
        ("channel tx -o x --snr nan", "snr"),
        ("channel tx -o x --seed -1", "seed"),
        ("channel tx -o tx", "--force"),
        ("rx absent -o x", "absent: no such file"),
        ("rx tx -o x --users 9", "users must be"),
        ("rx tx -o x --users 0", "users"),
        ("rx tx -o x --subcarriers 255", "multiple of 4"),
        ("rx tx -o x --datatype rf32_le", "real-valued"),
        ("rx tx -o x --max-size inf", "--max-size"),
        ("rx tx -o 0", "not a folder"),
        ("rx 0 -o x", "no samples"),
        ("transmit", "invalid choice"),
    ],
)
def test_impossible_requests_get_one_line_and_write_nothing(oqam, random_files, line, cause):
    random_files(3)
    oqam("tx 0 0 -o tx")
    before = sorted(os.listdir())
    result = oqam(line, 2)
    assert result.out == ""
    assert result.err.count("\n") == 1 and cause in result.err
    assert sorted(os.listdir()) == before
    assert oqam(f"{line} --json", 2).json["error"]


@pytest.mark.parametrize(
    "line", ["", "--help", "tx -h", "channel -h", "rx -h", "radio tx -h", "doctor -h"]
)
def test_help(oqam, line):
    assert oqam(line).out.startswith("usage: oqam")


def test_json_is_strict(capsys):
    print_json({"a": [float("nan"), (float("-inf"), Path("é"))]})
    assert "".join(capsys.readouterr().out.split()) == r'{"a":[null,[null,"\u00e9"]]}'


@pytest.mark.parametrize("line", ["tx 0 -o out/x", "channel tx -o out/x", "rx tx -o out"])
def test_a_full_disk(oqam, random_files, line):
    random_files(5000)
    oqam("tx 0 -o tx")
    os.mkdir("out")
    with disk_that_holds(4000):
        result = oqam(line, 2)
    assert result.err.startswith("oqam: error: out/")
    assert os.listdir("out") == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing(tmp_path, number):
    with subprocess.Popen(
        [*COMMAND, "tx", "/dev/stdin", "-o", tmp_path / "x"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background jobs, as under CI, inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(bytes(20_000))
        process.stdin.flush()
        while not any(path.stat().st_size for path in tmp_path.iterdir()):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait() == 130
        assert process.stderr.read().rpartition(b"\r")[2] == b"oqam: error: interrupted\n"
    assert os.listdir(tmp_path) == []


PEAKS = """
import re, sys
from gnuradio.oqam.cli import main
for name in ("short", "long"):
    assert main(sys.argv[1].replace("NAME", name).split()) == 0
    print("peak", re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
assert "gnuradio.gr" not in sys.modules
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_memory_does_not_grow_with_the_recording(tmp_path):
    for name, size in [("short", 30_000), ("long", 300_000)]:
        (tmp_path / name).write_bytes(bytes(size))
    for line in [
        "tx NAME -o NAME-tx",
        "channel NAME-tx -o NAME-rx --antennas 1 --profile awgn --snr 20",
        "rx NAME-rx -o NAME-out",
    ]:
        done = subprocess.run(
            [sys.executable, "-c", PEAKS, line], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        short, long = (int(row[5:]) for row in done.stdout.splitlines() if row.startswith("peak"))
        recording = (tmp_path / "long-tx.sigmf-data").stat().st_size
        assert 1024 * (long - short) < recording / 5, line
    for path in tmp_path.glob("*.sigmf-data"):
        path.unlink()
