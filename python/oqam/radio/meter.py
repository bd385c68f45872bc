# SPDX-License-Identifier: GPL-3.0-or-later
"""Between gr-uhd's source and the flowgraph: puts the samples on the carrier, and counts losses."""

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from .._throttle import worth_saying
from .._types import Array, ComplexArray, RealArray
from ..blocks.messages.time_tags import TIME_KEY, sample_at, time_tag
from .device import Device
from .presets import FULL_SCALE, Radio
from .remainder import shifted

# With less of its buffer free than this, it drops samples until half is free again.
RESERVE = 1 / 16
_DC_SECONDS = 0.1
_SYSTEM = pmt.intern("system")


def backlog(channels: int) -> int:
    """Samples of each channel that can wait for the flowgraph: up to 0.27 s at 7.68 MS/s."""
    return min(2**21, 2**25 // channels)


class Meter(gr.basic_block):
    """It never waits for the flowgraph. A radio that had to would overflow again and again, and
    leave pieces too short to hold a frame. This drops long stretches, and keeps long ones."""

    def __init__(self, device: Device, usrp: gr.basic_block, radio: Radio, limit: int) -> None:
        signature = [np.complex64] * len(radio.channels)
        super().__init__("oqam_usrp_array_source", signature, signature)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.size = backlog(len(signature))
        self.set_max_noutput_items(self.size)  # So that the room it is offered is all there is.
        for channel in range(len(signature)):
            self.set_min_output_buffer(channel, self.size)
        self.device, self.usrp, self.radio, self.left = device, usrp, radio, limit
        self.log = gr.logger("oqam_usrp_array_source")
        self.overflows, self.lost, self.clipped = 0, 0, [0] * len(signature)
        self.error: Exception | None = None
        self.dc, self.averaged = np.zeros((len(signature), 1), np.complex64), 0

    def start(self) -> bool:
        # The radio's clock at the next input sample, and after the last that went on.
        self.now, self.passed = 0, -1
        self.dropping = False
        while self.usrp.nmsgs(_SYSTEM):  # A notice that came too late for the last run.
            self.usrp.delete_head_nowait(_SYSTEM)
        return True

    def stop(self) -> bool:
        for channel in range(len(self.clipped)):
            # A run leaves a limit behind, which would shrink the buffers of the next.
            self.usrp.set_max_output_buffer(channel, -1)
            self.set_max_output_buffer(channel, -1)
        if self.detail().done():
            # A source learns that its reader has ended only from a full buffer, so tell it.
            self.usrp._post(_SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        return True

    def forecast(self, room: int, inputs: int) -> list[int]:
        return [1] * inputs

    def general_work(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        try:
            if self.left:
                return self.step(inputs, outputs)
        except Exception as error:  # It would leave the flowgraph waiting for ever.
            self.error = error
            self.log.error(f"{type(error).__name__}: {error}")
        return int(gr.WORK_DONE)

    def step(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> int:
        n, room = min(map(len, inputs)), len(outputs[0]) - int(RESERVE * self.size)
        for tag in self.get_tags_in_window(0, 0, n, TIME_KEY):
            if at := tag.offset - self.nitems_read(0):
                n = min(n, at)
            else:
                self.now = sample_at(tag.value, self.radio.sample_rate)
        self.dropping = room < (0.4 * self.size if self.dropping else 1)
        if not self.dropping:
            n = min(n, room, self.left)
            self.pass_tags(n)
            self.pass_samples([samples[:n] for samples in inputs], outputs)
            self.left, self.passed = self.left - n, self.now + n
        self.now += n
        self.consume_each(n)
        return 0 if self.dropping else n

    def pass_tags(self, n: int) -> None:
        # A retune brings a time tag too, but no jump.
        jumped = 0 <= self.passed < self.now
        if jumped:
            self.count_loss(self.now - self.passed)
        first, when = self.nitems_written(0), time_tag(self.now, self.radio.sample_rate)
        for port in range(len(self.clipped)):
            tags = self.get_tags_in_window(port, 0, n)
            if jumped and not any(pmt.eq(tag.key, TIME_KEY) for tag in tags):
                self.add_item_tag(port, first, TIME_KEY, when)
            for tag in tags:
                value = tag.value
                if str(tag.key) == "rx_freq":
                    value = pmt.from_double(self.device.settings[False].frequency)
                place = first + tag.offset - self.nitems_read(port)
                self.add_item_tag(port, place, tag.key, value, tag.srcid)

    def pass_samples(self, inputs: Sequence[ComplexArray], outputs: Sequence[ComplexArray]) -> None:
        for channel, samples in enumerate(inputs):
            self.count_clipped(channel, samples.view(np.float32))
        rows: Sequence[ComplexArray] | Array = inputs
        if any(hertz := self.device.remainders[False]):
            # The shift would turn the receiver's DC offset into a tone.
            rows, rate, n = np.array(inputs), self.radio.sample_rate, len(inputs[0])
            self.averaged = min(self.averaged, round(_DC_SECONDS * rate)) + n
            self.dc += (rows.mean(axis=1, keepdims=True) - self.dc) * (n / self.averaged)
            rows -= self.dc
            rows = shifted(rows, hertz, self.now, rate)
        for samples, output in zip(rows, outputs, strict=True):
            output[: len(samples)] = samples

    def count_loss(self, lost: int) -> None:
        self.overflows += 1
        self.lost += lost
        if worth_saying(self.overflows):
            self.log.warn(
                f"overflow ({self.overflows} so far): the host fell behind the radio, and "
                f"{1e3 * lost / self.radio.sample_rate:.3g} ms of samples are lost; "
                "lower the rate, or record now and decode later"
            )

    def count_clipped(self, channel: int, values: RealArray) -> None:
        if max(values.max(initial=0), -values.min(initial=0)) >= FULL_SCALE:
            if not self.clipped[channel]:
                number = self.radio.channels[channel]
                self.log.warn(f"channel {number} is clipping: lower the gain or add attenuation")
            self.clipped[channel] += int(np.count_nonzero(np.abs(values) >= FULL_SCALE))
