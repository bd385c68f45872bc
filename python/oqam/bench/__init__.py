"""Speed, measured beside a peer in the same run and on checked output."""

from collections.abc import Callable
from functools import partial

from ..uplink.methods import METHODS
from . import banks, precoders, receivers
from .timing import Case

# Each makes its case for an amount of work, of which 1 is the usual.
CASES: dict[str, Callable[[float], Case]] = {
    "analysis": banks.analysis,
    "synthesis": banks.synthesis,
    **{
        f"{method}-{antennas}x8": partial(receivers.case, method, antennas, 8)
        for antennas in (16, 64)
        for method in METHODS
    },
    **{
        f"{method}-scaling-{antennas}": partial(receivers.scaling, method, antennas)
        for method in ("fast_convolution", "two_stage")
        for antennas in (16, 64, 256, 1024)
    },
    "precoder-16x4": partial(precoders.case, "fast_convolution", 16, 4),
    "precoder-multiple_interpolation-16x4": partial(
        precoders.case, "multiple_interpolation", 16, 4
    ),
}
