# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several commands share."""

import argparse
import dataclasses
import math
from collections.abc import Callable
from typing import TypeVar

from ..._checks import choice
from ..._types import Option
from ...files import RecordingReader, RecordingWriter
from ...files.byte_source import STANDARD_STREAM
from ...files.locate import is_pipe
from ...files.pipe_writer import PipeWriter
from ...link.frame.coding import CONVOLUTIONAL, LDPC, RATES
from ...link.frame.settings import Link, guarded_waveform
from ...mimo.weights import COMBINERS
from ...uplink.methods import METHODS, checked_options
from ...waveform.mapping import MODULATIONS
from ...waveform.prototypes import PROTOTYPES

# Radios round their rates, and recorders round them again. The receiver follows this much.
_RATE_TOLERANCE = 5e-6
_Value = TypeVar("_Value")


def listed(kind: Callable[[str], _Value]) -> Callable[[str], _Value | list[_Value]]:
    """An argparse type for one value, or for several with commas between them."""

    def parse(text: str) -> _Value | list[_Value]:
        values = [kind(word.strip()) for word in text.split(",")]
        return values if len(values) > 1 else values[0]

    parse.__name__ = kind.__name__  # argparse names the type in its error.
    return parse


def given(args: argparse.Namespace, *names: str) -> dict[str, Option]:
    """Those of the flags `names` that the user gave."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def add_output(parser: argparse.ArgumentParser, metavar: str, meaning: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=meaning)
    parser.add_argument("-f", "--force", action="store_true", help="overwrite existing output")


def add_recording(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Adds the flags that `open_recording` reads, and returns their group."""
    parser.add_argument(
        "recording",
        nargs="+",
        help="SigMF, WAV, File Meta Sink or raw files, or - for standard input; several go side "
        "by side",
    )
    group = parser.add_argument_group("raw files", "These flags also replace what metadata says.")
    group.add_argument("--datatype", metavar="TYPE", help="as ci16_le or sc16 (default cf32_le)")
    group.add_argument("--channels", type=int, metavar="N", help="in each file (default 1)")
    group.add_argument("--sample-rate", type=float, metavar="HZ", help="(default 7.68e6)")
    return group


def open_recording(args: argparse.Namespace, sample_rate: float | None) -> RecordingReader:
    """The recording that the flags of `add_recording` describe. It has at least one sample."""
    described = given(args, "datatype", "channels")
    reader = RecordingReader(
        args.recording, sample_rate=sample_rate, any_rates=bool(args.sample_rate), **described
    )
    if reader.position is None:
        reader.close()
        name = "standard input" if args.recording[0] == STANDARD_STREAM else args.recording[0]
        raise ValueError("; ".join([f"{name} holds no samples", *reader.warnings]))
    return reader


def same_rate(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_RATE_TOLERANCE)


def warn_of_rate(reader: RecordingReader, rate: float | None) -> None:
    """For samples at `rate` that are not resampled to that of the stored link."""
    if rate and reader.link and not same_rate(rate, reader.link.sample_rate):
        reader.warnings.append(
            f"the recording's sample rate is {rate:.9g} Hz but the link's is "
            f"{reader.link.sample_rate:.9g} Hz; the samples are used as they are"
        )


def add_sample_output(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "RECORDING", "the SigMF recording to write; - or a pipe gets raw samples")


def open_output(
    args: argparse.Namespace,
    channels: int,
    rate: float,
    link: Link | None,
    users: int | None,
    datatype: str = "cf32_le",
) -> RecordingWriter | PipeWriter:
    if is_pipe(args.output):
        return PipeWriter(args.output, datatype)
    return RecordingWriter(
        args.output, channels, rate, link=link, users=users, overwrite=args.force, datatype=datatype
    )


def add_receiver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("receiver").add_argument
    add(
        "--receiver",
        default="fast_convolution",
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default fast_convolution)",
    )
    add("--combiner", default="mmse", metavar="NAME", help=f"{', '.join(COMBINERS)} (default mmse)")
    add(
        "--receiver-option",
        action="append",
        type=_option,
        metavar="NAME=NUMBER",
        help="an option of that receiver, as in taps=7; may be repeated",
    )
    add(
        "--max-frequency-offset",
        type=float,
        metavar="HZ",
        help="the largest CFO to search for (default: 1.5 subcarriers, which is 45e3)",
    )
    add("--no-retry", action="store_true", help="give up a damaged frame after the first try")


def _option(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        number = float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None
    return name.strip().replace("-", "_"), int(number) if number.is_integer() else number


def receiver_from(args: argparse.Namespace) -> dict[str, Option]:
    """The keyword arguments of `Receiver` that the flags of `add_receiver` stand for."""
    method = choice("receiver", args.receiver.replace("-", "_"), METHODS)
    own = checked_options(method, dict(args.receiver_option or ()))
    own |= given(args, "max_frequency_offset") | ({"cancel": False} if args.no_retry else {})
    return {"method": method, "combiner": choice("combiner", args.combiner, COMBINERS), **own}


def add_link(
    parser: argparse.ArgumentParser, description: str | None = None
) -> "argparse._ArgumentGroup":
    """Adds the flags that `link_from` reads, but for --sample-rate, and returns their group."""
    group = parser.add_argument_group("link", description)
    add = group.add_argument
    add("--subcarriers", type=int, metavar="M", help="a multiple of 4 (default 256)")
    add("--used", type=int, metavar="N", help="subcarriers that carry data (default 3/4 of M)")
    add("--prototype", metavar="NAME", help=f"{', '.join(PROTOTYPES)} (default phydyas)")
    add("--overlap", type=int, metavar="K", help="of the prototype (default 4; 1 for npr1)")
    add("--modulation", metavar="NAME", help=f"{', '.join(MODULATIONS)} (default qpsk)")
    add_code(group)
    add(
        "--payload-symbols",
        type=int,
        metavar="N",
        help="half-symbols in a frame's body, a multiple of 16 (default: room for 1500 bytes)",
    )
    return group


def add_code(group: "argparse._ActionsContainer") -> None:
    rates = f"{', '.join(RATES[CONVOLUTIONAL])}, or with ldpc {', '.join(RATES[LDPC])}"
    group.add_argument("--code", metavar="NAME", help=f"{', '.join(RATES)} (default convolutional)")
    group.add_argument("--rate", metavar="R", help=f"of the code: {rates} (default 1/2)")


def link_from(
    args: argparse.Namespace, stored: Link | None = None, sample_rate: float | None = None
) -> Link:
    """The `stored` link with the flags applied; without one, the flags at `sample_rate`."""
    frame = given(args, "modulation", "rate", "code", "payload_symbols")
    shape = given(args, "subcarriers", "used", "prototype", "overlap")
    if stored is None:
        if sample_rate is not None:
            frame["sample_rate"] = sample_rate
        return Link(guarded_waveform(**shape), **frame)
    if shape:
        old = stored.waveform
        if shape.setdefault("subcarriers", old.subcarriers) == old.subcarriers:
            shape.setdefault("used", len(old.active))
        if shape.setdefault("prototype", old.prototype) == old.prototype:
            shape.setdefault("overlap", old.overlap)
        if shape["prototype"] == "custom":
            shape["prototype"] = old.taps
        frame["waveform"] = guarded_waveform(**shape)
    return dataclasses.replace(stored, **frame)
