"""Equalize at the sample rate by overlap-save, then run one filter bank for each user."""

from .. import _kernels
from .._checks import Array, whole
from ..waveform.banks import analysis_bank
from .alignment import Aligner
from .combining import combine, frequency_response, passband, per_subcarrier
from .equalizer import Equalizer, Problem, arrivals


def filter_length(problem: Problem, spread: int) -> int:
    """A power of two that holds the channel's inverse. With few spare antennas it rings longer."""
    ringing = 4 if problem.antennas >= 2 * problem.users else 16
    return 1 << (max(problem.wf.subcarriers, min(ringing * spread, 2**15), 64) - 1).bit_length()


class FastConvolution(Equalizer):
    """x̂ = IFFT(W·FFT(y)) on overlapping blocks, with the combiner W of every bin.

    Each user's delay and frequency offset are removed exactly before its filter bank.

    Args:
        length: Samples that blocks overlap by; the FFT is four times that. By default it
            follows M and the channel's spread.
    """

    def __init__(self, problem: Problem, *, length: int | None = None) -> None:
        wf = problem.wf
        delays, spread = arrivals(problem.h)
        if problem.delays is not None:
            delays = problem.delays
        length = filter_length(problem, spread) if length is None else length
        length = whole("length", length, 2, 2**16)
        size, hop, lead = 4 * length, 3 * length, length // 2

        response = frequency_response(problem.h, size, delays)
        combiner = combine(response, problem.noise_var, problem.combiner)
        weights = combiner.weights
        if len(wf.active) < wf.subcarriers:
            weights *= passband(wf, size)
        self._filter = _kernels.SlidingFft(
            problem.users, problem.antennas, size, hop, lead, lead, hop
        )
        self._filter.set_response(weights)
        self._aligner = Aligner(delays, problem.offsets / wf.subcarriers)

        factor, self.variance = per_subcarrier(wf, combiner, problem.noise_var)
        bank = analysis_bank(wf, problem.users)
        bank.set_gains(factor * wf.mask)
        self._analyze = bank.complex if problem.keep_imaginary else bank.real
        self.history, self.latency = size, size + int(delays.max())

    def process(self, y: Array) -> Array:
        return self._analyze(self._aligner.process(self._filter.process(y)))
