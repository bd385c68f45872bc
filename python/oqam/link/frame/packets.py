"""Packets and their headers, to the levels of a frame's data slots and back."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._checks import Array, whole
from ...waveform import pam
from ...waveform.mapping import bits_per_level
from . import coding, sequences
from .layout import FRAME_FORMAT, HEADER_SLOTS

MAX_LINK_USERS = 8
# In the order of their codes in the header.
_MODULATIONS = ("qpsk", "16qam", "64qam", "256qam")
_RATES = ("1/2", "3/4")
_FIELDS = struct.Struct(">BBB3sI")
_CRC = 4
HEADER_BYTES = _FIELDS.size + _CRC
# The levels, the scrambler's signs, the interleaver and the puncturing.
_BlockCode = tuple[Array, Array, Array, tuple[bool, ...]]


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
    modulation: str
    rate: str
    last: bool
    length: int
    sequence: int

    def pack(self) -> bytes:
        mode = _MODULATIONS.index(self.modulation) << 4 | _RATES.index(self.rate) << 1 | self.last
        length = self.length.to_bytes(3, "big")
        return _FIELDS.pack(FRAME_FORMAT, self.user, mode, length, self.sequence)


@lru_cache(maxsize=64)
def capacity(slots: int, modulation: str, rate: str) -> int:
    """The payload bytes that fit in so many slots."""
    return coding.room(slots * bits_per_level(modulation), rate) - _CRC


def parse_header(block: bytes, user: int, slots: int) -> Header | None:
    """The header in a decoded block, if it is whole, this user's, and possible in the frame."""
    fields = _opened(block)
    if fields is None or len(fields) != _FIELDS.size:
        return None
    version, sender, mode, length, sequence = _FIELDS.unpack(fields)
    modulation, rate = mode >> 4, mode >> 1 & 7
    known = modulation < len(_MODULATIONS) and rate < len(_RATES)
    if version != FRAME_FORMAT or sender != user or not known:
        return None
    size = int.from_bytes(length, "big")
    header = Header(user, _MODULATIONS[modulation], _RATES[rate], bool(mode & 1), size, sequence)
    return header if size <= capacity(slots, header.modulation, header.rate) else None


def encode_header(header: Header) -> Array:
    """The levels of the header's slots."""
    return _encoder(f"header {header.user}", "qpsk", "1/2", HEADER_SLOTS)(_sealed(header.pack()))


def encode_packet(packet: Packet, modulation: str, rate: str, slots: int) -> Array:
    """The levels of the header's slots and of `slots` more for the payload."""
    user = packet.user
    header = Header(user, modulation, rate, packet.last, len(packet.payload), packet.sequence)
    block = _sealed(packet.payload, header.pack())
    payload = _encoder(f"payload {user}", modulation, rate, slots)(block)
    return np.concatenate([encode_header(header), payload])


def header_decoder(user: int, surest: float) -> _kernels.Decoder:
    """Gives the `HEADER_BYTES` that `parse_header` takes. `surest` limits each bit's likelihood."""
    return _decoder(f"header {user}", "qpsk", "1/2", HEADER_SLOTS, surest)


def payload_decoder(header: Header, slots: int, surest: float) -> _kernels.Decoder:
    """Gives the `block_size` bytes that `open_payload` takes."""
    return _decoder(f"payload {header.user}", header.modulation, header.rate, slots, surest)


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


def _block_code(label: str, modulation: str, rate: str, slots: int) -> _BlockCode:
    depth = bits_per_level(modulation)
    signs, order = sequences.signs(label, slots * depth), sequences.permutation(slots * depth)
    return pam.levels(depth), signs, order, coding.RATES[rate]


@lru_cache(maxsize=32)
def _encoder(label: str, modulation: str, rate: str, slots: int) -> _kernels.Encoder:
    return _kernels.Encoder(*_block_code(label, modulation, rate, slots))


@lru_cache(maxsize=32)
def _decoder(label: str, modulation: str, rate: str, slots: int, surest: float) -> _kernels.Decoder:
    return _kernels.Decoder(*_block_code(label, modulation, rate, slots), surest)
