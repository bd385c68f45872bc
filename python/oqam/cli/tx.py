"""`oqam tx`: files to a recording, one channel for each user."""

import argparse
import contextlib
import itertools
import os
import stat

import numpy as np

from .._checks import whole
from ..files import RecordingWriter, file_packets
from ..link import transmit
from ..link.settings import MAX_LINK_USERS
from . import options
from .console import count, print_json, progress, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="file", help="user 0 sends the first, and so on"
    )
    options.add_output(parser, "RECORDING", "the SigMF recording to write")
    group = options.add_link(parser)
    group.add_argument("--sample-rate", type=float, metavar="HZ", help="(default 7.68e6)")


def run(args: argparse.Namespace) -> int:
    users = whole("the number of files, one for each user,", len(args.files), 1, MAX_LINK_USERS)
    link = options.link_from(args, sample_rate=args.sample_rate)
    rows = [
        {"user": user, "file": name, "bytes": 0, "packets": 0}
        for user, name in enumerate(args.files)
    ]
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(open(name, "rb")) for name in args.files]
        stats = [os.fstat(file.fileno()) for file in files]
        # A pipe's length is not known ahead.
        total = (
            sum(s.st_size for s in stats) if all(stat.S_ISREG(s.st_mode) for s in stats) else None
        )
        writer = stack.enter_context(
            RecordingWriter(
                args.output, users, link.sample_rate, link=link, users=users, overwrite=args.force
            )
        )
        bar = stack.enter_context(progress("sending", total, "B"))
        queues = [file_packets(file, link.capacity, user) for user, file in enumerate(files)]
        for packets in itertools.zip_longest(*queues):
            frame = np.zeros((users, link.frame_length), np.complex64)
            for user, packet in enumerate(packets):
                if packet is not None:
                    frame[user] = transmit(link, packet)
                    rows[user]["bytes"] += len(packet.payload)
                    rows[user]["packets"] += 1
                    bar.update(len(packet.payload))
            writer.write(frame)

    frames, seconds = writer.length // link.frame_length, writer.length / link.sample_rate
    if args.json:
        print_json(
            {
                "output": writer.path,
                "samples": writer.length,
                "frames": frames,
                "seconds": seconds,
                "link": link.to_dict(),
                "users": rows,
            }
        )
    else:
        show(
            f"{writer.path}: {count(users, 'user')}, {count(frames, 'frame')}, "
            f"{writer.length} samples ({seconds:.3g} s at {link.sample_rate / 1e6:g} MS/s)"
        )
    return 0
