"""The packet receiver: decides where in a stream to look, and what to try there."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..._checks import Array, coefficients, numeric, whole
from ..._history import History
from ..frame.packets import user_numbers
from ..frame.settings import MAX_LINK_ANTENNAS, Link, frame_layout
from .buffer import excerpt
from .cancellation import without_decoded
from .channel_fit import Fit
from .demodulation import Demodulator, Reception
from .detection import FrameSearch, search_antennas
from .estimation import Estimator
from .losses import Losses


class _Attempt(NamedTuple):
    """A frame as far as its channel. Its receptions may still be in the making on a thread."""

    origin: int  # of the excerpt, in the stream
    samples: Array
    scale: float
    fit: Fit | None
    receptions: Callable[[], list[Reception]]


class Receiver:
    """Finds frames in a stream and decodes every user's packet, knowing nothing of the channel.

    What it returns does not depend on how the stream is cut into chunks.

    Args:
        antennas: 1 to 128.
        users: How many to listen for, numbered from 0; or a list of their numbers, 0 to 7.
        method, options: The equalizer, its options and `combiner`, as in `receive`.
        cancel: Whether to try damaged packets again with the decoded users subtracted. SINR and
            symbols stay those of the first try.
        threads: How many frames to decode at once, when a chunk holds several back to back.
    """

    def __init__(
        self,
        link: Link,
        antennas: int = 1,
        users: int | Sequence[int] = 1,
        *,
        method: str = "fast_convolution",
        cancel: bool = True,
        threads: int = 1,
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
        self._lookback = self._estimator.anchor + layout.wf.hop
        self._threads = whole("threads", threads, 1, 256)
        self._pool = ThreadPoolExecutor(self._threads) if self._threads > 1 else None
        self._stream, self._losses = History(), Losses(numbers)
        self._position = 0  # the earliest sample at which a frame may still begin
        self._candidate: int | None = None
        # The last frame, if it was whole: the next is expected right after it.
        self._lock: _Attempt | None = None
        self._ahead: deque[_Attempt] = deque()

    @property
    def lost(self) -> dict[int, int]:
        """For each user, the packets so far that were damaged, or missing from its sequence."""
        return dict(self._losses.counts)

    def process(self, samples: ArrayLike) -> list[Reception]:
        """Takes the next (antennas, n) samples. Returns the receptions of frames now complete."""
        rest = numeric("samples", samples, "antennas, samples")
        if len(rest) != self._antennas:
            raise ValueError(f"expected samples of {self._antennas} antennas, not {len(rest)}")
        if not rest.size:
            return []
        self._stream.append(rest)
        try:
            return self._advance(ended=False)
        finally:
            self._stream.forget(min(self._position - self._lookback, self._stream.end))
            self._stream.copy_last()

    def flush(self) -> list[Reception]:
        """Finishes what has come, at the end of a stream or before a gap in it."""
        receptions = self._advance(ended=True)
        self._stream.forget(self._stream.end)
        self._position, self._candidate, self._lock = self._stream.end, None, None
        return receptions

    def _advance(self, ended: bool) -> list[Reception]:
        search, stream, receptions = self._search, self._stream, []
        while self._position < stream.end:
            if ended and self._candidate is not None and self._candidate >= stream.end:
                self._candidate = self._lock = None
            if self._candidate is not None:
                origin = self._candidate - self._estimator.anchor
                if origin + self._span > stream.end and not ended:
                    break
                receptions += self._frame(origin)
                continue
            # Half a symbol early, for a frame whose faint beginning was cut off.
            first = self._position + search.skip - self._layout.wf.hop
            if first >= stream.end or (first + search.span > stream.end and not ended):
                break
            block = excerpt(stream, first, search.span, search_antennas(self._antennas))
            found = search.find(block.samples, block.powers) if block.scale else None
            if found is None:
                self._position += search.step
            else:
                self._candidate = self._position = first + found - search.skip
        for reception in receptions:
            self._losses.add(reception)
        return receptions

    def _attempt(self, origin: int, last: _Attempt | None) -> _Attempt:
        """Starts on a frame, from the frame before it or from nothing."""
        samples, scale, _ = excerpt(self._stream, origin, self._span)
        if last and last.fit and scale:
            fit = self._estimator.follow(samples, last.fit, last.scale / scale)
        else:
            fit = self._estimator.acquire(samples) if scale else None
        work: Callable[[], list[Reception]] = list
        if fit:
            work = partial(self._demodulate, samples, fit, origin, scale)
            work = self._pool.submit(work).result if self._pool and last else work
        return _Attempt(origin, samples, scale, fit, work)

    def _following(self, lock: _Attempt) -> _Attempt:
        """The frame after a whole one. Threads start on later ones, in case it is whole too."""
        ahead, length = self._ahead, self._layout.length
        if not ahead:
            ahead.append(self._attempt(lock.origin + length, lock))
        while (
            self._pool
            and len(ahead) <= self._threads
            and ahead[-1].origin + length + self._span <= self._stream.end
            and self._steady(ahead[-1])
        ):
            ahead.append(self._attempt(ahead[-1].origin + length, ahead[-1]))
        return ahead.popleft()

    def _steady(self, attempt: _Attempt) -> bool:
        """A model's delays count from the origin, so it serves only until the users drift."""
        anchor, most = self._estimator.anchor, self._layout.reach - 16
        return bool(
            attempt.fit and all(abs(a.delay - anchor) <= most for a in attempt.fit.arrivals)
        )

    def _frame(self, origin: int) -> list[Reception]:
        """Receives the frame at the candidate, if there is one, and says where to go on."""
        layout, anchor = self._layout, origin + self._estimator.anchor
        lock, self._lock, self._candidate = self._lock, None, None
        attempt = self._following(lock) if lock else self._attempt(origin, None)
        receptions = attempt.receptions()
        if lock and not _whole(receptions, attempt.fit):
            self._ahead.clear()
            if not _packets(receptions):
                # The next frame may be anywhere.
                return []
            fresh = self._attempt(origin, None)
            again = fresh.receptions()
            if _packets(again) >= _packets(receptions):
                attempt, receptions = fresh, again
        fit = attempt.fit
        if fit is None or not receptions:
            self._position = anchor + layout.reach
            return []
        if self._cancel:
            receptions = self._rescued(attempt.samples, fit, receptions)
        self._on_frame(fit, origin, attempt.scale, receptions)
        # Samples may have been lost, so the next frame may begin inside this one.
        passed = layout.reach + layout.sync_rows * layout.wf.hop
        self._position = max(anchor, origin + fit.strongest) + passed
        if _whole(receptions, fit) and self._steady(attempt):
            self._candidate, self._lock = anchor + layout.length, attempt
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
            again = self._estimator.refit(rest, [a for a in fit.arrivals if a.user in lost])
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
