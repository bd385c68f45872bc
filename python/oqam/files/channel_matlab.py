# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the arrays in a MAT-file, those in structs and cells too, under the names MATLAB gives.

Versions 5 to 7 are parsed here, after MathWorks' "MAT-File Format": scipy.io.loadmat cannot tell
the sizes inside a struct before it allocates them, and a damaged type code can crash it. Version
7.3 is in `channel_hdf5`.
"""

import functools
import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from .._checks import MAX_COEFFICIENTS
from .._types import Array, ComplexArray, RealArray

MAX_VARIABLES = 10_000
MAX_DEPTH = 8
_MAX_BYTES = 16 * MAX_COEFFICIENTS + 4096

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECTS, _NUMBERS = 1, 2, (3, 17), range(6, 16)
_COMPLEX = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
OBJECT = "a MATLAB object: save its arrays, as coeff = c.coeff"


class Entry(NamedTuple):
    """An array of numbers and the way to `read` it, or `what` else has this name."""

    name: str
    shape: tuple[int, ...] = ()
    read: Callable[[], Array] | None = None
    what: str = ""


def level5_entries(file: IO[bytes], order: str) -> Iterator[Entry]:
    """`order` is the file's byte order, "<" or ">"."""

    def body(start: int, size: int, packed: bool, most: int) -> memoryview:
        """Up to `most` bytes of the variable that takes `size` bytes of the file from `start`."""
        file.seek(start)
        if not packed:
            return memoryview(file.read(min(size, most)))
        inflater = zlib.decompressobj()
        data = inflater.decompress(file.read(min(size, 2 * most)), most + 8)
        if len(data) < most and not inflater.eof:
            raise ValueError("a compressed variable is cut short")
        return memoryview(data)[8:]

    def read(load: Callable[[int], memoryview], count: int) -> Array:
        return _numbers(load(16 * count + 4096), order)

    end, start, budget = file.seek(0, os.SEEK_END), 128, _MAX_BYTES
    while start < end:
        file.seek(start)
        code, size = struct.unpack(order + "II", file.read(8))
        if code not in (_MATRIX, _COMPRESSED) or start + 8 + size > end:
            raise ValueError(f"the variable at byte {start} is cut short, or is none")
        load = functools.partial(body, start + 8, size, code == _COMPRESSED)
        start += 8 + size
        flags, shape, name, _ = _header(load(4096), order)
        if not name:  # MATLAB keeps the insides of objects here.
            continue
        if flags & 0xFF in _NUMBERS:
            yield Entry(name, shape, functools.partial(read, load, math.prod(shape)))
            continue
        data = load(budget if flags & 0xFF in (_CELL, _STRUCT) else 4096)
        if len(data) >= budget:
            raise ValueError(f"its structs and cells hold over {_MAX_BYTES >> 20} MiB")
        budget -= len(data)
        yield from _members(name, data, order, 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Type codes and contents. Asking for one too many is an error."""
    while True:
        code, size = struct.unpack_from(order + "II", data)
        if code >> 16:  # Up to four bytes share eight with their tag.
            yield code & 0xFFFF, data[4:8][: code >> 16]
            data = data[8:]
        else:
            yield code, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]


def _header(
    data: memoryview, order: str
) -> tuple[int, tuple[int, ...], str, Iterator[tuple[int, memoryview]]]:
    """A variable's flags, shape and name, and the elements that follow them."""
    elements = _elements(data, order)
    (flags,) = struct.unpack_from(order + "I", next(elements)[1])
    # An object of a classdef class has no shape.
    shape = [] if flags & 0xFF == 17 else np.frombuffer(next(elements)[1], order + "u4").tolist()
    if len(shape) > 32:
        raise ValueError("an array has more than 32 axes")
    return flags, tuple(shape), bytes(next(elements)[1]).decode("latin-1"), elements


def _numbers(data: memoryview, order: str) -> Array:
    flags, shape, _, elements = _header(data, order)
    parts = []
    for _ in range(2 if flags & _COMPLEX else 1):
        code, content = next(elements)
        if code not in _TYPES:
            raise ValueError(f"unknown type code {code}")
        parts.append(np.frombuffer(content, order + _TYPES[code]).reshape(shape, order="F"))
    return joined(*parts) if len(parts) == 2 else parts[0]


def joined(real: RealArray, imaginary: RealArray) -> ComplexArray:
    values = real.astype(np.result_type(real, imaginary, np.complex64))
    values.imag = imaginary
    return values


def _members(name: str, data: memoryview, order: str, depth: int) -> Iterator[Entry]:
    if not data or depth > MAX_DEPTH:
        yield Entry(name, what="nested too deep" if data else "empty")
        return
    flags, shape, _, elements = _header(data, order)
    kind, count = flags & 0xFF, math.prod(shape)
    if kind in _NUMBERS:
        yield Entry(name, shape, functools.partial(_numbers, data, order))
    elif kind == _CELL and count:
        for index in range(count):
            yield from _members(f"{name}{{{index + 1}}}", next(elements)[1], order, depth + 1)
    elif kind == _STRUCT and count:
        (width,) = struct.unpack(order + "I", next(elements)[1])
        names = next(elements)[1]
        for index in range(count if names else 0):
            stem = f"{name}({index + 1})" if count > 1 else name
            for first in range(0, len(names), width):
                field = bytes(names[first : first + width]).partition(b"\0")[0].decode("latin-1")
                yield from _members(f"{stem}.{field}", next(elements)[1], order, depth + 1)
    else:
        yield Entry(name, what=OBJECT if kind in _OBJECTS else "not a full array of numbers")
