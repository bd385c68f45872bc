# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs in examples/. Those for radios are compiled here, and never run."""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam
from scipy.special import erfc

from support.flowgraph import PATIENCE, finish
from support.grc import EXAMPLES, compile_flowgraphs, instantiate, yaml

FLOWGRAPHS = sorted(EXAMPLES.glob("*.grc"))
SIMULATED = [path for path in FLOWGRAPHS if not path.name.startswith("usrp_")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    compile_flowgraphs(folder, *FLOWGRAPHS)
    return folder


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.stem)
def test_it_compiles_to_valid_python_and_is_documented(folder, path):
    compile((folder / f"{path.stem}.py").read_text(), path.stem, "exec")
    assert f"`{path.name}`" in (EXAMPLES.parent / "docs/examples.md").read_text()


@pytest.mark.parametrize("path", SIMULATED, ids=lambda path: path.stem)
def test_a_simulated_example_has_a_test_and_no_radio(path):
    assert f"test_{path.stem}" in globals()
    keys = [block["id"] for block in yaml.safe_load(path.read_text())["blocks"]]
    assert not any(re.search("uhd|usrp|radio", key) for key in keys)


def display(folder, name, plots, *settings):
    """What reaches the plots of a Qt example at first, and after each move of its sliders."""
    pytest.importorskip("gnuradio.qtgui")
    here, settings = Path(__file__).parent, [{}, *settings]
    command = [sys.executable, here / "offscreen.py", EXAMPLES / f"{name}.grc", folder]
    command += [json.dumps(plots), json.dumps(settings)]
    path = os.pathsep.join(filter(None, [str(here.parent), os.environ.get("PYTHONPATH")]))
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder), "PYTHONPATH": path}
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search(":(error|warning):|Traceback", done.stdout + done.stderr)
    return [dict(np.load(folder / f"{name}-{step}.npz")) for step in range(len(settings))]


def quality(points, levels, power=2):
    """A square QAM's power over the points' squared distance from it, in dB."""
    grid = np.arange(1 - levels, levels, 2.0)
    grid *= np.sqrt(power / 2 / np.mean(grid**2))
    parts = np.r_[points.real, points.imag]
    return 10 * np.log10(power / 2 / np.mean(np.min((parts[:, None] - grid) ** 2, axis=1)))


def test_filter_banks(folder):
    plots = {"error_plot": 400, "spectrum_plot": 4096}
    noisy, clean = display(folder, "filter_banks", plots, {"snr_db": 40})
    # Gray 16-QAM, with the signal in three quarters of the band.
    ber = 3 / 8 * erfc(np.sqrt(10**1.2 / 0.75 / 10))
    for bank in "01":
        assert noisy[f"error_plot{bank}"][-1] == pytest.approx(ber, rel=0.1)
        assert clean[f"error_plot{bank}"][-1] == 0
        assert np.mean(abs(clean[f"spectrum_plot{bank}"]) ** 2) == pytest.approx(1.5, rel=0.1)


def test_own_symbols(folder):
    plots = {"figures_plot": 400, "sinr_plot": 2, "points_plot": 4096}
    moves = {"snr_db": 40, "offset_hz": -20_000}, {"method": "Single tap"}, {"doppler": 200}
    steps = display(folder, "own_symbols", plots, *moves)
    first, clean, one_tap, moving = (step["figures_plot2"][-1] for step in steps)
    # Four antennas gain 6 dB on average, and a quarter of the noise is out of the band.
    assert first == pytest.approx(20 + 6 + 1.25, abs=3) and steps[0]["figures_plot0"][-1] == 0
    assert clean > first + 8 and clean > one_tap + 1 and moving < 20
    assert quality(steps[0]["points_plot0"], 4, power=1) == pytest.approx(first, abs=1.5)


def test_own_combiner(folder):
    steps = display(folder, "own_combiner", {"figures_plot": 150}, {"kept": 8}, {"kept": 1})
    four, eight, one = (step["figures_plot2"][-1] for step in steps)
    assert eight == pytest.approx(20 + 9 + 1.25, abs=2) and eight > four > one + 2


def test_uplink(folder):
    # Enough frames for those that wait in the buffers, if the processor lags, to have passed.
    plots = {f"user{user}_plot": 600_000 for user in range(4)}
    plots |= {"sinr_plot": 4, "spectrum_plot": 4096}
    moves = {"snr_db": 26, "power_db": -11, "offset_hz": -3000}
    before, after = display(folder, "uplink", plots, moves)
    for user, gain in enumerate([6, 6, 0, 6]):
        shown = [step[f"sinr_plot{user}"][-1] for step in (before, after)]
        assert shown[0] > 18
        assert shown[1] - shown[0] == pytest.approx(gain, abs=1.5)
        points = after[f"user{user}_plot0"]
        assert quality(points, 4, power=1) == pytest.approx(shown[1], abs=1.5)
    assert before["spectrum_plot0"].any()


def test_two_stage(folder):
    plots = {"sinr_plot": 400, "two_stage_plot": 4096, "single_tap_plot": 4096}
    steps = display(folder, "two_stage", plots, {"snr_db": 40})
    stages, tap = np.array([[s[f"sinr_plot{i}"][-256:].mean() for s in steps] for i in "01"])
    # ZF gains antennas - users + 1 on average. A single tap's own error outweighs the noise.
    assert stages == pytest.approx(np.array([30, 40]) + 10 * np.log10(15), abs=1.5)
    assert stages[0] > tap[0] + 8
    assert tap[1] < tap[0] + 2
    assert (
        quality(steps[0]["two_stage_plot0"], 8, 1) > quality(steps[0]["single_tap_plot0"], 8, 1) + 8
    )


def test_asynchronous(folder):
    steps = display(folder, "asynchronous", {"sinr_plot": 400}, {"snr_db": 0})
    fbmc, ofdm = np.array([[s[f"sinr_plot{i}"][-256:].mean() for s in steps] for i in "01"])
    assert fbmc[0] > ofdm[0] + 3
    # Where noise rules, the two are equal: neither is given an advantage.
    assert fbmc[1] == pytest.approx(ofdm[1], abs=0.3)
    assert fbmc[1] == pytest.approx(10 * np.log10(7), abs=1.5)


def test_cell_free_downlink(folder):
    plots = {"user0_plot": 250_000, "user1_plot": 250_000}
    aligned, opposed = display(folder, "cell_free_downlink", plots, {"phase_error": 180})
    for plot in plots:
        assert quality(aligned[f"{plot}0"], 4, 1) == pytest.approx(25, abs=1.5)
        # Each access point gives half of each symbol, so only the noise is left.
        assert np.mean(abs(opposed[f"{plot}0"]) ** 2) < 0.01


def test_file_to_file(folder, tmp_path, rng):
    sent = [rng.bytes(20_000), rng.bytes(333)]
    command = [sys.executable, folder / "file_to_file.py", "--folder", tmp_path / "out"]
    for user, data in enumerate(sent):
        (tmp_path / f"sent {user}").write_bytes(data)
        command += [f"--file{user}", tmp_path / f"sent {user}"]

    def cross(*more):
        return subprocess.run([*command, *more], capture_output=True, text=True, timeout=100)

    done = cross()
    assert (done.returncode, done.stdout.count(": whole")) == (0, 2), done.stderr
    refused = cross("--snr-db=-20")
    assert refused.returncode and "user0.bin" in refused.stderr
    assert [(tmp_path / f"out/user{user}.bin").read_bytes() for user in range(2)] == sent
    lost = cross("--snr-db=-20", "--overwrite", "1")
    assert (lost.returncode, lost.stdout.count("NOT whole")) == (1, 2), lost.stderr


def test_udp_link(folder, rng):
    def bound():
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind(("127.0.0.1", 0))
        return udp

    with bound() as sender, bound() as listener:
        with bound() as free:
            address = free.getsockname()
        ports = {"in_port": address[1], "out_port": listener.getsockname()[1]}
        graph = instantiate(folder, "udp_link", **ports)
        listener.settimeout(PATIENCE)
        capacity = oqam.Link().capacity
        datagrams = [rng.bytes(size) for size in (1, 1472, capacity + 1, capacity, 40)]
        graph.start()
        try:
            for datagram in datagrams:
                sender.sendto(datagram, address)
            del datagrams[2]  # Too long for a packet, so dropped, and not cut.
            assert [listener.recv(65536) for _ in datagrams] == datagrams
        finally:
            graph.stop()
            finish(graph)
