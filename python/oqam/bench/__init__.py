"""Speed, measured beside a peer in the same run and on checked output."""

from collections.abc import Callable
from functools import partial

from . import banks, receivers
from .timing import Case

# Each makes its case for an amount of work, of which 1 is the usual.
CASES: dict[str, Callable[[float], Case]] = {
    "analysis": banks.analysis,
    "synthesis": banks.synthesis,
    "fast_convolution-16x8": partial(receivers.case, "fast_convolution", 16, 8),
    "fast_convolution-64x8": partial(receivers.case, "fast_convolution", 64, 8),
}
