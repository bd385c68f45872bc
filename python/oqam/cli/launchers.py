# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam-grc` and `oqam-grcc`: GNU Radio's own programs, started so that they see a pip install.

GRC evaluates a flowgraph in its own interpreter, and runs it with the same one. So it is enough to
start it with our Python, and to add the folder of block definitions.
"""

import os
import shutil
import sys
from pathlib import Path

TREE = "oqam.tree.yml"
BLOCKS = "share/gnuradio/grc/blocks"


def companion() -> None:
    _launch("gnuradio-companion")


def compiler() -> None:
    _launch("grcc")


def is_launcher(program: str | Path) -> bool:
    """scripts/setup links GNU Radio's own names to the launchers."""
    return Path(program).exists() and Path(program).resolve().name.startswith("oqam-grc")


def in_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def installed_blocks() -> list[Path]:
    """The folder of definitions that was installed with this package, if there is one."""
    prefixes = [Path(sys.prefix), *Path(__file__).parents[1:7]]
    return [prefix / BLOCKS for prefix in prefixes if (prefix / BLOCKS / TREE).exists()][:1]


def _launch(name: str) -> None:
    folders = [*os.get_exec_path(), "/usr/bin"]
    if in_conda():  # It has its own GNU Radio, even when it is not on PATH.
        folders.insert(0, os.path.join(sys.prefix, "bin"))
    found = (shutil.which(name, path=folder) for folder in folders)
    program = next((path for path in found if path and not is_launcher(path)), None)
    if program is None:
        sys.exit(f"GNU Radio's {name} is not on PATH. Install GNU Radio with GRC.")
    paths = [path for path in os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep) if path]
    # Definitions that the user has named take the place of the installed ones.
    if not any(Path(path, TREE).exists() for path in paths):
        paths += map(str, installed_blocks())
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(paths)
    # For the first line of a generated script, and for commands that a flowgraph runs.
    os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    os.execv(sys.executable, [sys.executable, program, *sys.argv[1:]])
