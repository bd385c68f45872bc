"""`oqam rx`: a recording of antennas to each user's file."""

import argparse
from collections.abc import Iterator

from ..files import RecordingReader
from ..link import Receiver, Reception
from ..link.frame.settings import Link
from . import options
from .console import count, progress, watched
from .delivery import Delivery, add_delivery, listened_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    add_delivery(parser, "as the metadata says, or else whoever is heard")
    options.add_link(parser, "The metadata's settings apply unless a flag replaces them.")


def run(args: argparse.Namespace) -> int:
    method = options.receiver_from(args)
    with options.open_recording(args) as reader:
        link = options.link_from(args, reader.link, reader.sample_rate)
        expected = reader.users if args.users is None else args.users
        users = listened_for(expected)
        receiver = Receiver(link, reader.channels, users, **method)
        with Delivery(args, link, users, expected, reader.length) as delivery:
            for reception in _receptions(reader, receiver):
                delivery.add(reception)
    facts = {"antennas": reader.channels, "samples": reader.length, "receiver": method}
    return delivery.conclude(facts, reader.warnings, _nothing_found(reader, link))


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
