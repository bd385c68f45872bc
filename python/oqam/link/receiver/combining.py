# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to each frame's complex symbols, by any of the registered receivers."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Protocol, cast

import numpy as np

from ... import _kernels
from ..._kernels import Frame, Noise, Samples
from ..._types import ComplexArray, RealArray
from ...mimo.problem import Problem, checked_problem
from ...mimo.weights import CombinerFunction, checked_combiner
from ...mimo.whitening import Whitening
from ...uplink.equalizer import run
from ...uplink.methods import checked_options, design
from ..frame.layout import PILOT_SPACING
from .methods import MethodStage, method_stage
from .stages import Stages


class Combining(Protocol):
    def __call__(
        self, samples: Samples, wanted: list[Frame], others: list[Frame], noise: Noise, moving: bool
    ) -> None:
        """Gives the wanted frames their estimates, and nulls the others.

        With `moving`, the design follows the channels through the frame.
        """


def combining_for(stages: Stages, method: str, options: Mapping[str, object]) -> Combining:
    own = dict(options)
    combiner = checked_combiner(cast(str | CombinerFunction, own.pop("combiner", "mmse")))
    checked = checked_options(method, own)
    if "profiles" in checked:
        raise ValueError("the link measures the delay profiles itself, so it takes no profiles")
    # A wrong option must show now, and not at the first frame.
    design(method, checked_problem(stages.link.waveform, [[[1]]], 1, combiner), **checked)
    if (method.lower(), combiner) == ("fast_convolution", "mmse"):
        return _FastConvolution(stages, int(checked.get("length") or 0))
    general = _Registered(stages, method, combiner, checked)
    usual = combiner == "mmse" and all(value is None for value in checked.values())
    stage = method_stage(stages, method.lower()) if usual else None
    return _Staged(stage, general) if stage else general


def _begun_together(frames: list[Frame], reach: int) -> Iterator[list[Frame]]:
    waiting = sorted(frames, key=lambda frame: frame.start)
    while waiting:
        group = [frame for frame in waiting if frame.start <= waiting[0].start + reach]
        waiting = waiting[len(group) :]
        yield group


class _FastConvolution:
    """The default method is a C++ stage, design and all."""

    def __init__(self, stages: Stages, length: int) -> None:
        self._bank = stages.bank
        self._combine = _kernels.Combiner(stages.setup, stages.floors, length)

    def __call__(
        self, samples: Samples, wanted: list[Frame], others: list[Frame], noise: Noise, moving: bool
    ) -> None:
        self._combine(samples, wanted, others, noise, moving)
        self._bank(wanted)


class _Staged:
    """A paper's method by its C++ stage. Retries, whose channels move, go the general way."""

    def __init__(self, stage: MethodStage, general: Combining) -> None:
        self._stage, self._general = stage, general

    def __call__(
        self, samples: Samples, wanted: list[Frame], others: list[Frame], noise: Noise, moving: bool
    ) -> None:
        if moving or (noise.measured and not self._stage.nulls):
            self._general(samples, wanted, others, noise, moving)
            return
        for group in _begun_together(wanted, self._stage.together):
            rest = [frame for frame in wanted + others if frame not in group]
            self._stage.combine(samples, group, rest, noise)


class _Registered:
    """Poses a `Problem` for frames that begin together, and for each stretch if channels move."""

    def __init__(
        self,
        stages: Stages,
        method: str,
        combiner: str | CombinerFunction,
        options: Mapping[str, object],
    ) -> None:
        self._stages, self._method, self._combiner = stages, method, combiner
        self._options = options

    def __call__(
        self, samples: Samples, wanted: list[Frame], others: list[Frame], noise: Noise, moving: bool
    ) -> None:
        layout = self._stages.layout
        whitening = Whitening(noise.whitening()) if noise.measured else None
        blocks = layout.body_rows // PILOT_SPACING
        count = min(blocks, 12) if moving else 1
        ends = (np.arange(count + 1) * blocks // count * PILOT_SPACING).tolist()
        for group in _begun_together(wanted, self._stages.together):
            rest = [frame for frame in wanted + others if frame not in group]
            parts = [
                self._stretch(samples, group, rest, noise, whitening, rows, moving)
                for rows in itertools.pairwise(ends)
            ]
            for i, frame in enumerate(group):
                z = parts[0][0][i] if count == 1 else np.concatenate([z[i] for z, _ in parts])
                frame.set_estimates(z, [variance[i] for _, variance in parts], ends[1:])

    def _stretch(
        self,
        samples: Samples,
        group: list[Frame],
        rest: list[Frame],
        noise: Noise,
        whitening: Whitening | None,
        rows: tuple[int, int],
        moving: bool,
    ) -> tuple[ComplexArray, RealArray]:
        """Some rows of the body (frames, rows, M), and their variances (frames, M)."""
        stages, layout = self._stages, self._stages.layout
        wf, lead = layout.wf, layout.gap_rows
        # The filters start a few rows early, to settle.
        skipped = (layout.body_row + rows[0] - lead) * wf.hop
        begin, end = (group[0].start + layout.centre(layout.body_row + row) for row in rows)
        time = (begin + end) // 2
        columns = group + self._nulled(group, rest, begin, end)

        # A frame that is only nulled needs its direction, and not its timing.
        starts = [frame.start if frame in group else group[0].start for frame in columns]
        firsts = [start + frame.lags[0] for start, frame in zip(starts, columns, strict=True)]
        origin = min(firsts)
        taps = [
            frame.taps(
                time, origin - start, np.exp(2j * np.pi * frame.cycles * (skipped - stages.middle))
            )
            for start, frame in zip(starts, columns, strict=True)
        ]
        h = np.zeros((stages.antennas, len(taps), max(t.shape[1] for t in taps)), np.complex64)
        for i, own in enumerate(taps):
            h[:, i, : own.shape[1]] = own
        delays = np.array([s + f.peak - origin for s, f in zip(starts, columns, strict=True)])
        offsets = np.array([frame.cycles * wf.subcarriers for frame in columns])

        count = lead + rows[1] - rows[0]
        y = samples.read(origin + skipped, wf.length(count + lead) + h.shape[-1])
        if not whitening and min(noise.gains) < 1:
            gains = np.array(noise.gains, np.float32)[:, None]
            y, h = y * gains, h * gains[..., None]
        level = self._noise_var(columns, noise, noise.swell(time) if moving else 1)
        # No combiner can separate more frames than there are antennas, but MMSE can try.
        combiner = self._combiner if len(columns) <= stages.antennas else "mmse"
        problem = Problem(wf, h, level, combiner, delays, offsets, True, whitening=whitening)
        equalizer = design(self._method, problem, **self._options)
        return run(equalizer, problem, y, count)[:, lead:], equalizer.variance

    def _nulled(self, group: list[Frame], rest: list[Frame], begin: int, end: int) -> list[Frame]:
        """Of the other frames on the air between two samples, one for each further user."""
        layout, users = self._stages.layout, {frame.user for frame in group}
        found = {
            frame.user: frame
            for frame in rest
            if begin - layout.centre(layout.rows) < frame.start < end and frame.user not in users
        }
        return list(found.values())

    def _noise_var(self, columns: list[Frame], noise: Noise, swell: float) -> float:
        tuning, powers = self._stages.tuning, [2 * frame.power for frame in columns]
        floor = tuning.noise_floor * sum(powers)
        if self._stages.antennas < 2 * len(columns):
            floor = max(floor, tuning.tight_noise_floor * min(powers))
        if noise.measured:
            return max(swell, floor * noise.mean_precision)
        return max(swell * noise.power, floor)
