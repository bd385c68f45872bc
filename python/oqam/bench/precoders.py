# SPDX-License-Identifier: GPL-3.0-or-later
"""One access point beside a precoder in NumPy, through `precode`, design included."""

from functools import partial

import numpy as np

from .._types import ComplexArray
from ..channel import Channel
from ..downlink.methods import design, precode
from ..waveform import Waveform, analyze
from . import limits, numpy_peers
from .timing import Case, Runner, close_to, design_time


def case(method: str, antennas: int, users: int, work: float) -> Case:
    wf, rng = Waveform(), np.random.default_rng(0)
    n, lead = int(work * 3500) + 16, 2 * wf.subcarriers
    symbols = rng.choice(np.array([-1, 1], np.float32), (users, n, wf.subcarriers))
    air = partial(Channel, users, antennas, "eva", fractional=False)
    h, offsets = air().response(), rng.integers(0, 50, users)

    def check(x: ComplexArray, decibels: float = 60) -> None:
        heard = zip(air().process(x), offsets, strict=True)
        got = [analyze(wf, y[lead - offset :], n) for y, offset in heard]
        close_to(symbols, decibels)(np.array(got))

    def run() -> ComplexArray:
        return np.asarray(precode(wf, symbols, h[None], offsets[None], method)[0][0])

    build = partial(design, method, wf, h, offsets)
    peer = partial(numpy_peers.precode, wf, symbols, h, offsets, lead)
    fast = method == "fast_convolution"
    return Case(
        Runner(run, partial(check, decibels=60 if fast else 35), wf.length(n)),
        Runner(peer, check, wf.length(n), "NumPy overlap-save") if fast else None,
        partial(design_time, build),
        partial(limits.fast_convolution, antennas, users) if fast else None,
    )
