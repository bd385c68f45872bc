# SPDX-License-Identifier: GPL-3.0-or-later
"""The arrays in a version 7.3 MAT-file, by way of a process of their own.

Such a file is HDF5, and damage to it can make the HDF5 library crash, hang or take all memory.
"""

import atexit
import contextlib
import functools
import json
import math
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._checks import MAX_COEFFICIENTS
from .._types import Array, RealArray
from .channel_hdf5_worker import Answer, Request
from .channel_matlab import MAX_DEPTH, MAX_VARIABLES, OBJECT, Entry, joined

# For listing one variable. Reading an array adds to both, by its size and the file's.
_SECONDS, _MEMORY = 5.0, 2**30
_FILE_BYTES_A_SECOND, _VALUES_A_SECOND = 2**21, 2**21


class _Worker:
    """Starts the process when it is needed. It serves many files, since it is slow to start."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def ask(self, request: Request) -> tuple[Answer, list[RealArray]]:
        with self._lock:
            while True:
                used = self._process is not None
                process = self._process = self._process or _start()
                start = time.monotonic()
                try:
                    answer, arrays = self._exchange(process, request)
                except (EOFError, BrokenPipeError):
                    self.end()
                    if time.monotonic() - start >= request["seconds"]:
                        raise ValueError(
                            f"the HDF5 library was stuck for {request['seconds']:.0f} s"
                        ) from None
                    if used:  # It may have ended for want of work.
                        continue
                    raise ValueError("the HDF5 library crashed on it") from None
                except BaseException:
                    self.end()
                    raise
                if answer.get("spoiled"):
                    self.end()
                if "error" in answer:
                    raise ValueError(answer["error"])
                return answer, arrays

    @staticmethod
    def _exchange(
        process: subprocess.Popen[bytes], request: Request
    ) -> tuple[Answer, list[RealArray]]:
        assert process.stdin
        assert process.stdout
        process.stdin.write(json.dumps(request).encode() + b"\n")
        process.stdin.flush()
        line = process.stdout.readline()
        if not line.endswith(b"\n"):
            raise EOFError
        answer: Answer = json.loads(line)
        arrays = []
        for dtype in map(np.dtype, answer.get("types", [])):
            size = math.prod(request["shape"]) * dtype.itemsize
            if len(data := process.stdout.read(size)) < size:
                raise EOFError
            arrays.append(np.frombuffer(data, dtype).reshape(request["shape"], order="F"))
        return answer, arrays

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:  # Leaving closes the pipes, and waits.
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
    process = subprocess.Popen(
        [sys.executable, Path(__file__).with_name("channel_hdf5_worker.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        # Each thread of BLAS would take some of the memory that it may have.
        env=os.environ | {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdout
    # A failure before it is ready is not the file's fault.
    if not any(line.strip() == b"ready" for line in process.stdout):
        process.communicate()
        raise ValueError(f"version 7.3 needs h5py, which {sys.executable} failed to import")
    return process


_worker = _Worker()
atexit.register(_worker.end)
if hasattr(os, "register_at_fork"):  # Two processes cannot share its pipes.
    os.register_at_fork(after_in_child=_worker.forget)


def hdf5_entries(path: Path) -> Iterator[Entry]:
    listing = Request(
        path=str(path.absolute()),
        name=None,
        shape=[],
        seconds=_SECONDS,
        memory=_MEMORY,
        max_depth=MAX_DEPTH,
        max_variables=MAX_VARIABLES,
        max_values=MAX_COEFFICIENTS,
    )

    def read(name: str, shape: list[int]) -> Array:
        request, count = listing.copy(), math.prod(shape)
        request["name"], request["shape"] = name, shape
        request["seconds"] += path.stat().st_size / _FILE_BYTES_A_SECOND + count / _VALUES_A_SECOND
        request["memory"] += 3 * 16 * count
        _, parts = _worker.ask(request)
        return joined(*parts) if len(parts) == 2 else parts[0]

    for name, shape, what in _worker.ask(listing)[0]["entries"]:
        if what:
            yield Entry(name, what=OBJECT if what == "object" else what)
        else:
            yield Entry(name, tuple(shape), functools.partial(read, name, shape))
