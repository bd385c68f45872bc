# SPDX-License-Identifier: GPL-3.0-or-later
"""The arrays in a NumPy or MATLAB file: listed by name and shape first, and read only if asked."""

import contextlib
import functools
import itertools
import math
import os
import re
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .._checks import MAX_COEFFICIENTS
from .._types import Array, ComplexArray
from .channel_hdf5 import hdf5_entries
from .channel_matlab import MAX_VARIABLES, Entry, joined, level5_entries

# What NumPy, zipfile and its decompressors raise on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, EOFError, OSError, RuntimeError, OverflowError),
    *(SyntaxError, tokenize.TokenError, struct.error, zipfile.BadZipFile, zlib.error),
)
_LISTED = 12
# In the text that begins a MAT-file. SciPy names the platform posix or nt.
_MATLAB_ITSELF = re.compile(rb"Platform: (GLNX|PCWIN|MAC|SOL)|written by Octave")
_OTHER_FILE = re.compile(r"(.+\.(?:npy|npz|mat))(?::([^/\\]+))?", re.IGNORECASE)

FilePath = str | os.PathLike[str]


def names_a_file(text: str) -> bool:
    """Whether it is like tau.npy or run.mat:tau."""
    return bool(_OTHER_FILE.fullmatch(text))


class Variables:
    """What a file holds. `shapes` has the arrays of numbers, as the program that saved them saw
    them; `matlab` says that trailing axes of length 1 may have been dropped, and `native` that
    MATLAB or Octave wrote the file.
    """

    def __init__(self, path: Path, resources: contextlib.ExitStack) -> None:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a plain file")
        self._folder, self._resources = path.parent, resources
        self._prefix = ""  # For errors, which would else seem to be about the channel's own file.
        file = resources.enter_context(path.open("rb"))
        head = file.read(128)
        self.matlab = not head.startswith((b"\x93NUMPY", b"PK"))
        self.native = self.matlab and bool(_MATLAB_ITSELF.search(head))
        if not self.matlab:
            found = _npz_entries(file) if head.startswith(b"PK") else _npy_entries(path)
        elif head[124:] in (b"\0\1IM", b"\1\0MI"):
            found = level5_entries(file, "<" if head.endswith(b"IM") else ">")
        elif head[124:] in (b"\0\2IM", b"\2\0MI"):
            found = hdf5_entries(path)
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
        self._join_parts()

    def _join_parts(self) -> None:
        """Offers `coeff_re` and `coeff_im`, as quadriga-lib returns them, as `coeff` too."""
        for real, shape in list(self.shapes.items()):
            name = real.removesuffix("_re")
            if name not in self._entries and self.shapes.get(f"{name}_im") == shape:
                self._entries[name] = Entry(name, shape, functools.partial(self._complex, name))
                self.shapes[name] = shape

    def _complex(self, name: str) -> ComplexArray:
        return joined(self.read(f"{name}_re"), self.read(f"{name}_im").real)

    def __str__(self) -> str:
        words = [
            f"{e.name!r} {e.shape if e.read else f'({e.what})'}" for e in self._entries.values()
        ]
        more = f" and {len(words) - _LISTED} more" if len(words) > _LISTED else ""
        return f"the file holds {', '.join(words[:_LISTED]) or 'nothing'}{more}"

    def find(self, given: FilePath, usual: Collection[str]) -> tuple["Variables", str]:
        """The file and name of an array that is given by its name here, or as another file.

        That is looked for as given, then beside this one. Without a name after a colon, its array
        is the one with a `usual` name, or the only one.
        """
        if not isinstance(given, str | os.PathLike):
            raise ValueError(f"give an array's name or a file's, not {type(given).__name__}")
        text = os.fspath(given)
        match = _OTHER_FILE.fullmatch(text)
        if isinstance(given, str) and (given in self.shapes or not match):
            return self, given
        path, name = Path(match[1] if match else text).expanduser(), match[2] if match else None
        if not path.exists() and (self._folder / path).exists():
            path = self._folder / path
        try:
            other = Variables(path, self._resources)
            known = [n for n in other.shapes if n.rpartition(".")[2] in usual]
            arrays = [n for n, shape in other.shapes.items() if math.prod(shape) > 1]
            choices = [name] if name else known or arrays or list(other.shapes)
            if len(choices) != 1:
                raise ValueError(f"{other}: name one array of numbers, as {path}:NAME")
            other.shape(choices[0])
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        other._prefix = f"{path}: "
        return other, choices[0]

    def shape(self, name: str) -> tuple[int, ...]:
        if name not in self.shapes:
            raise ValueError(f"there is no array of numbers named {name!r}; {self}")
        return self.shapes[name]

    def read(self, name: str) -> Array:
        size = math.prod(self.shape(name))
        if size > MAX_COEFFICIENTS:
            raise ValueError(
                f"{self._prefix}{name!r} has {size} values; the limit is {MAX_COEFFICIENTS}"
            )
        read = self._entries[name].read
        assert read
        with _reading(self._prefix):
            return read()


@contextlib.contextmanager
def _reading(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"{prefix}it is damaged or cannot be read ({cause})") from None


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
        return Entry(
            name, what="pickled objects, never loaded: save plain arrays, padded to one shape"
        )
    if dtype.kind not in "iufc":
        return Entry(name, what="not numbers")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > room:
        raise ValueError(f"{name!r} is cut short")

    def read() -> Array:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return Entry(name, shape, read)
