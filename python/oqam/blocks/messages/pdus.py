# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets and measurements as GNU Radio messages."""

import struct

import numpy as np
import pmt

from ...link import Reception
from ...mimo.response import frequency_response

_FROM_HEADER = ("modulation", "rate", "code", "length", "evm")
_MEASURED = ("start", "sinr_db", "frequency_offset", "power_db", "interference_db")
# `pmt.to_pmt` tries each type in turn, for every key and value.
_MAKERS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}
# How PMT's serial form begins a u8vector: its two type codes, its length, and a byte of padding.
_U8VECTOR = struct.Struct(">BBIBx")


def measurements(reception: Reception) -> pmt.pmt_base:
    """A PMT dictionary about one user in one frame."""
    packet = reception.packet
    fields: dict[str, float | str] = {"user": int(reception.user), "damaged": packet is None}
    fields |= {name: float(getattr(reception, name)) for name in _MEASURED}
    if reception.modulation is not None:
        fields |= {name: getattr(reception, name) for name in _FROM_HEADER}
    if packet is not None and reception.offset is not None:
        fields |= {
            "sequence": int(packet.sequence),
            "offset": int(reception.offset),
            "last": bool(packet.last),
        }
    metadata = pmt.make_dict()
    for name, value in fields.items():
        make = _MAKERS.get(type(value), pmt.to_pmt)
        metadata = pmt.dict_add(metadata, pmt.intern(name), make(value))
    return metadata


def channel_response(reception: Reception, subcarriers: int) -> pmt.pmt_base:
    """A PMT dictionary with each subcarrier's mean gain over the antennas, lowest frequency
    first.
    """
    power = np.mean(abs(frequency_response(reception.channel[None], subcarriers)[0]) ** 2, axis=0)
    levels = 10 * np.log10(np.fft.fftshift(power) + 1e-10)
    message = pmt.dict_add(pmt.make_dict(), pmt.intern("user"), pmt.from_long(reception.user))
    vector = pmt.init_f32vector(subcarriers, levels.tolist())
    return pmt.dict_add(message, pmt.intern("response_db"), vector)


def make_pdu(metadata: pmt.pmt_base, payload: bytes) -> pmt.pmt_base:
    # `init_u8vector` would convert the bytes one by one.
    return pmt.cons(metadata, pmt.deserialize_str(_U8VECTOR.pack(10, 0, len(payload), 1) + payload))


def holds_bytes(message: pmt.pmt_base) -> bool:
    return bool(pmt.is_pdu(message) and pmt.is_u8vector(pmt.cdr(message)))


def read_pdu(message: pmt.pmt_base, limit: int) -> tuple[pmt.pmt_base, bytes]:
    """The metadata and payload of a PDU of at most `limit` bytes."""
    if not holds_bytes(message):
        raise ValueError("it is not a PDU of bytes, a pair of a dictionary and a u8vector")
    if (size := pmt.length(pmt.cdr(message))) > limit:
        raise ValueError(f"it holds {size} bytes, and a packet at most {limit}")
    return pmt.car(message), bytes(pmt.u8vector_elements(pmt.cdr(message)))


def _field(metadata: pmt.pmt_base, name: str) -> pmt.pmt_base:
    return pmt.dict_ref(metadata, pmt.intern(name), pmt.PMT_NIL)


def read_flag(metadata: pmt.pmt_base, name: str) -> bool:
    """A boolean that is false if absent."""
    value = _field(metadata, name)
    if not (pmt.is_bool(value) or pmt.is_null(value)):
        raise ValueError(f"its {name!r} is not true or false")
    return bool(pmt.is_bool(value) and pmt.to_bool(value))


def read_index(metadata: pmt.pmt_base, name: str) -> int:
    value = _field(metadata, name)
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_integer(value) and pmt.to_long(value) >= 0:
        return int(pmt.to_long(value))
    raise ValueError(f"its metadata has no whole number {name!r}")
