# SPDX-License-Identifier: GPL-3.0-or-later
"""Reciprocity calibration of a USRP array, over the air between its own antennas."""

import gc
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._checks import whole
from .._types import ComplexArray
from ..downlink.calibration import Calibration, calibrate
from ..waveform.settings import Waveform, require_waveform
from .device import Device, device_of
from .presets import FULL_SCALE, TRANSMIT_PORT, Radio
from .remainder import shifted
from .sink import burst_tags
from .source import usrp_array_source

# Seconds from the order to the first sample, and of quiet before each probe.
_LEAD, _PAUSE = 0.5, 0.002
# Closing a radio would end its calibration, so these stay open.
_CALIBRATED: set[Device] = set()


def calibrate_radio(wf: Waveform, radio: Radio, *, aps: int = 1, rounds: int = 1) -> Calibration:
    """`calibrate` for a radio. It transmits: each channel sends a probe, and the others listen.

    A USRP's phases change whenever it is opened or tuned. So call this in the process that runs the
    access point, before its flowgraph starts, and give the blocks the same `radio`. The radio then
    stays open until Python exits.

    Args:
        radio: With `antenna="TX/RX"`, since only a shared antenna is reciprocal.
        aps: Splits the channels, in order, into so many access points of equal size.
        rounds: Each doubling reaches links that are 3 dB fainter.
    """
    wf, device, total = require_waveform(wf), device_of(radio), len(radio.channels)
    antennas, rest = divmod(total, whole("aps", aps, 1, total))
    if rest:
        raise ValueError(f"{total} channels do not make {aps} access points of equal size")
    if radio.antenna != TRANSMIT_PORT:
        raise ValueError(f"TDD must receive where it sends: set the antenna to {TRANSMIT_PORT!r}")
    heard: ComplexArray = np.empty(0, np.complex64)

    def overhear(ap: int, antenna: int, probe: ComplexArray) -> ComplexArray:
        nonlocal heard
        if ap == antenna == 0:  # All probes go within milliseconds, before any phase can drift.
            try:
                with device.errors():
                    heard = _round(device, radio, probe)
            finally:
                gc.collect()  # Frees the probes' streamers, since a channel can have only one.
        return heard[:, ap * antennas + antenna].reshape(total // antennas, antennas, -1)

    calibration = calibrate(wf, aps, antennas, overhear, rounds=rounds)
    _CALIBRATED.add(device)
    return calibration


def _round(device: Device, radio: Radio, probe: ComplexArray) -> ComplexArray:
    """What each channel hears of each, as (receivers, senders, samples)."""
    rate, total = radio.sample_rate, len(radio.channels)
    device.block(radio, transmit=False)
    device.block(radio, transmit=True)
    device.free_transmitters()
    # A sink for each: one that sent zeros on the other channels would switch their receivers off.
    senders = [device.bare_block([channel], transmit=True) for channel in radio.channels]
    for sender in senders:
        sender.set_samp_rate(rate)
    zeros = round(radio.lead_in * rate)
    pause = round(_PAUSE * rate) + zeros
    step, second = pause + len(probe), int(device.now() + _LEAD) + 1
    source = usrp_array_source(radio, samples=total * step, start=second, vector=True)
    graph, store = gr.top_block(), blocks.vector_sink_c(total)
    graph.connect(source, store)
    for index, sender in enumerate(senders):
        start = round(second * rate) + index * step + pause - zeros
        burst = np.pad(probe, (zeros, 0)).astype(np.complex64)[None]
        (burst,) = shifted(burst, [-device.remainders[True][index]], start, rate)
        tags = [
            gr.python_to_tag((0, *tag, pmt.PMT_F)) for tag in burst_tags(start, len(burst), rate)
        ]
        graph.connect(blocks.vector_source_c(burst.tolist(), False, 1, tags), sender)
    graph.start()
    try:
        deadline = time.monotonic() + 10 + total * step / rate
        while store.nitems_read(0) < total * step and time.monotonic() < deadline:
            time.sleep(0.01)
    finally:
        graph.stop()
        graph.wait()
    source.check()
    samples = np.array(store.data(), np.complex64)
    graph.disconnect_all()
    if source.overflows or samples.size < total * total * step:
        raise OSError(f"the USRP at {device.name} lost samples during the calibration; try again")
    heard = samples.reshape(total, step, total).transpose(2, 0, 1)[..., pause:]
    heard[range(total), range(total)] = 0  # A sender hears only its own leakage.
    # The source has turned the samples, so a clipped one may have any phase.
    if np.abs(heard).max() >= 0.95 * FULL_SCALE:
        raise ValueError("the calibration's probes clip at the other antennas: lower a gain")
    return heard
