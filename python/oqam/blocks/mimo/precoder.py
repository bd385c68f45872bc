# SPDX-License-Identifier: GPL-3.0-or-later
"""One access point of `precode` as a block."""

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..._checks import MAX_ANTENNAS, MAX_USERS, impulse_responses, whole
from ..._threads import thread_count
from ..._types import ComplexArray, Option, RealArray
from ...downlink.methods import design
from ...downlink.switching import Switcher
from ...waveform.settings import Waveform, require_waveform
from ..core.ports import Ports, roomy
from ..messages.channel_message import PORT, read_channel
from .channel_follower import ChannelFollower, caught_warnings

_OFFSETS = pmt.intern("offsets")


class precoder(ChannelFollower):
    """For each user a vector of M floats a half-symbol in; one access point's antennas out.

    A new channel comes by `set_channel`, or by a message to the port `channel`: the equalizer's,
    with the shape (users, antennas, taps) and optionally `offsets`. Half-symbol n makes output
    from sample n·M/2 on, and its tags go there. The first of each channel has the tag `channel`.

    Args:
        channel: Impulse responses (users, antennas, taps), or None to wait for a message.
        offsets: Samples by which the signal reaches each user late, for `channel` and for any
            later one that does not bring its own.
        gain: What each user is to get of its symbols: 1/aps, if there are several.
        vector: Gives the antennas on one output, instead of one each.
        wait: Seconds to hold the first symbols back for a first channel. After that, the output
            is 0 until one comes.
        threads: How many share the work, as in `equalizer`.
        method, options: As in `precode`.

    Attributes:
        lead: The samples that a user drops.
    """

    def __init__(
        self,
        waveform: Waveform,
        antennas: int,
        users: int,
        channel: ArrayLike | None = None,
        offsets: ArrayLike = 0,
        *,
        method: str = "fast_convolution",
        gain: ArrayLike = 1.0,
        vector: bool = False,
        wait: float = 2.0,
        threads: int | None = None,
        **options: Option,
    ) -> None:
        wf = require_waveform(waveform)
        antennas = whole("antennas", antennas, 1, MAX_ANTENNAS)
        users = whole("users", users, 1, MAX_USERS)
        room = roomy(antennas)
        super().__init__(
            Ports(users, np.float32, (wf.subcarriers,), least=max(room // wf.hop, 8)),
            Ports(antennas, vector=vector, least=room),
            rate=(1, wf.hop),
            wait=wait,
            threads=thread_count(threads, antennas),
        )
        self._shape, self._hop, self._offsets = (users, antennas), wf.hop, np.array(offsets)
        self._design = lambda h, delays: design(method, wf, h, delays, gain=gain, **options)

        # A wrong option must show now, and not when the flowgraph runs.
        with caught_warnings():
            self.lead = self._design(np.eye(users, antennas)[..., None] + 0.01, offsets).lead
        self._switcher = Switcher(wf, antennas, self.lead)
        self.set_channel(channel, sample=0)
        self._accept(PORT, self._take_channel)

    def set_channel(
        self,
        channel: ArrayLike | None,
        offsets: ArrayLike | None = None,
        *,
        sample: int | None = None,
    ) -> None:
        """Uses `channel` from half-symbol ⌈sample / (M/2)⌉, or from the next.

        Earlier half-symbols finish with the old one. May be called before the flowgraph runs, or
        while it does. A bad channel raises ValueError and changes nothing. None, which GRC passes
        if messages bring the channel, is ignored.
        """
        if channel is None:
            return
        row = None if sample is None else -(-whole("sample", sample, 0, 2**63) // self._hop)
        h = impulse_responses(channel, "users, antennas, taps")
        if h.shape[:2] != self._shape:
            raise ValueError(
                f"the channel's shape (users, antennas, taps) is {h.shape}, but the block has "
                f"{self._shape[0]} user(s) and {self._shape[1]} antenna(s)"
            )
        with caught_warnings() as caught:
            designed = self._design(h, self._offsets if offsets is None else offsets)
        with self._lock:
            late = self._switcher.schedule(designed, row)
        self._warn("design", caught)
        self._scheduled(sample, late)

    def _take_channel(self, message: pmt.pmt_base) -> None:
        try:
            offsets = pmt.to_python(pmt.dict_ref(message, _OFFSETS, pmt.PMT_NIL))
            message = message if offsets is None else pmt.dict_delete(message, _OFFSETS)
        except Exception:  # It is no dictionary of numbers, which `read_channel` will say.
            offsets = None
        fields = read_channel(message)
        self.set_channel(fields["taps"], offsets, sample=fields.get("sample"))

    def _process(self, array: RealArray) -> ComplexArray:
        with self._lock:
            x, switches = self._switcher.process(array)
        for row in switches:
            ports, offset = range(self._outputs.count), self._origin + row * self._hop
            self._tag(ports, offset, pmt.intern(PORT), pmt.PMT_T, pmt.PMT_F)
        return x

    def _flush(self) -> ComplexArray:
        with self._lock:
            return self._switcher.flush()
