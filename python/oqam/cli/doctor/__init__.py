# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam doctor`: checks the install. It opens no socket and looks for no radio.

Whatever may be broken is tried in a process of its own, so a crash or a hang is a finding too.
"""

import argparse
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._gnuradio import refusal
from ..._version import __version__
from ..common.console import print_json, show
from ..launchers import TREE, in_conda, installed_blocks, is_launcher

_PACKAGES = ("scipy", "matplotlib", "h5py", "loky", "sigmf", "soxr", "tqdm", "threadpoolctl")
_PACKAGE = Path(os.path.abspath(__file__)).parents[2]
_PATIENCE_SECONDS = 120
_REBUILD = "run scripts/setup again, or build and install again with CMake"

_GNU_RADIO = "from gnuradio import gr; print(gr.version())"
_GTK = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
"""
_BLOCK_PATHS = """
import inspect, os
from gnuradio import gr
from gnuradio.grc.core.Config import Config
# Later releases of 3.10 are told the prefix; earlier ones find it in their preferences.
told = "install_prefix" in inspect.signature(Config).parameters
where = {"install_prefix": gr.prefix()} if told else {}
print(os.pathsep.join(Config(gr.version(), prefs=gr.prefs(), **where).block_paths))
"""
_USER_FOLDER = """
from gnuradio import gr
print(gr.paths.userconf() if hasattr(gr, "paths") else "~/.gnuradio")
"""
# A Qwt for another Qt imports well, and aborts at the first widget.
_QT_SINK = """
from PyQt5.QtWidgets import QApplication
from gnuradio import qtgui
application = QApplication(["doctor", "-platform", "offscreen"])
qtgui.time_sink_c(64, 1, "", 1, None)
"""
_WHERE = "from gnuradio import oqam; print(oqam.__path__[0])"
# A `make install` under a prefix that Python does not search is reached through sys.path alone.
_LOOPBACK = """
sys.path[:] = sys.argv[1:]
from gnuradio.oqam.cli.doctor.loopback import run
print(run())
"""


class Finding(NamedTuple):
    """`status` is "ok", "note" for what only some uses need, or "fault"."""

    name: str
    status: str
    detail: str
    remedy: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It uses no network and looks for no radio; `oqam radio check` tests one."


def run(args: argparse.Namespace) -> int:
    findings = []
    for finding in _findings():
        findings.append(finding)
        if not args.json:
            show(f"{finding.status:5}  {finding.name:11}  {finding.detail}")
            if finding.remedy:
                show(f"{'':20}To mend: {finding.remedy}")
    sound = all(finding.status != "fault" for finding in findings)
    if args.json:
        print_json({"ok": sound, "checks": [finding._asdict() for finding in findings]})
    return 0 if sound else 1


def _findings() -> Iterator[Finding]:
    yield Finding("interpreter", "ok", f"{sys.executable}, Python {platform.python_version()}")
    yield Finding("gr-oqam", "ok", f"{__version__} in {_PACKAGE}")
    yield (packages := _packages())
    yield (gnu_radio := _gnu_radio())
    if gnu_radio.status != "fault":
        yield _grc_path()
        yield _grc_window()
        yield _qt_sinks()
    yield _uhd()
    best, *others = _kernels.vector_paths()
    also = f" (also here: {', '.join(others)})" if others else ""
    yield Finding("vector path", "ok", best + also)
    if "fault" in (packages.status, gnu_radio.status):
        yield Finding("loopback", "note", "not tried, because of the faults above")
    else:
        worked, text = _try(_LOOPBACK, *sys.path)
        yield Finding("loopback", "ok" if worked else "fault", text, None if worked else _REBUILD)


def _try(code: str, *arguments: str, python: str = sys.executable) -> tuple[bool, str]:
    """Whether `code` ran, and the last line of its output or of its error."""
    try:
        done = subprocess.run(
            # With -c, Python would also import from the current folder.
            [
                python,
                "-c",
                f"import sys; sys.path = [p for p in sys.path if p]\n{code}",
                *arguments,
            ],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
            # If the user has turned ControlPort on, a flowgraph would listen on a socket.
            env=os.environ | {"GR_CONF_CONTROLPORT_ON": "False"},
        )
    except subprocess.TimeoutExpired:
        return False, f"no result after {_PATIENCE_SECONDS} s"
    except OSError as error:
        return False, str(error)
    if done.returncode < 0:
        return False, f"Python crashed: {signal.strsignal(-done.returncode)}"
    text = done.stderr if done.returncode else done.stdout
    return not done.returncode, text.strip().rpartition("\n")[2]


def _install(debian: str, conda: str) -> str:
    """The command that fetches packages, given their names in each place."""
    if in_conda():
        return f"conda install -c conda-forge {conda}"
    return f"on Debian, apt-get install {debian}"


def _packages() -> Finding:
    missing = [name for name in _PACKAGES if find_spec(name) is None]
    if not missing:
        return Finding("packages", "ok", f"numpy {np.__version__}, {', '.join(_PACKAGES)}")
    command = [sys.executable, "-m", "pip", "install"]
    if sys.prefix == sys.base_prefix and not in_conda():
        command.append("--user")
        if Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
            command.append("--break-system-packages")
    # GNU Radio is compiled against this NumPy, so pip must not bring another.
    command += [*missing, f"numpy=={np.__version__}"]
    return Finding("packages", "fault", f"missing: {', '.join(missing)}", shlex.join(command))


def _gnu_radio() -> Finding:
    worked, text = _try(_GNU_RADIO)
    if not worked:
        remedy = "install GNU Radio 3.10 and run scripts/setup, which finds the Python it is for"
        if "numpy" in text.lower():
            remedy = f"GNU Radio was built for another NumPy; remove the one in {np.__path__[0]}"
        return Finding("GNU Radio", "fault", f"this Python cannot load it: {text}", remedy)
    if reason := refusal(text):
        return Finding("GNU Radio", "fault", reason, "install GNU Radio 3.10")
    if text.lstrip("v").split(".")[:2] != ["3", "10"]:
        return Finding("GNU Radio", "note", f"{text}; gr-oqam is for 3.10", "install 3.10")
    return Finding("GNU Radio", "ok", text)


def _grc_path() -> Finding:
    """Whether GRC finds the block definitions once, and its Python finds this package."""
    name = "GRC path"
    on_path = shutil.which("gnuradio-companion")
    launcher = Path(sys.prefix, "bin", "gnuradio-companion")
    # A conda environment's own GRC needs no launcher, and need not be on PATH.
    if beside := in_conda() and launcher.exists() and not is_launcher(launcher):
        on_path = str(launcher)
    elif not is_launcher(launcher):
        launcher = launcher.with_name("oqam-grc")
    launched = not beside and launcher.exists()
    if not (program := str(launcher) if launched else on_path):
        return Finding(name, "note", "no gnuradio-companion on PATH", "install GNU Radio with GRC")
    worked, text = _try(_BLOCK_PATHS)
    if not worked:
        return Finding(name, "fault", f"GRC does not load: {text}", "install GNU Radio with GRC")
    searched = [Path(folder) for folder in text.split(os.pathsep) if folder]
    named = filter(None, os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep))
    if launched and not any(Path(folder, TREE).exists() for folder in named):
        searched[:0] = installed_blocks()
    found = _definitions(searched)
    if not found:
        detail = f"no gr-oqam blocks in {', '.join(map(str, searched))}"
        if ours := installed_blocks():
            settings = Path(_try(_USER_FOLDER)[1], "config.conf")
            remedy = f"under [grc] in {settings}, set local_blocks_path = {ours[0]}"
            return Finding(name, "fault", detail, remedy)
        return Finding(name, "fault", detail, _REBUILD)
    if len(found) > 1:
        detail = f"the blocks are in {' and '.join(map(str, found))}; GRC uses the last"
        return Finding(name, "fault", detail, "remove oqam*.yml from all but one of them")
    if not launched and (problem := _grc_import(program)):
        return Finding(name, "fault", *problem)
    if launched and not (on_path and os.path.samefile(Path(on_path).parent, launcher.parent)):
        detail = f"{found[0]}, but only when GRC is started as {launcher}"
        linked = launcher.name != "oqam-grc"
        remedy = (
            f". {shlex.quote(str(launcher.with_name('activate')))}" if linked else "start it so"
        )
        return Finding(name, "note", detail, remedy)
    return Finding(name, "ok", f"{found[0]}, for {program}")


def _definitions(folders: list[Path]) -> list[Path]:
    """The folders, at any depth, that hold our block definitions."""
    trees = [tree for folder in folders for tree in folder.rglob(TREE)]
    return list(dict.fromkeys(tree.parent.resolve() for tree in trees))


def _grc_import(program: str) -> tuple[str, str] | None:
    """What keeps the Python on GRC's first line from importing this package, and the cure."""
    with open(program, "rb") as file:
        words = os.fsdecode(file.readline(4096)).removeprefix("#!").split()
    python = next((word for word in words if os.path.basename(word).startswith("python")), None)
    if python is None:  # A wrapper, which chooses its Python in a way that we cannot follow.
        return None
    worked, text = _try(_WHERE, python=python)
    if worked and os.path.realpath(text) == os.path.realpath(_PACKAGE):
        return None
    what = f"imports another gr-oqam, {text}" if worked else "cannot import gr-oqam"
    remedy = (
        "run scripts/setup and start .venv/bin/gnuradio-companion, or install with CMake under "
        f"GNU Radio's prefix, or add {_PACKAGE.parents[1]} to PYTHONPATH"
    )
    return f"GRC runs on {python}, which {what}", remedy


def _grc_window() -> Finding:
    worked, text = _try(_GTK)
    if worked:
        return Finding("GRC window", "ok", "GTK 3 is installed")
    remedy = _install("gir1.2-gtk-3.0 python3-gi-cairo", "gtk3 pygobject")
    return Finding("GRC window", "note", f"it cannot open, though grcc works: {text}", remedy)


def _qt_sinks() -> Finding:
    worked, text = _try(_QT_SINK)
    if worked:
        return Finding("Qt sinks", "ok", "they open")
    remedy = _install("gnuradio", "gnuradio-qtgui 'qwt=6.3.0=*_0'")
    return Finding("Qt sinks", "note", f"flowgraphs with plots cannot run: {text}", remedy)


def _uhd() -> Finding:
    """Only looks for the modules: nothing of UHD is loaded."""
    if missing := [name for name in ("gnuradio.uhd", "uhd") if find_spec(name) is None]:
        detail = f"radios need the Python module {' and '.join(missing)}"
        return Finding("UHD", "note", detail, _install("gnuradio python3-uhd", "gnuradio-uhd"))
    return Finding("UHD", "ok", "gr-uhd and UHD's Python module are installed")
