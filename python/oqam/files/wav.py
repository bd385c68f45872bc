# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files with I in one channel and Q in the next, as SDR#, SDRuno and SDR++ save them."""

import re
import struct
from collections.abc import Callable, Iterator

from .._checks import MAX_ANTENNAS
from .byte_source import MAX_DATA_BYTES, ByteSource, Container, Segment
from .metadata import Metadata

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag and the bytes of one value.
_TYPES = {
    (_PCM, 1): "cu8",
    (_PCM, 2): "ci16",
    (_PCM, 3): "ci24",
    (_PCM, 4): "ci32",
    (_FLOAT, 4): "cf32",
    (_FLOAT, 8): "cf64",
}
_UNKNOWN_SIZES = 2**32 - 1, 2**64 - 1
_MAX_CHUNKS, _MAX_CHUNK_BYTES = 1000, 2**24
_MAX_RATE = 2**31 - 1


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def open_wav(source: ByteSource, warn: Callable[[str], None]) -> Container:
    """Reads up to the first sample."""
    order = ">" if source.read(12).startswith(b"RIFX") else "<"
    form, long_size = b"", None
    for _ in range(_MAX_CHUNKS):
        if len(head := source.read(8)) < 8:
            raise ValueError("the WAV file ends before its samples begin")
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            break
        if size > _MAX_CHUNK_BYTES:
            raise ValueError(f"the WAV header is damaged: it states a chunk of {size} bytes")
        body = source.read(size)
        # A chunk of odd size should be padded, but not every program does it.
        if size % 2 and source.peek(1) == b"\0":
            source.skip(1)
        if name == b"fmt ":
            form = body
        elif name == b"ds64" and len(body) >= 16:
            (long_size,) = struct.unpack_from("<Q", body, 8)
    else:
        raise ValueError(f"the WAV header is damaged: no samples follow {_MAX_CHUNKS} chunks")
    metadata, stride = _described(form, order)
    if size in _UNKNOWN_SIZES and long_size is not None:
        size = long_size
    if size in _UNKNOWN_SIZES:
        return Container(metadata, iter([Segment(None)]))
    if size > MAX_DATA_BYTES:
        raise ValueError(f"the WAV header is damaged: it states {size} bytes of samples")
    return Container(metadata, _segments(source, size, stride, order, warn))


def _described(form: bytes, order: str) -> tuple[Metadata, int]:
    """What the format chunk says, and the bytes of one sample of all channels."""
    if len(form) < 16:
        raise ValueError("the WAV header is damaged: it gives no format before the samples")
    tag, channels, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if tag == _EXTENSIBLE and len(form) >= 28:
        # Big-endian files differ in which half of the field has the tag.
        tag = max(struct.unpack_from(f"{order}HH", form, 24))
    if channels % 2 or not 2 <= channels <= 2 * MAX_ANTENNAS:
        raise ValueError(
            f"the WAV file has {channels} channel(s); I and Q need two for each of up to "
            f"{MAX_ANTENNAS} antennas, so record the baseband and not the audio"
        )
    if not 1 <= rate <= _MAX_RATE:
        raise ValueError(f"the WAV header is damaged: it states a sample rate of {rate} Hz")
    # Values may be narrower than their places. Some programs get the stride wrong.
    width = -(-bits // 8)
    if stride % channels == 0 and (tag, stride // channels) in _TYPES:
        width = max(width, stride // channels)
    if (tag, width) not in _TYPES:
        raise ValueError(
            f"the WAV file has format {tag} with {bits} bits; only PCM of 8 to 32 bits and "
            "floats are read"
        )
    datatype = _TYPES[tag, width] + ("_be" if order == ">" else "_le") * (width > 1)
    return Metadata(datatype, channels // 2, float(rate)), width * channels


def _segments(
    source: ByteSource, size: int, stride: int, order: str, warn: Callable[[str], None]
) -> Iterator[Segment]:
    """A recorder that was stopped hard, or that passed 4 GiB, states too few bytes."""
    spare = size % stride
    yield Segment(size - spare)
    following = source.peek(spare + size % 2 + 8)[spare + size % 2 :]
    if len(following) == 8 and not _begins_chunk(following, order):
        if size:
            warn("holds more samples than its WAV header states; all are read")
        yield Segment(None)


def _begins_chunk(head: bytes, order: str) -> bool:
    name, size = struct.unpack(f"{order}4sI", head)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and size <= _MAX_CHUNK_BYTES
