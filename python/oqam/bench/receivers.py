# SPDX-License-Identifier: GPL-3.0-or-later
"""The multi-user receivers beside one in NumPy, through `receive`, design included."""

from functools import partial

import numpy as np

from .._types import ComplexArray, RealArray
from ..channel import Channel
from ..mimo.problem import checked_problem
from ..uplink import receive
from ..uplink.methods import design
from ..waveform import Waveform, synthesize
from . import limits, numpy_peers
from .timing import Case, Runner, close_to, design_time

_PROFILES = ("eva", "etu", "ped-a", "ped-b")
# What the simplest receivers must still reach, in dB.
_SIR = {"single_tap": 24, "single_tap_pdp": 24, "multi_tap": 34}


def scene(
    antennas: int, users: int, rows: float
) -> tuple[Waveform, RealArray, ComplexArray, ComplexArray]:
    """The waveform, the symbols, what the antennas hear, and the channel."""
    wf, rng = Waveform(), np.random.default_rng(0)
    symbols = rng.choice(np.array([-1, 1], np.float32), (users, int(rows) + 16, wf.subcarriers))
    channel = Channel(antennas, users, [_PROFILES[u % 4] for u in range(users)], fractional=False)
    y = channel.process(synthesize(wf, symbols))
    return wf, symbols, y, channel.response()


def _ours(method: str, wf: Waveform, symbols: RealArray, y: ComplexArray, h: ComplexArray) -> Case:
    run = partial(receive, wf, y, h, symbols.shape[1], method)
    build = partial(design, method, checked_problem(wf, h))
    return Case(
        Runner(run, close_to(symbols, _SIR.get(method, 55)), y.shape[1]),
        extras=partial(design_time, build),
    )


def case(method: str, antennas: int, users: int, work: float) -> Case:
    compared = method in ("fast_convolution", "two_stage")
    wf, symbols, y, h = scene(antennas, users, work * (3500 if compared else 1000))
    result = _ours(method, wf, symbols, y, h)
    if compared:
        result.limit = partial(getattr(limits, method), antennas, users)
        peer = partial(numpy_peers.receive, wf, y, h, symbols.shape[1])
        result.peer = Runner(peer, close_to(symbols, 60), y.shape[1], "NumPy overlap-save")
    return result


def scaling(method: str, antennas: int, work: float) -> Case:
    """The same short signal at any number of antennas, to show how time grows with them."""
    return _ours(method, *scene(antennas, 8, work * 256))
