# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam rx`: a recording of antennas to each user's file."""

import argparse
import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ...files import RecordingReader
from ...files.transfer import DEFAULT_MAX_SIZE
from ...link import Receiver, Reception
from ...link.frame.settings import MAX_LINK_USERS
from ...link.receiver.diagnosis import Evidence
from ...link.receiver.views import ViewReceiver
from ..common import options
from ..common.console import count, progress, say, watched
from ..common.delivery import Delivery, add_delivery, listened_for
from .views import Views

# Frames for which the likeliest view of a file is tried alone.
_HEAD_START = 4
# Seconds of a pipe's samples with no packet, after which the reason is given.
_PATIENCE = 3
# Seconds for which a pipe is drained once all has arrived, so that `cat` ends without an error.
_GRACE = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = options.add_recording(parser).add_argument
    add(
        "--recording-rate",
        type=float,
        metavar="HZ",
        help="if it is not the link's; --sample-rate is then the link's",
    )
    add(
        "--center-offset",
        type=float,
        default=0.0,
        metavar="HZ",
        help="how far above the recording's centre the signal lies (default 0)",
    )
    add_delivery(parser, "as the metadata says, or else whoever is heard")
    options.add_link(parser, "The metadata's settings apply unless a flag replaces them.")


def run(args: argparse.Namespace) -> int:
    method = options.receiver_from(args)
    with options.open_recording(args, args.recording_rate) as reader:
        views = Views(args, reader)
        link, antennas = views.all[0].link, reader.channels
        expected = reader.users if args.users is None else args.users
        users = listened_for(expected)
        lag = 0 if reader.live else _HEAD_START * link.frame_length
        build = partial(Receiver, antennas=antennas, users=users, **method)
        receiver = ViewReceiver(views.all, antennas, build, lag)
        evidence = Evidence(views.link, min(antennas, MAX_LINK_USERS), views.ways, views.rate)
        reason = partial(evidence.reason, range(users), args.max_frequency_offset)
        room = DEFAULT_MAX_SIZE if reader.live else reader.length
        with Delivery(args, link, users, expected, room) as delivery:
            steps = _receptions(reader, receiver, evidence, delivery)
            if reader.live:
                _follow(reader, steps, delivery, expected, reason, _PATIENCE * views.rate)
            for _ in steps:
                pass
    view = receiver.view
    delivery.report.link = view.link
    views.warn_of(view)
    facts = {
        "antennas": antennas,
        "samples": reader.length,
        "receiver": method,
        "resampled_from": views.rate_of(view) if view.conversion.ratio != 1 else None,
        "mirrored": view.conversion.mirror,
    }
    silence = "" if delivery.report.heard else _nothing_found(reader, reason())
    return delivery.conclude(facts, reader.warnings, silence)


def _receptions(
    reader: RecordingReader, receiver: ViewReceiver, evidence: Evidence, delivery: Delivery
) -> Iterator[None]:
    """Delivers the whole recording, and pauses after each chunk."""

    def deliver(receptions: Sequence[Reception]) -> None:
        for reception in receptions:
            evidence.note(reception)
            delivery.add(reception)

    with progress("receiving", None if reader.live else reader.length) as bar:
        for samples in watched(reader.chunks(), bar):
            deliver(receiver.process(samples))
            if not delivery.report.heard:
                evidence.add(samples)
            yield
            if reader.at_gap:
                deliver(receiver.flush(last=False))
        deliver(receiver.flush())


def _follow(
    reader: RecordingReader,
    steps: Iterator[None],
    delivery: Delivery,
    expected: int | None,
    reason: Callable[[], str],
    patience: float,
) -> None:
    """Gives each file as soon as it is whole. Ends with the pipe, at Ctrl-C, or when done."""
    with _ended_by_signals(reader):
        for _ in steps:
            for path in delivery.publish():
                say(f"{path} is whole")
            if expected and delivery.complete(reader.channels):
                _drain(reader)
            elif reader.length > patience and not delivery.report.heard:
                say(f"warning: no packet in {_PATIENCE} s: {reason()}")
                patience = float("inf")


def _drain(reader: RecordingReader) -> None:
    timer = threading.Timer(_GRACE, reader.end)
    timer.start()
    try:
        for _ in reader.chunks():
            pass
    finally:
        timer.cancel()


@contextlib.contextmanager
def _ended_by_signals(reader: RecordingReader) -> Iterator[None]:
    """Ctrl-C is how a live capture ends, so it keeps what has come. A second one does not."""
    ours = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP] if ours else []
    usual = [n for n in numbers if signal.getsignal(n) is signal.default_int_handler]

    def restore() -> None:
        for number in usual:
            signal.signal(number, signal.default_int_handler)

    def end(*_: object) -> None:
        restore()
        reader.end()

    for number in usual:
        signal.signal(number, end)
    try:
        yield
    finally:
        restore()


def _nothing_found(reader: RecordingReader, reason: str) -> str:
    text = f"no packet was received in {count(reader.length, 'sample')}: {reason}"
    if reader.link is not None:
        return text
    return f"{text}. The recording holds no link settings, so check --channels and the link flags"
