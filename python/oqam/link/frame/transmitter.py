# SPDX-License-Identifier: GPL-3.0-or-later
"""A packet to the samples of its frame."""

from functools import lru_cache

import numpy as np

from ..._types import ComplexArray, RealArray
from .coding import Mode
from .layout import Layout
from .packets import Packet, encode_packet
from .settings import TRANSMIT_POWER, Link, frame_layout, mode_of

PEAK = 0.7


@lru_cache(maxsize=8)
def _known_grid(layout: Layout, user: int) -> RealArray:
    grid = np.zeros((layout.rows, layout.used), np.float32)
    grid[: layout.preamble_rows] = layout.preamble(user)
    grid[layout.body_row :].ravel()[layout.pilot_slots] = layout.pilots(user)
    return grid


def known_grid(layout: Layout, user: int) -> RealArray:
    """A frame's preamble and pilots, with zeros elsewhere: (rows, active subcarriers)."""
    return _known_grid(layout, user).copy()


def frame_grid(layout: Layout, packet: Packet, mode: Mode) -> RealArray:
    """The frame's unit-power symbols, (rows, active subcarriers)."""
    grid = known_grid(layout, packet.user)
    body = grid[layout.body_row :].ravel()
    body[layout.is_data] = encode_packet(packet, mode, layout.payload_slots)
    return grid


def checked_grid(link: Link, packet: Packet) -> RealArray:
    """`frame_grid` in the link's own mode, for a packet that fits."""
    if not isinstance(packet, Packet):
        raise ValueError(f"expected an oqam.Packet, not {type(packet).__name__}")
    if len(packet.payload) > link.capacity:
        raise ValueError(
            f"a packet of {len(packet.payload)} bytes exceeds the link's capacity of "
            f"{link.capacity}; raise payload_symbols, the modulation or the rate"
        )
    return frame_grid(frame_layout(link), packet, mode_of(link))


@lru_cache(maxsize=8)
def amplitude(layout: Layout) -> float:
    """What unit-power symbols are scaled by on the air."""
    return float(np.sqrt(TRANSMIT_POWER * layout.wf.hop / layout.used))


def transmit(link: Link, packet: Packet) -> ComplexArray:
    """The samples of one packet's frame, as docs/frame.md specifies it.

        x = 0.15·√(M / 2U)·synthesize(a)

    a holds the sync, preamble, pilots, header and payload on the link's U active subcarriers. The
    body has an RMS of 0.15. A frame with a peak above 0.7 is scaled down to that.

    Returns:
        x, complex64 (`link.frame_length`,).
    """
    layout = frame_layout(link)
    signal = layout.modulate(checked_grid(link, packet))
    # Scaling the whole frame, unlike clipping, keeps the spectrum clean.
    gain = min(amplitude(layout), PEAK / float(np.abs(signal).max()))
    frame = np.zeros(layout.length, np.complex64)
    np.multiply(signal, np.float32(gain), out=frame[: len(signal)])
    return frame
