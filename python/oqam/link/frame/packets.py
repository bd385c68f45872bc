"""Packets and their headers, to the levels of a frame's data slots and back."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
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


def encode_packet(packet: Packet, modulation: str, rate: str, slots: int) -> Array:
    """The levels of the header's slots and of `slots` more for the payload."""
    user, size = packet.user, len(packet.payload)
    fields = Header(user, modulation, rate, packet.last, size, packet.sequence).pack()
    header = _to_levels(_sealed(fields), f"header {user}", "qpsk", "1/2", HEADER_SLOTS)
    block = _sealed(packet.payload, fields)
    return np.concatenate([header, _to_levels(block, f"payload {user}", modulation, rate, slots)])


def decode_packet(values: Array, variance: Array, user: int) -> tuple[Header | None, Packet | None]:
    """What can be trusted of the estimates of all data slots, given their error variances."""
    slots = len(values) - HEADER_SLOTS
    part = slice(HEADER_SLOTS)
    size = _FIELDS.size + _CRC
    block = _from_levels(values[part], variance[part], f"header {user}", "qpsk", "1/2", size)
    header = parse_header(block, user, slots)
    if header is None:
        return None, None
    part = slice(HEADER_SLOTS, None)
    mode = header.modulation, header.rate, header.length + _CRC
    block = _from_levels(values[part], variance[part], f"payload {user}", *mode)
    payload = _opened(block, header.pack())
    return header, None if payload is None else Packet(payload, user, header.sequence, header.last)


def _sealed(data: bytes, context: bytes = b"") -> bytes:
    # The payload's check covers the header too, so the two cannot come from different frames.
    return data + zlib.crc32(context + data).to_bytes(_CRC, "big")


def _opened(block: bytes, context: bytes = b"") -> bytes | None:
    data = block[:-_CRC]
    return data if _sealed(data, context) == block else None


def _to_levels(block: bytes, label: str, modulation: str, rate: str, slots: int) -> Array:
    depth = bits_per_level(modulation)
    bits = np.empty(slots * depth, np.uint8)
    bits[sequences.permutation(len(bits))] = coding.encode(block, rate, len(bits))
    bits ^= sequences.signs(label, len(bits)) < 0
    return pam.to_levels(bits.reshape(slots, depth))


def _from_levels(
    values: Array, variance: Array, label: str, modulation: str, rate: str, size: int
) -> bytes:
    ratios = pam.likelihoods(values, variance, bits_per_level(modulation)).ravel()
    # Descrambles, undoes the interleaver, and adds up the repeats.
    signs, order = sequences.signs(label, len(ratios)), sequences.permutation(len(ratios))
    return coding.decode(
        _kernels.gather(ratios, signs, order, coding.code_length(size, rate)), rate, size
    )
