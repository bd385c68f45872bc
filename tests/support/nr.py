# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC chain of 3GPP TS 38.212, step by step as its text has it."""

import math

import numpy as np
from gnuradio.oqam import _kernels

SETS = [[a * 2**j for j in range(8) if a * 2**j <= 384] for a in (2, 3, 5, 7, 9, 11, 13, 15)]
SIZES = sorted(size for sizes in SETS for size in sizes)


def parity(graph, z, data):
    """The w that solves H [c, w] = 0 (5.3.2), by elimination over GF(2)."""
    index = next(i for i, sizes in enumerate(SETS) if z in sizes)
    table, k = _kernels.base_graph(graph), len(data)
    checks = [0] * (table[-1][0] + 1) * z
    # Bit 0 of a check is its sum over the data, and bit 1 + j says whether w[j] is in it.
    for row, column, *shifts in table:
        for i in range(z):
            j = column * z + (i + shifts[index]) % z
            checks[row * z + i] ^= data[j] if j < k else 2 << j - k
    pivots = {}
    for check in checks:
        while check.bit_length() in pivots:
            check ^= pivots[check.bit_length()]
        pivots[check.bit_length()] = check
    solution = 1
    for j in range(len(checks)):
        solution |= (pivots[j + 2] & solution).bit_count() % 2 << j + 1
    return [solution >> j + 1 & 1 for j in range(len(checks))]


def crc24b(bits):
    """The remainder by D^24 + D^23 + D^6 + D^5 + D + 1 (5.1)."""
    rest = 0
    for bit in [*bits, *[0] * 24]:
        rest = rest << 1 | bit
        rest ^= (rest >> 24) * sum(1 << power for power in (24, 23, 6, 5, 1, 0))
    return [rest >> shift & 1 for shift in range(23, -1, -1)]


def transport(bits, sent, per_symbol, check=0):
    bits, b = [int(bit) for bit in bits], len(bits)
    a, rate = b - check, b / sent
    graph = 2 if a <= 292 or (a <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
    most = 8448 if graph == 1 else 3840
    count = 1 if b <= most else math.ceil(b / (most - 24))
    blocks = np.reshape(bits + [0] * (-b % count), (count, -1)).tolist()
    blocks = [block + crc24b(block) * (count > 1) for block in blocks]
    columns = 22 if graph == 1 else 10 if b > 640 else 9 if b > 560 else 8 if b > 192 else 6
    z = next(size for size in SIZES if columns * size >= len(blocks[0]))
    fillers, out = (22 if graph == 1 else 10) * z - len(blocks[0]), []
    for r, block in enumerate(blocks):
        d = [*block, *[None] * fillers, *parity(graph, z, block + [0] * fillers)][2 * z :]
        d = [bit for bit in d if bit is not None]
        rounded = math.floor if r <= count - sent // per_symbol % count - 1 else math.ceil
        size = per_symbol * rounded(sent / per_symbol / count)
        e = [d[k % len(d)] for k in range(size)]
        symbols = size // per_symbol
        out += [e[i * symbols + j] for j in range(symbols) for i in range(per_symbol)]
    return out
