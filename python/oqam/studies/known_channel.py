# SPDX-License-Identifier: GPL-3.0-or-later
"""Random symbols through a channel that the receiver is told, for many receivers to try."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._checks import coefficients, whole
from .._types import ComplexArray, Option, RealArray
from ..uplink import receive
from ..waveform import Waveform, synthesize
from .signals import noise, through


class Burst:
    """PAM symbols of unit power. Those at the ends lack neighbours, and are not measured."""

    def __init__(
        self,
        wf: Waveform,
        h: ComplexArray,
        half_symbols: int,
        rng: np.random.Generator,
        levels: int = 2,
    ) -> None:
        edge = 2 * wf.overlap
        self._rows = whole("half_symbols", half_symbols, 1, 2**16) + 2 * edge
        coefficients(max(h.shape[:2]) * wf.length(self._rows), "a trial's signal")
        points = np.linspace(-1, 1, whole("levels", levels, 2, 64), dtype=np.float32)
        shape = h.shape[1], self._rows, wf.subcarriers
        self.wf, self.h, self._rng, self._measured = wf, h, rng, slice(edge, -edge)
        self.symbols = rng.choice(points / np.sqrt(np.mean(points**2)), shape)
        self._heard = through(h, synthesize(wf, self.symbols))

    @cached_property
    def _noise(self) -> ComplexArray:
        return noise(self._rng, self._heard.shape)

    def error(
        self, noise_var: float = 0.0, told: ComplexArray | None = None, **options: Option
    ) -> RealArray:
        """The error power (users, M) of `receive`, which is given the channel `told` or h."""
        y = self._heard + noise_var**0.5 * self._noise if noise_var else self._heard
        h = self.h if told is None else told
        got = receive(self.wf, y, h, self._rows, noise_var=noise_var, **options)
        return np.asarray(np.mean((got - self.symbols)[:, self._measured] ** 2, 1, dtype=float))

    def errors(self, noise_vars: Sequence[float], **options: Option) -> RealArray:
        """The error power (noise_vars, users) of a receiver that does not depend on the noise."""
        signal, unit = (
            receive(self.wf, y, self.h, self._rows, **options) for y in (self._heard, self._noise)
        )
        errors = ((signal - self.symbols + v**0.5 * unit)[:, self._measured] for v in noise_vars)
        return np.array([np.mean(error**2, axis=(1, 2), dtype=float) for error in errors])
