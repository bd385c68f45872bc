# SPDX-License-Identifier: GPL-3.0-or-later
"""The polyphase filter banks as blocks, on bases that take any kind of bank."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from ..._checks import MAX_ANTENNAS, whole
from ..._types import Array, ComplexArray, RealArray
from ...waveform.banks import analysis_bank, synthesis_bank
from ...waveform.settings import Waveform, require_waveform
from ..core.ports import Ports
from ..core.stream import StreamBlock


class _Bank(Protocol):
    def real(self, array: Array, /) -> Array: ...


def _sides(waveform: Waveform, streams: int, vector: bool) -> tuple[Ports, Ports]:
    """The ports of half-symbols, and those of samples."""
    streams = whole("streams", streams, 1, MAX_ANTENNAS)
    shape = (require_waveform(waveform).subcarriers,)
    return Ports(streams, np.float32, shape, vector), Ports(streams, vector=vector)


class SynthesisBlock(StreamBlock):
    _new_bank: ClassVar[Callable[[Waveform, int], _Bank]]

    def __init__(self, waveform: Waveform, streams: int = 1, *, vector: bool = False) -> None:
        symbols, samples = _sides(waveform, streams, vector)
        super().__init__(symbols, samples, rate=(1, waveform.hop))
        self._waveform = waveform
        self._bank = type(self)._new_bank(waveform, symbols.streams)

    def _process(self, array: RealArray) -> ComplexArray:
        return self._bank.real(array)

    def _flush(self) -> ComplexArray:
        wf, streams = self._waveform, self._inputs.streams
        tail = self._process(np.zeros((streams, 2 * wf.overlap - 1, wf.subcarriers), np.float32))
        self._bank = type(self)._new_bank(wf, streams)
        return tail


class AnalysisBlock(StreamBlock):
    _new_bank: ClassVar[Callable[[Waveform, int], _Bank]]

    def __init__(self, waveform: Waveform, streams: int = 1, *, vector: bool = False) -> None:
        symbols, samples = _sides(waveform, streams, vector)
        super().__init__(samples, symbols, rate=(waveform.hop, 1))
        self._waveform = waveform
        self._bank = type(self)._new_bank(waveform, symbols.streams)

    def _process(self, array: ComplexArray) -> RealArray:
        return self._bank.real(array)

    def _flush(self) -> None:
        self._bank = type(self)._new_bank(self._waveform, self._inputs.streams)


class ppn_synthesis(SynthesisBlock):
    """`synthesize` on streams: a vector of M floats in, M/2 samples out, and the tail at the end.

    Each of `streams` has its own ports, or with `vector` they share one input and one output.
    """

    _new_bank = synthesis_bank


class ppn_analysis(AnalysisBlock):
    """`analyze` on streams: samples in, a vector of M floats out for each whole half-symbol.

    Each of `streams` has its own ports, or with `vector` they share one input and one output.
    """

    _new_bank = analysis_bank
