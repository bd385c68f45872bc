"""From a frame's samples and its fitted channel to packets and measurements."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import Array, choice
from ...mimo.problem import Problem, checked_problem
from ...mimo.response import frequency_response
from ...mimo.weights import COMBINERS
from ...uplink.equalizer import run
from ...uplink.methods import checked_options, design
from ..frame.layout import HEADER_SLOTS
from ..frame.packets import Packet, capacity, decode_packet
from ..frame.settings import Link, frame_layout
from ..frame.transmitter import amplitude
from .channel_fit import Fit
from .correlator import padded, vertex
from .tracking import Tracker


@dataclass(frozen=True, eq=False)
class Reception:
    """One user in one frame.

    Attributes:
        packet: None if it was damaged.
        offset: Its place in a file, in bytes: the sequence number times the capacity.
        start: The sample of the stream at which the frame's first strong path began.
        sinr_db: After equalizing, measured on the pilots.
        frequency_offset: In hertz.
        power_db: The user's mean power at an antenna, in dB over full scale.
        channel: (antennas, taps), from 16 samples before `start`. It holds only on the active
            subcarriers.
        symbols: The payload's QAM points after equalizing, at unit power.
        modulation, rate: As the header says; None if it was damaged.
    """

    user: int
    packet: Packet | None
    offset: int | None
    start: float
    sinr_db: float
    frequency_offset: float
    power_db: float
    channel: Array = field(repr=False)
    symbols: Array = field(repr=False)
    modulation: str | None = None
    rate: str | None = None


_LEAD = 16


class Demodulator:
    def __init__(self, link: Link, method: str, options: dict[str, Any]) -> None:
        self._combiner = choice("combiner", options.pop("combiner", "mmse"), COMBINERS)
        self._link, self._method, self._options = link, method, checked_options(method, options)
        if "profiles" in options:
            raise ValueError("the link measures the delay profiles itself, so it takes no profiles")
        # A wrong option must show now, and not at the first frame.
        design(method, checked_problem(link.waveform, [[[1]]]), **self._options)
        self._layout = frame_layout(link)
        self._track = Tracker(self._layout)

    def __call__(self, samples: Array, fit: Fit, origin: int, scale: float) -> list[Reception]:
        """`samples` began at `origin` in the stream, and were divided by `scale`."""
        link, layout, model = self._link, self._layout, fit.model
        users = [prior.user for prior in model.priors]
        # For unit-power symbols, where the fit was for preambles of unit energy.
        taps = fit.taps * np.float32((layout.preamble_rows * layout.used) ** -0.5)
        problem, y = self._problem(samples, fit, taps)
        equalizer = design(self._method, problem, **self._options)
        z = run(equalizer, problem, y, layout.gap_rows + layout.body_rows)
        tracks = self._track(z[:, layout.gap_rows :], equalizer.variance, users)
        m = layout.wf.subcarriers
        spectra = _kernels.powers(frequency_response(taps.swapaxes(0, 1), m))
        powers = spectra[:, layout.columns].sum(axis=1, dtype=float) * (
            2 * scale**2 / m / len(taps)
        )
        taps *= np.float32(scale / amplitude(layout))

        receptions = []
        for i, (prior, tracked) in enumerate(zip(model.priors, tracks, strict=True)):
            header, packet = decode_packet(tracked.values, tracked.variance, prior.user)
            if header is None and not tracked.heard:
                continue
            offset = None
            if header and packet:
                size = capacity(layout.payload_slots, header.modulation, header.rate)
                offset = packet.sequence * size
            first = _first_path(fit.profiles[i])
            lead = round(first) - _LEAD
            points = tracked.values[HEADER_SLOTS:][: layout.payload_slots // 2 * 2]
            receptions.append(
                Reception(
                    user=prior.user,
                    packet=packet,
                    offset=offset,
                    start=origin + int(model.firsts[i]) + first,
                    sinr_db=-_decibels(tracked.error),
                    frequency_offset=(prior.offset + tracked.offset) * link.sample_rate / m,
                    power_db=_decibels(powers[i]),
                    channel=padded(taps[:, i], lead, model.span - lead),
                    symbols=(points * np.float32(0.5**0.5)).view(np.complex64),
                    modulation=header.modulation if header else None,
                    rate=header.rate if header else None,
                )
            )
        return sorted(receptions, key=lambda reception: reception.user)

    def _problem(self, samples: Array, fit: Fit, taps: Array) -> tuple[Problem, Array]:
        """The equalizer's task, from the gap after the preamble on."""
        layout, model = self._layout, fit.model
        first, skipped = int(model.firsts.min()), layout.preamble_rows * layout.wf.hop
        offsets = np.array([prior.offset for prior in model.priors])
        turns = np.exp(2j * np.pi * offsets * skipped / layout.wf.subcarriers)
        shifts = model.firsts - first
        h = np.zeros((*taps.shape[:2], int(shifts.max()) + model.span), np.complex64)
        for i, shift in enumerate(shifts):
            h[:, i, shift : shift + model.span] = taps[:, i] * np.complex64(turns[i])
        y = samples[:, first + skipped :]
        # The combiner takes the noise as equal everywhere, so far noisier antennas are turned down.
        if fit.weights is not None:
            y, h = y * fit.weights, h * fit.weights[..., None]
        usual = max(fit.usual_noise, 1e-7 * float(fit.powers.sum()) / layout.length, 1e-10)
        return Problem(layout.wf, h, usual, self._combiner, shifts + fit.peaks, offsets, True), y


def _first_path(profile: Array) -> float:
    index = int((profile > 0.2 * float(profile.max())).argmax())
    while index + 1 < len(profile) and profile[index + 1] > profile[index]:
        index += 1
    return vertex(profile, index)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-300))
