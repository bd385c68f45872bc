# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel whose settings change in the middle of a stream."""

import copy
from collections.abc import Mapping

import numpy as np

from .._checks import choice
from .._types import ComplexArray, Option, RealArray
from .clocks import Clocks
from .simulator import Channel

LIVE = ("snr_db", "doppler", "frequency_offsets", "delays", "powers_db", "interferers")


class LiveChannel(Channel):
    """The fading, the carriers' phases, the clocks and the noise go on across a change.

    What was already on the air dies away through the old channel. Played snapshots start over.
    """

    def __init__(
        self, arguments: Mapping[str, Option], before: "LiveChannel | None" = None
    ) -> None:
        # A seed may be a generator, and each successor must find it as it was.
        self._arguments = {**arguments, "seed": copy.deepcopy(arguments.get("seed", 0))}
        if before is not None:
            elapsed = before._filter.time
            self._travelled = before._travelled + before._doppler * elapsed
            self._turns = np.mod(before._turns + before._cycles * elapsed, 1)
        super().__init__(**arguments)
        # Earlier channels, each with the samples that are left of its tail.
        self._echoes: list[tuple[LiveChannel, int]] = []

    def changed(self, changes: Mapping[str, object]) -> "LiveChannel":
        """The channel to go on with. If a value is refused, this one is as it was."""
        given = {choice("live setting", key, LIVE): value for key, value in changes.items()}
        arguments = copy.copy(self._arguments) | {"snr_db": self.snr_db} | given
        after = LiveChannel(arguments | {"seed": copy.deepcopy(arguments["seed"])}, self)
        after._noise, after._clocks = self._noise, self._clocks
        after._phase_noise, self._phase_noise = self._phase_noise, after._phase_noise
        if repr(arguments.get("interferers")) == repr(self._arguments.get("interferers")):
            after._interferers = self._interferers
        after._echoes, self._echoes = self._echoes, []
        self.snr_db, self._interferers, self._clocks = None, [], None
        self._dc_offsets = 0 * self._dc_offsets
        if self._filter.time:
            after._echoes.append((self, self._tail))
        return after

    @property
    def cycles(self) -> RealArray:
        """Each user's CFO, in cycles a sample."""
        return self._cycles

    @property
    def doppler_cycles(self) -> float:
        """The greatest Doppler shift, in cycles a sample."""
        return float(self._doppler.max())

    @property
    def clock_latency(self) -> int:
        return Clocks.latency if self._clocks else 0

    @property
    def _tail(self) -> int:
        return max([super()._tail, *(left for _, left in self._echoes)])

    def _propagate(self, x: ComplexArray) -> ComplexArray:
        y, count = super()._propagate(x), x.shape[1]
        for channel, left in self._echoes:
            y[:, :left] += channel._propagate(np.zeros_like(x[:, :left]))
        self._echoes = [(channel, left - count) for channel, left in self._echoes if left > count]
        return y
