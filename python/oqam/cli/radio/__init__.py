# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam radio check | record | tx | rx`: the flags, and what is printed.

Everything that can be refused is refused before a radio is opened. Each action imports its own
part of UHD, because `uhd` and `gnuradio.uhd` cannot share a process.
"""

import argparse
import contextlib
import errno
import shutil
from collections.abc import Callable

from ..._checks import real
from ..._types import JsonObject
from ...files import RecordingWriter
from ...link import Link, Receiver
from ...radio.presets import CLOCKS, PRESETS, Radio
from ..common import options
from ..common.console import Column, count, print_json, say, show, table, warn
from ..common.delivery import INCOMPLETE, Delivery, add_delivery, listened_for
from ..common.sender import Sender

_BOARD_COLUMNS: list[Column] = [
    ("board", "address", None),
    ("name", "name", None),
    ("master clock Hz", "master_clock", 0),
    ("reference", "ref_locked", None),
    ("GPS", "gps_locked", None),
    ("PPS", "pps", None),
]
_CHANNEL_COLUMNS: list[Column] = [
    ("channel", "channel", 0),
    ("port", "antenna", None),
    ("rate S/s", "sample_rate", 0),
    ("frequency Hz", "frequency", 0),
    ("remainder Hz", "remainder", 0),
    ("gain dB", "gain", 1),
    ("LO", "lo_locked", None),
    ("power dBFS", "power_db", 1),
    ("peak dBFS", "peak_db", 1),
    ("DC dBFS", "dc_db", 1),
    ("clipped", "clipped", 0),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "This has not run on hardware. Only tx transmits."
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(
        action: Callable[[argparse.Namespace], int], summary: str, transmits: bool = False
    ) -> argparse.ArgumentParser:
        name = action.__name__.lstrip("_")
        own = actions.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        own.set_defaults(action=action)
        # Without SUPPRESS, this would undo a --json that came before the action.
        own.add_argument(
            "--json",
            action="store_true",
            default=argparse.SUPPRESS,
            help="print the result as JSON",
        )
        _add_radio(own, transmits)
        return own

    own = add(_check, "listen briefly, and report channels, rates, lock and clipping")
    own.add_argument("--seconds", type=float, default=0.1, help="how long (default 0.1)")

    own = add(_record, "record every channel for `oqam rx`")
    options.add_output(own, "RECORDING", "the SigMF recording to write")
    own.add_argument("--seconds", type=float, required=True, help="how long")
    own.add_argument("--users", type=int, metavar="N", help="tell `oqam rx` to expect so many")
    options.add_link(own, "The sender's settings, which are stored for `oqam rx`.")

    own = add(_tx, "transmit files, one user a file and a channel", transmits=True)
    own.add_argument("files", nargs="+", metavar="file")
    own.add_argument(
        "--first-user", type=int, default=0, metavar="N", help="who sends the first (default 0)"
    )
    own.add_argument(
        "--repeat", type=int, default=1, metavar="N", help="send them N times (default 1)"
    )
    own.add_argument(
        "--lead",
        type=float,
        default=0.1,
        metavar="SECONDS",
        help="how far ahead a frame goes to the radio (default 0.1)",
    )
    options.add_link(own)

    own = add(_rx, "receive each user's file as it arrives")
    add_delivery(own, "whoever is heard")
    own.add_argument(
        "--seconds", type=float, help="at most (default: until all files are whole, or Ctrl-C)"
    )
    options.add_link(own, "The sender's settings.")


def _add_radio(parser: argparse.ArgumentParser, transmits: bool) -> None:
    add = parser.add_argument_group("radio").add_argument
    add("--model", required=True, type=str.lower, choices=PRESETS)
    add("--address", required=True, metavar="IP", help="or several, with commas between them")
    add("--frequency", required=True, type=float, metavar="HZ", help="of the carrier")
    add("--gain", required=True, type=float, metavar="DB")
    usual = "one for each file" if transmits else "all"
    add(
        "--channels",
        type=_channels,
        metavar="N",
        help=f"how many, or their numbers as in 0,2 or 1, (default: {usual})",
    )
    add("--sample-rate", type=float, default=7.68e6, metavar="HZ", help="(default 7.68e6)")
    add("--clock", choices=CLOCKS, default="internal", help="10 MHz and PPS (default internal)")
    if transmits:
        parser.set_defaults(antenna=None)
        add("--lead-in", type=float, metavar="SECONDS", help="zeros before each burst (default 0)")
    else:
        parser.set_defaults(lead_in=None)
        add("--antenna", metavar="PORT", help="RX2 or TX/RX (default RX2)")
    add("--subdev", metavar="SPEC", help="each board's front ends, if not the model's usual ones")
    add("--device-args", default="", metavar="TEXT", help="more arguments for UHD")


def _channels(text: str) -> int | list[int]:
    try:
        return [int(n) for n in text.removesuffix(",").split(",")] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a count or a list, not {text!r}") from None


def run(args: argparse.Namespace) -> int:
    return int(args.action(args))


def _radio(args: argparse.Namespace, usual_channels: int | None = None) -> Radio:
    def make(channels: int | list[int]) -> Radio:
        own = options.given(args, "clock", "antenna", "subdev", "lead_in")
        tuning = args.sample_rate, args.frequency, args.gain
        return Radio(args.model, args.address, channels, *tuning, args=args.device_args, **own)

    if args.channels is not None:
        return make(args.channels)
    first = make(1)
    return make(usual_channels or len(first.addresses) * len(first.subdev.split()))


def _samples(args: argparse.Namespace, longest: float = 1e6) -> int:
    return max(round(real("--seconds", args.seconds, 1e-6, longest) * args.sample_rate), 1)


def _check(args: argparse.Namespace) -> int:
    radio, samples = _radio(args), _samples(args, 60)
    from ...radio.check import check

    result = check(radio, samples)
    if args.json:
        print_json({"ok": not result["problems"], **result})
    else:
        show(table([_in_words(row) for row in result["boards"]], _BOARD_COLUMNS))
        show(f"\n{table([_in_words(row) for row in result['channels']], _CHANNEL_COLUMNS)}")
    for problem in result["problems"]:
        say(problem)
    return INCOMPLETE if result["problems"] else 0


def _in_words(row: JsonObject) -> JsonObject:
    def word(key: str, value: bool) -> str:
        return (("missing", "present") if key == "pps" else ("unlocked", "locked"))[value]

    return {k: word(k, v) if isinstance(v, bool) else v for k, v in row.items()}


def _record(args: argparse.Namespace) -> int:
    radio, samples = _radio(args), _samples(args)
    link, channels = options.link_from(args, sample_rate=radio.sample_rate), len(radio.channels)
    listened_for(args.users)
    with RecordingWriter(
        args.output,
        channels,
        radio.sample_rate,
        link=link,
        users=args.users,
        frequency=radio.frequency,
        overwrite=args.force,
    ) as writer:
        if (size := 8 * channels * samples) > (free := shutil.disk_usage(writer.path.parent).free):
            reason = f"the recording needs {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free"
            raise OSError(errno.ENOSPC, reason, args.output)
        from .flowgraphs import record

        facts = record(radio, writer, samples)
    seconds = writer.length / radio.sample_rate
    warnings = _capture_warnings(radio, facts)
    if writer.length < samples:
        warnings.append(f"stopped after {seconds:.3g} s of {args.seconds:g} s")
    if args.json:
        print_json({"output": writer.path, "seconds": seconds, **facts, "warnings": warnings})
    else:
        show(
            f"{writer.path}: {count(channels, 'channel')}, {writer.length} samples "
            f"({seconds:.3g} s at {radio.sample_rate / 1e6:g} MS/s)"
        )
    warn(warnings)
    return INCOMPLETE if facts["overflows"] else 0


def _rx(args: argparse.Namespace) -> int:
    radio, method = _radio(args), options.receiver_from(args)
    samples = None if args.seconds is None else _samples(args)
    link, antennas = options.link_from(args, sample_rate=radio.sample_rate), len(radio.channels)
    users = listened_for(args.users)
    Receiver(link, antennas, users, **method)  # Refuses bad settings before any output exists.
    with Delivery(args, link, users, args.users, 2**32 if samples is None else samples) as delivery:
        from .flowgraphs import receive

        facts, reason = receive(radio, link, users, method, delivery, samples)
    if facts["lost"] > facts["samples"] / 2:
        reason = "the host is too slow, and lost much of the stream: lower the rate or the channels"
    silence = (
        f"no packet was received in {count(facts['samples'], 'sample')}; {reason}; "
        "`oqam radio check` shows the levels"
    )
    return delivery.conclude(facts | {"receiver": method}, _capture_warnings(radio, facts), silence)


def _capture_warnings(radio: Radio, facts: JsonObject) -> list[str]:
    warnings = [
        f"channel {channel} clipped {count(clipped, 'time')}; lower --gain or add attenuation"
        for channel, clipped in zip(radio.channels, facts["clipped"], strict=True)
        if clipped
    ]
    if facts["overflows"]:
        warnings.append(
            f"the host fell behind the radio {count(facts['overflows'], 'time')} (overflow), and "
            f"{1e3 * facts['lost'] / radio.sample_rate:.3g} ms of samples were lost"
        )
    return warnings


def _tx(args: argparse.Namespace) -> int:
    radio, lead = _radio(args, len(args.files)), real("--lead", args.lead, 0.001, 1)
    if len(radio.channels) != len(args.files):
        raise ValueError(
            f"each file needs one channel, but there are {count(len(args.files), 'file')} and "
            f"{count(len(radio.channels), 'channel')}; --channels 1, with the comma, is channel 1"
        )
    link: Link = options.link_from(args, sample_rate=radio.sample_rate)
    with contextlib.closing(Sender(link, args.files, args.first_user, args.repeat)) as sender:
        from .flowgraphs import send

        facts = send(radio, link, sender, lead)
    problems = []
    if facts["late"]:
        problems.append(f"{count(facts['late'], 'frame')} came late, and went unsent; raise --lead")
    if facts["underruns"]:
        problems.append(
            f"the radio ran out of samples inside a frame {count(facts['underruns'], 'time')} "
            "(underrun); lower the sample rate or the host's load"
        )
    if args.json:
        print_json({**facts, "link": link.to_dict(), "users": sender.rows, "problems": problems})
    else:
        show(
            f"sent {count(facts['frames'], 'frame')} for {count(len(sender.rows), 'user')} at "
            f"{radio.frequency / 1e6:.10g} MHz with a gain of {radio.gain:g} dB"
        )
    for problem in problems:
        say(problem)
    return INCOMPLETE if problems else 0
