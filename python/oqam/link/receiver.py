"""The packet receiver: decides where in a stream to look, and what to try there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, coefficients, numeric, whole
from .buffer import SampleBuffer
from .cancellation import without_decoded
from .channel_fit import Fit
from .demodulation import Demodulator, Reception
from .detection import FrameSearch, search_antennas
from .estimation import Estimator, arrivals_of
from .packets import user_numbers
from .settings import MAX_LINK_ANTENNAS, Link, frame_layout


class _Lock(NamedTuple):
    """A frame that was received whole. The next is expected right after it."""

    fit: Fit
    scale: float


class Receiver:
    """Finds frames in a stream and decodes every user's packet, knowing nothing of the channel.

    What it returns does not depend on how the stream is cut into chunks.

    Args:
        antennas: 1 to 128.
        users: How many to listen for, numbered from 0; or a list of their numbers, 0 to 7.
        method, options: The equalizer, its options and `combiner`, as in `receive`.
        cancel: Whether to try damaged packets again with the decoded users subtracted. SINR and
            symbols stay those of the first try.
    """

    def __init__(
        self,
        link: Link,
        antennas: int = 1,
        users: int | Sequence[int] = 1,
        *,
        method: str = "fast_convolution",
        cancel: bool = True,
        **options: Any,
    ) -> None:
        self._link, self._cancel = link, cancel
        self._layout = layout = frame_layout(link)
        self._antennas = whole("antennas", antennas, 1, MAX_LINK_ANTENNAS)
        numbers = user_numbers(users)
        if len(numbers) > self._antennas:
            raise ValueError(
                f"{len(numbers)} users need at least {len(numbers)} antennas, not {self._antennas}"
            )
        coefficients(2 * self._antennas * layout.length, f"a frame at {self._antennas} antennas")
        self._search = FrameSearch(layout)
        self._estimator = Estimator(layout, numbers)
        self._demodulate = Demodulator(link, method, options)
        # An excerpt stops short of the frame's end, so a late user's frame needs nothing after it.
        self._span = self._estimator.anchor + layout.length - layout.reach
        self._buffer = SampleBuffer(self._antennas, 2 * (self._span + self._search.span))
        self._position = 0  # the earliest sample at which a frame may still begin
        self._candidate: int | None = None
        self._lock: _Lock | None = None

    def process(self, samples: ArrayLike) -> list[Reception]:
        """Takes the next (antennas, n) samples. Returns the receptions of frames now complete."""
        rest = numeric("samples", samples, "antennas, samples")
        if len(rest) != self._antennas:
            raise ValueError(f"expected samples of {self._antennas} antennas, not {len(rest)}")
        receptions = []
        while rest.shape[1]:
            rest = rest[:, self._buffer.extend(rest, self._position - self._estimator.anchor) :]
            receptions += self._advance(ended=False)
        return receptions

    def flush(self) -> list[Reception]:
        """Finishes what has come, at the end of a stream or before a gap in it."""
        receptions = self._advance(ended=True)
        self._buffer.clear()
        self._position, self._candidate, self._lock = self._buffer.end, None, None
        return receptions

    def _advance(self, ended: bool) -> list[Reception]:
        search, buffer, receptions = self._search, self._buffer, []
        while self._position < buffer.end:
            if self._candidate is not None:
                origin = self._candidate - self._estimator.anchor
                if origin + self._span > buffer.end and not ended:
                    break
                receptions += self._frame(origin)
                continue
            # Half a symbol early, for a frame whose faint beginning was cut off.
            first = self._position + search.skip - self._layout.wf.hop
            if first + search.span > buffer.end and not ended:
                break
            block = buffer.excerpt(first, search.span, search_antennas(self._antennas))
            found = search.find(block.samples, block.powers) if block.scale else None
            if found is None:
                self._position += search.step
            else:
                self._candidate = self._position = first + found - search.skip
        return receptions

    def _frame(self, origin: int) -> list[Reception]:
        """Receives the frame at the candidate, if there is one, and says where to go on."""
        layout, estimator = self._layout, self._estimator
        samples, scale, _ = self._buffer.excerpt(origin, self._span)
        lock, self._lock, self._candidate = self._lock, None, None
        receptions: list[Reception] = []
        fit = None
        if lock:
            fit = estimator.follow(samples, lock.fit, lock.scale / scale) if scale else None
            receptions = self._demodulate(samples, fit, origin, scale) if fit else []
            if not _packets(receptions):
                # The next frame may be anywhere.
                return []
        if not _whole(receptions, fit):
            fresh = estimator.acquire(samples)
            again = self._demodulate(samples, fresh, origin, scale) if fresh else []
            if _packets(again) >= _packets(receptions):
                fit, receptions = fresh, again
        if fit and self._cancel:
            receptions = self._rescued(samples, fit, receptions)

        anchor = origin + estimator.anchor
        if fit and receptions:
            self._on_frame(fit, origin, scale, receptions)
            anchor = origin + arrivals_of(fit)[int(np.argmax(fit.powers))].delay
        if fit and _whole(receptions, fit):
            self._position = anchor + layout.length - 2 * layout.reach
            # A model's delays count from the origin, so it moves only when users have drifted.
            if abs(anchor - origin - estimator.anchor) <= layout.reach // 4:
                self._candidate = origin + estimator.anchor + layout.length
                self._lock = _Lock(fit, scale)
        else:
            # Samples may have been lost, so the next frame may begin inside this one.
            passed = layout.sync_rows * layout.wf.hop if receptions else 0
            self._position = max(anchor, origin + estimator.anchor) + layout.reach + passed
        return receptions

    def _on_frame(self, fit: Fit, origin: int, scale: float, receptions: list[Reception]) -> None:
        """Tells a subclass of each frame's channel, fitted to an excerpt from `origin`."""

    def _rescued(self, samples: Array, fit: Fit, receptions: list[Reception]) -> list[Reception]:
        """Subtracts the decoded users and tries the rest, for as long as that gains a packet."""
        decoded = 0
        while decoded < _packets(receptions) < len(receptions):
            decoded = _packets(receptions)
            rest = without_decoded(self._link, samples, fit, receptions)
            lost = {got.user for got in receptions if got.packet is None}
            again = self._estimator.refit(rest, [a for a in arrivals_of(fit) if a.user in lost])
            found = {got.user: got for got in self._demodulate(rest, again, 0, 1)} if again else {}
            receptions = [_with_packet(got, found.get(got.user)) for got in receptions]
        return receptions


def _with_packet(first: Reception, second: Reception | None) -> Reception:
    if second is None or second.packet is None:
        return first
    fields = ("packet", "offset", "modulation", "rate")
    return replace(first, **{name: getattr(second, name) for name in fields})


def _packets(receptions: list[Reception]) -> int:
    return sum(reception.packet is not None for reception in receptions)


def _whole(receptions: list[Reception], fit: Fit | None) -> bool:
    return fit is not None and _packets(receptions) == len(fit.model.priors)
