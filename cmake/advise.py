# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints what would keep `make install` from working, and the cure. Prints nothing if all is well.

Arguments: the folders that the Python package and GRC's block definitions will go to.
"""

import importlib.util
import os
import shlex
import site
import sys
import sysconfig

PACKAGES = (
    "numpy",
    "scipy",
    "matplotlib",
    "h5py",
    "loky",
    "sigmf",
    "soxr",
    "tqdm",
    "threadpoolctl",
)


def missing_packages():
    missing = [name for name in PACKAGES if importlib.util.find_spec(name) is None]
    if not missing:
        return
    command = [sys.executable, "-m", "pip", "install"]
    if sys.prefix == sys.base_prefix and not os.path.isdir(os.path.join(sys.prefix, "conda-meta")):
        command.append("--user")
        if os.path.exists(os.path.join(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")):
            command.append("--break-system-packages")
    command += missing
    if "numpy" not in missing:
        import numpy

        # GNU Radio is compiled against this NumPy, so pip must not bring another.
        command.append(f"numpy=={numpy.__version__}")
    yield f"gr-oqam needs Python packages that {sys.executable} lacks: {', '.join(missing)}."
    if importlib.util.find_spec("pip") is None:
        yield "Install pip (on Debian, the package python3-pip)."
    yield "Get them with"
    yield f"  {shlex.join(command)}"
    yield "or run scripts/setup, which keeps them and gr-oqam in .venv."


def among(folder, folders):
    return os.path.realpath(folder) in map(os.path.realpath, folders)


def unsearched_folders(python_dir, blocks_dir):
    # A site folder joins sys.path only once it exists.
    if not among(python_dir, [*sys.path, *site.getsitepackages(), site.getusersitepackages()]):
        yield f"{sys.executable} does not search {python_dir}."
        yield "Choose another CMAKE_INSTALL_PREFIX or GR_PYTHON_DIR, or add it to PYTHONPATH."
    try:
        from gnuradio import gr
    except ImportError:
        yield f"{sys.executable} cannot import GNU Radio, so the blocks will not load."
        yield "Name GNU Radio's Python with -DPython_EXECUTABLE."
        return
    paths = [os.environ.get("GRC_BLOCKS_PATH", "")]
    paths.append(gr.prefs().get_string("grc", "local_blocks_path", ""))
    # Later releases of 3.10 have no such setting, and work the folders out from their prefix.
    prefixes = [gr.prefix(), "/usr/local"] if gr.prefix() == "/usr" else [gr.prefix()]
    usual = os.pathsep.join(os.path.join(p, "share/gnuradio/grc/blocks") for p in prefixes)
    paths.append(gr.prefs().get_string("grc", "global_blocks_path", "") or usual)
    if not among(blocks_dir, filter(None, os.pathsep.join(paths).split(os.pathsep))):
        yield f"GRC does not search {blocks_dir}."
        settings = gr.paths.userconf() if hasattr(gr, "paths") else "~/.gnuradio"
        yield f"Use -DCMAKE_INSTALL_PREFIX={gr.prefix()}, or add to {settings}/config.conf:"
        yield "  [grc]"
        yield f"  local_blocks_path = {blocks_dir}"


if __name__ == "__main__":
    print("\n".join([*missing_packages(), *unsearched_folders(*sys.argv[1:])]))
