# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from gnuradio.oqam import _kernels
from gnuradio.oqam.cli import doctor

from support.grc import hide_installed_definitions

gr = pytest.importorskip("gnuradio.gr")
from gnuradio.oqam.cli.doctor import loopback as doctor_loopback  # noqa: E402

ROOT = Path(__file__).parents[2]

# Loaded into every process, C++ libraries included: notes each attempt at a socket, and refuses it.
NO_SOCKETS = r"""
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
int socket(int family, int type, int protocol) {
    FILE* log = fopen(getenv("SOCKET_LOG"), "a");
    fprintf(log, "%d %d %d\n", family, type, protocol);
    fclose(log);
    errno = EACCES;
    return -1;
}
"""


@pytest.fixture
def venv(tmp_path):
    """An environment laid out as scripts/setup leaves it, and a way to run its commands."""
    folder = tmp_path / "my env"
    subprocess.run(
        [sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", folder],
        check=True,
    )
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "ours.pth").write_text(sysconfig.get_path("platlib"))
    shutil.copytree(ROOT / "grc", folder / "share/gnuradio/grc/blocks")
    for name, script, function in (
        ("gnuradio-companion", "oqam-grc", "companion"),
        ("grcc", "oqam-grcc", "compiler"),
    ):
        code = f"from gnuradio.oqam.cli import launchers; launchers.{function}()"
        command = f'#!/bin/sh\nexec "{folder}/bin/python" -c "{code}" "$@"\n'
        (folder / "bin" / script).write_text(command)
        (folder / "bin" / script).chmod(0o755)
        (folder / "bin" / name).symlink_to(script)

    def run(name, *words, **more):
        environment = {"HOME": str(tmp_path), "PATH": f"{folder}/bin:{os.environ['PATH']}"}
        environment |= {
            k: os.environ[k] for k in ("PYTHONPATH", "LD_LIBRARY_PATH") if k in os.environ
        }
        return subprocess.run(
            [folder / "bin" / name, *words],
            env=environment | hide_installed_definitions(tmp_path) | more,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )

    run.folder, run.packages = folder, packages
    return run


def examine(venv, status, **environment):
    done = venv("python", "-m", "gnuradio.oqam", "doctor", "--json", **environment)
    assert done.returncode == status, done.stdout + done.stderr
    result = json.loads(done.stdout)
    assert result["ok"] == (status == 0)
    return {check["name"]: check for check in result["checks"]}


def hide(venv, *modules):
    lines = "; ".join(f"sys.modules[{name!r}] = None" for name in modules)
    (venv.packages / "hide.pth").write_text(f"import sys; {lines}")


def test_a_sound_install_passes_without_a_socket(venv, tmp_path):
    shim, log = tmp_path / "no_sockets.so", tmp_path / "sockets"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", shim], input=NO_SOCKETS, text=True, check=True
    )
    watch = {"LD_PRELOAD": str(shim), "SOCKET_LOG": str(log)}
    checks = examine(venv, 0, **watch)
    assert not log.exists(), log.read_text()
    assert checks["GNU Radio"]["detail"] == gr.version()
    assert checks["vector path"]["detail"].startswith(_kernels.vector_paths()[0])
    assert checks["GRC path"]["status"] == checks["loopback"]["status"] == "ok"
    assert checks["Qt sinks"]["status"] == "ok"
    # The watch does see a socket.
    assert venv("python", "-c", "import socket; socket.socket()", **watch).returncode
    assert log.exists()


def test_the_launcher_lets_grc_evaluate_generate_and_run(venv, tmp_path):
    (tmp_path / "probe.grc").write_text(
        """
metadata: {file_format: 1}
options:
  parameters: {id: probe, generate_options: no_gui, run_options: run}
  states: {state: enabled}
blocks:
- {name: wf, id: oqam_waveform, parameters: {subcarriers: '64'}, states: {state: enabled}}
- name: source
  id: blocks_vector_source_x
  parameters: {type: float, vector: 'wf.taps.tolist()', repeat: 'False'}
  states: {state: enabled}
- name: sink
  id: blocks_file_sink
  parameters: {type: float, file: taps}
  states: {state: enabled}
connections:
- [source, '0', sink, '0']
"""
    )
    done = venv("grcc", "-r", "probe.grc")
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / "taps").stat().st_size == 4 * 4 * 64, done.stdout + done.stderr


def test_missing_packages_and_blocks_come_with_a_remedy(venv):
    hide(venv, "sigmf", "tqdm", "threadpoolctl")
    shutil.rmtree(venv.folder / "share")
    # The launcher would still find the definitions that lie beside the package.
    (venv.folder / "bin" / "oqam-grc").unlink()
    checks = examine(venv, 1)
    assert "pip install sigmf tqdm threadpoolctl numpy==" in checks["packages"]["remedy"]
    assert checks["GRC path"]["status"] == "fault" and checks["GRC path"]["remedy"]
    done = venv("python", "-m", "gnuradio.oqam", "tx", "a", "-o", "b")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "oqam doctor" in done.stderr


def test_a_python_without_gnu_radio(venv):
    hide(venv, "gnuradio.gr")
    done = venv("python", "-m", "gnuradio.oqam", "doctor")
    assert done.returncode == 1
    assert "fault  GNU Radio" in done.stdout and "To mend: install GNU Radio 3.10" in done.stdout


def test_two_installs_are_a_fault(venv, tmp_path):
    hide(venv, "sigmf")  # Spares the loopback.
    shutil.copytree(ROOT / "grc", tmp_path / ".grc_gnuradio/old")
    check = examine(venv, 1)["GRC path"]
    assert check["status"] == "fault" and ".grc_gnuradio/old" in check["detail"]


def test_a_grc_that_must_be_told_its_prefix(venv):
    """GNU Radio 3.10.12's is one."""
    hide(venv, "sigmf")
    (venv.packages / "newer.py").write_text(
        """
class Config:
    def __init__(self, version, install_prefix, version_parts=None, name=None, prefs=None):
        self.block_paths = []
"""
    )
    swap = "import sys, newer; sys.modules['gnuradio.grc.core.Config'] = newer"
    (venv.packages / "newer.pth").write_text(swap)
    assert examine(venv, 1)["GRC path"]["status"] == "ok"


def test_a_conda_environment_that_is_not_active(venv):
    hide(venv, "sigmf", "uhd", "PyQt5")
    (venv.folder / "conda-meta").mkdir()
    for name in ("gnuradio-companion", "grcc"):
        (venv.folder / "bin" / name).unlink()
        (venv.folder / "bin" / name).write_text("#!/bin/sh\nprint('its own')\n")
        (venv.folder / "bin" / name).chmod(0o755)
    inactive = {"PATH": os.environ["PATH"], "GRC_BLOCKS_PATH": str(venv.folder / "share")}
    checks = examine(venv, 1, **inactive)
    assert checks["GRC path"]["status"] == "ok"
    assert checks["GRC path"]["detail"].endswith(f"for {venv.folder}/bin/gnuradio-companion")
    assert checks["UHD"]["remedy"] == "conda install -c conda-forge gnuradio-uhd"
    assert checks["Qt sinks"]["status"] == "note" and "qwt" in checks["Qt sinks"]["remedy"]
    assert venv("oqam-grcc", **inactive).stdout == "its own\n"


def test_grc_on_a_python_that_lacks_the_package(tmp_path):
    python = tmp_path / "python3"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"\n')
    python.chmod(0o755)
    (tmp_path / "grc").write_text(f"#!{python}\n")
    assert "cannot import gr-oqam" in doctor._grc_import(str(tmp_path / "grc"))[0]
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    assert doctor._grc_import(str(tmp_path / "grc")) is None


def test_a_crash_is_a_finding():
    assert doctor._try("import os; os.kill(os.getpid(), 9)") == (False, "Python crashed: Killed")


def test_the_loopback_notices_loss(monkeypatch):
    channel = doctor_loopback.mimo_channel
    monkeypatch.setattr(
        doctor_loopback, "mimo_channel", lambda *a, **k: channel(*a, **k | {"snr_db": -20})
    )
    with pytest.raises(ValueError, match="did not arrive"):
        doctor_loopback.run()
