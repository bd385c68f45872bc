# SPDX-License-Identifier: GPL-3.0-or-later
"""The program that reads version 7.3 MAT-files for `channel_hdf5`, with limits on time and memory.

A request is a line of JSON on standard input. Its answer is another, and then the bytes of any
arrays. It imports nothing of gr-oqam, which would make it four times slower to start.
"""

import contextlib
import faulthandler
import itertools
import json
import math
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import h5py

_IDLE_SECONDS = 10
_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


class Request(TypedDict):
    path: str
    name: str | None  # of the array to read, or None to list them all
    shape: list[int]  # that it was listed with
    seconds: float
    memory: int
    max_depth: int
    max_variables: int
    max_values: int


class Answer(TypedDict, total=False):
    entries: list[tuple[str, list[int], str]]  # a name, and a shape or what else it is
    types: list[str]  # of the arrays that follow: one, or a real and an imaginary part
    error: str
    spoiled: bool  # The library failed inside a file, so this process is not to be trusted again.


def _members(root: "h5py.File", request: Request) -> Iterator[tuple[str, "h5py.Dataset | str"]]:
    """Each name, with its array or with what else it is. Nothing outside the file is opened."""
    import h5py

    def walk(
        name: str, node: h5py.HLObject, depth: int
    ) -> Iterator[tuple[str, h5py.Dataset | str]]:
        _end_in(request["seconds"])
        label = node.attrs.get("MATLAB_class", "")
        label = label.decode("latin-1") if isinstance(label, bytes) else str(label)
        if depth > request["max_depth"]:
            yield name, "nested too deep"
        elif "MATLAB_object_decode" in node.attrs and label not in ("char", "logical"):
            yield name, "object"
        elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            keys = [key for key in node if not key.startswith("#")]
            if name and not keys:
                yield name, "empty"
            for key in keys:
                member = f"{name}.{key}" if name else key
                if isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from walk(member, node[key], depth + 1)
                else:
                    yield member, "a link, not followed"
        elif not isinstance(node, h5py.Dataset):
            yield name, "not a full array of numbers"
        elif node.external or node.is_virtual:
            yield name, "a link, not followed"
        elif "MATLAB_empty" in node.attrs or not node.size:
            yield name, "empty"
        elif math.prod(node.chunks or ()) > request["max_values"]:
            yield name, "stored in chunks that are too large"
        elif h5py.check_ref_dtype(node.dtype) and math.prod(node.shape) <= request["max_variables"]:
            # A cell, or one field of all the structs in an array.
            stem, _, field = name.rpartition(".")
            for index, reference in enumerate(np.ravel(node[()]), 1):
                member = f"{name}{{{index}}}" if label == "cell" else f"{stem}({index}).{field}"
                yield from walk(member, root[reference], depth + 1)
        elif (not label or label in _CLASSES) and _holds_numbers(node.dtype):
            yield name, node
        else:
            yield name, "not a full array of numbers"

    return itertools.islice(walk("", root, -1), request["max_variables"] + 1)


def _holds_numbers(dtype: np.dtype[np.generic]) -> bool:
    if dtype.names == ("real", "imag"):
        parts = [field[0] for field in (dtype.fields or {}).values()]
        return dtype.itemsize <= 16 and all(part.kind in "iuf" for part in parts)
    return dtype.kind in "iufc"


def _answer(root: "h5py.File", request: Request) -> tuple[Answer, list[NDArray[np.generic]]]:
    """HDF5 has each array's axes in the reverse of MATLAB's order."""
    entries: list[tuple[str, list[int], str]] = []
    for name, node in _members(root, request):
        shape, what = ([], node) if isinstance(node, str) else (list(node.shape[::-1]), "")
        if not isinstance(node, str) and (name, shape) == (request["name"], request["shape"]):
            values = np.asarray(node[()])
            parts = [values["real"], values["imag"]] if values.dtype.names else [values]
            return {"types": [part.dtype.str for part in parts]}, parts
        entries.append((name, shape, what))
    if request["name"] is not None:
        raise ValueError("it changed while it was read")
    return {"entries": entries}, []


def _end_in(seconds: float) -> None:
    """Unlike a signal's handler or a thread of Python's, this acts while C code is stuck."""
    faulthandler.dump_traceback_later(seconds, exit=True)


def _limit_memory(size: int) -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError, OSError):  # A lower limit may hold already.
            _, hard = resource.getrlimit(resource.RLIMIT_DATA)
            resource.setrlimit(resource.RLIMIT_DATA, (size, hard))


def _serve(request: Request) -> None:
    import h5py

    _limit_memory(request["memory"])
    _end_in(request["seconds"])
    opened = False
    try:
        with h5py.File(request["path"], "r") as root:
            opened = True
            answer, parts = _answer(root, request)
    except Exception as error:
        answer, parts = {"error": str(error) or type(error).__name__, "spoiled": opened}, []
    _end_in(request["seconds"])
    sys.stdout.buffer.write(json.dumps(answer).encode() + b"\n")
    for part in parts:
        sys.stdout.buffer.write(part.tobytes())
    sys.stdout.buffer.flush()


def _main() -> None:
    import h5py  # noqa: F401  Only this process pays for the import, and not out of a file's time.

    print("ready", flush=True)
    for line in sys.stdin.buffer:
        _serve(json.loads(line))
        _end_in(_IDLE_SECONDS)


if __name__ == "__main__":
    _main()
