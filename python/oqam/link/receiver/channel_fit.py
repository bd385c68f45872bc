"""The joint fit of all users' channel taps to a received preamble."""

import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor
from scipy.linalg.lapack import cpotrs

from ... import _kernels
from ..._checks import Array
from .correlator import Correlator, energy, padded, power_of_two
from .detection import Arrival


class Prior(NamedTuple):
    """What is believed of one user before the fit."""

    user: int
    offset: float  # in subcarriers
    preamble: Array  # at that offset, with unit energy
    delays: Array  # the taps that may hold a path, ascending
    loading: Array  # noise power over the expected power of each


def evened(noise: Array, tolerance: float = 2) -> tuple[float, Array | None]:
    """The live antennas' median noise, and a column of gains that turns louder ones down to it.

    The gains are None if no antenna is `tolerance` times louder.
    """
    levels = sorted(noise.tolist())
    usual = max(statistics.median_low(n for n in levels if n >= 1e-9 * levels[-1]), 1e-10)
    if levels[-1] <= tolerance * usual:
        return usual, None
    return usual, np.sqrt(usual / np.maximum(noise, usual)).astype(np.float32)[:, None]


@dataclass(eq=False)
class Fit:
    model: "Model"
    taps: Array  # (antennas, users, span), each user's from its own first delay
    residual: Array  # (antennas, samples) up to the end of the preamble
    noise: Array  # the residual's power at each antenna
    # What tells when a model has gone stale: the noise when it was new, and its age in frames.
    first_noise: float = 0.0
    age: int = 0

    def __post_init__(self) -> None:
        self.usual_noise, self.weights = evened(self.noise)
        taps = self.taps if self.weights is None else self.taps * self.weights[..., None]
        self.profiles = _kernels.powers(taps.swapaxes(0, 1)) / len(taps)
        self.powers = self.profiles.sum(axis=1)
        self.peaks = self.profiles.argmax(axis=1)
        delays = (self.peaks + self.model.firsts).tolist()
        self.arrivals = [
            Arrival(prior.user, delay, prior.offset)
            for prior, delay in zip(self.model.priors, delays, strict=True)
        ]
        # The delay of the strongest user's strongest path.
        self.strongest: int = delays[self.powers.argmax()]


class Model:
    """h = (SᴴS + diag(loading))⁻¹·Sᴴy, where the columns of S are delayed preambles.

    All but Sᴴy is worked out once, so a model is cheap to use on frame after frame.
    """

    def __init__(self, priors: list[Prior], clean: slice) -> None:
        """`clean` is the samples that hold preambles and nothing else."""
        self.priors, self.clean = priors, clean
        self.firsts = np.array([prior.delays[0] for prior in priors])
        self.span = span = max(int(np.ptp(prior.delays)) for prior in priors) + 1
        length = int(self.firsts.max()) + len(priors[0].preamble)
        self._templates = np.stack([padded(p.preamble, -p.delays[0], length) for p in priors])
        self._correlate = Correlator(self._templates, span)
        self._owners = np.repeat(np.arange(len(priors)), [len(p.delays) for p in priors])
        self._lags = np.concatenate([prior.delays - prior.delays[0] for prior in priors])

        # SᴴS is Toeplitz in blocks, so it comes from the preambles' cross-correlations.
        ahead = self._correlate(self._templates)
        both = np.concatenate([ahead.conj().swapaxes(0, 1)[..., :0:-1], ahead], axis=-1)
        width = both.shape[-1]
        rows = self._owners * len(priors) * width + self._lags + span - 1
        gram = both.ravel().take(rows[:, None] + (self._owners * width - self._lags))
        # The floor keeps single precision stable where unused subcarriers leave S singular.
        loading = np.maximum(np.concatenate([prior.loading for prior in priors]), 2e-5)
        gram[np.diag_indices(len(gram))] += loading
        self._factor = cho_factor(gram, overwrite_a=True, check_finite=False)[0]
        self._spent = float(np.sum(1 / (1 + loading)))

    def fit(self, samples: Array) -> Fit:
        matches = self._correlate(samples)[self._owners, :, self._lags]
        taps = np.zeros((len(samples), len(self.priors), self.span), np.complex64)
        taps[:, self._owners, self._lags] = cpotrs(self._factor, matches)[0].T
        residual = samples[:, : self.clean.stop] - self._received(taps)
        residual[:, : self.clean.start] = 0
        freedom = self.clean.stop - self.clean.start - self._spent
        return Fit(self, taps, residual, energy(residual, "i") / max(freedom, 1))

    def _received(self, taps: Array) -> Array:
        antennas, users, span = taps.shape
        size = power_of_two(max(2 * span, 128))
        hop = size - span
        channel = _kernels.SlidingFft(antennas, users, size, hop, span, span, hop)
        response = _kernels.spectra(taps.reshape(-1, span), size)
        channel.set_response(response.reshape(antennas, users, size))
        count = self.clean.stop
        return channel.process(padded(self._templates, 0, -(-count // hop) * hop))[:, :count]
