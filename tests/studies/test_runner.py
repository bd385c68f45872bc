# SPDX-License-Identifier: GPL-3.0-or-later
"""Results must not depend on who ran the trials, or on how often the run was broken."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from gnuradio.oqam.studies import runner
from gnuradio.oqam.studies.run import run_study

from support.own import SOURCE, users_file

# The first point stops at once, the second on its error count, and the last never.
SWEEP = {
    "subcarriers": 32,
    "antennas": 2,
    "users": 1,
    "profile": "flat",
    "measure": ["sinr", "bit_errors"],
    "snr_db": [0, 12, 40],
    "errors": 100,
    "trials": 200,
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return run_study("receivers", output=folder, workers=1, **SWEEP).rows, folder


def test_points_stop_on_their_error_count(unbroken):
    first, second, last = (row for row in unbroken[0] if row.panel == "bit_errors")
    assert 10 == first.trials < second.trials < last.trials == 200
    bits = 2 * 14 * 32
    assert round(second.value * second.trials * bits) >= 100
    sooner = {**SWEEP, "snr_db": 12, "trials": second.trials - 1}
    rate = run_study("receivers", workers=1, **sooner).rows[1].value
    assert round(rate * sooner["trials"] * bits) < 100


def test_local_workers_change_nothing(unbroken):
    assert run_study("receivers", workers=3, **SWEEP).rows == unbroken[0]


def test_an_interrupted_run_resumes(unbroken, tmp_path, monkeypatch):
    work, done, limit = runner._work, [], 70

    def counted(job, seed, numbers, version):
        if len(done) > limit:
            raise KeyboardInterrupt
        done.extend(numbers)
        return work(job, seed, numbers, version)

    monkeypatch.setattr(runner, "_work", counted)
    with pytest.raises(KeyboardInterrupt):
        run_study("receivers", output=tmp_path, workers=1, **SWEEP)
    assert os.listdir(tmp_path) == ["progress.json"]
    with pytest.raises(ValueError, match="another seed"):
        run_study("receivers", output=tmp_path, workers=1, seed=1, **SWEEP)

    done, limit = [], 10**6
    run_study("receivers", output=tmp_path, workers=1, **SWEEP)
    assert min(done) > 10
    assert sorted(os.listdir(tmp_path)) == ["plot.png", "results.csv", "run.json"]
    for name in os.listdir(tmp_path):
        assert (tmp_path / name).read_bytes() == (unbroken[1] / name).read_bytes()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def cluster(tmp_path, request):
    """A client of a scheduler with two workers on loopback, and their processes by name.

    The scheduler cannot import gr-oqam, and nor can a worker called "bare".
    """
    distributed = pytest.importorskip("distributed")
    file, processes = tmp_path / "scheduler.json", {}

    def start(name, code):
        program = "import sys; sys.modules['gnuradio'] = None\n" * (name in ("scheduler", "bare"))
        program += (
            f"import asyncio, distributed\nasync def main():\n    await (await {code}).finished()\n"
        )
        processes[name] = subprocess.Popen(
            [sys.executable, "-c", program + "asyncio.run(main())"], cwd=tmp_path
        )

    local = "host='127.0.0.1', port=0, dashboard=False, dashboard_address='127.0.0.1:0'"
    try:
        start("scheduler", f"distributed.Scheduler({local}, scheduler_file={file.name!r})")
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for name in (names := getattr(request, "param", "ab")):
            options = f"{local}, nthreads=1, name={name!r}, local_directory='.'"
            start(name, f"distributed.Worker({address!r}, {options})")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(len(names), timeout=120)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_own_methods_reach_local_and_dask_workers(cluster):
    sweep = SWEEP | {"profile": "eva", "trials": 4, "users": 2, "measure": "sinr"}
    ours = run_study("receivers", workers=1, method="single_tap", combiner="mrc", **sweep)
    with users_file() as mine:
        sweep |= {"method": "edge_tap", "combiner": mine.matched}
        sweep |= {"curves": "quarters", "quarters": [0, 2]}
        here = run_study("receivers", workers=1, **sweep)
        for where in {"workers": 2}, {"scheduler": cluster[0].scheduler.address}:
            assert run_study("receivers", **where, **sweep).rows == here.rows
    centre, edge = (here.curve(f"quarters = {n}")[1] for n in (0, 2))
    assert centre == pytest.approx(ours.curve("single_tap")[1], abs=0.01)
    assert edge[-1] != centre[-1]


def test_a_folder_notices_that_an_own_method_was_edited(tmp_path):
    def run(source):
        with users_file(source) as mine:
            sweep = SWEEP | {"trials": 2, "method": "edge_tap", "combiner": mine.matched}
            sweep |= {"curves": "quarters", "quarters": [1]}
            return run_study("receivers", output=tmp_path, workers=1, **sweep).rows

    assert run(SOURCE) == run("# A comment.\n" + SOURCE)
    for edit in ("** 2", "** 3"), ("quarters=2", "quarters=1"):
        with pytest.raises(ValueError, match="another version_of_your_method"):
            run(SOURCE.replace(*edit))
    stored = run_study(tmp_path / "run.json", output=tmp_path)
    assert stored.settings["combiner"] == "matched()" and stored.rows == run(SOURCE)


def test_code_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"<lambda>\(\) cannot be sent to workers"):
        run_study("receivers", workers=2, combiner=lambda *_: lock, **SWEEP)


def test_a_cluster_that_loses_a_worker_changes_nothing(unbroken, cluster, tmp_path, monkeypatch):
    client, processes = cluster
    address, take = client.scheduler.address, runner.Runner._take
    victim = next(a for a, w in client.scheduler_info()["workers"].items() if w["name"] == "a")
    monkeypatch.setattr(runner, "_MOST_TRIALS_A_TASK", 4)
    killed_at = []

    def kill_a_busy_worker(self, *arguments):
        take(self, *arguments)
        if not killed_at and self.done > 430 and client.processing()[victim]:
            os.kill(processes["a"].pid, signal.SIGKILL)
            killed_at.append(self.done)

    monkeypatch.setattr(runner.Runner, "_take", kill_a_busy_worker)
    assert run_study("receivers", scheduler=address, **SWEEP).rows == unbroken[0]
    assert killed_at[0] < 580
    assert processes["a"].wait() == -signal.SIGKILL

    # A worker's complaint arrives as it is, and the loss of the scheduler keeps the progress.
    with pytest.raises(ValueError, match="unknown profile"):
        run_study("receivers", scheduler=address, profile="moon")

    def kill_the_scheduler(self, *arguments):
        take(self, *arguments)
        processes["scheduler"].kill()

    monkeypatch.setattr(runner.Runner, "_take", kill_the_scheduler)
    monkeypatch.setattr("gnuradio.oqam.studies.workers._CONNECT_SECONDS", 2)
    with pytest.raises(OSError, match="lost the Dask scheduler"):
        run_study("receivers", scheduler=address, output=tmp_path / "out", **SWEEP)
    assert os.listdir(tmp_path / "out") == ["progress.json"]


@pytest.mark.parametrize("cluster", [["bare"]], indirect=True)
def test_a_worker_without_the_package_and_dropped_trials_are_named(cluster, monkeypatch):
    client, _ = cluster
    address, wait = client.scheduler.address, runner.wait
    with pytest.raises(ValueError, match="a worker lacks this version of gr-oqam"):
        run_study("receivers", scheduler=address, **SWEEP)

    def restart_first(*arguments):
        until(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        client.restart(wait_for_workers=False)
        return wait(*arguments)

    client.retire_workers(list(client.nthreads()), close_workers=True)
    monkeypatch.setattr(runner, "wait", restart_first)
    with pytest.warns(match="waiting"), pytest.raises(OSError, match="dropped the trials"):
        run_study("receivers", scheduler=address, **SWEEP)


@pytest.mark.parametrize("delay", [0.05, 0.3, 2])
def test_ctrl_c_is_one_line_even_while_workers_start(tmp_path, delay):
    psutil = pytest.importorskip("psutil")
    command = [sys.executable, "-m", "gnuradio.oqam", "study", "two-stage-7", "--workers", "2"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as study:
        until(lambda: len(psutil.Process(study.pid).children()) >= 3)
        time.sleep(delay)
        os.killpg(study.pid, signal.SIGINT)  # As a terminal does.
        lines = study.communicate(timeout=60)[1].splitlines()
    (said,) = [line for line in lines if line.strip() and "trial" not in line]
    assert study.returncode == 130 and said.endswith("the same command resumes this run")
