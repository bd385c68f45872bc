# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in frames, and a receiver that finds them with no knowledge of the channel."""

from .frame.packets import Packet
from .frame.settings import Link
from .frame.transmitter import transmit
from .receiver.receiver import Receiver
from .receiver.reception import Reception

__all__ = ["Link", "Packet", "Receiver", "Reception", "transmit"]
