# SPDX-License-Identifier: GPL-3.0-or-later
"""Multipath channels between users and an antenna array: drawn at random, given, or streamed."""

from .fading import draw_channel
from .interferers import Interferer
from .paths import Paths
from .profiles import PROFILES
from .simulator import Channel

__all__ = ["PROFILES", "Channel", "Interferer", "Paths", "draw_channel"]
