# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds the receiver's C++ stages for a link. include/oqam/link has their equations."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ... import _kernels
from ..._checks import coefficients, real, whole
from ..._threads import thread_count
from ..._types import ComplexArray, RealArray
from ..frame.layout import PILOT_SPACING, Layout
from ..frame.settings import MAX_LINK_ANTENNAS, MAX_LINK_USERS, Link, frame_layout
from .tuning import Tuning

_MOST_KNOTS = 32
# The most entries that the covariances of all bins may have.
_MOST_COVARIANCE = 2**23
_USUAL_RATE = 7.68e6


class Stages:
    """The stages of one receiver, and the spans in samples by which they are steered.

    Attributes:
        together: Frames that begin within this of each other are fitted jointly.
        lookahead: The samples from a frame's start that finding and fitting it needs.
    """

    def __init__(
        self,
        link: Link,
        antennas: int,
        max_frequency_offset: float | None = None,
        threads: int | None = 1,
        tuning: Tuning | None = None,
    ) -> None:
        self.link, self.layout = link, frame_layout(link)
        self.antennas = antennas = whole("antennas", antennas, 1, MAX_LINK_ANTENNAS)
        self.tuning = t = tuning or Tuning()
        layout, wf = self.layout, self.layout.wf
        coefficients(2 * antennas * layout.length, f"a frame at {antennas} antennas")
        # Four bins to a subcarrier, and about eight blocks to a preamble.
        self.block = max(1 << (4 * wf.subcarriers * min(layout.stretch, 2) - 1).bit_length(), 512)
        self.together = 2 * layout.reach
        self.lookahead = layout.centre(layout.preamble_rows + 0.5) + self.block // 2 + layout.reach
        self.middle = layout.centre((layout.preamble_rows - 1) / 2)
        self.threads = thread_count(threads, antennas)
        self.setup = setup = _setup(layout, antennas, self.block, self.threads)

        group = max(min(t.covariance_group, _MOST_COVARIANCE // (antennas * self.block)), 1)
        self.detect = _kernels.Detector(
            setup,
            layout.modulate(layout.preamble(0)[: layout.sync_rows]),
            most_cycles=_most_cycles(link, max_frequency_offset, t),
            false_sync=t.false_sync,
            false_user=t.false_user,
            together=self.together,
            group=group,
            snapshots=t.snapshots,
        )
        self.follow = _kernels.Follower(setup, t.false_user)
        self.transform = _kernels.BlockTransform(setup)
        self.survey = _kernels.PathSurvey(
            setup,
            reach=max(layout.reach, t.path_reach),
            false_near=t.false_near_path,
            false_far=t.false_far_path,
            false_frame=t.false_frame,
        )
        self.fit = _kernels.PreambleFit(setup)
        self.weighted_fit = _kernels.WeightedFit(setup, t.most_steps)
        self.cancel = _kernels.Canceller(setup)
        self.meter = _kernels.NoiseMeter(
            setup, t.loud_antenna, t.least_colour, t.least_interference
        )
        self.whiten = _kernels.Whitener(setup, group, t.snapshots)
        self.floors = _kernels.Floors(t.noise_floor, t.tight_noise_floor)
        self.bank = _kernels.FilterBank(setup)
        self.track = _tracker(setup, layout, t.clock_offset)
        self.gauge = _kernels.Gauge(setup)

    @cached_property
    def motion(self) -> _kernels.Motion:
        """The strongest modes of h(t) − h(mid-preamble), for a flat Doppler spectrum."""
        layout, t = self.layout, self.tuning
        knots = np.linspace(0, layout.rows, 65)
        time = (knots - (layout.preamble_rows - 1) / 2) * layout.wf.hop
        # A mode holds about half a cycle, so a long frame must make do with less Doppler.
        doppler = t.doppler / min(self.link.sample_rate, _USUAL_RATE)
        doppler = min(doppler, (t.most_modes - 3) / (2 * np.ptp(time)))
        alone = np.sinc(2 * doppler * time)
        covariance = np.sinc(2 * doppler * (time[:, None] - time)) - alone - alone[:, None] + 1
        powers, modes = np.linalg.eigh(covariance / len(time))
        count = min(int(np.count_nonzero(powers > 3e-4 * powers[-1])), t.most_modes - 1)
        rows = np.arange(layout.rows + 1)
        shapes = [np.interp(rows, knots, mode) * math.sqrt(len(time)) for mode in modes.T[::-1]]
        return _kernels.Motion([np.ones(len(rows)), *shapes[:count]], [1, *powers[::-1][:count]])

    def search_antennas(self, in_flight: int = 0, easy: bool = False) -> int:
        """How many antennas a search uses beside so many frames, which each take a dimension."""
        grown = int(self.tuning.search_growth * math.sqrt(self.antennas))
        wanted = max(self.tuning.search_antennas, grown, in_flight + 2)
        if easy:
            wanted = max(self.tuning.follow_antennas, in_flight + 1)
        return min(wanted, self.antennas, self.tuning.covariance_group)


def _most_cycles(link: Link, hertz: float | None, tuning: Tuning) -> float:
    m = link.waveform.subcarriers
    if hertz is None:
        return tuning.frequency_range / m
    widest = min(tuning.widest_frequency_range / m, 0.5) * link.sample_rate
    return real("max_frequency_offset", hertz, 0, widest) / link.sample_rate


@lru_cache(maxsize=4)
def _known(layout: Layout) -> tuple[ComplexArray, RealArray]:
    users = range(MAX_LINK_USERS)
    return (
        np.stack([layout.modulate(layout.preamble(user)) for user in users]),
        np.stack([layout.pilots(user) for user in users]),
    )


def _setup(layout: Layout, antennas: int, block: int, threads: int) -> _kernels.Setup:
    wf, rows = layout.wf, (layout.sync_rows, layout.preamble_rows, layout.body_row, layout.rows)
    return _kernels.Setup(
        wf.subcarriers,
        wf.taps,
        layout.columns,
        rows,
        layout.pilot_slots,
        *_known(layout),
        antennas,
        block,
        threads,
    )


def _tracker(setup: _kernels.Setup, layout: Layout, clock_offset: float) -> _kernels.Tracker:
    blocks = layout.body_rows // PILOT_SPACING
    groups = min(max(blocks // layout.stretch, 1), _MOST_KNOTS)
    knots = np.arange(groups + 1) * blocks // groups * PILOT_SPACING
    # Clock drifts over the frame, in samples, near enough for the fit to close in on.
    count = min(round(clock_offset * layout.length / 0.4), 12)
    return _kernels.Tracker(setup, knots, 0.4 * np.arange(-count, count + 1))
