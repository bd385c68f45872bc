# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the users' channels in an access point's uplink slot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import _kernels
from ..._types import ComplexArray
from ..receiver.estimation import Estimator
from ..receiver.flight import Estimate
from ..receiver.stages import Stages

# Taps before the slot's start, which a path at that very moment spills into.
EARLY = 32


class _Slot(NamedTuple):
    origin: int
    frames: list[_kernels.Frame]
    estimate: Estimate


class Listener:
    """The packet receiver's search and fit, on one slot at a time."""

    def __init__(self, stages: Stages, users: Sequence[int], slot_length: int) -> None:
        self._stages, self._users, self._estimate = stages, users, Estimator(stages)
        self._stream = _kernels.Stream(stages.antennas, slot_length)
        self._last: _Slot | None = None

    def __call__(self, slot: ComplexArray) -> tuple[list[int], ComplexArray]:
        """The users that were heard, and their taps (antennas, users, taps), to a common scale.

        Whatever error each access point makes in a user's CFO, all agree on its phase, because that
        is taken in the middle of the preamble.
        """
        stages, stream, reach = self._stages, self._stream, self._stages.layout.reach
        origin = stream.end
        stream.clear()
        with np.errstate(over="ignore"):
            stream.append(slot.astype(np.complex64, copy=False), stages.setup)
        last = self._last.estimate.view.scale if self._last else 0
        view = _kernels.View(stream, origin, slot.shape[1], last)
        frames: list[_kernels.Frame] = []
        estimate = None
        if view.scale:
            view.centre(view.strongest(stages.antennas), origin, slot.shape[1])
            frames, estimate = self._fit(view, origin)
        self._last = _Slot(origin, frames, estimate) if estimate else None
        frames = [f for f in frames if f.start + f.lags[-1] >= origin - EARLY]
        h = np.zeros((stages.antennas, len(frames), 2 * reach + EARLY), np.complex64)
        for i, frame in enumerate(frames):
            taps = frame.taps(frame.start, origin - EARLY - frame.start, 1)[:, : h.shape[-1]]
            h[:, i, : taps.shape[1]] = taps
        if frames and estimate and estimate.noise.measured and stages.antennas > 1:
            h = self._beside_interference(h, frames, estimate.noise)
        return [frame.user for frame in frames], h

    def _fit(
        self, view: _kernels.View, origin: int
    ) -> tuple[list[_kernels.Frame], Estimate | None]:
        stages, reach, last = self._stages, self._stages.layout.reach, self._last
        first = origin - reach // 2
        users = dict.fromkeys(self._users, first)
        if (
            last
            and view.scale == last.estimate.view.scale
            and (same := self._again(view, origin, last))
        ):
            return self._estimate(view, same, users, last.estimate)
        antennas = view.strongest(stages.search_antennas())
        found = stages.detect(
            view, antennas, first, first + 2 * reach, users, stages.tuning.slot_tries
        )
        frames = [_kernels.Frame(stages.setup, *arrival) for arrival in found]
        return self._estimate(view, frames, users, None) if frames else ([], None)

    def _again(self, view: _kernels.View, origin: int, last: _Slot) -> list[_kernels.Frame]:
        """The last slot's frames with their delay profiles, if all are there as they were."""
        stages, frames = self._stages, []
        antennas = view.strongest(stages.tuning.search_antennas)
        for before in last.frames:
            start = before.start + origin - last.origin
            if not stages.detect.confirm(
                view, antennas, before.user, start + before.peak, before.cycles
            ):
                return []
            frames.append(_kernels.Frame(stages.setup, before.user, start, before.cycles))
            frames[-1].take_profile(before)
        return frames

    def _beside_interference(
        self, h: ComplexArray, frames: list[_kernels.Frame], noise: _kernels.Noise
    ) -> ComplexArray:
        """h without its parts in the directions of interferers, where the slot did not show it.

        A precoder for what remains sends nothing that way, so the unknown parts do not matter.
        """
        layout, precision = self._stages.layout, noise.precision()
        bins, groups, size, _ = precision.shape
        # The power from a direction at which the fit's error there reaches the channel itself.
        limit = min(f.power / len(f.lags) for f in frames) * layout.preamble_rows * layout.used
        # What disturbs all directions alike, such as a tone's own bin, cannot be avoided.
        quietest = 1 / np.einsum("kgii->kgi", precision).real.max(axis=2)
        scale = np.maximum(self._stages.tuning.avoided_error * limit, 30 * quietest)
        trusted = precision * scale[..., None, None].astype(np.float32)
        spectra = np.zeros((bins, groups * size, h.shape[1]), np.complex64)
        spectra[:, : len(h)] = fft.fft(h, bins).transpose(2, 0, 1)
        kept = np.linalg.solve(
            trusted + np.eye(size, dtype=np.float32),
            trusted @ spectra.reshape(bins, groups, size, -1),
        )
        taps = fft.ifft(kept.reshape(spectra.shape), axis=0)
        return np.asarray(taps[: h.shape[-1], : len(h)].transpose(1, 2, 0))
