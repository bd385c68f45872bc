"""The channel simulator as a block."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array, each, whole
from ..channel import Channel
from ..channel.clocks import Clocks
from ..files.channel_file import FilePath, first_links, load_channel
from ..link.frame.settings import TRANSMIT_POWER
from ..link.receiver.sounder import Sounding
from ..mimo.response import arrivals
from .channel_message import PORT, write_channel
from .ports import Ports
from .stream import StreamBlock

# By default the fastest path turns this far between messages, unless they would come too often.
_UPDATE_CYCLES = 0.01
_LEAST_INTERVAL = 1024


class mimo_channel(StreamBlock):
    """`Channel` on streams: users in, antennas out, and the channel's tail at the end.

    `profile` and `options` are those of `Channel`. `signal_power` is by default that of the packet
    transmitter. `vector_input` and `vector_output` put all streams of that side on one port.

    A `channel_file` replaces the profile with the file's first antennas and users. `file_options`
    are the keywords of `load_channel`.

    The port `channel` tells an equalizer the true channel, ahead of the samples: at the start, when
    the SNR changes, and under Doppler every `update_interval` samples.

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
        sample_rate: float = 7.68e6,
        update_interval: int | None = None,
        channel_file: FilePath | None = None,
        file_options: Mapping[str, Any] | None = None,
        vector_input: bool = False,
        vector_output: bool = False,
        **options: Any,
    ) -> None:
        if channel_file is not None:
            loaded = load_channel(channel_file, **(file_options or {}))
            profile = first_links(loaded, antennas, users)
        elif file_options:
            raise ValueError("file_options needs a channel_file")
        channel = Channel(
            antennas, users, profile, signal_power=signal_power, sample_rate=sample_rate, **options
        )
        if update_interval is not None:
            update_interval = whole("update_interval", update_interval, 1, 2**62)
        super().__init__(
            Ports(int(users), vector=vector_input),
            Ports(int(antennas), vector=vector_output),
            rate=(1, 1),
            delay=channel.latency,
            mixing=True,
        )
        self._channel, self.latency = channel, channel.latency
        hertz = each("frequency_offsets", options.get("frequency_offsets", 0), int(users))
        self._cycles = hertz / sample_rate
        # The clocks' share of the latency comes before the frequency offsets, not after them.
        self._lead = Clocks.latency if np.any(options.get("clock_offsets", 0)) else 0
        self._interval = 2**62
        if doppler := float(np.max(options.get("doppler", 0))) / sample_rate:
            usual = max(int(_UPDATE_CYCLES / max(doppler, 1e-15)), _LEAST_INTERVAL)
            self._interval = update_interval or usual
        self._told_noise: float | None = None
        self._lock = threading.Lock()
        self._offer(PORT)

    def set_snr_db(self, snr_db: float | None) -> None:
        """May be called while the flowgraph runs. None switches the noise off."""
        with self._lock:
            self._channel.snr_db = snr_db

    def _process(self, array: Array) -> None:
        while array.shape[1]:
            past = (self._taken - array.shape[1]) % self._interval
            piece, array = np.split(array, [min(self._interval - past, array.shape[1])], axis=1)
            with self._lock:  # Or the noise could change between the message and its samples.
                if not past or self._channel.noise_var != self._told_noise:
                    self._told_noise = self._channel.noise_var
                    self._publish(PORT, self._message)
                self._emit(self._channel.process(piece))

    def _message(self) -> Any:
        # If the flowgraph is run again, samples count from 0 but the offsets' phases run on.
        turns = np.exp(2j * np.pi * (self._cycles * (self._origin + self._lead) % 1))
        h = self._channel.response() * turns[:, None]
        sample, noise_var = self._engine.queued - self._origin, self._channel.noise_var
        return write_channel(Sounding(sample, h, noise_var, arrivals(h)[0], self._cycles))

    def _flush(self) -> Array:
        return self._channel.flush()
