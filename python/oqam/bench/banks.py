# SPDX-License-Identifier: GPL-3.0-or-later
"""The polyphase banks beside liquid-dsp's firpfbch2, at M = 256 and K = 4."""

import importlib
from collections.abc import Callable
from functools import partial

import numpy as np

from .._types import Array, ComplexArray, RealArray
from ..waveform import Waveform, analyze, synthesize
from . import limits
from .timing import Case, Runner, close_to

_PEER = "liquid-dsp firpfbch2"


def _signal(work: float) -> tuple[Waveform, RealArray, ComplexArray]:
    wf = Waveform()
    shape = (int(4096 * work) + 64, wf.subcarriers)
    symbols = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), shape)
    return wf, symbols, synthesize(wf, symbols)


def _liquid(wf: Waveform, x: ComplexArray, analysis: bool) -> Runner | None:
    """The peer, checked by whether its other half gives the signal back."""
    try:
        bank = importlib.import_module("._liquid", __package__).firpfbch2
    except ImportError:
        return None
    forward: Callable[[], Array] = partial(bank, x, wf.taps, wf.subcarriers, True)

    def back(channels: ComplexArray) -> ComplexArray:
        return np.asarray(bank(channels, wf.taps, wf.subcarriers, False))

    def check(out: ComplexArray) -> None:
        delay = len(wf.taps) - wf.hop + 1
        got = (back(out) if analysis else out)[delay:]
        wanted = x[: len(got)]
        close_to(wanted, 50)(got * np.vdot(got, wanted) / np.vdot(got, got))

    return Runner(forward if analysis else partial(back, forward()), check, len(x), _PEER)


def analysis(work: float) -> Case:
    wf, symbols, x = _signal(work)
    ours = Runner(partial(analyze, wf, x), close_to(symbols, 64), len(x))
    return Case(ours, _liquid(wf, x, analysis=True), limit=limits.bank)


def synthesis(work: float) -> Case:
    wf, symbols, x = _signal(work)
    check = close_to(symbols, 64)
    ours = Runner(partial(synthesize, wf, symbols), lambda out: check(analyze(wf, out)), len(x))
    return Case(ours, _liquid(wf, x, analysis=False), limit=limits.bank)
