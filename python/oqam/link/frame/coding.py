"""The K = 7 convolutional code (133, 171), punctured, and repeated to fill its space."""

from functools import lru_cache

import numpy as np

from ..._checks import Array

# Which of the encoder's output bits are sent.
RATES = {"1/2": (True, True), "3/4": (True, True, True, False, False, True)}
_TAIL = 6
# The delays that each generator adds up.
_GENERATORS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))


@lru_cache(maxsize=16)
def _sent(size: int, rate: str) -> Array:
    count = 2 * (8 * size + _TAIL)
    return np.tile(RATES[rate], -(-count // len(RATES[rate])))[:count]


def room(bits: int, rate: str) -> int:
    """The most bytes whose code fits in so many bits."""
    pattern = RATES[rate]
    return (bits * len(pattern) // (2 * sum(pattern)) - _TAIL) // 8


def encode(data: bytes, rate: str, count: int) -> Array:
    """The code of `data`, repeated from its start until it is `count` bits long."""
    bits = np.pad(np.unpackbits(np.frombuffer(data, np.uint8)), _TAIL)
    steps = len(bits) - _TAIL
    coded = [np.zeros(steps, np.uint8) for _ in _GENERATORS]
    for output, delays in zip(coded, _GENERATORS, strict=True):
        for delay in delays:
            output ^= bits[_TAIL - delay :][:steps]
    stream = np.stack(coded, axis=1).ravel()
    sent = stream if all(RATES[rate]) else stream.compress(_sent(len(data), rate))
    return np.tile(sent, -(-count // len(sent)))[:count]
