# SPDX-License-Identifier: GPL-3.0-or-later
"""Each frame's timing, CFO and channel, and the noise, from the preambles alone."""

from collections.abc import Mapping

from ... import _kernels
from ..._kernels import Frame, Noise, Samples, View
from .flight import Estimate
from .stages import Stages


class Estimator:
    """Fits frames that begin together.

    It first takes the noise as white, which is exact and cheap. Only if what that fit leaves is far
    from white does it measure the covariance and fit again.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        layout = stages.layout
        self._all = list(range(stages.antennas))
        self._first = max(layout.centre(-2), 0)
        # The body's first pulses begin to rise in the gap, and must not count as noise.
        self._last = layout.centre(layout.body_row - layout.wf.overlap * 0.75 - 1)

    def __call__(
        self,
        view: View,
        frames: list[Frame],
        absent: Mapping[int, int],
        last: Estimate | None,
        calm: bool = False,
        easy: bool = False,
    ) -> tuple[list[Frame], Estimate | None]:
        """The frames that are really there, fitted, and what they share.

        Args:
            absent: Other users who may be there too, and the earliest start of each.
            last: If given, the frames have the delay profiles of their users' last ones.
            calm: Whether a residual as low as the last one rules the absent users out.
            easy: Whether those users would be strong.
        """
        stages, tuning = self._stages, self._stages.tuning
        rest: Samples = view
        given = len(frames)
        noise, peaks, steady = None, [1.0] * len(frames), False
        if last:
            self._fit(view, frames, last.noise.power)
            rest, noise = self._left(view, frames)
            growth = tuning.residual_growth + 4 / (stages.antennas * self._last) ** 0.5
            steady = tuning.residual_fall < noise.total / last.surveyed < growth
            steady = steady and last.age < tuning.most_reuses
        if not (steady or (last and last.noise.measured and noise and noise.coloured)):
            rest, noise, peaks = self._refine(view, frames, rest, noise)
        # Some users are too weak to see until the others have been taken away.
        while hidden := not (calm and steady) and self._hidden(view, rest, frames, absent, easy):
            frames, steady = frames + hidden, False
            rest, noise, peaks = self._refine(view, frames, rest, noise)
        assert noise is not None
        if noise.coloured:
            known = bool(last and last.noise.measured) and len(frames) == given
            noise, peaks = self._refine_weighted(view, frames, rest, noise, known)

        least = tuning.least_frame * max(peaks)
        kept = [frame for frame, peak in zip(frames, peaks, strict=True) if peak > least]
        if last and steady:
            return kept, Estimate(view, noise, last.surveyed, last.age + 1)
        return kept, Estimate(view, noise, noise.total + 1e-30, 0) if kept else None

    def _fit(self, view: View, frames: list[Frame], noise_power: float) -> None:
        floor = self._stages.tuning.fit_noise_floor * sum(frame.power for frame in frames)
        self._stages.fit(view, frames, max(noise_power, floor))

    def _span(self, frames: list[Frame]) -> tuple[int, int]:
        """The samples that hold these preambles and none of their payloads."""
        start = min(frame.start for frame in frames)
        return start - self._stages.together, start + self._last - 8

    def _left(self, view: View, frames: list[Frame]) -> tuple[Samples, Noise]:
        """What the fit leaves, and its measure."""
        first, last = self._span(frames)
        rest = self._stages.cancel(view, frames, first, last)
        quiet_from = first + self._stages.together + self._first
        return rest, self._stages.meter(rest, quiet_from, view, frames)

    def _refine(
        self, view: View, frames: list[Frame], rest: Samples, noise: Noise | None
    ) -> tuple[Samples, Noise, list[float]]:
        """Alternates between fitting the taps and reading better priors from the residual."""
        stages, tuning = self._stages, self._stages.tuning
        antennas = view.strongest(max(tuning.survey_antennas, stages.search_antennas()))
        for done in range(tuning.most_rounds):
            blocks = stages.transform(rest, antennas, frames, *self._span(frames))
            peaks, gains = zip(*stages.survey(blocks, noise), strict=True)
            if done and sum(gains) < tuning.least_gain:
                break
            for frame in frames:
                frame.settle()
            # Until the noise is known, the weakest tap that was chosen tells its level.
            self._fit(view, frames, noise.power if noise else self._guessed_noise(frames))
            rest, noise = self._left(view, frames)
        assert noise is not None
        return rest, noise, list(peaks)

    def _guessed_noise(self, frames: list[Frame]) -> float:
        layout = self._stages.layout
        return min(min(frame.profile[1]) for frame in frames) * layout.preamble_rows * layout.used

    def _refine_weighted(
        self, view: View, frames: list[Frame], rest: Samples, noise: Noise, known: bool
    ) -> tuple[Noise, list[float]]:
        """The same under interference, whose covariance each round measures anew.

        Frames whose profiles and CFOs are `known` from such air are nearly right, and need one.
        """
        stages, tuning = self._stages, self._stages.tuning
        for done in range(tuning.most_rounds):
            blocks = stages.transform(rest, self._all, frames, *self._span(frames))
            stages.whiten(blocks, True, noise_floor(stages, frames, noise), noise)
            peaks, gains = zip(*stages.survey(blocks, noise), strict=True)
            if done and (sum(gains) < tuning.least_gain or done + 1 == tuning.most_rounds):
                break
            stages.weighted_fit(blocks, noise)
            for frame in frames:
                frame.settle()
            if known:
                break
            rest, noise = self._left(view, frames)
        return noise, list(peaks)

    def _hidden(
        self, view: View, rest: Samples, frames: list[Frame], absent: Mapping[int, int], easy: bool
    ) -> list[Frame]:
        if not absent:
            return []
        stages, present = self._stages, {frame.user for frame in frames}
        starts = [frame.start for frame in frames]
        first = max(max(starts) - stages.together, min(starts) - stages.together // 2)
        last = min(starts) + stages.together
        users = {u: at for u, at in absent.items() if u not in present and at < last}
        antennas = view.strongest(stages.search_antennas(0, easy))
        found = stages.detect(rest, antennas, first, last, users, stages.tuning.hidden_tries, easy)
        return [_kernels.Frame(stages.setup, *arrival) for arrival in found]


def noise_floor(stages: Stages, frames: list[Frame], noise: Noise) -> float:
    """The least that a covariance may be in any direction."""
    return stages.tuning.noise_floor * (2 * sum(frame.power for frame in frames) + noise.power)
