# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel simulator as a block."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import cast

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..._checks import MAX_SUBCARRIERS, coefficients, whole
from ..._types import Array, ComplexArray, Option
from ...channel import Paths
from ...channel.delays import delayed
from ...channel.live import LiveChannel
from ...files.channel_file import FilePath, first_links, load_channel, load_channels
from ...link.frame.settings import TRANSMIT_POWER
from ...link.receiver.sounder import Sounding
from ...mimo.response import arrivals
from ..core.ports import Ports
from ..core.stream import StreamBlock
from ..messages.channel_message import PORT, write_channel

# By default the fastest path turns this far between messages, unless they would come too often.
_UPDATE_CYCLES = 0.01
_LEAST_INTERVAL = 1024
# The half-symbol grid repeats every 2M samples, which divides this if M is a power of 2.
_GRID_PERIOD = 2 * MAX_SUBCARRIERS


class mimo_channel(StreamBlock):
    """`Channel` on streams: users in, antennas out, and the channel's tail at the end.

    `profile` and `options` are those of `Channel`. `signal_power` is by default that of the packet
    transmitter. `vector_input` and `vector_output` put all streams of that side on one port.

    A `channel_file` replaces the profile with the file's first antennas and users. `file_options`
    are the keywords of `load_channel`. With a `snapshot_rate`, all its snapshots are played.

    The port `channel` tells an equalizer the true channel, ahead of the samples: at the start, when
    a setting changes, and every `update_interval` samples if the channel moves. Delays too long for
    the taps are told modulo 16,384 samples, so the equalizer gives those users' symbols late.

    Attributes:
        latency: Samples by which a path of no delay, and a tag, come out late.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        profile: str | Sequence[str] | ArrayLike | Paths | Sequence[ArrayLike | Paths] = "etu",
        *,
        signal_power: float = TRANSMIT_POWER,
        sample_rate: float = 7.68e6,
        update_interval: int | None = None,
        channel_file: FilePath | None = None,
        file_options: Mapping[str, Option] | None = None,
        vector_input: bool = False,
        vector_output: bool = False,
        **options: Option,
    ) -> None:
        snapshot_rate = options.get("snapshot_rate")
        if channel_file is not None and snapshot_rate is not None:
            keywords = dict(file_options or {})
            if keywords.pop("snapshot", None) is not None:
                raise ValueError("give either a snapshot or a snapshot_rate")
            snapshots = load_channels(channel_file, **keywords)
            profile = [first_links(snapshot, antennas, users) for snapshot in snapshots]
        elif channel_file is not None:
            loaded = load_channel(channel_file, **(file_options or {}))
            profile = first_links(loaded, antennas, users)
        elif file_options:
            raise ValueError("file_options needs a channel_file")
        options |= {"signal_power": signal_power, "sample_rate": sample_rate}
        channel = LiveChannel({"antennas": antennas, "users": users, "profile": profile, **options})
        if update_interval is not None:
            update_interval = whole("update_interval", update_interval, 1, 2**62)
        super().__init__(
            Ports(int(users), vector=vector_input),
            Ports(int(antennas), vector=vector_output),
            rate=(1, 1),
            delay=channel.latency,
            mixing=True,
        )
        self._update_interval = update_interval
        self._snapshot_interval = snapshot_rate and round(sample_rate / snapshot_rate)
        self._use(channel)
        self._told_at = 0
        self._tail: Iterator[Array] | None = None
        self._lock = threading.Lock()
        self._offer(PORT)

    def _use(self, channel: LiveChannel) -> None:
        self._channel, self.latency, self._since = channel, channel.latency, self._emitted
        self._interval = 2**62
        if doppler := channel.doppler_cycles:
            usual = max(int(_UPDATE_CYCLES / max(doppler, 1e-15)), _LEAST_INTERVAL)
            self._interval = self._update_interval or usual
        elif self._snapshot_interval:
            self._interval = self._update_interval or max(self._snapshot_interval, _LEAST_INTERVAL)
        self._told_noise: float | None = None
        self._delay = channel.latency

    def change(self, **settings: object) -> bool:
        """Changes `snr_db`, `doppler`, `frequency_offsets`, `delays`, `powers_db` or `interferers`.

        The stream goes on without a gap. A bad value is logged and changes nothing, and the result
        is then False. A value may be a function that makes it, so that its errors are caught too.
        """

        def apply() -> None:
            settings.update({key: make() for key, make in settings.items() if callable(make)})
            if list(settings) == ["snr_db"]:
                self.set_snr_db(cast(float | None, settings["snr_db"]))
                return
            with self._lock:
                if self._tail is not None:
                    raise ValueError("the input has ended")
                self._use(self._channel.changed(settings))

        return self._attempt(apply)

    def set_snr_db(self, snr_db: float | None) -> None:
        """May be called while the flowgraph runs. None switches the noise off."""
        with self._lock:
            self._channel.snr_db = snr_db

    def _process(self, array: ComplexArray) -> None:
        while array.shape[1]:
            past = (self._taken - array.shape[1]) % self._interval
            piece, array = np.split(array, [min(self._interval - past, array.shape[1])], axis=1)
            with self._lock:  # Or the noise could change between the message and its samples.
                if not past or self._channel.noise_var != self._told_noise:
                    self._tell(self._message)
                self._emit(self._channel.process(piece))

    def _work(self, buffers: Sequence[ComplexArray], ended: Sequence[bool]) -> Sequence[int]:
        # The tail is as long as the longest delay, so it goes out one piece for each call.
        if self._taken and all(ended) and not any(map(len, buffers)):
            with self._lock:
                self._tail = self._tail or self._channel.drain(self._interval)
                # A late user may be heard only now, through a channel that still moves.
                due = self._emitted - self._told_at >= self._interval
                message = self._message() if due and self._channel.bulk_delays.any() else None
                piece = next(self._tail, None)
                if piece is not None and message is not None:
                    self._tell(lambda: message)
            if piece is not None:
                self._emit(piece)
                return [0] * len(buffers)
            self._tail = None
        return super()._work(buffers, ended)

    def _tell(self, message: Callable[[], pmt.pmt_base]) -> None:
        self._told_noise, self._told_at = self._channel.noise_var, self._emitted
        self._publish(PORT, message)

    def _message(self) -> pmt.pmt_base:
        periods, rest = np.divmod(self._channel.bulk_delays, _GRID_PERIOD)
        # If the flowgraph is run again, samples count from 0 but the offsets' phases run on.
        # The clocks' share of the latency comes before the offsets, not after them.
        cycles, lead = self._channel.cycles, self._channel.clock_latency
        elapsed = self._origin - self._since + lead - periods * _GRID_PERIOD
        turns = np.exp(2j * np.pi * (cycles * elapsed % 1))
        h = self._channel.response() * turns[:, None]
        coefficients(h[..., 0].size * (h.shape[2] + int(rest.max())), "the channel message")
        h = delayed(h, rest)
        sample, noise_var = self._emitted - self._origin, self._channel.noise_var
        return write_channel(Sounding(sample, h, noise_var, arrivals(h)[0], cycles))
