# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets and their headers, to the levels of a frame's data slots and back."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._checks import whole
from ..._types import Array, IntArray, RealArray
from ...waveform import pam
from ...waveform.mapping import bits_per_level
from . import coding, sequences
from .coding import CONVOLUTIONAL, FORMATS, LDPC, RATES, Mode
from .layout import HEADER_SLOTS

MAX_LINK_USERS = 8
# In the order of their codes in the header.
_MODULATIONS = ("qpsk", "16qam", "64qam", "256qam")
_RATES = ("1/2", "3/4", "2/3", "5/6")
# Every mode, by the header's version and by its flags without the one for `last`.
_MODES = {
    (version, m << 4 | _RATES.index(rate) << 1): Mode(modulation, rate, code)
    for code, version in FORMATS.items()
    for m, modulation in enumerate(_MODULATIONS)
    for rate in RATES[code]
}
_MODE_FIELDS = {mode: fields for fields, mode in _MODES.items()}
_HEADER_MODE = Mode("qpsk", "1/2", CONVOLUTIONAL)
_FIELDS = struct.Struct(">BBB3sI")
_CRC = 4
HEADER_BYTES = _FIELDS.size + _CRC
# The levels, the scrambler's signs, the interleaver and the code.
_BlockCode = tuple[Array, Array, Array, _kernels.BlockCode]


@dataclass(frozen=True)
class Packet:
    """What one user sends in one frame.

    A file is cut into packets of `Link.capacity` bytes, numbered from 0; its final one is `last`.
    """

    payload: bytes
    user: int = 0
    sequence: int = 0
    last: bool = False

    def __post_init__(self) -> None:
        try:
            view = memoryview(self.payload)
        except TypeError:
            view = None
        if view is None or view.itemsize != 1:
            raise ValueError(f"a payload must be bytes, not {type(self.payload).__name__}")
        vars(self).update(
            payload=view.tobytes(),
            user=whole("user", self.user, 0, MAX_LINK_USERS - 1),
            sequence=whole("sequence", self.sequence, 0, 2**32 - 1),
            last=bool(self.last),
        )


def user_numbers(users: int | Sequence[int]) -> list[int]:
    if np.ndim(users) == 0:
        return list(range(whole("users", users, 1, MAX_LINK_USERS)))
    numbers = [whole("a user's number", user, 0, MAX_LINK_USERS - 1) for user in np.ravel(users)]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"users must name at least one user, and each once, not {numbers}")
    return sorted(numbers)


class Header(NamedTuple):
    user: int
    mode: Mode
    last: bool
    length: int
    sequence: int

    def pack(self) -> bytes:
        version, flags = _MODE_FIELDS[self.mode]
        length = self.length.to_bytes(3, "big")
        return _FIELDS.pack(version, self.user, flags | self.last, length, self.sequence)


@lru_cache(maxsize=64)
def capacity(slots: int, mode: Mode) -> int:
    """The payload bytes that fit in so many slots."""
    return coding.room(slots, bits_per_level(mode.modulation), mode) - _CRC


def parse_header(block: bytes, user: int, slots: int) -> Header | None:
    """The header in a decoded block, if it is whole, this user's, and possible in the frame."""
    fields = _opened(block)
    if fields is None or len(fields) != _FIELDS.size:
        return None
    version, sender, flags, length, sequence = _FIELDS.unpack(fields)
    mode, size = _MODES.get((version, flags & ~1)), int.from_bytes(length, "big")
    if sender != user or mode is None or size > capacity(slots, mode):
        return None
    return Header(user, mode, bool(flags & 1), size, sequence)


def encode_header(header: Header) -> RealArray:
    """The levels of the header's slots."""
    return _encoder(f"header {header.user}", _HEADER_MODE, HEADER_SLOTS)(_sealed(header.pack()))


def encode_packet(packet: Packet, mode: Mode, slots: int) -> RealArray:
    """The levels of the header's slots and of `slots` more for the payload."""
    header = Header(packet.user, mode, packet.last, len(packet.payload), packet.sequence)
    block = _sealed(packet.payload, header.pack())
    payload = _encoder(f"payload {packet.user}", mode, slots)(block)
    return np.concatenate([encode_header(header), payload])


def header_decoder(user: int, surest: float) -> _kernels.Decoder:
    """Gives the `HEADER_BYTES` that `parse_header` takes. `surest` limits each bit's likelihood."""
    return _decoder(f"header {user}", _HEADER_MODE, HEADER_SLOTS, surest)


def payload_decoder(header: Header, slots: int, surest: float) -> _kernels.Decoder:
    """Gives the `block_size` bytes that `open_payload` takes."""
    return _decoder(f"payload {header.user}", header.mode, slots, surest)


def block_size(header: Header) -> int:
    return header.length + _CRC


def open_payload(block: bytes, header: Header) -> Packet | None:
    """The packet in a decoded block, if it is whole and belongs to the header."""
    payload = _opened(block, header.pack())
    return None if payload is None else Packet(payload, header.user, header.sequence, header.last)


def _sealed(data: bytes, context: bytes = b"") -> bytes:
    # The payload's check covers the header too, so the two cannot come from different frames.
    return data + zlib.crc32(context + data).to_bytes(_CRC, "big")


def _opened(block: bytes, context: bytes = b"") -> bytes | None:
    data = block[:-_CRC]
    return data if _sealed(data, context) == block else None


def _block_code(label: str, mode: Mode, slots: int) -> _BlockCode:
    depth = bits_per_level(mode.modulation)
    levels, signs = pam.levels(depth), sequences.signs(label, slots * depth)
    if mode.code == LDPC:
        return levels, signs, _symbol_order(slots, depth), _kernels.LdpcCode(2 * depth)
    code = _kernels.ConvolutionalCode(coding.PUNCTURING[mode.rate])
    return levels, signs, sequences.permutation(slots * depth), code


def _symbol_order(slots: int, depth: int) -> IntArray:
    """Each code bit's place, if a QAM symbol's bits go to two slots in turn. Whole slots are
    interleaved, since the LDPC code has chosen which of its bits get a level's surest.
    """
    places = sequences.permutation(slots)[:, None] * depth + np.arange(depth)
    pairs = places[: slots // 2 * 2].reshape(-1, 2, depth).swapaxes(1, 2)
    return np.concatenate([pairs.ravel(), places[slots // 2 * 2 :].ravel()])


@lru_cache(maxsize=32)
def _encoder(label: str, mode: Mode, slots: int) -> _kernels.Encoder:
    return _kernels.Encoder(*_block_code(label, mode, slots))


@lru_cache(maxsize=32)
def _decoder(label: str, mode: Mode, slots: int, surest: float) -> _kernels.Decoder:
    return _kernels.Decoder(*_block_code(label, mode, slots), surest)
