"""The channel simulator as a block."""

from typing import Any

from .._checks import Array
from ..channel import Channel
from ..link.settings import TRANSMIT_POWER
from .ports import Ports
from .stream import StreamBlock


class mimo_channel(StreamBlock):
    """`Channel` on streams: users in, antennas out, and the channel's tail at the end.

    `profile` and `options` are those of `Channel`. `signal_power` is by default that of the packet
    transmitter. `vector_input` and `vector_output` put all streams of that side on one port.

    Attributes:
        latency: Samples by which a path of no delay, and a tag, come out late.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        profile: Any = "etu",
        *,
        signal_power: float = TRANSMIT_POWER,
        vector_input: bool = False,
        vector_output: bool = False,
        **options: Any,
    ) -> None:
        channel = Channel(antennas, users, profile, signal_power=signal_power, **options)
        super().__init__(
            Ports(int(users), vector=vector_input),
            Ports(int(antennas), vector=vector_output),
            rate=(1, 1),
            delay=channel.latency,
            mixing=True,
        )
        self._channel, self.latency = channel, channel.latency

    def set_snr_db(self, snr_db: float | None) -> None:
        """May be called while the flowgraph runs. None switches the noise off."""
        self._channel.snr_db = snr_db

    def _process(self, array: Array) -> Array:
        return self._channel.process(array)

    def _flush(self) -> Array:
        return self._channel.flush()
