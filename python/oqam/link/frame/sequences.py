# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame's pseudo-random sequences. SHAKE-128 gives them, so any language can repeat them."""

import hashlib
from functools import lru_cache

import numpy as np

from ..._types import IntArray, RealArray


def _stream(label: str, count: int) -> bytes:
    return hashlib.shake_128(f"oqam 1 {label}".encode()).digest(count)


@lru_cache(maxsize=128)
def signs(label: str, count: int) -> RealArray:
    """+1 for each 0 bit of the stream and −1 for each 1."""
    bits = np.unpackbits(np.frombuffer(_stream(label, -(-count // 8)), np.uint8), count=count)
    return 1 - 2 * bits.astype(np.float32)


@lru_cache(maxsize=16)
def permutation(count: int) -> IntArray:
    keys = np.frombuffer(_stream("interleaver", 4 * count), ">u4")
    return np.argsort(keys, kind="stable").astype(np.uint32)
