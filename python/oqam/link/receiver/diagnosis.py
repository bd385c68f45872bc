# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks at samples in which nothing decoded, and says why."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._types import Array, ComplexArray
from ...channel.conversion import Conversion, convert
from ...waveform.prototypes import PROTOTYPES
from ..frame.settings import MAX_LINK_USERS, Link, guarded_waveform
from .receiver import Receiver
from .reception import Reception
from .tuning import Tuning

_MOST_BANDS = 4
_USUAL_SUBCARRIERS = 64, 128, 256, 512, 1024, 2048
# A Gaussian signal is this near its peak far more rarely than this.
_NEAR_PEAK, _CLIPPED_SHARE = 0.98, 0.005


class _Band(NamedTuple):
    """In cycles a sample."""

    centre: float
    width: float


class Evidence:
    """Keeps the loudest stretch of a stream, a few frames long, and the damaged frames' SINR.

    `ways` are the conversions that may make the link's samples of the stream, the likeliest first.
    `rate` is the stream's sample rate, if that is not the link's.
    """

    def __init__(
        self,
        link: Link,
        antennas: int = 2,
        ways: Sequence[Conversion] = (),
        rate: float | None = None,
    ) -> None:
        self._link, self._antennas, self._rate = link, antennas, rate or link.sample_rate
        self._ways, self._recorded = ways or [Conversion()], bool(ways)
        half = max(3 * link.frame_length // 2, 2**16) * max(1, *(way.ratio for way in self._ways))
        self._half = min(int(half), 2**22 // max(antennas, 2))
        self._pieces: list[Array] = []
        self._previous: ComplexArray = np.zeros((0, 0), np.complex64)
        self._loudest = self._previous
        self._energy, self._previous_energy, self._held = -1.0, 0.0, 0
        self._damaged: list[float] = []

    def add(self, samples: ComplexArray) -> None:
        """Takes (antennas, n), and copies what it keeps."""
        done = 0
        while done < samples.shape[1]:
            part = np.array(
                samples[: self._antennas, done : done + self._half - self._held],
                np.complex64,
                order="C",
            )
            self._pieces.append(part)
            self._held, done = self._held + part.shape[1], done + part.shape[1]
            if self._held == self._half:
                self._weigh()

    def note(self, reception: Reception) -> None:
        if reception.packet is None:
            self._damaged = [*self._damaged[-99:], reception.sinr_db]

    def _weigh(self) -> None:
        piece = np.hstack(self._pieces)
        energy = float(np.vdot(piece, piece).real)
        if not np.isfinite(energy):
            piece = np.nan_to_num(piece, posinf=0, neginf=0)
            energy = float(np.sum(abs(piece.astype(complex)) ** 2))
        if energy + self._previous_energy > self._energy:
            self._energy = energy + self._previous_energy
            self._loudest = np.hstack([self._previous, piece]) if self._previous.size else piece
        self._previous, self._previous_energy, self._pieces, self._held = piece, energy, [], 0

    @property
    def samples(self) -> ComplexArray:
        if self._pieces:
            self._weigh()
        return self._loudest

    def reason(self, users: Sequence[int], max_frequency_offset: float | None = None) -> str:
        """A sentence, for a receiver that listened for these users within that CFO."""
        link, y = self._link, self.samples
        if not y.any():
            return "the samples are all zero"
        y = (y / np.abs(y.view(np.float32)).max()).astype(np.complex64)
        level = 10 * np.log10(self._energy / y.size + 1e-300)
        clipped = np.mean(np.abs(y.view(np.float32)) > _NEAR_PEAK)
        clipping = f"the samples are clipped ({clipped:.0%} of them): lower the gain or attenuate"
        bands = _bands(y)
        for way in self._ways:
            if cause := self._with_this_link(y, way, bands, users, max_frequency_offset):
                return cause
        if self._damaged and clipped < _CLIPPED_SHARE:
            return (
                f"frames were found but are damaged, at an SINR of {np.median(self._damaged):.0f} "
                "dB: raise the gain or lower the modulation, and check that both ends have the "
                "same payload symbols"
            )
        if not self._damaged:
            for way in self._ways:
                if cause := _with_other_links(link, convert(y, way)):
                    return cause
        if y.shape[1] < link.frame_length * min(way.ratio for way in self._ways):
            return f"there are too few samples for a frame, which has {link.frame_length}"
        if clipped >= _CLIPPED_SHARE:
            return clipping
        if not bands:
            return (
                f"there is no signal, only noise at {level:.0f} dBFS: check the frequency, the "
                "gains and the cables, and that the sender is running"
            )
        return self._foreign(bands[0])

    def _foreign(self, band: _Band) -> str:
        wf, rate = self._link.waveform, self._rate / 1e6
        share = len(wf.active) / wf.subcarriers
        width = share * rate / self._ways[0].ratio
        text = (
            f"there is a signal {band.width * rate:.3g} MHz wide at {band.centre * rate:+.3f} MHz, "
            f"but no frame of this link, which is {width:.3g} MHz wide: check that both ends have "
            "the same sample rate and link settings"
        )
        unknown = self._recorded and all(way.ratio == 1 for way in self._ways)
        if unknown and abs(band.width * rate / width - 1) > 0.05:
            guess = share * self._link.sample_rate / band.width / 1e6
            text += f"; if it is this link, it was recorded at about {guess:.2g} MS/s "
            text += "(--recording-rate)"
        return text

    def _with_this_link(
        self,
        y: ComplexArray,
        way: Conversion,
        bands: Sequence[_Band],
        users: Sequence[int],
        search: float | None,
    ) -> str | None:
        """Looks for frames in a wide range about the centre, and about each signal elsewhere."""
        link, rate = self._link, self._rate / way.ratio
        m = link.waveform.subcarriers
        search = Tuning().frequency_range * rate / m if search is None else search
        wide = min(16 / m, 0.5)
        far = [
            band.centre for band in bands if abs(band.centre - way.centre) * way.ratio > wide / 2
        ]
        for centre, mirror in itertools.product([way.centre, *far], (False, True)):
            centred = convert(y, Conversion(way.ratio, centre, mirror))
            found = [got for got in heard(link, centred, wide * link.sample_rate) if got.modulation]
            if not found:
                continue
            rest = np.median([got.frequency_offset for got in found]) * rate / link.sample_rate
            place = centre * self._rate + (-rest if mirror else rest)
            if abs(offset := place - way.centre * self._rate) > search:
                mend = "correct the frequency, or raise the largest CFO (--max-frequency-offset)"
                return (
                    f"the carrier is {offset / 1e3:+.1f} kHz off, beyond the search of "
                    f"±{search / 1e3:g} kHz: "
                    + (f"give --center-offset {round(place, -2):.0f}" if self._recorded else mend)
                )
            if not {got.user for got in found} & set(users):
                return f"user {found[0].user} is sending, but is not listened for (--users)"
            if mirror and not self._recorded:
                return "the spectrum is mirrored, as when I and Q are swapped"
            break
        return None


def _bands(y: ComplexArray) -> list[_Band]:
    """The stretches of the spectrum that stand out of the noise, the widest first."""
    size = min(1024, y.shape[1])
    density = signal.welch(y, nperseg=size, return_onesided=False)[1].mean(axis=0)
    density = ndimage.median_filter(np.fft.fftshift(density), 7) + 1e-30
    # A radio's own filters roll off at the very edges.
    floor = np.percentile(density[size // 16 : size - size // 16], 5)
    above = density > max(2 * floor, np.sqrt(floor * density.max()), 1e-3 * density.max())
    # A signal far off centre wraps round, so the spectrum is cut where it is quietest.
    cut = int(np.argmin(ndimage.uniform_filter1d(density, size // 32 + 1, mode="wrap")))
    labels, _ = ndimage.label(
        ndimage.binary_closing(np.pad(np.roll(above, -cut), 20), np.ones(33))[20:-20]
    )
    stretches = [np.flatnonzero(labels == label) for label in range(1, labels.max() + 1)]
    return [
        _Band(((bins.mean() + cut) % size - size // 2) / size, len(bins) / size)
        for bins in sorted(stretches, key=len, reverse=True)[:_MOST_BANDS]
    ]


def heard(link: Link, y: ComplexArray, search: float | None = None) -> list[Reception]:
    """Any user's frames, at the first try."""
    receiver = Receiver(link, len(y), MAX_LINK_USERS, cancel=False, max_frequency_offset=search)
    return receiver.process(y) + receiver.flush()


def _other_links(link: Link, band: _Band | None) -> Iterator[tuple[str, Link]]:
    own = link.waveform
    shapes = [
        (m, own.prototype if own.prototype in PROTOTYPES else "phydyas", None)
        for m in _USUAL_SUBCARRIERS
    ]
    shapes += [(own.subcarriers, name, None) for name in PROTOTYPES]
    tried = {own}
    guesses: list[tuple[int, str, int | None]] = list(shapes)
    if band and own.prototype in PROTOTYPES:
        used = 2 * round(band.width * own.subcarriers / 2)
        guesses += [(own.subcarriers, own.prototype, used - less) for less in (2, 0, 4)]
    for m, prototype, used_now in guesses:
        try:
            wf = guarded_waveform(m, prototype, used=used_now)
            other = Link(wf, sample_rate=link.sample_rate)
        except ValueError:
            continue
        if wf not in tried:
            tried.add(wf)
            yield (
                f"{m} subcarriers, {len(wf.active)} of them used, and the prototype {prototype}",
                other,
            )


def _with_other_links(link: Link, y: ComplexArray) -> str | None:
    if y.shape[1] < 1024:
        return None
    for words, other in _other_links(link, next(iter(_bands(y)), None)):
        if any(got.modulation for got in heard(other, y)):
            return f"the sender has other link settings: {words}"
    return None
