# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam tx`: files to a recording, one channel for each user."""

import argparse
import contextlib

from .common import options
from .common.console import count, print_json, show
from .common.sender import Sender


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="file",
        help="user 0 sends the first, and so on; - is standard input",
    )
    options.add_sample_output(parser)
    parser.add_argument(
        "--datatype",
        default="cf32_le",
        metavar="TYPE",
        help="as sc16 for UHD, ci8 for a HackRF or sc16q11 for a bladeRF (default cf32_le)",
    )
    group = options.add_link(parser)
    group.add_argument("--sample-rate", type=float, metavar="HZ", help="(default 7.68e6)")


def run(args: argparse.Namespace) -> int:
    link = options.link_from(args, sample_rate=args.sample_rate)
    users = len(args.files)
    with (
        contextlib.closing(Sender(link, args.files)) as sender,
        options.open_output(args, users, link.sample_rate, link, users, args.datatype) as writer,
    ):
        for frame in sender.frames():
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
                "users": sender.rows,
            }
        )
    else:
        show(
            f"{writer.path}: {count(users, 'user')}, {count(frames, 'frame')}, "
            f"{writer.length} samples ({seconds:.3g} s at {link.sample_rate / 1e6:g} MS/s)"
        )
    return 0
