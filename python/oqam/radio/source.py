# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving side of a USRP array, as a block."""

from gnuradio import blocks, gr, uhd

from .._checks import real, whole
from ..blocks.core.lifetime import live_with_graph
from ..blocks.core.ports import Ports
from ..blocks.messages.time_tags import split_time
from .device import device_of
from .meter import Meter
from .presets import Radio

# Samples of each channel that can wait while Python is busy: 0.14 s at 7.68 MS/s.
BUFFER = 2**20
# Seconds of samples in one read, which is also the delay that it adds.
_READ = 0.002


class usrp_array_source(gr.hier_block2):
    """The channels of a `Radio`, in step. Making the block opens, locks and tunes the radio.

    The radio's time is set once, to Unix time, however many blocks share it. Several channels
    begin together at a timed command. The first sample has an `rx_time` tag, and so has the first
    after an overflow; nothing stands in for the lost samples. If the flowgraph is too slow, the
    block drops long stretches, so that those which it keeps hold whole frames. They count as
    overflows.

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
        # By default it reads one packet in a call, and sleeps for 250 ms after a read that was
        # empty.
        usrp.set_recv_timeout(0.1, False)
        usrp.set_blkd_input_timer_value(1)
        usrp.set_max_noutput_items(max(round(_READ * radio.sample_rate), 2048))
        self._meter = Meter(device, usrp, radio, limit)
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

    def set_frequency(self, frequency: float) -> None:
        """In hertz, for all channels. It takes 0.1 s, and changes their phases too."""
        self._device.set_frequency(frequency, transmit=False)

    def check(self) -> None:
        """Raises the error that ended this block, if one did. Call it after the flowgraph's run."""
        if self._meter.error is not None:
            raise self._meter.error
