"""Equalize at the sample rate by overlap-save, then run one filter bank for each user."""

from .._checks import whole
from .equalizer import Problem, arrivals
from .sample_rate import SampleRateEqualizer


def filter_length(problem: Problem) -> int:
    """A power of two that holds the channel's inverse. With few spare antennas it rings longer."""
    spread = arrivals(problem.h)[1]
    ringing = 4 if problem.antennas >= 2 * problem.users else 16
    return 1 << (max(problem.wf.subcarriers, min(ringing * spread, 2**15), 64) - 1).bit_length()


class FastConvolution(SampleRateEqualizer):
    """x̂ = IFFT(W·FFT(y)) on overlapping blocks, with the combiner W of every bin.

    Args:
        length: Samples that blocks overlap by; the FFT is four times that. By default it
            follows M and the channel's spread.
    """

    def __init__(self, problem: Problem, *, length: int | None = None) -> None:
        problem = problem.timed()
        length = whole("length", filter_length(problem) if length is None else length, 2, 2**16)
        combiner = problem.combiner_at(4 * length)
        self._use(problem, combiner, combiner.weights, 3 * length, length // 2, length // 2)
