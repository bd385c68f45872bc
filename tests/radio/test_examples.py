# SPDX-License-Identifier: GPL-3.0-or-later
"""The code that GRC generates from the radio examples moves files through the stand-in."""

import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio import oqam

from support.flowgraph import PATIENCE, finish, listen
from support.grc import EXAMPLES, compile_flowgraphs, yaml
from support.usrp import run_script, usrp  # noqa: F401

# ruff: noqa: F811

DISPLAYS = ["usrp_n310_receiver", "usrp_x310_receiver"]
NAMES = sorted({path.stem for path in EXAMPLES.glob("usrp_*.grc")} - set(DISPLAYS))
GIVEN = {"address": "a", "frequency": 2.4e9, "gain": 20}


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    # One more, with the options of the blocks that no example uses.
    graph = yaml.safe_load((EXAMPLES / "usrp_tdd_user.grc").read_text())
    graph["options"]["parameters"]["id"] = "live_gain"
    for block in graph["blocks"]:
        if block["id"].startswith("oqam_usrp"):
            block["parameters"] |= {"gain": "receive_gain", "vector": "True"}
    (folder / "live_gain.grc").write_text(yaml.safe_dump(graph))
    compile_flowgraphs(folder, folder / "live_gain.grc", *EXAMPLES.glob("usrp_*.grc"))
    return folder


def instantiate(scripts, name, /, **parameters):
    return runpy.run_path(str(scripts / f"{name}.py"))[name](**parameters)


def status(scripts, name, **options):
    flags = [f"--{key}={value}" for key, value in (GIVEN | options).items()]
    with pytest.raises(SystemExit) as end:
        run_script(scripts / f"{name}.py", *flags)
    return end.value.code


@pytest.mark.parametrize("name", NAMES)
def test_no_radio_is_opened_without_an_address_a_frequency_and_a_gain(usrp, scripts, name):
    for missing in GIVEN:
        with pytest.raises(ValueError, match=missing):
            instantiate(scripts, name, **{k: v for k, v in GIVEN.items() if k != missing})
    assert not usrp.calls


@pytest.mark.parametrize("model", ["x310", "n310"])
def test_a_file_crosses_and_an_overflow_shows(usrp, scripts, tmp_path, rng, capfd, model):
    (tmp_path / "sent").write_bytes(sent := rng.bytes(7000))
    assert status(scripts, f"usrp_{model}_transmitter", file=tmp_path / "sent") == 0
    usrp.play(usrp.sent())
    options = {"address": "b", "seconds": 0.02}
    assert status(scripts, "usrp_headless_receiver", folder=tmp_path / "a", **options) == 0
    assert (tmp_path / "a/user0.bin").read_bytes() == sent
    assert usrp.boards["a"].name == model.upper()

    usrp.overflow(40_000, 20_000)
    assert status(scripts, "usrp_headless_receiver", folder=tmp_path / "b", **options) == 1
    assert "1 overflows, 2 packets lost" in capfd.readouterr().out
    kept, size = (tmp_path / "b/user0.bin.partial").read_bytes(), oqam.Link().capacity
    assert kept == sent[:size] + bytes(2 * size) + sent[3 * size :]


@pytest.mark.parametrize("name", DISPLAYS)
def test_a_receiver_with_a_display(scripts, tmp_path, name):
    pytest.importorskip("gnuradio.qtgui")
    here = Path(__file__).parent
    path = os.pathsep.join(filter(None, [str(here.parent), os.environ.get("PYTHONPATH")]))
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PYTHONPATH": path}
    command = [sys.executable, here / "display.py", scripts, name, tmp_path]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_gains_follow_a_variable(usrp, scripts, tmp_path):
    graph = instantiate(scripts, "live_gain", **GIVEN, receive_gain=5, folder=tmp_path)
    chains = [side[0] for side in usrp.boards["a"].chains.values()]
    assert [chain.gain for chain in chains] == [5, 5]
    graph.set_receive_gain(9)
    assert [chain.gain for chain in chains] == [9, 9]


def test_the_calibrated_access_point_precodes_a_file_to_each_user(usrp, scripts, tmp_path, rng):
    shared, files = GIVEN | {"rate": 0.96e6, "gap": 0.4}, {}
    for user in range(2):
        files[f"file{user}"] = str(tmp_path / f"sent{user}")
        (tmp_path / f"sent{user}").write_bytes(rng.bytes(14_000))
    point = instantiate(
        scripts, "usrp_tdd_access_point", fronthaul=f"ipc://{tmp_path}/f", **shared, **files
    )
    graphs = [
        instantiate(
            scripts, "usrp_tdd_user", **shared | {"address": a}, user=u, folder=tmp_path / a
        )
        for u, a in enumerate("bc")
    ] + [point]
    reports = [listen(graph, graph.receiver, "reports") for graph in graphs[:2]]
    received = [tmp_path / "b/user0.bin", tmp_path / "c/user1.bin"]
    deadline = time.monotonic() + 2 * PATIENCE
    for graph in graphs:
        graph.start()
    while not all(path.exists() for path in received) and time.monotonic() < deadline:
        time.sleep(0.02)
    for graph in graphs:
        graph.stop()
    for graph in graphs:
        finish(graph)
    assert (point.point.heard, point.point.packets, point.downlink.late) == ([0, 1], 18, 0)
    for user, path in enumerate(received):
        assert path.read_bytes() == (tmp_path / f"sent{user}").read_bytes()
        # QPSK can survive a precoder that is not calibrated, so the bytes alone prove too little.
        assert min(r["sinr_db"] for r in reports[user]() if not r["damaged"]) > 28
