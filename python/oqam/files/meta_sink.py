# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header.

A header is a serialized PMT dictionary. It is parsed here, since the commands need no GNU Radio.
"""

import io
import itertools
import math
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .._checks import MAX_ANTENNAS, whole
from .byte_source import MAX_DATA_BYTES, ByteSource, Container, Segment
from .metadata import Metadata, checked_rate

DETACHED = ".hdr"
_HEADER_BYTES, _MAX_EXTRA_BYTES = 149, 2**24
_KEYS = {b"version", b"rx_rate", b"rx_time", b"size", b"type", b"cplx", b"strt", b"bytes"}
# PMT's tags. Before GNU Radio 3.8 a dictionary's entries were plain pairs.
_TRUE, _FALSE, _NULL, _TUPLE = b"\x00", b"\x01", b"\x06", b"\x0c"
_ENTRIES = b"\x09\x07\x02", b"\x07\x07\x02"
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
# By gr_file_types: the name of a pair of values, and the bytes of one.
_TYPES = {0: ("ci8", 1), 1: ("ci16_le", 2), 2: ("ci32_le", 4), 3: ("ci32_le", 4)}
_TYPES |= {5: ("cf32_le", 4), 6: ("cf64_le", 8)}
_USUAL_SEGMENT = 1_000_000


class _Header(NamedTuple):
    rate: float
    seconds: int
    fraction: float
    item: int  # bytes
    kind: int
    is_complex: bool
    size: int  # bytes of samples; 0 also if the sink was never closed

    def since(self, other: "_Header") -> float:
        return (self.seconds - other.seconds) + (self.fraction - other.fraction)


def is_meta(start: bytes) -> bool:
    key = start[5 : 5 + int.from_bytes(start[3:5], "big")]
    return start[:3] in _ENTRIES and key in _KEYS


def open_meta(
    source: ByteSource,
    warn: Callable[[str], None],
    *,
    detached: bool = False,
    ahead: ByteSource | None = None,
) -> Container:
    """`source` has the headers. `ahead` is a second view of it, if it can be read twice."""
    first = _read_header(source)
    if first.kind not in _TYPES:
        raise ValueError(f"the File Meta Sink's item type {first.kind} is not read")
    datatype, width = _TYPES[first.kind]
    # Integer I and Q are recorded as a vector of two real values.
    pairs, odd = divmod(first.item, 2 * width)
    channels = whole("the number of channels in its header", pairs or 1, 1, MAX_ANTENNAS)
    rate = first.rate if ahead is None else _true_rate(ahead, detached)
    metadata = Metadata(f"r{datatype[1:]}" if odd else datatype, channels, rate)
    return Container(metadata, _segments(first, rate, source, detached, warn))


def _read_header(source: ByteSource) -> _Header:
    try:
        fields = _dictionary(io.BytesIO(source.read(_HEADER_BYTES)))
        seconds, fraction = fields[b"rx_time"]
        version, rate, item, kind, is_complex, start, size = (
            fields[key][0]
            for key in (b"version", b"rx_rate", b"size", b"type", b"cplx", b"strt", b"bytes")
        )
        whole("its version", version, 0, 0)
        extra = whole("its length", start, _HEADER_BYTES, _MAX_EXTRA_BYTES) - _HEADER_BYTES
        if not abs(fraction) < 2**64:
            raise ValueError(f"its time has a fraction of {fraction}")
        header = _Header(
            checked_rate(rate, "its sample rate"),
            whole("its time", seconds, 0, 2**64),
            fraction,
            whole("its item size", item, 1, 16 * MAX_ANTENNAS),
            whole("its item type", kind, 0, 6),
            bool(is_complex),
            whole("its number of bytes", size, 0, MAX_DATA_BYTES),
        )
    except (KeyError, struct.error):
        raise ValueError("a File Meta Sink header is damaged or cut short") from None
    except ValueError as error:
        raise ValueError(f"a File Meta Sink header is damaged: {error}") from None
    source.skip(extra)
    return header


def _dictionary(data: io.BytesIO) -> dict[bytes, list[float]]:
    """Each value as a list: of one number, or of the two of a time."""
    fields = {}
    while (entry := data.read(3)) in _ENTRIES:
        key = data.read(int.from_bytes(data.read(2), "big"))
        if (tag := data.read(1)) == _TUPLE and data.read(4) == b"\0\0\0\2":
            fields[key] = [_number(data.read(1), data) for _ in range(2)]
        else:
            fields[key] = [_number(tag, data)]
    if entry[:1] != _NULL:
        raise KeyError(entry)
    return fields


def _number(tag: bytes, data: io.BytesIO) -> float:
    if tag in (_TRUE, _FALSE):
        return tag == _TRUE
    number: float = struct.unpack(_NUMBERS[tag], data.read(struct.calcsize(_NUMBERS[tag])))[0]
    return number


def _following(source: ByteSource) -> _Header | None:
    """The next header, if a whole one is next."""
    start = source.peek(_HEADER_BYTES)
    return _read_header(source) if is_meta(start) and len(start) == _HEADER_BYTES else None


def _headers(source: ByteSource, detached: bool) -> Iterable[_Header]:
    while header := _following(source):
        yield header
        source.skip(0 if detached else header.size)


def _true_rate(source: ByteSource, detached: bool) -> float:
    """With no rate tag the sink leaves its Relative Rate Change out of the rate, but not out of the
    times. Those then all step by the same wrong amount, which dropped samples never do.
    """
    headers = list(itertools.islice(_headers(source, detached), 16))
    first = headers[0]
    steps = {(a.size, round(b.since(a) * first.rate, 3)) for a, b in itertools.pairwise(headers)}
    sure = len(headers) > 2 or first.size == _USUAL_SEGMENT * first.item
    if len(steps) == 1 and sure and not (first.seconds or first.fraction):
        seconds = headers[1].since(first)
        rate = first.size / first.item / seconds if seconds > 0 else 0
        if 1e-3 <= rate <= 1e12 and not math.isclose(rate, first.rate, rel_tol=1e-9):
            return float(f"{rate:.12g}")
    return first.rate


def _segments(
    first: _Header, rate: float, source: ByteSource, detached: bool, warn: Callable[[str], None]
) -> Iterator[Segment]:
    header, dropped = first, 0
    # The last header whose time came from the radio, and the items since.
    anchor, items = first, 0
    while True:
        yield Segment(header.size, dropped)
        items += header.size // header.item
        before, following = header, _following(source)
        if following is None:
            break
        header, dropped = following, 0
        if (header.item, header.kind) != (first.item, first.kind):
            raise ValueError("its File Meta Sink headers differ in the type of the samples")
        if header.rate != before.rate:
            warn(f"changes its sample rate to {header.rate:.9g} Hz; the first is used")
            anchor, items, dropped, rate = header, 0, 1, header.rate
        # After a full segment the sink adds that one's length; at another tag it adds nothing.
        step = header.since(before) * rate
        if not dropped and step and abs(step - before.size // before.item) >= 0.5:
            late = round(header.since(anchor) * rate) - items
            # A clock that went back was restarted: a break of unknown length.
            anchor, items, dropped = header, 0, late if late >= 0 else 1
    if detached or not header.size:
        yield Segment(None)
    elif len(rest := source.peek(_HEADER_BYTES)) == _HEADER_BYTES or (rest and not is_meta(rest)):
        warn("has samples where a File Meta Sink header should be; all are read")
        yield Segment(None)
