# SPDX-License-Identifier: GPL-3.0-or-later
"""Where scripts/setup installs, and with what. The installers here only take notes."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

yaml = pytest.importorskip("yaml")

ROOT = Path(__file__).parents[2]
*PACKAGES, _ = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
TOOLS = ("bash", "cat", "cksum", "cut", "dirname", "env", "grep", "ln", "paste", "sed", "tr")


class Machine:
    """A checkout on a Debian with GNU Radio's Python, and an active, empty conda environment."""

    def __init__(self, folder: Path) -> None:
        self.checkout, self.bin, self.prefix = folder / "source", folder / "bin", folder / "my env"
        self.log = folder / "log"
        self.log.touch()
        shutil.copytree(ROOT / "scripts", self.checkout / "scripts")
        shutil.copy(ROOT / "environment.yml", self.checkout)
        (self.prefix / "conda-meta").mkdir(parents=True)
        for name in ("sudo", "apt-get", "dpkg-query", "micromamba", "python3"):
            self.program(self.bin / name, name)
        self.program(self.bin / "id", "id", "echo 1000")
        for name in TOOLS:
            (self.bin / name).symlink_to(shutil.which(name) or name)
        for name in ("python", "oqam"):
            self.program(self.prefix / "bin" / name, f"conda's {name}", "echo 2.2.6")
        self.program(self.checkout / ".venv/bin/python", ".venv's python", "echo 1.24.2")

    def program(self, path: Path, name: str, then: str = "") -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\necho "{name} $*" >>"{self.log}"\n{then}\n')
        path.chmod(0o755)

    def has(self, packages: list[str]) -> None:
        for package in packages:
            name = re.split("[<>=]", package)[0]
            (self.prefix / f"conda-meta/{name}-1.0-0.json").touch()
            if name == "gnuradio-core":
                self.program(self.prefix / "bin/gnuradio-config-info", "gnuradio-config-info")

    def run(self, script: str, *words: str, status: int = 0, **variables: str) -> str:
        """Gives what the script printed."""
        path = os.pathsep.join([str(self.prefix / "bin"), str(self.bin)])
        done = subprocess.run(
            [self.checkout / "scripts" / script, *words],
            env={"PATH": path, "CONDA_PREFIX": str(self.prefix)} | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def calls(self, start: str | tuple[str, ...]) -> list[str]:
        return [line for line in self.log.read_text().splitlines() if line.startswith(start)]


@pytest.fixture
def machine(tmp_path: Path) -> Machine:
    return Machine(tmp_path)


@pytest.mark.parametrize("name", ["radio", "base"])
def test_the_demo_runs_in_an_environment_that_has_everything(machine: Machine, name: str) -> None:
    machine.has(PACKAGES)
    machine.run("demo", "--json", CONDA_DEFAULT_ENV=name)
    assert machine.calls("conda's python")[-1].endswith(" . numpy==2.2.6")
    assert machine.calls("conda's oqam") == ["conda's oqam demo --json"]
    assert machine.calls(("sudo", "apt-get", "micromamba", ".venv")) == []


def test_an_empty_environment_is_filled_from_conda_forge(machine: Machine) -> None:
    machine.run("setup")
    (call,) = machine.calls("micromamba")
    assert f"--prefix {machine.prefix} --override-channels --channel conda-forge" in call
    assert call.endswith(" ".join(["--quiet", *PACKAGES]))
    assert machine.calls(("sudo", "apt-get", ".venv")) == []


def test_only_what_is_missing_is_installed(machine: Machine) -> None:
    machine.has([*(p for p in PACKAGES if not p.startswith("pybind11")), "pybind11-abi"])
    machine.program(machine.prefix.parent / "elsewhere/conda", "the user's conda")
    machine.run("setup", "--test", CONDA_EXE=str(machine.prefix.parent / "elsewhere/conda"))
    (call,) = machine.calls("the user's conda")
    assert call.endswith("--freeze-installed --yes --quiet pybind11>=2.12 clang-format=14")
    assert "OQAM_WERROR=ON .[test]" in machine.calls("conda's python")[-1]


@pytest.mark.parametrize("absent", [False, True])
def test_without_a_working_conda_the_packages_are_listed(machine: Machine, absent: bool) -> None:
    machine.has([p for p in PACKAGES if p != "fftw"])
    machine.program(machine.bin / "micromamba", "micromamba", "exit 1")
    if absent:
        (machine.bin / "micromamba").unlink()
    assert "yourself: fftw\n" in machine.run("setup", status=1)
    assert machine.calls(("sudo", "apt-get", "conda's python")) == []


def test_a_base_without_gnu_radio_is_left_alone(machine: Machine) -> None:
    machine.program(machine.prefix / "bin/python3", "conda's python3")
    assert "Leaving" in machine.run("setup", CONDA_DEFAULT_ENV="base")
    assert machine.calls(".venv's python")[-1].endswith(" . numpy==1.24.2")
    assert "libhwy-dev" in machine.calls("sudo")[-1]
    assert machine.calls(("micromamba", "conda's")) == []


def test_a_named_python_outranks_the_environment(machine: Machine) -> None:
    machine.has(PACKAGES)
    (machine.bin / "apt-get").unlink()
    machine.run("setup", OQAM_PYTHON=str(machine.bin / "python3"))
    assert machine.calls(".venv's python")[-1].endswith(" . numpy==1.24.2")
    assert machine.calls(("sudo", "micromamba", "conda's")) == []


def test_environments_do_not_share_a_build_folder(machine: Machine, tmp_path: Path) -> None:
    (tmp_path / "other/conda-meta").mkdir(parents=True)
    prefixes = ["", str(machine.prefix), str(tmp_path / "other")]
    folders = [machine.run("build-folder", "setup", CONDA_PREFIX=prefix) for prefix in prefixes]
    assert folders[0] == "build/setup\n" and len(set(folders)) == 3
