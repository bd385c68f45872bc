# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the air's power that no unknown frame is on it, which spares the search."""

from ... import _kernels
from .stages import Stages


class Calm:
    """The level that the air has when searches find nothing in it.

    A frame adds its power for as long as it lasts. So if the level is as low as ever at some time,
    no frame that is worth finding began within the frame length before it.
    """

    def __init__(self, stages: Stages) -> None:
        self._stages, self._tuning = stages, stages.tuning
        self._level = self._since = self._floor = self._floor_before = 0.0
        self._looks = self._until = 0
        self.trusted = False

    @property
    def known(self) -> bool:
        return self._floor > 0

    def confirms(self, level: float, spread: float, now: int) -> bool:
        """Whether the air is calm, by its level up to `now` and that level's relative deviation."""
        self._until, self._floor_before = now, self._floor
        tuning, most = self._tuning, 1 + self._tuning.calm_deviations * spread
        if self._level / most <= level <= self._level * most:
            self._level += (level - self._level) / 4
            # All this while has been searched, so a frame that hid in the level would be known.
            if now - self._since > tuning.calm_frames * self._stages.layout.length:
                self._floor = self._level
        else:
            self._level, self._since = level, now
            self._floor = min(self._floor, level * most)
        self._looks += 1
        was_trusted, self.trusted = self.trusted, 0 < level <= self._floor * most
        # Now and then it searches anyway, since a fast AGC hides a rise in power.
        return was_trusted and self.trusted and self._looks % tuning.calm_looks != 0

    def found(self, start: int) -> None:
        """A frame was found. If the last level held its power, that must not become the usual."""
        if start < self._until:
            self._level, self._floor, self.trusted = 0, min(self._floor, self._floor_before), False


class IdleProbe:
    """Measures air that holds no known frame."""

    def __init__(self, stages: Stages, stream: _kernels.Stream) -> None:
        self._stages, self._stream = stages, stream
        self.length = min(2 * stages.lookahead, stages.layout.length // 3)
        self.calm, self._scale = Calm(stages), 0.0
        self._reference: _kernels.Noise | None = None
        self._shape = 0.0

    def __call__(self, now: int, learn: bool) -> bool:
        """Whether the air was calm over the `length` samples before `now`.

        With `learn`, a search has just found nothing, so the air may be taken as the new usual.
        """
        stages, first = self._stages, now - self.length
        view = _kernels.View(self._stream, first, self.length, self._scale)
        if not view.scale:
            return False
        rest = stages.cancel(view, [], first, now)
        noise = stages.meter(rest, first, view, [])
        # What the spectrum's shape says is rough, but an AGC cannot hide it.
        shape, level = noise.power / (noise.total + 1e-30), noise.total
        uneven = noise.coloured or min(noise.gains) < 1
        changed = view.scale != self._scale or uneven != bool(self._reference)
        if changed or not (uneven or 0.9 < shape / self._shape < 1.1):
            if not learn:
                self.calm.trusted = False
                return False
            self.calm, self._reference = Calm(stages), None
            self._scale, self._shape = view.scale, shape + 1e-30
        if uneven:
            # Interference would drown a frame's power, so it is whitened away first.
            blocks = stages.transform(rest, list(range(stages.antennas)), [], first, now)
            if self._reference:
                level = stages.whiten.weigh(blocks, [], self._reference)
            if learn and not (self._reference and 0.5 < level < 2):
                stages.whiten(blocks, False, stages.tuning.noise_floor * noise.total + 1e-30, noise)
                self.calm, self._reference = Calm(stages), noise
                return False
        values = stages.antennas * self.length * (0.4 if uneven else 1)
        return self.calm.confirms(level, values**-0.5, now)
