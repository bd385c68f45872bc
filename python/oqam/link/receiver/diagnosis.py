"""Looks at samples in which nothing decoded, and says why."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._checks import Array
from ...waveform.prototypes import PROTOTYPES
from ..frame.settings import MAX_LINK_USERS, Link, guarded_waveform
from .receiver import Receiver
from .reception import Reception
from .tuning import Tuning

_ANTENNAS = 2
_USUAL_SUBCARRIERS = 64, 128, 256, 512, 1024, 2048
# A Gaussian signal is this near its peak far more rarely than this.
_NEAR_PEAK, _CLIPPED_SHARE = 0.98, 0.005


class _Band(NamedTuple):
    """In cycles a sample."""

    centre: float
    width: float


class Evidence:
    """Keeps the loudest stretch of a stream, a few frames long, and the damaged frames' SINR."""

    def __init__(self, link: Link) -> None:
        self._link, self._half = link, min(max(3 * link.frame_length // 2, 2**16), 2**20)
        self._pieces: list[Array] = []
        self._previous: Array = np.zeros((0, 0), np.complex64)
        self._loudest = self._previous
        self._energy, self._previous_energy, self._held = -1.0, 0.0, 0
        self._damaged: list[float] = []

    def add(self, samples: Array) -> None:
        """Takes (antennas, n), and copies what it keeps."""
        done = 0
        while done < samples.shape[1]:
            part = np.array(
                samples[:_ANTENNAS, done : done + self._half - self._held], np.complex64, order="C"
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
    def samples(self) -> Array:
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
        usual = Tuning().frequency_range * link.sample_rate / link.waveform.subcarriers
        search = usual if max_frequency_offset is None else max_frequency_offset
        band = _band(y)
        if cause := _with_this_link(link, y, band, users, search):
            return cause
        if self._damaged and clipped < _CLIPPED_SHARE:
            return (
                f"frames were found but are damaged, at an SINR of {np.median(self._damaged):.0f} "
                "dB: raise the gain or lower the modulation, and check that both ends have the "
                "same payload symbols"
            )
        if not self._damaged and (cause := _with_other_links(link, y, band)):
            return cause
        if y.shape[1] < link.frame_length:
            return f"there are too few samples for a frame, which has {link.frame_length}"
        if clipped >= _CLIPPED_SHARE:
            return clipping
        if band is None:
            return (
                f"there is no signal, only noise at {level:.0f} dBFS: check the frequency, the "
                "gains and the cables, and that the sender is running"
            )
        rate, wf = link.sample_rate / 1e6, link.waveform
        return (
            f"there is a signal {band.width * rate:.3g} MHz wide at {band.centre * rate:+.3f} MHz, "
            f"but no frame of this link, which is {len(wf.active) / wf.subcarriers * rate:.3g} MHz "
            "wide: check that both ends have the same sample rate and link settings"
        )


def _band(y: Array) -> _Band | None:
    """The widest stretch of the spectrum that stands out of the noise, if any does."""
    size = min(1024, y.shape[1])
    density = signal.welch(y, nperseg=size, return_onesided=False)[1].mean(axis=0)
    density = ndimage.median_filter(np.fft.fftshift(density), 7) + 1e-30
    # A radio's own filters roll off at the very edges.
    floor = np.percentile(density[size // 16 : size - size // 16], 5)
    above = density > max(2 * floor, np.sqrt(floor * density.max()), 1e-3 * density.max())
    labels, count = ndimage.label(ndimage.binary_closing(np.pad(above, 20), np.ones(33))[20:-20])
    if not count:
        return None
    bins = np.flatnonzero(labels == 1 + np.argmax(np.bincount(labels)[1:]))
    return _Band((bins.mean() - size // 2) / size, len(bins) / size)


def heard(link: Link, y: Array, search: float | None = None) -> list[Reception]:
    """Any user's frames, at the first try."""
    receiver = Receiver(link, len(y), MAX_LINK_USERS, cancel=False, max_frequency_offset=search)
    return receiver.process(y) + receiver.flush()


def _with_this_link(
    link: Link, y: Array, band: _Band | None, users: Sequence[int], search: float
) -> str | None:
    rate = link.sample_rate
    wide = min(16 / link.waveform.subcarriers, 0.5)
    centres = [0.0] + ([band.centre] if band and abs(band.centre) > wide / 2 else [])
    for centre in centres:
        centred = y * np.exp(-2j * np.pi * centre * np.arange(y.shape[1])).astype(np.complex64)
        found = [got for got in heard(link, centred, wide * rate) if got.modulation]
        offset = np.median([got.frequency_offset for got in found] or [0]) + centre * rate
        if found and abs(offset) > search:
            return (
                f"the carrier is {offset / 1e3:+.1f} kHz off, beyond the search of "
                f"±{search / 1e3:g} kHz: correct the frequency, or raise the largest CFO "
                "(--max-frequency-offset)"
            )
        if found and not {got.user for got in found} & set(users):
            return f"user {found[0].user} is sending, but is not listened for (--users)"
        if found:
            return None
        if any(got.modulation for got in heard(link, centred.conj(), wide * rate)):
            return "the spectrum is mirrored, as when I and Q are swapped"
    return None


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


def _with_other_links(link: Link, y: Array, band: _Band | None) -> str | None:
    for words, other in _other_links(link, band):
        if any(got.modulation for got in heard(other, y)):
            return f"the sender has other link settings: {words}"
    return None
