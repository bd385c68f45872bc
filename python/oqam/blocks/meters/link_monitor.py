# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receiver's reports as streams for GNU Radio's displays."""

import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt

from ..._checks import real, whole
from ..._types import Array, RealArray
from ...link import Link
from ...link.frame.settings import MAX_LINK_USERS, frame_layout
from .displays import Display, Figures

# What each output shows in an outage. They are numbers, since NaN would stick in a Qt sink's
# average.
_OUTAGE = {"throughput": 0, "per": 1, "sinr_db": -20, "cfo": 0, "timing": 0, "packets": 0}
_NO_RESPONSE_DB = -100
_MOST_REPORTS = 2**14


class link_monitor(Display):
    """Takes a `packet_receiver`'s messages `reports` and `channels`, and gives floats at a steady
    pace.

    There is an output for each user of each of these, in turn. Any may be left unconnected.

        throughput  Of good packets, in Mb/s of the samples' time.
        per         The share of packets that were damaged or skipped.
        sinr_db     After equalizing.
        cfo         In hertz.
        timing      The last frame's start in samples, modulo the frame length.
        packets     How many good ones there have been.
        response    A vector: each subcarrier's gain in dB, from the lowest frequency up. Each comes
                    twice, as Qt's vector sink needs.

    A user who has not been heard for `window` seconds is in an outage: it has a throughput of 0, a
    PER of 1, an SINR of −20 dB and a response of −100 dB. The block ends with the receiver.

    Args:
        interval: Seconds of the host's clock between outputs. Qt's sinks take 8 or 16 at a time.
        window: Each output is a mean over so many seconds of that clock.
    """

    def __init__(
        self,
        link: Link,
        users: int = 1,
        *,
        first_user: int = 0,
        interval: float = 0.02,
        window: float = 1.0,
    ) -> None:
        core = _Monitor(link, users, first_user, interval, window)
        users, m, scalars = int(users), link.waveform.subcarriers, len(_OUTAGE)
        width = scalars + m
        places = [[user * width + kind] for kind in range(scalars) for user in range(users)]
        places += [list(range(user * width + scalars, (user + 1) * width)) for user in range(users)]
        super().__init__(core, places)
        for name in "reports", "channels":
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, core, name)


class _Report(NamedTuple):
    arrived: float
    start: float
    bits: int
    lost: int
    good: bool
    sinr_db: float
    cfo: float


class _User:
    def __init__(self, link: Link) -> None:
        self._link, self.reports = link, deque[_Report](maxlen=_MOST_REPORTS)
        self.response: RealArray = np.full(link.waveform.subcarriers, _NO_RESPONSE_DB, np.float32)
        # The next sequence number, and the damaged packets since the last good one.
        self._expected: int | None = None
        self._damaged = self._packets = 0
        self._mode: object = None

    def add(self, fields: dict[str, float]) -> None:
        measured = [float(fields[key]) for key in ("start", "sinr_db", "frequency_offset")]
        bits, lost, good = 0, 1, not fields["damaged"]
        if good:
            sequence, bits = int(fields["sequence"]), 8 * int(fields["length"])
            mode = fields["modulation"], fields["rate"], fields.get("code")
            if mode != self._mode:  # A file's packets are numbered anew in another mode.
                self._mode, self._expected = mode, None
            skipped = 0 if self._expected is None else sequence - self._expected
            lost = max(skipped - self._damaged, 0)
            self._expected = 0 if fields["last"] else sequence + 1
            self._packets += 1
        self._damaged = 0 if good else self._damaged + 1
        self.reports.append(_Report(time.monotonic(), measured[0], bits, lost, good, *measured[1:]))

    def figures(self, since: float) -> RealArray:
        reports, link = self.reports, self._link
        while reports and reports[0].arrived < since:
            reports.popleft()
        if not reports:
            shown = _OUTAGE | {"packets": self._packets}
            return np.r_[[*shown.values()], np.full(len(self.response), _NO_RESPONSE_DB)]
        _, starts, bits, lost, good, sinr_db, cfo = np.array(reports, float).T
        seconds = (np.ptp(starts) + link.frame_length) / link.sample_rate
        return np.r_[
            bits.sum() / seconds / 1e6,
            lost.sum() / (lost.sum() + good.sum()),
            sinr_db.mean(),
            cfo.mean(),
            starts[-1] % link.frame_length,
            self._packets,
            self.response,
        ]


class _Monitor(Figures):
    def __init__(self, link: Link, users: int, first: int, interval: float, window: float) -> None:
        width = len(_OUTAGE) + frame_layout(link).wf.subcarriers
        users = whole("users", users, 1, MAX_LINK_USERS)
        first = whole("first_user", first, 0, MAX_LINK_USERS - users)
        self._interval = real("interval", interval, 1e-3, 3600)
        self._window = real("window", window, 1e-3, 3600)
        super().__init__(users * width)
        self._users = {user: _User(link) for user in range(first, first + users)}
        self._due, self._over = 0.0, False
        self._accept("reports", self._take)
        self._accept("channels", self._take)
        self._on_sender_end(lambda: setattr(self, "_over", True))

    def _start(self) -> None:
        self._due, self._over = time.monotonic() + self._interval, False

    def _take(self, message: pmt.pmt_base) -> None:
        try:
            fields = pmt.to_python(message)
            user = self._users.get(fields["user"])
            if user and "response_db" in fields:
                user.response = np.reshape(fields["response_db"], user.response.shape)
            elif user:
                user.add(fields)
        except Exception:  # PMT's conversions raise many kinds.
            raise ValueError("it is not a message of a packet_receiver on this link") from None

    def _work(self, buffers: Sequence[Array], ended: Sequence[bool]) -> Sequence[int]:
        self._take_messages()
        now = time.monotonic()
        if now >= self._due or self._over:
            rows = [user.figures(now - self._window) for user in self._users.values()]
            self._show(np.concatenate(rows))
            self._due, self._finished = now + self._interval, self._over
        self._wake_in(self._due - now)
        return ()
