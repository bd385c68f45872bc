# SPDX-License-Identifier: GPL-3.0-or-later
"""The CP-OFDM baseline as blocks."""

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import MAX_ANTENNAS, whole
from ..._types import Array, ComplexArray
from ...mimo.problem import checked_problem
from ...mimo.weights import CombinerFunction
from ...uplink.ofdm import design_ofdm
from ...waveform.ofdm import checked_prefix, ofdm_modulate
from ...waveform.settings import Waveform
from ..core.ports import Ports
from ..core.stream import StreamBlock


class ofdm_modulator(StreamBlock):
    """`ofdm_modulate` on streams: a vector of M complex symbols in, M + `prefix` samples out.

    Each of `streams` has its own ports, or with `vector` they share one input and one output.
    """

    def __init__(
        self, waveform: Waveform, prefix: int, streams: int = 1, *, vector: bool = False
    ) -> None:
        prefix, m = checked_prefix(waveform, prefix), waveform.subcarriers
        streams = whole("streams", streams, 1, MAX_ANTENNAS)
        symbols, samples = Ports(streams, np.complex64, (m,), vector), Ports(streams, vector=vector)
        super().__init__(symbols, samples, rate=(1, m + prefix))
        self._waveform, self._prefix = waveform, prefix

    def _process(self, array: ComplexArray) -> ComplexArray:
        return ofdm_modulate(self._waveform, array, self._prefix)


class ofdm_receiver(StreamBlock):
    """`ofdm_receive` on streams: the antennas' samples in, each user's vectors of M symbols out.

    `channel` is (antennas, users, taps), and sets the numbers of ports. With `vector_input` the
    antennas share one port, and with `vector_output` the users do.

    Attributes:
        variance: (users, M), the error power expected in each estimate.
    """

    def __init__(
        self,
        waveform: Waveform,
        prefix: int,
        channel: ArrayLike,
        *,
        noise_var: ArrayLike = 0.0,
        combiner: str | CombinerFunction = "mmse",
        delays: ArrayLike | None = None,
        frequency_offsets: ArrayLike = 0.0,
        vector_input: bool = False,
        vector_output: bool = False,
    ) -> None:
        prefix, m = checked_prefix(waveform, prefix), waveform.subcarriers
        problem = checked_problem(waveform, channel, noise_var, combiner, delays, frequency_offsets)
        equalizer = design_ofdm(problem, prefix)
        super().__init__(
            Ports(problem.antennas, vector=vector_input),
            Ports(problem.users, np.complex64, (m,), vector_output),
            rate=(m + prefix, 1),
            mixing=True,
        )
        self._problem, self._prefix, self._equalizer = problem, prefix, equalizer
        self.variance = equalizer.variance

    def _process(self, array: Array) -> ComplexArray:
        return self._equalizer.process(array)

    def _flush(self) -> ComplexArray:
        tail = self._process(np.zeros((self._problem.antennas, self._equalizer.latency)))
        self._equalizer = design_ofdm(self._problem, self._prefix)
        return tail
