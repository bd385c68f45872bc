# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC decoder beside the Viterbi decoder, alone and in the link."""

from functools import partial

import numpy as np

from .. import _kernels
from .._types import RealArray
from ..link import Link
from ..link.frame.coding import PUNCTURING
from . import air, link
from .timing import Case, Runner, expect

_BITS, _ITERATIONS = 8448, 6


def _ratios(signs: RealArray, eb_n0_db: float, rng: np.random.Generator) -> RealArray:
    variance = len(signs) / (2 * _BITS * 10 ** (eb_n0_db / 10))
    noisy = signs + np.sqrt(variance) * rng.standard_normal(len(signs))
    return np.asarray(2 * noisy / variance, np.float32)


def decoders(rate: str, work: float) -> Case:
    """A full code block with errors, from ratios to bits. Its rates are in Mb/s of data."""
    rng, turns = np.random.default_rng(0), round(2000 * work) + 1
    data, sent = rng.bytes(_BITS // 8), _BITS * int(rate[2]) // int(rate[0])
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    code = _kernels.Ldpc(_BITS, sent)
    ours = _ratios(1 - 2.0 * code.encode(bits), 4, rng)

    count, whole_code = 2 * (_BITS + 6), _kernels.ConvolutionalCode(PUNCTURING["1/2"])
    signs = _kernels.Encoder([1, -1], np.ones(count), np.arange(count), whole_code)(data)
    theirs = np.zeros(count, np.float32)
    kept = np.resize(PUNCTURING[rate], count)
    theirs[kept] = _ratios(signs[kept], 6, rng)

    def ldpc() -> bytes:
        for _ in range(turns):
            got = code.decode(ours, _ITERATIONS, False)[0]
        return np.packbits(got).tobytes()

    def viterbi() -> bytes:
        for _ in range(turns):
            got = _kernels.viterbi(theirs)
        return got

    check = partial(expect, data)
    return Case(
        Runner(ldpc, check, turns * _BITS),
        Runner(viterbi, check, turns * _BITS, "Viterbi; both in Mb/s"),
        bits=True,
    )


def in_link(antennas: int, users: int, modulation: str, work: float) -> Case:
    frames, turns = link.amount(antennas, users, 144, work)
    ours, peer = (
        link.runner(own, air.steady(own, antennas, users, frames), turns, 1)
        for own in (Link(modulation=modulation, code=code) for code in ("ldpc", "convolutional"))
    )
    return Case(ours, peer._replace(name="the convolutional code"))
