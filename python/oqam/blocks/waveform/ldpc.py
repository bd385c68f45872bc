# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's LDPC code as blocks, to go around a mapper and a soft demapper."""

import numpy as np

from ... import _kernels
from ..._checks import whole
from ..._types import BitArray, RealArray
from ...waveform.mapping import bits_per_level
from ..core.ports import Ports
from .mapping import GroupBlock

_MAX_BITS = 2**22
_MOST_RATE = 0.95


def _code(data_bits: int, code_bits: int, modulation: str) -> tuple[_kernels.Ldpc, int, int]:
    k = whole("data_bits", data_bits, 12, _MAX_BITS)
    n = whole("code_bits", code_bits, 1, _MAX_BITS)
    per_symbol = 2 * bits_per_level(modulation)
    if n % per_symbol:
        raise ValueError(f"code_bits must be a multiple of the {per_symbol} bits of a QAM symbol")
    if k > _MOST_RATE * n:
        raise ValueError(f"the code rate is {k}/{n}, but must be at most {_MOST_RATE}")
    code = _kernels.Ldpc(k, n, per_symbol)
    # A short block at a high rate sends too little parity to find the bits that are never sent.
    bits = np.random.default_rng(0).integers(0, 2, k)
    if not np.array_equal(code.decode(9 - 18.0 * code.encode(bits))[0], bits):
        raise ValueError(f"{k} bits in {n} cannot be decoded even without noise: raise code_bits")
    return code, k, n


class ldpc_encoder(GroupBlock):
    """Encodes each `data_bits` bits as `code_bits`, with one bit in each byte on both sides.

    It follows 3GPP TS 38.212 from code block segmentation to the bit interleaver, for which it
    needs the mapper's `modulation`. It adds no CRC of the whole. Zeros fill up the last block.
    """

    def __init__(self, data_bits: int, code_bits: int, modulation: str = "qpsk") -> None:
        self._code, k, n = _code(data_bits, code_bits, modulation)
        super().__init__(Ports(1, np.uint8), Ports(1, np.uint8), (k, n))

    def _convert(self, array: BitArray) -> BitArray:
        if array.max() > 1:
            raise ValueError("bits must be 0 or 1; unpack bytes first")
        blocks = array.reshape(-1, self._group)
        return np.concatenate([self._code.encode(bits) for bits in blocks])[None]


class ldpc_decoder(GroupBlock):
    """The inverse of `ldpc_encoder`: a float ln(P(0)/P(1)) for each bit in, a bit in each byte out.

    The ratios must have their true size, so the demapper needs the true noise variance.

    Args:
        iterations: The most for a code block. It stops as soon as all parity checks hold.

    Attributes:
        blocks, failed: How many blocks it has given, and how many of those still failed a
            parity check.
    """

    def __init__(
        self, data_bits: int, code_bits: int, modulation: str = "qpsk", *, iterations: int = 60
    ) -> None:
        self._code, k, n = _code(data_bits, code_bits, modulation)
        self._iterations = whole("iterations", iterations, 1, 1000)
        super().__init__(Ports(1, np.float32), Ports(1, np.uint8), (n, k))
        self.blocks = self.failed = 0

    def _convert(self, array: RealArray) -> BitArray:
        decoded = []
        for ratios in array.reshape(-1, self._group).clip(-1e3, 1e3):
            bits, checks_hold, _ = self._code.decode(ratios, self._iterations)
            decoded.append(bits)
            # A lost frame may give only zeros, which pass every check.
            self.blocks += 1
            self.failed += not (checks_hold and ratios.any())
        return np.concatenate(decoded)[None]
