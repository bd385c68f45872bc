"""The arrays in a NumPy or MATLAB file: listed by name and shape first, and read only if asked."""

import contextlib
import functools
import itertools
import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .._checks import MAX_COEFFICIENTS, Array
from .channel_matlab import MAX_VARIABLES, Entry, hdf5_entries, level5_entries

# What NumPy, zipfile, zlib and h5py raise on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, EOFError, OSError, RuntimeError, OverflowError),
    *(SyntaxError, tokenize.TokenError, struct.error, zipfile.BadZipFile, zlib.error),
)
_LISTED = 12


class Variables:
    """What a file holds. `shapes` has the arrays of numbers, as the program that saved them saw
    them; `matlab` says that trailing axes of length 1 may have been dropped.
    """

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a plain file")
        file = resources.enter_context(path.open("rb"))
        head = file.read(128)
        self.matlab = not head.startswith((b"\x93NUMPY", b"PK"))
        if not self.matlab:
            found = _npz_entries(file) if head.startswith(b"PK") else _npy_entries(path)
        elif head[124:] in (b"\0\1IM", b"\1\0MI"):
            found = level5_entries(file, "<" if head.endswith(b"IM") else ">")
        elif head[124:] in (b"\0\2IM", b"\2\0MI"):
            found = hdf5_entries(path, resources)
        else:
            raise ValueError(
                "it is not a .npy, .npz or .mat file (in MATLAB or Octave, save with -v7)"
            )
        with _reading():
            entries = list(itertools.islice(found, MAX_VARIABLES + 1))
        if len(entries) > MAX_VARIABLES:
            raise ValueError(f"it holds more than {MAX_VARIABLES} variables")
        self._entries = {entry.name: entry for entry in entries}
        self.shapes = {e.name: e.shape for e in entries if e.read and 0 not in e.shape}

    def __str__(self) -> str:
        words = [
            f"{e.name!r} {e.shape if e.read else f'({e.what})'}" for e in self._entries.values()
        ]
        more = f" and {len(words) - _LISTED} more" if len(words) > _LISTED else ""
        return f"the file holds {', '.join(words[:_LISTED]) or 'nothing'}{more}"

    def shape(self, name: str) -> tuple[int, ...]:
        if name not in self.shapes:
            raise ValueError(f"there is no array of numbers named {name!r}; {self}")
        return self.shapes[name]

    def read(self, name: str) -> Array:
        size = math.prod(self.shape(name))
        if size > MAX_COEFFICIENTS:
            raise ValueError(f"{name!r} has {size} values; the limit is {MAX_COEFFICIENTS}")
        read = self._entries[name].read
        assert read
        with _reading():
            return read()


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"it is damaged or cannot be read ({cause})") from None


def _npy_entries(path: Path) -> Iterator[Entry]:
    yield _npy_entry("array", lambda: path.open("rb"), path.stat().st_size)


def _npz_entries(file: IO[bytes]) -> Iterator[Entry]:
    archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            opener = functools.partial(archive.open, member)
            yield _npy_entry(member.filename[:-4], opener, member.file_size)


def _npy_entry(name: str, opener: Callable[[], IO[bytes]], size: int) -> Entry:
    npy = np.lib.format
    with opener() as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
        room = size - file.tell()
    if dtype.hasobject:
        return Entry(name, what="pickled objects, never loaded: save plain arrays")
    if dtype.kind not in "iufc":
        return Entry(name, what="not numbers")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > room:
        raise ValueError(f"{name!r} is cut short")

    def read() -> Array:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Entry(name, shape, read)
