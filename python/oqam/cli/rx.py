"""`oqam rx`: a recording of antennas to each user's file."""

import argparse
import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from .._checks import whole
from ..files import FileAssembler, FileSummary, RecordingReader
from ..link import Receiver, Reception
from ..link.settings import MAX_LINK_USERS, Link
from . import options
from .console import count, print_json, progress, say, show, warn, watched
from .report import Report, losses

# How far into a file a recording may begin, unless --max-size says otherwise.
_LEAD_IN_BYTES = 2**28
INCOMPLETE = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_output(parser, "FOLDER", "where user0.bin, user1.bin, ... are written")
    parser.add_argument(
        "--users",
        type=int,
        metavar="N",
        help="expect users 0 to N-1 (default: as the metadata says, or else whoever is heard)",
    )
    parser.add_argument(
        "--max-size",
        type=float,
        metavar="BYTES",
        help="the limit on a file's size (default: a byte for each sample, plus 256 MiB)",
    )
    options.add_receiver(parser)
    options.add_link(parser, "The metadata's settings apply unless a flag replaces them.")


def run(args: argparse.Namespace) -> int:
    method = options.receiver_from(args)
    with options.open_recording(args) as reader:
        link = options.link_from(args, reader.link, reader.sample_rate)
        expected = reader.users if args.users is None else args.users
        users = min(reader.channels, MAX_LINK_USERS) if expected is None else expected
        if whole("users", users, 1, MAX_LINK_USERS) > reader.channels:
            raise ValueError(
                f"{users} users need at least as many antennas; the recording has {reader.channels}"
            )
        receiver = Receiver(link, reader.channels, users, **method)
        report = Report(link, expected or 0)
        max_size = _max_size(args, reader)
        folder = Path(args.output)
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "exists and is not a folder", args.output)
        folder.mkdir(parents=True, exist_ok=True)

        with contextlib.ExitStack() as stack:
            assemblers = []
            for user in range(users):
                assembler = FileAssembler(folder / f"user{user}.bin", args.force, max_size=max_size)
                stack.callback(assembler.abort)
                assemblers.append(assembler)
            for reception in _receptions(reader, receiver):
                report.add(reception)
                assemblers[reception.user].add(reception)
            files = {user: assemblers[user].close() for user in report.users}

    rows = report.rows(files)
    problems = losses(files)
    if not any(row["packets"] for row in rows):
        problems.insert(0, _nothing_found(reader, link))
    warnings = reader.warnings + _skipped_users(files)
    if args.json:
        print_json(
            {
                "whole": not problems,
                "antennas": reader.channels,
                "samples": reader.length,
                "link": link.to_dict(),
                "receiver": method,
                "users": rows,
                "problems": problems,
                "warnings": warnings,
            }
        )
    elif rows:
        show(report.table(files))
    warn(warnings)
    for problem in problems:
        say(problem)
    return INCOMPLETE if problems else 0


def _max_size(args: argparse.Namespace, reader: RecordingReader) -> int:
    if args.max_size is not None:
        return whole("--max-size", args.max_size, 0, 2**62)
    # Each frame chooses its own modulation, and none carries more than a byte a sample.
    return reader.length + _LEAD_IN_BYTES


def _receptions(reader: RecordingReader, receiver: Receiver) -> Iterator[Reception]:
    with progress("receiving", reader.length) as bar:
        for samples in watched(reader.chunks(), bar):
            yield from receiver.process(samples)
            if reader.at_gap:
                yield from receiver.flush()
        yield from receiver.flush()


def _nothing_found(reader: RecordingReader, link: Link) -> str:
    text = f"no packet was received in {count(reader.length, 'sample')}"
    if reader.link is not None:
        return text
    return (
        f"{text}; the recording holds no link settings, so check that the sender used "
        f"{link.waveform.subcarriers} subcarriers at {link.sample_rate / 1e6:g} MS/s, "
        "and check --datatype, --channels and the link flags"
    )


def _skipped_users(files: dict[int, FileSummary]) -> list[str]:
    """When the number of users is unknown, a hole in their numbers is the only sign of a loss."""
    return [
        f"user {user} was not heard, though user {max(files)} was; --users makes that a failure"
        for user in range(max(files, default=0))
        if user not in files
    ]
