"""The polyphase filter banks as blocks."""

import numpy as np

from .._checks import MAX_ANTENNAS, Array, whole
from ..waveform.banks import analysis_bank, synthesis_bank
from ..waveform.settings import Waveform, require_waveform
from .ports import Ports
from .stream import StreamBlock


def _sides(waveform: Waveform, streams: int, vector: bool) -> tuple[Ports, Ports]:
    """The ports of half-symbols, and those of samples."""
    streams = whole("streams", streams, 1, MAX_ANTENNAS)
    shape = (require_waveform(waveform).subcarriers,)
    return Ports(streams, np.float32, shape, vector), Ports(streams, vector=vector)


class ppn_synthesis(StreamBlock):
    """`synthesize` on streams: a vector of M floats in, M/2 samples out, and the tail at the end.

    Each of `streams` has its own ports, or with `vector` they share one input and one output.
    """

    def __init__(self, waveform: Waveform, streams: int = 1, *, vector: bool = False) -> None:
        symbols, samples = _sides(waveform, streams, vector)
        super().__init__(symbols, samples, rate=(1, waveform.hop))
        self._waveform = waveform
        self._bank = synthesis_bank(waveform, symbols.streams)

    def _process(self, array: Array) -> Array:
        return self._bank.real(array)

    def _flush(self) -> Array:
        wf, streams = self._waveform, self._inputs.streams
        tail = self._process(np.zeros((streams, 2 * wf.overlap - 1, wf.subcarriers), np.float32))
        self._bank = synthesis_bank(wf, streams)
        return tail


class ppn_analysis(StreamBlock):
    """`analyze` on streams: samples in, a vector of M floats out for each whole half-symbol.

    Each of `streams` has its own ports, or with `vector` they share one input and one output.
    """

    def __init__(self, waveform: Waveform, streams: int = 1, *, vector: bool = False) -> None:
        symbols, samples = _sides(waveform, streams, vector)
        super().__init__(samples, symbols, rate=(waveform.hop, 1))
        self._waveform = waveform
        self._bank = analysis_bank(waveform, symbols.streams)

    def _process(self, array: Array) -> Array:
        return self._bank.real(array)

    def _flush(self) -> None:
        self._bank = analysis_bank(self._waveform, self._inputs.streams)
