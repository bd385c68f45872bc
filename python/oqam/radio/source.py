"""The receiving side of a USRP array, as a block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, uhd

from .._checks import Array, real, whole
from ..blocks.access_point import sample_at
from ..blocks.lifetime import live_with_graph
from ..blocks.ports import Ports
from ..blocks.stream import TIME_KEY
from .device import device_of, split_time
from .presets import FULL_SCALE, Radio

# Samples of each channel that can wait while Python is busy: 0.14 s at 7.68 MS/s.
BUFFER = 2**20
_SYSTEM = pmt.intern("system")


class usrp_array_source(gr.hier_block2):
    """The channels of a `Radio`, in step. Making the block opens, locks and tunes the radio.

    The radio's time is set once, to Unix time, however many blocks share it. Several channels
    begin together at a timed command. The first sample has an `rx_time` tag, and so has the first
    after an overflow; nothing stands in for the lost samples.

    Args:
        samples: Ends after so many of each channel. By default it never ends.
        start: The time of the first sample on the radio's clock, in seconds. It must still be
            ahead when the flowgraph starts. By default the stream begins with the flowgraph.
        vector: Puts the channels on one output, instead of one each.

    Attributes:
        overflows, lost: How often the host fell behind, and the samples a channel that this cost.
        clipped: For each channel, how many I or Q values were at full scale.
    """

    def __init__(
        self,
        radio: Radio,
        *,
        samples: int | None = None,
        start: float | None = None,
        vector: bool = False,
    ) -> None:
        limit = 2**62 if samples is None else whole("samples", samples, 1, 2**62)
        self._device = device = device_of(radio)
        usrp, channels = device.block(radio, transmit=False), len(radio.channels)
        if start is not None:
            ahead = real("start", start) - device.now()
            if ahead <= 0:
                raise ValueError(f"start lies {-ahead:.3g} s in the past of the radio's clock")
            first = round(start * radio.sample_rate)
            usrp.set_start_time(uhd.time_spec(*split_time(first, radio.sample_rate)))
        ports = Ports(channels, vector=vector)
        outputs = gr.io_signature(ports.count, ports.count, ports.item.itemsize)
        super().__init__("oqam_usrp_array_source", gr.io_signature(0, 0, 0), outputs)
        live_with_graph(self)
        self._meter = _Meter(usrp, radio, limit)
        end = blocks.streams_to_vector(gr.sizeof_gr_complex, channels) if vector else self
        for channel in range(channels):
            usrp.set_min_output_buffer(channel, BUFFER)
            self.connect((usrp, channel), (self._meter, channel), (end, channel))
        if vector:
            self.connect(end, self)

    @property
    def overflows(self) -> int:
        return self._meter.overflows

    @property
    def lost(self) -> int:
        return self._meter.lost

    @property
    def clipped(self) -> list[int]:
        return list(self._meter.clipped)

    def now(self) -> float:
        """The radio's time in seconds, as `fronthaul_sink` takes it for its `clock`."""
        return self._device.now()

    def set_gain(self, gain: float) -> None:
        """In dB, for all channels. It changes their phases, so calibrate again."""
        self._device.set_gain(gain, transmit=False)

    def check(self) -> None:
        """Raises the error that ended this block, if one did. Call it after the flowgraph's run."""
        if self._meter.error is not None:
            raise self._meter.error


class _Meter(gr.sync_block):
    """Passes the samples on, and reports what the radio lost or clipped."""

    def __init__(self, usrp: Any, radio: Radio, limit: int) -> None:
        signature = [np.complex64] * len(radio.channels)
        super().__init__("oqam_usrp_array_source", signature, signature)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self.usrp, self.radio, self.left = usrp, radio, limit
        self.log = gr.logger("oqam_usrp_array_source")
        self.overflows, self.lost, self.clipped = 0, 0, [0] * len(signature)
        self.error: Exception | None = None
        self.origin: int | None = None  # the radio's clock at item 0, had nothing been lost

    def start(self) -> bool:
        self.origin = None
        while self.usrp.nmsgs(_SYSTEM):  # A notice that came too late for the last run.
            self.usrp.delete_head_nowait(_SYSTEM)
        return True

    def stop(self) -> bool:
        for channel in range(len(self.clipped)):
            # A run leaves a limit behind, which would shrink the buffers of the next.
            self.usrp.set_max_output_buffer(channel, -1)
        if self.detail().done():
            # A source learns that its reader has ended only from a full buffer, so tell it.
            self.usrp._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        return True

    def work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        n = min(len(outputs[0]), self.left)
        try:
            for tag in self.get_tags_in_window(0, 0, n, TIME_KEY):
                self.follow(
                    sample_at(pmt.to_python(tag.value), self.radio.sample_rate) - tag.offset
                )
            for channel, (samples, output) in enumerate(zip(inputs, outputs, strict=True)):
                output[:n] = samples[:n]
                self.count_clipped(channel, samples[:n].view(np.float32))
        except Exception as error:  # It would leave the flowgraph waiting for ever.
            self.error, n = error, 0
            self.log.error(f"{type(error).__name__}: {error}")
        self.left -= n
        return n or int(gr.WORK_DONE)

    def follow(self, origin: int) -> None:
        # A retune brings a time tag too, but no jump.
        if self.origin is not None and (lost := origin - self.origin) > 0:
            self.overflows += 1
            self.lost += lost
            if self.overflows <= 10 or self.overflows.bit_count() == 1:
                self.log.warn(
                    f"overflow ({self.overflows} so far): the host fell behind the radio, and "
                    f"{1e3 * lost / self.radio.sample_rate:.3g} ms of samples are lost; "
                    "lower the rate, or record now and decode later"
                )
        self.origin = origin

    def count_clipped(self, channel: int, values: Array) -> None:
        if max(values.max(initial=0), -values.min(initial=0)) >= FULL_SCALE:
            if not self.clipped[channel]:
                number = self.radio.channels[channel]
                self.log.warn(f"channel {number} is clipping: lower the gain or add attenuation")
            self.clipped[channel] += int(np.count_nonzero(np.abs(values) >= FULL_SCALE))
