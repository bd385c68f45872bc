# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles .grc files with the real `grcc`. Importing this skips a test module without GRC."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

yaml = pytest.importorskip("yaml")
gr = pytest.importorskip("gnuradio.gr")
pytest.importorskip("gnuradio.grc.core.platform")

GRC = Path(__file__).parents[2] / "grc"
EXAMPLES = GRC.parent / "examples"
STOCK_BLOCKS = Path(gr.prefix(), "share/gnuradio/grc/blocks")


def hide_installed_definitions(folder: Path) -> dict[str, str]:
    """Variables under which GRC does not find gr-oqam beside its own blocks, as under conda."""
    if not (STOCK_BLOCKS / "oqam.tree.yml").exists():
        return {}
    prefix = folder / "prefix"
    blocks = prefix / STOCK_BLOCKS.relative_to(gr.prefix())
    if not prefix.exists():
        blocks.mkdir(parents=True)
        (prefix / "etc").symlink_to(Path(gr.prefsdir()).parents[1])
        for path in STOCK_BLOCKS.iterdir():
            if not path.name.startswith("oqam"):
                (blocks / path.name).symlink_to(path)
    # The first is for later releases of 3.10, and the second for earlier ones.
    return {"GR_PREFIX": str(prefix), "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": str(blocks)}


def compile_flowgraphs(folder, *paths):
    """Writes `folder`/ID.py for each .grc file, and returns those paths. It runs none of them.

    `folder` is also GRC's home, where it keeps a cache. One call for many files is quickest.
    """
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *paths]
    environment = os.environ | {"GRC_BLOCKS_PATH": str(GRC), "HOME": str(folder)}
    environment |= hide_installed_definitions(Path(folder))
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
