# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks between bits, QAM symbols and OQAM half-symbols."""

import numpy as np

from ..._checks import real
from ..._types import Array, BitArray, ComplexArray, RealArray
from ...waveform import Waveform, demap, demap_soft, map_bits
from ...waveform.mapping import as_qam, bits_per_level, staggered
from ...waveform.settings import require_waveform
from ..core.ports import Ports
from ..core.stream import StreamBlock


class GroupBlock(StreamBlock):
    """Converts whole groups of `rate[0]` items. Zeros fill up the last."""

    def __init__(self, inputs: Ports, outputs: Ports, rate: tuple[int, int]) -> None:
        super().__init__(inputs, outputs, rate=rate, mixing=inputs.count > 1)
        self._group = rate[0]
        self._held: Array = np.zeros((inputs.streams, 0, *inputs.shape), inputs.dtype)

    def _convert(self, array: Array) -> Array:
        raise NotImplementedError

    def _process(self, array: Array) -> Array | None:
        array = np.concatenate([self._held, array], axis=1)
        whole = array.shape[1] // self._group * self._group
        self._held = array[:, whole:]
        return self._convert(array[:, :whole]) if whole else None

    def _flush(self) -> Array | None:
        missing = -self._held.shape[1] % self._group
        ports = self._inputs
        return self._process(np.zeros((ports.streams, missing, *ports.shape), ports.dtype))


def _symbol_bits(waveform: Waveform, modulation: str) -> int:
    return 2 * bits_per_level(modulation) * len(require_waveform(waveform).active)


class mapper(GroupBlock):
    """`map_bits` on a stream: one bit in each byte in, one vector of M floats a half-symbol out."""

    def __init__(self, waveform: Waveform, modulation: str = "qpsk") -> None:
        rate = (_symbol_bits(waveform, modulation), 2)
        super().__init__(Ports(1, np.uint8), Ports(1, np.float32, (waveform.subcarriers,)), rate)
        self._waveform, self._modulation = waveform, modulation

    def _convert(self, array: BitArray) -> RealArray:
        return map_bits(self._waveform, array, self._modulation)


class demapper(GroupBlock):
    """`demap` on a stream: vectors of M floats in, one bit in each byte out.

    With `soft` it is `demap_soft`, and gives a float ln(P(0)/P(1)) for each bit. `noise_var` is
    then the error variance of a real symbol. With `variance`, a second input gives that for each
    symbol instead, as an equalizer supplies it.
    """

    def __init__(
        self,
        waveform: Waveform,
        modulation: str = "qpsk",
        *,
        soft: bool = False,
        noise_var: float = 1.0,
        variance: bool = False,
    ) -> None:
        if variance and not soft:
            raise ValueError("only soft decisions use a variance input: set soft=True")
        rate = (2, _symbol_bits(waveform, modulation))
        outputs = Ports(1, np.float32 if soft else np.uint8)
        inputs = Ports(2 if variance else 1, np.float32, (waveform.subcarriers,))
        super().__init__(inputs, outputs, rate)
        self._waveform, self._modulation, self._soft = waveform, modulation, soft
        self.set_noise_var(noise_var)

    def set_noise_var(self, noise_var: float) -> None:
        """May be called while the flowgraph runs."""
        self._noise_var = real("noise_var", noise_var, 1e-30)

    def _convert(self, array: RealArray) -> Array:
        if len(array) == 2:
            # Without noise the variance may be 0, and the ratios must still be finite.
            variance = np.maximum(np.nan_to_num(array[1], nan=np.inf), 1e-12)
            return demap_soft(self._waveform, array[:1], self._modulation, variance)
        if self._soft:
            return demap_soft(self._waveform, array, self._modulation, self._noise_var)
        return demap(self._waveform, array, self._modulation)


class to_qam(GroupBlock):
    """Two half-symbols of M floats in, and a complex symbol of each active subcarrier out.

    They come one an item, in FFT order, and have unit power if the half-symbols have.
    """

    def __init__(self, waveform: Waveform) -> None:
        self._active = require_waveform(waveform).active
        rows = Ports(1, np.float32, (waveform.subcarriers,))
        super().__init__(rows, Ports(1), (2, len(self._active)))

    def _convert(self, array: RealArray) -> ComplexArray:
        return as_qam(array[..., self._active]).reshape(1, -1)


class from_qam(GroupBlock):
    """The inverse of `to_qam`: the real parts make one half-symbol, and the imaginary the next."""

    def __init__(self, waveform: Waveform) -> None:
        self._active = require_waveform(waveform).active
        rows = Ports(1, np.float32, (waveform.subcarriers,))
        super().__init__(Ports(1), rows, (len(self._active), 2))

    def _convert(self, array: ComplexArray) -> RealArray:
        values = staggered(array.reshape(1, -1, len(self._active)))
        rows = np.zeros((1, values.shape[1], *self._outputs.shape), np.float32)
        rows[..., self._active] = values
        return rows
