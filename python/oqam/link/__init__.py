"""Packets in frames, and a receiver that finds them with no knowledge of the channel."""

from .demodulation import Reception
from .packets import Packet
from .receiver import Receiver
from .settings import Link
from .transmitter import transmit

__all__ = ["Link", "Packet", "Receiver", "Reception", "transmit"]
