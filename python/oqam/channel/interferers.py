# SPDX-License-Identifier: GPL-3.0-or-later
"""Other transmitters on the air, and the signals that they send."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks, _kernels
from .._types import Array, ComplexArray
from .backlog import Backlog
from .fading import MAX_DB
from .profiles import PROFILES

KINDS = ("tone", "noise", "recording")
MAX_INTERFERERS = 16
MAX_RECORDING = 2**26  # samples
# A band of noise is at least this many FFT bins wide, which makes its skirts steep.
_BAND_BINS = 256
_FFT_SIZES = 2**12, 2**22


@dataclass(frozen=True, eq=False)
class Interferer:
    """A transmitter that is no user. `Channel` gives it a multipath channel of its own.

    Args:
        kind: "tone", "noise" or "recording".
        power_db: Its mean power at an antenna while it is on, over that of a user at 0 dB.
        frequency: Its centre, in Hz from the carrier.
        bandwidth: Of noise, in Hz. None is the whole sample rate.
        samples: A recording at the channel's sample rate, repeated as needed and scaled.
        profile: The name of its channel's profile. None is the first user's, or "flat" if the
            users' channel is given as taps or paths.
        doppler: The greatest Doppler shift of its channel, in Hz.
        bursts: (on, off) in seconds, repeated from the first sample. None is always on.
    """

    kind: str
    power_db: float = 0.0
    _: KW_ONLY
    frequency: float = 0.0
    bandwidth: float | None = None
    samples: ComplexArray | None = None
    profile: str | None = None
    doppler: float = 0.0
    bursts: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        kind = _checks.choice("kind of interferer", self.kind, KINDS)
        checked: dict[str, object] = {
            "kind": kind,
            "power_db": _checks.real("an interferer's power_db", self.power_db, -MAX_DB, MAX_DB),
            "frequency": _checks.real("an interferer's frequency", self.frequency),
            "doppler": _checks.real("an interferer's doppler", self.doppler, 0),
        }
        if self.bandwidth is not None:
            if kind != "noise":
                raise ValueError(f"bandwidth is for an interferer of noise, not a {kind}")
            checked["bandwidth"] = _checks.real("an interferer's bandwidth", self.bandwidth, 0)
        if (self.samples is not None) != (kind == "recording"):
            raise ValueError("an interfering recording needs samples, and no other kind takes them")
        if self.samples is not None:
            checked["samples"] = _frozen_copy(self.samples)
        if self.profile is not None:
            checked["profile"] = _checks.choice("profile", self.profile, PROFILES)
        if self.bursts is not None:
            if np.shape(self.bursts) != (2,):
                raise ValueError("an interferer's bursts must be two times in seconds: on and off")
            checked["bursts"] = tuple(
                _checks.real("each time in an interferer's bursts", time, 0, 1e6)
                for time in self.bursts
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _frozen_copy(samples: Array) -> ComplexArray:
    name = "an interferer's samples"
    array = _checks.numeric(name, samples, "samples")
    _checks.whole(f"the number of {name}", array.size, 1, MAX_RECORDING)
    with np.errstate(over="ignore"):
        array = _checks.numeric(name, array.astype(np.complex64), "samples", finite=True)
    if not array.any():
        raise ValueError(f"{name} are all zero, so they cannot be scaled to its power")
    array.flags.writeable = False
    return array


class Emission:
    """What an interferer sends from sample `start` on, with the mean `power` while it is on."""

    def __init__(
        self,
        interferer: Interferer,
        power: float,
        rate: float,
        start: int,
        rng: np.random.Generator,
    ) -> None:
        hertz = _checks.real("an interferer's frequency", interferer.frequency, -rate / 2, rate / 2)
        self._cycles, self._time = np.array([hertz / rate]), start
        self._noise = None
        if interferer.kind == "noise":
            self._noise = _NoiseBand(_width(interferer, rate), rng)
        # A tone is a constant, moved to its frequency.
        self._loop = np.ones(1, np.complex64) if interferer.samples is None else interferer.samples
        parts = self._loop.view(np.float32)
        energy = float(np.einsum("i,i", parts, parts, dtype=float))
        self._scale = math.sqrt(power * self._loop.size / energy)
        self._bursts = None
        if interferer.bursts:
            on, off = (time * rate for time in interferer.bursts)
            if round(on) < 1:
                raise ValueError("an interferer's bursts must be on for at least one sample")
            self._bursts = round(on), round(on + off)

    def read(self, count: int) -> ComplexArray:
        """The next samples, (1, count)."""
        times = self._time + np.arange(count)
        x = self._noise.read(count) if self._noise else self._loop[times % self._loop.size]
        x = np.multiply(x, self._scale, dtype=complex).astype(np.complex64)
        if self._bursts:
            on, period = self._bursts
            x[times % period >= on] = 0
        out: ComplexArray = _kernels.rotate(x[None], self._cycles, self._time)
        self._time += count
        return out


def _width(interferer: Interferer, rate: float) -> float:
    """The bandwidth of noise as a share of the sample rate."""
    if interferer.bandwidth is None:
        return 1.0
    narrowest = rate * _BAND_BINS / _FFT_SIZES[1]
    hertz = _checks.real("an interferer's bandwidth", interferer.bandwidth, narrowest, rate)
    edge = abs(interferer.frequency) + hertz / 2
    if edge > rate / 2 * (1 + 1e-9):
        raise ValueError(
            f"an interferer's band reaches {edge:g} Hz from the carrier, "
            f"which is past half the sample rate ({rate / 2:g} Hz)"
        )
    return hertz / rate


class _NoiseBand:
    """Gaussian noise of unit power, flat over `width` cycles a sample around 0.

    Blocks with independent spectra overlap by half under the Vorbis window, whose squares add up
    to 1. Unlike a filter, that costs the same at any width and needs no time to settle.
    """

    def __init__(self, width: float, rng: np.random.Generator) -> None:
        size = max(1 << math.ceil(math.log2(_BAND_BINS / width)), _FFT_SIZES[0])
        self._rng = rng
        self._bins = np.flatnonzero(abs(np.fft.fftfreq(size, 1.0)) <= width / 2)
        window = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2)
        self._window = (window * size / math.sqrt(2 * self._bins.size)).astype(np.float32)
        self._ready = Backlog()
        self._overlap = self._halves()[1]

    def read(self, count: int) -> ComplexArray:
        while len(self._ready) < count:
            rising, falling = self._halves()
            self._ready.push(self._overlap + rising)
            self._overlap = falling
        return self._ready.pop(count)

    def _halves(self) -> ComplexArray:
        """A new block, (2, size / 2)."""
        spectrum = np.zeros(self._window.size, np.complex64)
        spectrum[self._bins] = self._rng.standard_normal(2 * self._bins.size).view(complex)
        block: ComplexArray = np.fft.ifft(spectrum).astype(np.complex64) * self._window
        return block.reshape(2, -1)
