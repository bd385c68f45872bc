# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver says of each frame."""

import cmath
import math
from dataclasses import dataclass, field

from ..._types import ComplexArray
from ..frame.coding import CONVOLUTIONAL, Mode
from ..frame.layout import HEADER_SLOTS
from ..frame.packets import Packet, capacity
from ..frame.transmitter import amplitude
from .flight import Attempt, Flight
from .stages import Stages

_LEAD = 16


@dataclass(frozen=True, eq=False)
class Reception:
    """One user in one frame. If a retry gained the packet, the measurements are that try's.

    Attributes:
        packet: None if it was damaged.
        offset: Its place in a file, in bytes: the sequence number times the capacity.
        start: The sample of the stream at which the frame's first strong path began.
        sinr_db: After equalizing, measured on the pilots. It is that of MMSE estimates, so a few
            subcarriers lost to a fade or a tone do not decide it.
        frequency_offset: The CFO, in hertz.
        power_db: The user's mean power at an antenna, in dB over full scale.
        channel: (antennas, taps), from 16 samples before `start`. It holds only on the active
            subcarriers.
        symbols: The payload's QAM points after equalizing, at unit power.
        modulation, rate, code, length: As the header says, the last in bytes; None if it was
            damaged.
        evm: The RMS distance of `symbols` from the nearest constellation point, over the
            constellation's RMS; None if the header was damaged.
        interference_db: The power at an antenna, on the active subcarriers, of all that came with
            the preamble: noise, foreign signals, and the payloads of frames that began earlier. It
            is in the units of `power_db`.
    """

    user: int
    packet: Packet | None
    offset: int | None
    start: float
    sinr_db: float
    frequency_offset: float
    power_db: float
    channel: ComplexArray = field(repr=False)
    symbols: ComplexArray = field(repr=False)
    modulation: str | None = None
    rate: str | None = None
    length: int | None = None
    evm: float | None = None
    interference_db: float | None = None
    code: str | None = None


def reception_of(stages: Stages, flight: Flight, attempt: Attempt) -> Reception:
    """To be called before the frame is tried again, which overwrites its symbols."""
    layout, frame, header, packet = stages.layout, flight.frame, flight.header, flight.packet
    noise, scale = flight.estimate.noise, flight.estimate.view.scale
    first_path, power = stages.gauge(frame, noise)
    # The frame's phase is defined mid-preamble, and a channel's at its first sample.
    factor = cmath.rect(scale / amplitude(layout), -2 * math.pi * frame.cycles * stages.middle)
    offset = None
    if header and packet:
        offset = packet.sequence * capacity(layout.payload_slots, header.mode)
    return Reception(
        frame.user,
        packet,
        offset,
        frame.start + first_path,
        -_decibels(attempt.error),
        attempt.cycles * stages.link.sample_rate,
        _decibels(power * scale**2),
        frame.taps(frame.start + stages.middle, round(first_path) - _LEAD, factor),
        frame.points(HEADER_SLOTS),
        header.mode.modulation if header else None,
        header.mode.rate if header else None,
        header.length if header else None,
        attempt.evm,
        _decibels(noise.power * scale**2 * layout.used / layout.wf.subcarriers),
        header.mode.code if header else None,
    )


def mode_in(reception: Reception) -> Mode | None:
    if reception.modulation is None or reception.rate is None:
        return None
    return Mode(reception.modulation, reception.rate, reception.code or CONVOLUTIONAL)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-300))
