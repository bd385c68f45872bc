# SPDX-License-Identifier: GPL-3.0-or-later
"""Reciprocity calibration, over the air between the access points' own antennas.

An uplink estimate includes the response r_i of antenna i's RF front end when it receives, and the
downlink its response t_i when it transmits. A precoder needs c_i = t_i / r_i, up to a factor that
all share. The air between two antennas is the same both ways, so what j hears of i, over what i
hears of j, is c_i / c_j.
"""

import json
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey
from scipy.sparse import csgraph

from .._checks import MAX_ANTENNAS, coefficients, numeric, whole
from .._output import PendingFile
from .._types import Array, ComplexArray, IntArray, RealArray
from ..channel.delays import REACH, pulse
from ..waveform import Waveform

CALIBRATION_FORMAT = 1
# The largest difference of two antennas' c, in samples, that is searched.
_MAX_DELAY = 8
# The taps that are kept of each measured path, and the frequencies at which they are compared.
_WINDOW, _BINS = 96, 128


class Calibration:
    """Each antenna's c(f) = gains · exp(−j2πf·delays), as (aps, antennas); delays are in samples.

    `calibration[k]` is the part of access point k.
    """

    def __init__(self, gains: ArrayLike, delays: ArrayLike) -> None:
        self.gains = numeric("the gains", gains, "aps, antennas", finite=True).astype(complex)
        self.delays = numeric("the delays", delays, "aps, antennas", finite=True).real.astype(float)
        if self.gains.shape != self.delays.shape or not self.gains.size:
            raise ValueError("a calibration needs one gain and one delay for each antenna")
        if np.abs(self.delays).max() > _MAX_DELAY or not np.all(abs(np.log(abs(self.gains))) < 20):
            raise ValueError(f"a calibration has delays up to {_MAX_DELAY} and gains far from 0")

    def __getitem__(self, ap: int) -> "Calibration":
        row = [whole("the access point", ap, 0, len(self.gains) - 1)]
        return Calibration(self.gains[row], self.delays[row])

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes JSON."""
        values = {"real": self.gains.real, "imag": self.gains.imag, "delays": self.delays}
        content = {"oqam_calibration": CALIBRATION_FORMAT} | {
            k: v.tolist() for k, v in values.items()
        }
        with PendingFile(path, overwrite) as file:
            file.write(json.dumps(content).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        try:
            content = json.loads(Path(path).read_bytes())
            if content["oqam_calibration"] != CALIBRATION_FORMAT:
                raise ValueError(
                    f"its format is not {CALIBRATION_FORMAT}, the one this version reads"
                )
            return cls(
                np.array(content["real"]) + 1j * np.array(content["imag"]), content["delays"]
            )
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a usable calibration: {error}") from None


def as_downlink(h: ComplexArray, calibration: Calibration) -> ComplexArray:
    """One access point's uplink estimates (antennas, users, taps) times c, a fixed time later."""
    time = np.arange(-REACH - _MAX_DELAY, REACH + _MAX_DELAY + 1) - calibration.delays.T
    taps = np.where(abs(time) < REACH, pulse(np.clip(time, -REACH, REACH)), 0) * calibration.gains.T
    return np.asarray(fftconvolve(h, taps[:, None], axes=-1))


def calibration_probe(wf: Waveform) -> ComplexArray:
    """What each antenna sends in turn: a sweep over the active band, then a pause for echoes."""
    m = wf.subcarriers
    size = m * max(20, 4096 // m)
    position = np.arange(size) * m / size
    shape = np.sin(np.pi / 2 * np.interp(position, np.arange(m), wf.mask, period=m)) ** 2
    # The delay rises with the energy passed, from the lowest frequency on, so the level is steady.
    order = np.fft.fftshift(np.arange(size))
    delay = 2 * m + (size - 4 * m) * np.cumsum(shape[order] ** 2) / np.sum(shape**2)
    x = fft.ifft(fft.ifftshift(shape[order] * np.exp(-2j * np.pi * np.cumsum(delay) / size)))
    x = (x * 0.15 / np.sqrt(np.mean(np.abs(x[2 * m : -2 * m]) ** 2))).astype(np.complex64)
    return np.pad(x, (0, max(2 * wf.subcarriers, 512)))


def calibrate(
    wf: Waveform,
    aps: int,
    antennas: int,
    overhear: Callable[[int, int, Array], ArrayLike],
    *,
    rounds: int = 1,
) -> Calibration:
    """Reciprocity calibration over the air. Every antenna sends in turn, and the others listen.

        c_i(f) / c_j(f) = (what j hears of i) / (what i hears of j)

    c_i is antenna i's transmit response over its receive response. A gain and a delay for each
    antenna are fitted to all pairs that heard each other. docs/downlink.md has the method.

    Args:
        overhear: `overhear(ap, antenna, probe)` sends the probe (samples,) from one antenna, and
            returns what all heard from that moment on their shared clock: (aps, antennas,
            samples). Silence is allowed.
        rounds: Each doubling reaches links that are 3 dB fainter.

    Returns:
        Gains and delays (aps, antennas).
    """
    aps = whole("aps", aps, 1, MAX_ANTENNAS)
    antennas = whole("antennas", antennas, 1, MAX_ANTENNAS // aps)
    probe, total = calibration_probe(wf), aps * antennas
    size = fft.next_fast_len(len(probe))
    lags = max(2 * wf.subcarriers, 512)
    coefficients(total**2 * lags, f"calibrating {total} antennas")
    spectrum = fft.fft(probe, size)
    power = np.abs(spectrum) ** 2
    inverse = spectrum.conj() / (power + 0.1 * power.max())
    heard = np.zeros((total, total, lags), np.complex64)
    for sender in list(range(total)) * whole("rounds", rounds, 1, 1000):
        y = np.asarray(overhear(*divmod(sender, antennas), probe), np.complex64)
        if y.shape[:-1] != (aps, antennas) or not np.isfinite(y).all():
            raise ValueError(
                f"overhear must return finite samples ({aps}, {antennas}, n), not {y.shape}"
            )
        response = fft.ifft(fft.fft(y.reshape(total, -1), size) * inverse)
        heard[:, sender] += np.roll(response, _WINDOW // 2, axis=1)[:, :lags]
    gains, delays = _solve(*_compare(heard), antennas)
    return Calibration(gains.reshape(aps, antennas), delays.reshape(aps, antennas))


def _compare(heard: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """Each pair's spectrum near its strongest path, [receiver, sender], and the noise in it."""
    profile = np.abs(heard) ** 2
    peaks = (profile + profile.swapaxes(0, 1)).argmax(axis=-1)
    taps = np.clip(peaks - _WINDOW // 2, 0, heard.shape[-1] - _WINDOW)[..., None] + np.arange(
        _WINDOW
    )
    # Both ways have the same window, and a taper keeps what it cuts from mattering.
    taper = tukey(_WINDOW, 0.3)
    spectra = fft.fft(np.take_along_axis(heard, taps, axis=-1) * taper, _BINS)
    return spectra, np.median(profile, axis=-1) / np.log(2) * np.sum(taper**2) * _BINS


def _solve(back: ComplexArray, noise: RealArray, antennas: int) -> tuple[ComplexArray, RealArray]:
    """Weighted least squares over all pairs, in delay, then phase, then level."""
    there = back.swapaxes(0, 1)
    f, cross = np.fft.fftfreq(_BINS, 1.0), there * back.conj()
    grid = np.arange(-_MAX_DELAY, _MAX_DELAY + 0.01, 0.125)
    peaks = np.abs(cross @ np.exp(2j * np.pi * np.outer(f, grid)))
    differences = grid[peaks.argmax(axis=-1)]
    energy = np.maximum(np.sum(np.abs(back) ** 2, axis=-1), 1e-300)
    coherence = np.minimum(peaks.max(axis=-1) ** 2 / energy / energy.T, 1 - 1e-9)
    # Noise alone stays far below 0.3.
    weights = np.where(coherence > 0.3, coherence / (1 - coherence + 1e-3), 0)
    np.fill_diagonal(weights, 0)
    order, parents = _tree(weights, antennas)
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-12, hermitian=True)

    def fitted(pairs: RealArray) -> RealArray:
        return np.asarray(solver @ np.sum(weights * pairs, axis=1))

    def turned(delays: RealArray) -> ComplexArray:
        ramps = np.exp(2j * np.pi * np.outer(delays, f))
        return np.asarray(cross * ramps[:, None] * ramps.conj())

    delays = fitted(differences)
    for _ in range(2):
        # What is left is the slope of the phase, about the pair's own mean frequency.
        z = turned(delays)
        z *= np.exp(-1j * np.angle(z.sum(axis=-1, keepdims=True)))
        shares = np.abs(z) + 1e-300
        centred = f - np.sum(shares * f, axis=-1, keepdims=True) / shares.sum(
            axis=-1, keepdims=True
        )
        slope = np.sum(z.imag * centred, axis=-1) / np.sum(shares * centred**2, axis=-1)
        delays -= fitted(slope / (2 * np.pi))

    # Phases wrap, so they are first carried along the best links.
    sums, phases = turned(delays).sum(axis=-1), np.zeros(len(cross))
    for i in order[1:]:
        phases[i] = phases[parents[i]] + np.angle(sums[i, parents[i]])
    phases += fitted(np.angle(sums * np.exp(-1j * (phases[:, None] - phases))))
    signal = np.maximum(energy - noise, 0.1 * energy)
    return np.exp(fitted(np.log(signal.T / signal) / 2) + 1j * phases), delays


def _tree(weights: RealArray, antennas: int) -> tuple[IntArray, IntArray]:
    """The antennas in the order in which the best links reach them, and from where."""
    tree = csgraph.minimum_spanning_tree(-weights)
    order, parents = csgraph.breadth_first_order(tree, 0, directed=False)
    if len(order) < len(weights):
        ap, antenna = divmod(int(np.setdiff1d(np.arange(len(weights)), order)[0]), antennas)
        raise ValueError(
            f"antenna {antenna} of access point {ap} cannot be calibrated: no chain of antennas "
            "that hear each other joins it to the first. Raise the gain or `rounds`."
        )
    return order, parents
