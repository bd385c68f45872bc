# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which `oqam rx` may take a recording, given its metadata and the flags."""

import argparse
import dataclasses

from ...channel.conversion import Conversion, conversion
from ...files import RecordingReader
from ...files.metadata import checked_rate
from ...link.frame.settings import Link
from ...link.receiver.views import View
from ..common import options


class Views:
    """The samples as they are, and resampled from each rate that may be theirs; each mirrored too.

    Attributes:
        all: The likeliest first.
        rate, link, ways: The recording's likeliest rate, and the link with the conversions to try
            when looking for the cause of a failure.
    """

    def __init__(self, args: argparse.Namespace, reader: RecordingReader) -> None:
        self._reader, self._offset = reader, args.center_offset
        stated = reader.sample_rate
        flag = None if args.sample_rate is None else checked_rate(args.sample_rate)
        self._own_rate = flag or stated
        as_is = options.link_from(args, reader.link, self._own_rate)
        self.link = options.link_from(args, reader.link, flag)
        self.rate = stated or flag or self.link.sample_rate

        # Pairs of the recording's rate and the link at its own.
        flagged = dataclasses.replace(self.link, sample_rate=flag or self.link.sample_rate)
        pairs = [(stated, flagged)] if stated else []
        if flag and not args.recording_rate:  # The flag may be the recording's, then.
            pairs.append((flag, self.link))
        plain = [view for pair in pairs if (view := self._resampled(*pair, args.recording_rate))]
        rate = args.recording_rate or self._own_rate or as_is.sample_rate
        if not plain or abs(self._offset) <= rate / 2:
            view = View(as_is, conversion(rate, rate, self._offset))
            plain.insert(len(plain) if args.recording_rate or self._offset else 0, view)

        self.ways = sorted((view.conversion for view in plain), key=lambda way: way.ratio == 1)
        # The offset may have been read off the mirrored spectrum, or be the true one.
        self.all = plain + [
            View(link, Conversion(way.ratio, centre, True))
            for link, way in plain
            for centre in dict.fromkeys((way.centre, -way.centre))
        ]

    def _resampled(self, rate: float, link: Link, asked: float | None) -> View | None:
        wf = link.waveform
        # The code cannot make up for more than half of the subcarriers.
        least = 0.5 * link.sample_rate * len(wf.active) / wf.subcarriers
        if rate < least or options.same_rate(rate, link.sample_rate):
            return None
        try:
            return View(link, conversion(rate, link.sample_rate, self._offset))
        except ValueError:
            if asked:
                raise
            return None

    @staticmethod
    def rate_of(view: View) -> float:
        return view.conversion.ratio * view.link.sample_rate

    def warn_of(self, view: View) -> None:
        """Says what was done to the samples."""
        warnings = self._reader.warnings
        if view.conversion.ratio == 1:
            options.warn_of_rate(self._reader, self._own_rate)
        else:
            warnings.append(
                f"the recording was resampled from {self.rate_of(view):.9g} Hz to the link's "
                f"{view.link.sample_rate:.9g} Hz, at which times are counted"
            )
        if view.conversion.mirror:
            warnings.append(
                "the spectrum is mirrored, as when I and Q are swapped; that was undone"
            )
