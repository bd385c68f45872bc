"""Lists the arrays in a MAT-file, those in structs and cells too, under the names MATLAB gives.

Versions 5 to 7 are parsed here, after MathWorks' "MAT-File Format": scipy.io.loadmat cannot tell
the sizes inside a struct before it allocates them, and a damaged type code can crash it.
"""

import contextlib
import functools
import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._checks import MAX_COEFFICIENTS, Array

MAX_VARIABLES = 10_000
_MAX_DEPTH = 8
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
_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_OBJECT = "a MATLAB object: save its arrays, as coeff = c.coeff"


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

    def read(load: Callable[[int], memoryview]) -> Array:
        return _numbers(load(_MAX_BYTES), order)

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
            yield Entry(name, shape, functools.partial(read, load))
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
    return _joined(*parts) if len(parts) == 2 else parts[0]


def _joined(real: Array, imaginary: Array) -> Array:
    values = real.astype(np.result_type(real, imaginary, np.complex64))
    values.imag = imaginary
    return values


def _members(name: str, data: memoryview, order: str, depth: int) -> Iterator[Entry]:
    if not data or depth > _MAX_DEPTH:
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
        yield Entry(name, what=_OBJECT if kind in _OBJECTS else "not a full array of numbers")


def hdf5_entries(path: Path, resources: contextlib.ExitStack) -> Iterator[Entry]:
    """Version 7.3, which is HDF5 with each array's axes reversed. Nothing outside it is opened."""
    import h5py  # Only these files pay for its import.

    root = resources.enter_context(h5py.File(path, "r"))

    def read(node: Any) -> Array:
        values = np.asarray(node[()]).T
        return _joined(values["real"], values["imag"]) if values.dtype.names else values

    def walk(name: str, node: Any, depth: int) -> Iterator[Entry]:
        label = node.attrs.get("MATLAB_class", "")
        label = label.decode("latin-1") if isinstance(label, bytes) else str(label)
        if depth > _MAX_DEPTH:
            yield Entry(name, what="nested too deep")
        elif "MATLAB_object_decode" in node.attrs and label not in ("char", "logical"):
            yield Entry(name, what=_OBJECT)
        elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            keys = [key for key in node if not key.startswith("#")]
            if name and not keys:
                yield Entry(name, what="empty")
            for key in keys:
                member = f"{name}.{key}" if name else key
                if isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from walk(member, node[key], depth + 1)
                else:
                    yield Entry(member, what="a link, not followed")
        elif not isinstance(node, h5py.Dataset):
            yield Entry(name, what="not a full array of numbers")
        elif node.external or node.is_virtual:
            yield Entry(name, what="a link, not followed")
        elif "MATLAB_empty" in node.attrs or not node.size:
            yield Entry(name, what="empty")
        elif math.prod(node.chunks or ()) > MAX_COEFFICIENTS:
            yield Entry(name, what="stored in chunks that are too large")
        elif h5py.check_ref_dtype(node.dtype) and math.prod(node.shape) <= MAX_VARIABLES:
            # A cell, or one field of all the structs in an array.
            stem, _, field = name.rpartition(".")
            for index, reference in enumerate(np.ravel(node[()]), 1):
                member = f"{name}{{{index}}}" if label == "cell" else f"{stem}({index}).{field}"
                yield from walk(member, root[reference], depth + 1)
        elif (not label or label in _CLASSES) and _holds_numbers(node.dtype):
            yield Entry(name, node.shape[::-1], functools.partial(read, node))
        else:
            yield Entry(name, what="not a full array of numbers")

    yield from walk("", root, -1)


def _holds_numbers(dtype: np.dtype[Any]) -> bool:
    if dtype.names == ("real", "imag"):
        return dtype.itemsize <= 16 and all(dtype[part].kind in "iuf" for part in dtype.names)
    return dtype.kind in "iufc"
