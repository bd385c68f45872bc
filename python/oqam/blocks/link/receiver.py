# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet receiver as a block."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pmt

from ..._checks import whole
from ..._types import ComplexArray, Option
from ...link import Link, Receiver, Reception
from ...link.frame.settings import MAX_LINK_USERS
from ...link.receiver.diagnosis import Evidence
from ..core.ports import NO_PORTS, Ports
from ..core.stream import StreamBlock
from ..messages.pdus import channel_response, make_pdu, measurements

# Seconds of samples without a packet, after which the log says why.
_PATIENCE = 3


class packet_receiver(StreamBlock):
    """`Receiver` on streams: antennas in, packets out.

    The message output `pdus` gives each good packet, with its measurements as metadata. `reports`
    gives the measurements alone, for damaged packets too, and `channels` the estimated channel's
    response. An `rx_time` tag marks dropped samples,
    and ends the frame before it. If 3 s of samples bring no packet, the log says why.

    Args:
        method, options: The equalizer and its options, `combiner`, `cancel`, `threads` and
            `max_frequency_offset`, as in `Receiver`.
        first_user: Listens for users `first_user`, `first_user` + 1, ...
        vector: Takes the antennas on one input, instead of one each.
        constellations: Adds an output for each user, with its equalized QAM points. All get as
            many in each round of frames, so a user who was not heard in it gets zeros.
        callback: Is called with each `Reception`, in the block's thread.

    Attributes:
        packets, damaged: How many of each there have been, for each user. A frame that a gap cuts
            is damaged, unless the gap took its preamble or the code made up for it.
        lost: For each user, the damaged packets and those that its sequence numbers skipped.
    """

    def __init__(
        self,
        link: Link,
        antennas: int,
        users: int,
        *,
        method: str = "fast_convolution",
        first_user: int = 0,
        vector: bool = False,
        constellations: bool = False,
        callback: Callable[[Reception], None] | None = None,
        **options: Option,
    ) -> None:
        users = whole("users", users, 1, MAX_LINK_USERS)
        self._first_user = whole("first_user", first_user, 0, MAX_LINK_USERS - users)
        numbers = range(self._first_user, self._first_user + users)
        receiver = Receiver(link, antennas, numbers, method=method, **options)
        if not (callback is None or callable(callback)):
            raise ValueError(f"callback must be a function, not {type(callback).__name__}")
        # Many frames in one call hide Python's cost, and give threads something to share.
        room = min(16 * link.frame_length, 2**23 // int(antennas))
        super().__init__(
            Ports(int(antennas), vector=vector, least=room),
            Ports(users) if constellations else NO_PORTS,
            gaps=True,
            borrows=True,
            rows=True,
        )
        self._link, self._receiver, self._callback = link, receiver, callback
        self.packets, self.damaged = [0] * users, [0] * users
        self._round: dict[int, Reception] = {}
        self._samples = 0
        self._evidence, self._evidence_lock = Evidence(link), threading.Lock()
        self._search, self._explained = options.get("max_frequency_offset"), False
        self._offer("pdus")
        self._offer("reports")
        self._offer("channels")

    @property
    def lost(self) -> list[int]:
        return list(self._receiver.lost.values())

    def diagnosis(self) -> str | None:
        """Why no packet has arrived, in a sentence; None if one has. It may take a second."""
        if any(self.packets):
            return None
        users = range(self._first_user, self._first_user + len(self.packets))
        with self._evidence_lock:
            return self._evidence.reason(users, self._search)

    def _gather_evidence(self, array: ComplexArray) -> None:
        if self._evidence_lock.acquire(blocking=False):  # A radio cannot wait for a diagnosis.
            self._evidence.add(array)
            self._evidence_lock.release()
        if self._samples > _PATIENCE * self._link.sample_rate and not self._explained:
            self._explained = True
            threading.Thread(target=self._explain).start()

    def _explain(self) -> None:
        if reason := self.diagnosis():
            self._log.warn(f"no packet in {_PATIENCE} s: {reason}")

    def _process(self, array: ComplexArray) -> None:
        self._hand_on(self._receiver.process(array))
        self._samples += array.shape[1]
        if not any(self.packets):
            self._gather_evidence(array)
        # By then every frame that could join the round has been reported.
        self._close_round(before=self._samples - 3 * self._link.frame_length)

    def _flush(self) -> None:
        self._hand_on(self._receiver.flush())
        self._close_round()

    def _gap(self) -> None:
        self._flush()

    def _hand_on(self, receptions: Sequence[Reception]) -> None:
        for reception in receptions:
            if reception.packet is None:
                self.damaged[reception.user - self._first_user] += 1
                self._evidence.note(reception)
            else:
                self.packets[reception.user - self._first_user] += 1
                self._publish("pdus", partial(_pdu, reception, reception.packet.payload))
            self._publish("reports", partial(measurements, reception))
            subcarriers = self._link.waveform.subcarriers
            self._publish("channels", partial(channel_response, reception, subcarriers))
            if self._callback:
                self._callback(reception)
            if self._outputs.count:
                self._join_round(reception)

    def _join_round(self, reception: Reception) -> None:
        """A round holds one frame of each user, and lasts for at most a frame's length."""
        late = reception.start - 0.95 * self._link.frame_length
        self._close_round(math.inf if reception.user in self._round else late)
        self._round[reception.user] = reception
        if len(self._round) == self._outputs.streams:
            self._close_round()

    def _close_round(self, before: float = math.inf) -> None:
        if any(reception.start < before for reception in self._round.values()):
            size = max(reception.symbols.size for reception in self._round.values())
            points = np.zeros((self._outputs.streams, size), np.complex64)
            for user, reception in self._round.items():
                points[user - self._first_user] = reception.symbols
            self._emit(points)
            self._round = {}


def _pdu(reception: Reception, payload: bytes) -> pmt.pmt_base:
    return make_pdu(measurements(reception), payload)
