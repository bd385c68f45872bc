"""`oqam channel`: a recording of users to a recording of antennas."""

import argparse

from ..channel import PROFILES, Channel
from ..files import RecordingWriter
from ..files.power import sending_power
from ..link.settings import Link
from . import options
from .console import count, print_json, progress, show, warn, watched
from .options import listed

# Flags that are keywords of `Channel`. Its own defaults apply to those not given.
_KEYWORDS = (
    "delay_spread",
    "fractional",
    "doppler",
    "delays",
    "powers_db",
    "frequency_offsets",
    "clock_offsets",
    "phases",
    "dc_offsets",
    "seed",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_output(parser, "RECORDING", "the SigMF recording to write")
    add = parser.add_argument_group("channel").add_argument
    add("--antennas", type=int, default=16, metavar="N", help="(default 16)")
    add("--snr", type=float, metavar="DB", help="of one user at one antenna (default: no noise)")
    add(
        "--signal-power",
        type=float,
        metavar="P",
        help="the mean |x|^2 that --snr refers to (default: measured while users send)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of fading and noise (default 0)")
    add(
        "--round-delays",
        dest="fractional",
        action="store_false",
        help="round the paths' delays to whole samples",
    )

    number = listed(float)
    add = parser.add_argument_group("users", "One value, or one for each, as 0,-3,-6.").add_argument
    add(
        "--profile",
        type=listed(str),
        default="etu",
        metavar="NAME",
        help=f"{', '.join(PROFILES)} (default etu)",
    )
    add("--delay-spread", type=number, metavar="S", help="RMS, in seconds, of the tdl profiles")
    add("--doppler", type=number, metavar="HZ", help="the greatest shift")
    add("--delays", type=number, metavar="SAMPLES", help="may be fractional")
    add("--powers", dest="powers_db", type=number, metavar="DB", help="gains")
    add("--frequency-offsets", type=number, metavar="HZ", help="of the carriers")
    add("--clock-offsets", type=number, metavar="PPM", help="of the sample clocks")

    add = parser.add_argument_group("antennas", "One value, or one for each.").add_argument
    add("--phases", type=number, metavar="RADIANS", help="of the local oscillators")
    add("--dc-offsets", type=listed(complex), metavar="Z", help="complex, as 0.01-0.02j")


def run(args: argparse.Namespace) -> int:
    with options.open_recording(args) as reader:
        users, link = reader.channels, reader.link
        rate = reader.sample_rate or (link or Link()).sample_rate
        if link and (reader.users or 0) > args.antennas > 0:
            raise ValueError(
                f"{reader.users} users need at least as many antennas, not {args.antennas}"
            )

        def simulator(signal_power: float | None) -> Channel:
            return Channel(
                args.antennas,
                users,
                args.profile,
                sample_rate=rate,
                snr_db=args.snr,
                signal_power=signal_power,
                **options.given(args, *_KEYWORDS),
            )

        power = args.signal_power
        # Built before the power is known too, so that bad settings are refused at once.
        channel = simulator(1.0 if power is None else power)
        with RecordingWriter(
            args.output, args.antennas, rate, link=link, users=reader.users, overwrite=args.force
        ) as writer:
            if power is None and args.snr is not None:
                power = _measure_power(args)
                channel = simulator(power)
            with progress("simulating", reader.length) as bar:
                for samples in watched(reader.chunks(args.antennas), bar):
                    writer.write(channel.process(samples))
            writer.write(channel.flush())

    warn(reader.warnings)
    if args.json:
        print_json(
            {
                "output": writer.path,
                "users": users,
                "antennas": args.antennas,
                "samples": writer.length,
                "snr_db": channel.snr_db,
                "signal_power": power,
                "noise_var": channel.noise_var,
                "latency": channel.latency,
                "warnings": reader.warnings,
            }
        )
    else:
        noise = "no noise" if channel.snr_db is None else f"SNR {channel.snr_db:g} dB"
        show(
            f"{writer.path}: {count(users, 'user')} to {count(args.antennas, 'antenna')}, "
            f"{writer.length} samples, {noise}"
        )
    return 0


def _measure_power(args: argparse.Namespace) -> float:
    """The mean over the users that send, from a pass of its own through the recording."""
    with options.open_recording(args) as reader, progress("measuring", reader.length) as bar:
        powers = sending_power(watched(reader.chunks(), bar), reader.channels)
    if not powers.any():
        raise ValueError("the recording is silent, so --snr needs --signal-power")
    return float(powers[powers > 0].mean())
