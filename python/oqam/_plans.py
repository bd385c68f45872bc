"""FFT plans that are timed once on each machine and then remembered.

A timed plan is up to a third faster than an estimated one, but two timings may choose differently
and so round differently. Sharing one choice keeps seeded runs identical to the bit.
"""

import contextlib
import fcntl
import os
import platform
from pathlib import Path

from . import _kernels


def use_measured_plans() -> None:
    """Plans stay estimated if there is nowhere to remember them."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gr-oqam"
        folder.mkdir(parents=True, exist_ok=True)
        name = f"fftw-{platform.machine()}-{_kernels.vector_paths()[0]}"
        with (folder / name).open("a+", encoding="ascii", errors="ignore") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            old = file.read(2**20)
            new = _kernels.measure_plans(old)
            # FFTW lists the same wisdom in varying order, and ignores a damaged file.
            if sorted(new.splitlines()) != sorted(old.splitlines()):
                file.truncate(0)
                file.write(new)
