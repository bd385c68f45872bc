"""The packet receiver as a block."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array, whole
from ..link import Link, Receiver, Reception
from ..link.frame.settings import MAX_LINK_USERS
from .pdus import make_pdu, measurements
from .ports import NO_PORTS, Ports
from .stream import StreamBlock


class packet_receiver(StreamBlock):
    """`Receiver` on streams: antennas in, packets out.

    The message output `pdus` gives each good packet, with its measurements as metadata. `reports`
    gives the measurements alone, for damaged packets too. An `rx_time` tag marks dropped samples,
    and ends the frame before it.

    Args:
        method, options: The equalizer, its options and `combiner`, as in `receive`.
        first_user: Listens for users `first_user`, `first_user` + 1, ...
        vector: Takes the antennas on one input, instead of one each.
        constellations: Adds an output for each user, with its equalized QAM points. All get as
            many for each frame, so a user who was not heard gets zeros.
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
        **options: Any,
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
        )
        self._link, self._receiver, self._callback = link, receiver, callback
        self.packets, self.damaged = [0] * users, [0] * users
        self._offer("pdus")
        self._offer("reports")

    @property
    def lost(self) -> list[int]:
        return list(self._receiver.lost.values())

    def _process(self, array: Array) -> None:
        self._hand_on(self._receiver.process(array))

    def _flush(self) -> None:
        self._hand_on(self._receiver.flush())

    def _gap(self) -> None:
        self._flush()

    def _hand_on(self, receptions: Sequence[Reception]) -> None:
        for reception in receptions:
            if reception.packet is None:
                self.damaged[reception.user - self._first_user] += 1
            else:
                self.packets[reception.user - self._first_user] += 1
                self._publish("pdus", partial(_pdu, reception, reception.packet.payload))
            self._publish("reports", partial(measurements, reception))
            if self._callback:
                self._callback(reception)
        if self._outputs.count:
            for frame in _frames(receptions, self._link.frame_length):
                size = max(reception.symbols.size for reception in frame)
                points = np.zeros((self._outputs.streams, size), np.complex64)
                for reception in frame:
                    row = reception.user - self._first_user
                    points[row, : reception.symbols.size] = reception.symbols.ravel()
                self._emit(points)


def _pdu(reception: Reception, payload: bytes) -> Any:
    return make_pdu(measurements(reception), payload)


def _frames(receptions: Sequence[Reception], frame_length: int) -> Iterator[list[Reception]]:
    """Groups the receptions that were sent at the same time."""
    frame: list[Reception] = []
    for reception in receptions:
        if frame and abs(reception.start - frame[0].start) > frame_length / 2:
            yield frame
            frame = []
        frame.append(reception)
    if frame:
        yield frame
