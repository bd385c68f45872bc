# SPDX-License-Identifier: GPL-3.0-or-later
"""Speed, measured beside a peer in the same run and on checked output."""

import importlib
from collections.abc import Callable
from functools import partial

from ..uplink.methods import METHODS
from . import banks, codes, link, precoders, receivers, simulator, tdd
from .timing import Case


def _flowgraph(name: str, *arguments: float) -> Case:
    # Only these cases need GNU Radio.
    case: Case = getattr(importlib.import_module(".flowgraphs", __name__), name)(*arguments)
    return case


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
    "flowgraph-equalizer-16x8": partial(_flowgraph, "equalizer_case", 16, 8),
    "flowgraph-link-1x1": partial(_flowgraph, "link_case"),
    "flowgraph-wrap-equalizer-16x8": partial(_flowgraph, "equalizer_wrap", 16, 8),
    "flowgraph-wrap-precoder-16x4": partial(_flowgraph, "precoder_wrap", 16, 4),
    "flowgraph-wrap-link-1x1": partial(_flowgraph, "link_wrap", 1, 1),
    "flowgraph-wrap-link-8x4": partial(_flowgraph, "link_wrap", 8, 4),
    "link-1x1": partial(link.case, 1, 1, 1, 144),
    "link-8x4-one-core": partial(link.case, 8, 4, 1, 144),
    "link-8x4": partial(link.case, 8, 4, 2, 144),
    "link-8x4-long-frames": partial(link.case, 8, 4, 2, 1152),
    "link-16x8": partial(link.case, 16, 8, 2, 144),
    "link-64x8": partial(link.case, 64, 8, 2, 144),
    "link-bursts-1x1": partial(link.bursts, 1, 1, 1),
    "link-bursts-8x4-one-core": partial(link.bursts, 8, 4, 1),
    "link-bursts-16x8": partial(link.bursts, 16, 8, 2),
    "link-room-4x2": link.room,
    "link-two_stage-8x4": partial(link.method, "two_stage", "phydyas"),
    "link-frequency_spreading-8x4": partial(link.method, "frequency_spreading", "phydyas"),
    "link-overlap_save-8x4": partial(link.method, "overlap_save", "npr1"),
    "ldpc-rate-half": partial(codes.decoders, "1/2"),
    "ldpc-rate-three-quarters": partial(codes.decoders, "3/4"),
    "link-ldpc-1x1": partial(codes.in_link, 1, 1, "qpsk"),
    "link-ldpc-8x4-one-core": partial(codes.in_link, 8, 4, "qpsk"),
    "link-ldpc-16qam-1x1": partial(codes.in_link, 1, 1, "16qam"),
    "search-16": partial(link.idle, 16),
    "access-point-16x4": partial(tdd.case, 16, 4),
    "channel-8x4": partial(simulator.case, 8, 4, 0),
    "channel-doppler-8x4": partial(simulator.case, 8, 4, 50),
    "footprint-64x8": partial(link.footprint, 64, 8),
}
