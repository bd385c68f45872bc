# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitting side of a USRP array, as a block."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pmt

from .._checks import MAX_COEFFICIENTS, real, whole
from .._throttle import worth_saying
from .._types import Array, ComplexArray
from ..blocks.core.base import Block
from ..blocks.core.ports import Ports
from ..blocks.messages.time_tags import sample_at, time_tag
from ..blocks.tdd.sounding import GRID_TAG
from ..link.frame.transmitter import PEAK
from .device import LENGTH_TAG, device_of, sleep
from .presets import Radio
from .remainder import shifted
from .reports import LATE, UNDERRUN, Reports

# Samples of each channel between this block and the radio. A burst of half that goes in one piece.
_BUFFER = 2**21
# Zeros that push a burst's end through the radio's filters.
_TAIL = 32
# Seconds ahead beyond which a burst's time must be from another clock.
_HORIZON = 60
# Seconds before a burst is due at which the block wakes. It cannot be stopped while it then waits.
_NEAR = 0.1
_LOSS = "packet loss"
_ADVICE = {
    LATE: "a burst missed its time and was dropped; raise `lead` or the TDD gap",
    UNDERRUN: "the radio ran out of samples inside a burst; lower the rate or the load",
    _LOSS: "samples were lost on the way to the radio; check the network",
}
_KINDS = {
    "time_error": LATE,
    "underflow": UNDERRUN,
    "underflow_in_packet": UNDERRUN,
    "seq_error": _LOSS,
    "seq_error_in_burst": _LOSS,
}


class usrp_array_sink(Block):
    """Sends timed bursts on the channels of a `Radio`. Making the block opens and tunes the radio.

    A burst is collected whole, and goes to the radio `lead` seconds before its time. One with a
    peak above 0.7 is scaled down, on all channels alike. Between bursts the transmitter is off. The
    block ends with its input, once the last burst is on the air.

    Args:
        grid: Cuts the input into bursts of so many samples, and begins each at a multiple of that
            on the radio's clock. With `link.frame_length`, users whose radios share a PPS send
            their frames in step. A burst that comes too late for its place takes a later one.
            Without a grid, input 0 must mark bursts with `tx_sob` and `tx_eob`, as `access_point`
            and `sounding_source` do with `bursts=True`. A `tx_time` then fixes a burst's time.
        lead: More survives longer stalls of the host, and delays live traffic by as much.
        vector: Takes the channels on one input, instead of one each.

    Attributes:
        bursts: How many have gone to the radio.
        late: Bursts that missed their time, and were dropped wholly or in part.
        underruns: Bursts inside which the radio ran out of samples.
    """

    def __init__(
        self, radio: Radio, *, grid: int | None = None, lead: float = 0.1, vector: bool = False
    ) -> None:
        self._device = device_of(radio)
        channels, self._rate = len(radio.channels), radio.sample_rate
        self._longest = MAX_COEFFICIENTS // channels
        self._grid = None if grid is None else whole("grid", grid, 1, self._longest)
        self._lead = round((real("lead", lead, 0.001, 1) + radio.lead_in) * self._rate)
        self._usrp = self._device.block(radio, transmit=True)
        inputs, outputs = Ports(channels, vector=vector), Ports(channels, least=_BUFFER)
        super().__init__(inputs, outputs, drain=self._usrp, in_step=True)
        self._accept("async_msgs", self._take_event, sender=self._usrp)
        # The burst in the making, with the tags on its first sample.
        self._pieces: list[Array] = []
        self._length, self._whole = 0, False
        self._marks: dict[str, pmt.pmt_base] = {}
        self._free = self._resume = 0  # the radio's clock after the last burst, and after trouble
        self._lead_in, self._silent = round(radio.lead_in * self._rate), 0
        self._events, self._reports = Counter[str](), Reports()
        self.bursts = 0

    @property
    def late(self) -> int:
        return self._events[LATE]

    @property
    def underruns(self) -> int:
        return self._events[UNDERRUN]

    def now(self) -> float:
        """The radio's time in seconds."""
        return self._device.now()

    def set_gain(self, gain: float) -> None:
        """In dB, for all channels. It changes their phases, so calibrate again."""
        self._device.set_gain(gain, transmit=True)

    def set_frequency(self, frequency: float) -> None:
        """In hertz, for all channels. It takes 0.1 s, and changes their phases too."""
        self._device.set_frequency(frequency, transmit=True)

    def _start(self) -> None:
        self._device.sink_has_run = True

    def _work(self, buffers: Sequence[ComplexArray], ended: Sequence[bool]) -> Sequence[int]:
        n = 0
        if not self._whole:
            live = [len(buffer) for buffer, end in zip(buffers, ended, strict=True) if not end]
            n = min(live) if live else max(map(len, buffers))
            if n:
                n = self._collect(buffers, n)
            elif not live and self._pieces:
                self._whole = True
            elif not live:
                # Closing the radio would cut off what it still holds, and its last reports.
                self._finished = self._reached(self._free + round(0.05 * self._rate))
        if self._whole:
            self._place()
        return [min(n, len(buffer)) for buffer in buffers]

    def _collect(self, buffers: Sequence[ComplexArray], n: int) -> int:
        """Takes up to n samples, but none past the end of a burst."""
        if self._grid:
            n = min(n, self._grid - self._length)
            self._whole = self._length + n == self._grid
        else:
            n = self._follow_tags(n)
        self._pieces.append(self._inputs.gather(buffers, n))
        self._length += n
        if self._length > self._longest:
            raise ValueError(f"a burst has no tx_eob within {self._longest} samples, the limit")
        return n

    def _follow_tags(self, n: int) -> int:
        tags = [(tag.at, str(tag.key), tag.value) for tag in self._input_tags(0, n)]
        if not self._length:
            self._marks = {key: value for at, key, value in tags if at == 0}
            if "tx_sob" not in self._marks:
                raise ValueError(
                    "samples came outside a burst: set `grid`, to link.frame_length after a packet "
                    "transmitter, or tag the bursts with tx_sob and tx_eob"
                )
        ends = [at + 1 for at, key, _ in tags if key == "tx_eob"]
        self._whole = bool(ends)
        return min(ends, default=n)

    def _place(self) -> None:
        """Gives the whole burst its time and sends it, unless that is still far off."""
        now = round(self.now() * self._rate)
        if "tx_time" in self._marks:
            try:
                start = sample_at(self._marks["tx_time"], self._rate)
            except ValueError as error:
                self._drop("a burst", error)
                self._forget_burst()
                return
        else:
            tag = self._marks.get(GRID_TAG)
            grid = self._grid or (whole(GRID_TAG, pmt.to_python(tag), 1, 2**40) if tag else 1)
            start = -(-self._free // grid) * grid
            # After a late burst it takes the whole lead again, for the queue to the radio to drain.
            if start < now + self._lead // 4 or start < self._resume:
                start = -(-max(now + self._lead, self._resume) // grid) * grid
        if start < max(now, self._free):
            self._report(LATE)
        elif "tx_time" in self._marks and start > now + _HORIZON * self._rate:
            self._drop("a burst", f"its tx_time is over {_HORIZON} s ahead of the radio's clock")
        elif start - self._lead <= now or self._reached(start - self._lead):
            self._free = start + self._length
            self._send(np.hstack(self._pieces), start)
        else:
            return
        self._forget_burst()

    def _forget_burst(self) -> None:
        self._pieces, self._length, self._whole = [], 0, False
        self._wake_in(0)  # The next burst may be waiting, even if this one was dropped.

    def _reached(self, sample: int) -> bool:
        """Waits for the radio's clock if that is brief, or else has the block woken nearer."""
        wait = sample / self._rate - self.now()
        if wait > 2 * _NEAR:
            self._wake_in(wait - _NEAR)
            return False
        sleep(wait)
        return True

    def _send(self, burst: ComplexArray, start: int) -> None:
        levels = np.abs(burst).max(axis=0)
        peak = float(levels.max())
        if not np.isfinite(peak):
            self._drop("a burst", "it holds NaN or infinity")
        elif peak:
            if peak > PEAK * 1.001:
                self._report("too loud", f"a burst's peak of {peak:.3g} was scaled down to {PEAK}")
                burst *= np.float32(PEAK / peak)
            # Silence at the end is not sent, which frees the antenna to receive.
            burst = burst[:, : np.flatnonzero(levels)[-1] + 1 + _TAIL]
            if zeros := min(self._lead_in, start - self._silent):
                burst, start = np.pad(burst, ((0, 0), (zeros, 0))), start - zeros
            self._silent = start + burst.shape[1]
            hertz = [-own for own in self._device.remainders[True]]
            burst = shifted(burst, hertz, start, self._rate)
            self._reports.sent(start, burst.shape[1])
            for key, value in burst_tags(start, burst.shape[1], self._rate):
                self._tag([0], self._emitted, key, value, pmt.PMT_F)
            self._emit(burst)
            self.bursts += 1

    def _take_event(self, message: pmt.pmt_base) -> None:
        fields = pmt.cdr(message)
        codes, channel, when = (
            pmt.dict_ref(fields, pmt.intern(key), pmt.PMT_NIL)
            for key in ("event_code", "channel", "time_spec")
        )
        channel = pmt.to_python(channel) or 0
        time = round(self.now() * self._rate) if pmt.is_null(when) else sample_at(when, self._rate)
        for code, kind in _KINDS.items():
            if pmt.list_has(codes, pmt.intern(code)):
                for _ in range(1 if kind == _LOSS else self._reports.troubled(channel, time)):
                    self._report(kind)
                    self._resume = time + self._lead
        if pmt.list_has(codes, pmt.intern("burst_ack")):
            self._reports.acknowledged(channel, time)

    def _report(self, kind: str, words: str = "") -> None:
        self._events[kind] += 1
        if worth_saying(self._events[kind]):
            self._log.warn(f"{kind} ({self._events[kind]} so far): {words or _ADVICE[kind]}")


def burst_tags(start: int, length: int, rate: float) -> list[tuple[pmt.pmt_base, pmt.pmt_base]]:
    """The keys and values that gr-uhd's sink needs on a burst's first sample, on input 0."""
    return [
        (pmt.intern("tx_time"), time_tag(start, rate)),
        (pmt.intern(LENGTH_TAG), pmt.from_long(length)),
    ]
