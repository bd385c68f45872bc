# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that carry the user's own half-symbols in the link's frames."""

from collections.abc import Iterator

import numpy as np
import pmt

from ..._checks import whole
from ..._types import RealArray
from ...link import Link
from ...link.frame.settings import MAX_LINK_USERS, frame_layout
from ...link.frame.symbols import SymbolFrame
from ...link.receiver.deframing import Deframed, Deframer
from ..core.ports import Ports
from ..core.stream import StreamBlock
from .mapping import GroupBlock


def _frame_and_ports(link: Link, user: int) -> tuple[SymbolFrame, Ports]:
    frame = SymbolFrame(frame_layout(link), whole("user", user, 0, MAX_LINK_USERS - 1))
    return frame, Ports(1, np.float32, (link.waveform.subcarriers,))


class framer(GroupBlock):
    """Puts any half-symbols into frames with sync, preamble and pilots, which have unit power.

    Half-symbols come in and go out as vectors of M floats. Zeros fill up the last frame.

    Args:
        user: From 0 to 7. Users that send at the same time need different numbers.

    Attributes:
        carried: The input half-symbols in a frame.
        period: The output half-symbols for each frame.
    """

    def __init__(self, link: Link, user: int = 0) -> None:
        self._frame, ports = _frame_and_ports(link, user)
        self.carried, self.period = self._frame.carried, self._frame.period
        super().__init__(ports, ports, (self.carried, self.period))
        self._number = 0

    def _convert(self, array: RealArray) -> RealArray:
        groups = array.reshape(-1, self.carried, array.shape[-1])
        frames = [self._frame.pack(group, self._number + i) for i, group in enumerate(groups)]
        self._number += len(frames)
        return np.concatenate(frames)[None]

    def _flush(self) -> RealArray | None:
        last = super()._flush()
        self._number = 0
        return last


class deframer(StreamBlock):
    """Takes one user's output of an equalizer, and returns the half-symbols that `framer` got.

    It tracks the phase by the pilots. The first half-symbol of each frame has the tag `frame`, with
    the frame's number. A lost frame comes as zeros, and has the tag `lost` too.

    Attributes:
        frames, lost: How many frames it has given, and how many of those were lost.
    """

    def __init__(self, link: Link, user: int = 0) -> None:
        self._frame, ports = _frame_and_ports(link, user)
        super().__init__(ports, ports)
        self._deframer = Deframer(self._frame)
        self.frames = self.lost = 0

    def _process(self, array: RealArray) -> None:
        self._hand_on(self._deframer.process(array[0]))

    def _flush(self) -> None:
        self._hand_on(self._deframer.flush())
        self._deframer = Deframer(self._frame)

    def _hand_on(self, frames: Iterator[Deframed]) -> None:
        for number, symbols in frames:
            for key in ("frame", "lost") if symbols is None else ("frame",):
                self._tag([0], self._emitted, pmt.intern(key), pmt.from_uint64(number), pmt.PMT_F)
            self.frames, self.lost = self.frames + 1, self.lost + (symbols is None)
            lost = self._outputs.zeros(self._frame.carried)
            self._emit(lost if symbols is None else symbols[None])
