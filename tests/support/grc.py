"""Compiles .grc files with the real `grcc`. Importing this skips a test module without GRC."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

yaml = pytest.importorskip("yaml")
pytest.importorskip("gnuradio.grc.core.platform")

GRC = Path(__file__).parents[2] / "grc"
EXAMPLES = GRC.parent / "examples"


def compile_flowgraphs(folder, *paths):
    """Writes `folder`/ID.py for each .grc file, and returns those paths. It runs none of them.

    `folder` is also GRC's home, where it keeps a cache. One call for many files is quickest.
    """
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *paths]
    environment = os.environ | {"GRC_BLOCKS_PATH": str(GRC), "HOME": str(folder)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "oqam_" not in done.stderr.replace(str(folder), ""), done.stderr
    names = [yaml.safe_load(Path(p).read_text())["options"]["parameters"]["id"] for p in paths]
    scripts = [Path(folder, f"{name}.py") for name in names]
    assert all(script.exists() for script in scripts), done.stdout + done.stderr
    return scripts


def instantiate(folder, name, /, **parameters):
    """The top block of a compiled flowgraph, not yet started."""
    spec = importlib.util.spec_from_file_location(name, Path(folder, f"{name}.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)(**parameters)
