# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam channel`: a recording of users to a recording of antennas."""

import argparse
import itertools
from collections.abc import Iterator
from warnings import catch_warnings

import numpy as np

from ..._types import Array, ComplexArray, Option
from ...channel import PROFILES, Channel
from ...files import RecordingReader
from ...files.channel_axes import LAYOUTS
from ...files.channel_file import first_links, links, load_channel, load_channels, options_spelled
from ...files.power import sending_power
from ...link.frame.settings import Link
from ..common import options
from ..common.console import count, print_json, progress, show, warn, watched
from ..common.options import listed
from .interferers import add_interferers, interferers_from

# Flags that are keywords of `Channel`. Its own defaults apply to those not given.
_KEYWORDS = (
    "delay_spread",
    "correlation",
    "fractional",
    "doppler",
    "delays",
    "powers_db",
    "frequency_offsets",
    "clock_offsets",
    "phases",
    "dc_offsets",
    "iq_gains_db",
    "iq_phases",
    "phase_noise",
    "phase_noise_bandwidth",
    "seed",
)
_ANTENNAS = 16
# Of a pipe, over all channels. They are held while their power is measured.
_MEASURED_SAMPLES = 2**24
# Keywords of `load_channel`. Each is a flag with --channel- before it.
_FILE_OPTIONS = {
    "axes": (
        str,
        "NAMES",
        "one for each axis of the array, from snapshots, antennas, users and at most one of taps, "
        f"paths and frequencies; or {', '.join(LAYOUTS)}",
    ),
    "variable": (str, "NAME", "the array, if the file has several"),
    "kind": (str, "KIND", "taps, paths or response; the axes imply it"),
    "snapshot": (int, "N", "from 0, if the file has several"),
    "tap_rate": (float, "HZ", "taps a second (default: one for each sample)"),
    "delays": (str, "NAME", "the array of path delays, or its file, as tau.npy or run.mat:tau"),
    "delay_axes": (str, "NAMES", "one for each of its axes"),
    "delay_unit": (str, "UNIT", "s, ms, us or ns"),
    "frequencies": (
        str,
        "LIST",
        "offsets from the carrier: an array's name or file, or as -28:-1,1:28",
    ),
    "spacing": (float, "HZ", "the unit of those frequencies"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording(parser)
    options.add_sample_output(parser)
    add = parser.add_argument_group("channel").add_argument
    add("--antennas", type=int, metavar="N", help="(default 16, or all in --channel-file)")
    add("--snr", type=float, metavar="DB", help="of one user at one antenna (default: no noise)")
    add(
        "--signal-power",
        type=float,
        metavar="P",
        help="a user's mean |x|^2, for --snr and --interferer (default: measured while sending)",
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
        metavar="NAME",
        help=f"{', '.join(PROFILES)} (default etu)",
    )
    add("--delay-spread", type=number, metavar="S", help="RMS, in seconds, of the tdl profiles")
    add("--correlation", type=number, metavar="R", help="of neighbouring antennas, 0 to 1")
    add("--doppler", type=number, metavar="HZ", help="the greatest shift")
    add("--delays", type=number, metavar="SAMPLES", help="may be fractional")
    add("--powers", dest="powers_db", type=number, metavar="DB", help="gains")
    add("--frequency-offsets", type=number, metavar="HZ", help="of the carriers")
    add("--clock-offsets", type=number, metavar="PPM", help="of the sample clocks")
    add("--phase-noise", type=number, metavar="RADIANS", help="RMS, of the oscillators")
    add("--phase-noise-bandwidth", type=number, metavar="HZ", help="of their PLLs (default 10e3)")

    add = parser.add_argument_group("antennas", "One value, or one for each.").add_argument
    add("--phases", type=number, metavar="RADIANS", help="of the local oscillators")
    add("--dc-offsets", type=listed(complex), metavar="Z", help="complex, as 0.01-0.02j")
    add("--iq-gains", dest="iq_gains_db", type=number, metavar="DB", help="of Q over I")
    add("--iq-phases", type=number, metavar="RADIANS", help="errors of quadrature")

    add_interferers(parser)

    add = parser.add_argument_group(
        "your own channel", "In place of --profile. An error asks for what the file leaves open."
    ).add_argument
    add("--channel-file", metavar="FILE", help=".npy, .npz or .mat")
    for name, (kind, metavar, meaning) in _FILE_OPTIONS.items():
        add(f"--channel-{name.replace('_', '-')}", type=kind, metavar=metavar, help=meaning)
    add(
        "--channel-snapshot-rate",
        type=float,
        metavar="HZ",
        help="play all the snapshots, this many a second",
    )


def run(args: argparse.Namespace) -> int:
    with options.open_recording(args, args.sample_rate) as reader:
        options.warn_of_rate(reader, reader.sample_rate)
        users, link = reader.channels, reader.link
        rate = reader.sample_rate or (link or Link()).sample_rate
        profile, antennas = _profile(args, users, reader.warnings)
        interferers = interferers_from(args, rate, reader.warnings)

        def simulator(signal_power: float | None) -> Channel:
            return Channel(
                antennas,
                users,
                profile,
                sample_rate=rate,
                snr_db=args.snr,
                signal_power=signal_power,
                interferers=interferers,
                snapshot_rate=args.channel_snapshot_rate,
                **options.given(args, *_KEYWORDS),
            )

        power = args.signal_power
        # Built before the power is known too, so that bad settings are refused at once.
        channel = simulator(1.0 if power is None else power)
        chunks = _finite(reader, antennas)
        with options.open_output(args, antennas, rate, link, reader.users) as writer:
            if power is None and (args.snr is not None or interferers):
                power, chunks = _measure_power(args, reader, chunks)
                channel = simulator(power)
            with progress("simulating", None if reader.live else reader.length) as bar:
                for samples in watched(chunks, bar):
                    writer.write(_within_range(channel.process(samples), reader))
            for samples in channel.drain():
                writer.write(_within_range(samples, reader))

    if args.channel_snapshot_rate:
        played = (len(profile) - 1) / args.channel_snapshot_rate
        if (seconds := writer.length / rate) > played:
            reader.warnings.append(
                f"the channel file lasts {played:.3g} s and the output {seconds:.3g} s, "
                "so the channel was played forwards and backwards in turn"
            )
    warn(reader.warnings)
    if args.json:
        print_json(
            {
                "output": writer.path,
                "users": users,
                "antennas": antennas,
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
            f"{writer.path}: {count(users, 'user')} to {count(antennas, 'antenna')}, "
            f"{writer.length} samples, {noise}"
        )
    return 0


def _profile(args: argparse.Namespace, users: int, warnings: list[str]) -> tuple[Option, int]:
    """The profile's names or the file's channel or snapshots, and the number of antennas."""
    given = options.given(args, *(f"channel_{name}" for name in _FILE_OPTIONS))
    played = options.given(args, "channel_snapshot_rate")
    if args.channel_file is None:
        for name in given | played:
            raise ValueError(f"--{name.replace('_', '-')} needs --channel-file")
        profile = "etu" if args.profile is None else args.profile
        return profile, _ANTENNAS if args.antennas is None else args.antennas
    for name in options.given(args, "profile", "delay_spread", "correlation", "doppler"):
        raise ValueError(f"--{name.replace('_', '-')} is for drawn channels, not --channel-file")
    if played and "channel_snapshot" in given:
        raise ValueError("give either --channel-snapshot or --channel-snapshot-rate")
    with options_spelled("--channel-"), catch_warnings(record=True) as caught:
        path = args.channel_file
        keywords = {name.removeprefix("channel_"): value for name, value in given.items()}
        whole = load_channels(path, **keywords) if played else [load_channel(path, **keywords)]
        parts = [first_links(snapshot, args.antennas, users) for snapshot in whole]
    warnings += [str(warning.message) for warning in caught]
    if users < (most := links(whole[0])[1]):
        warnings.append(f"using the first {users} of the channel file's {most} users")
    return parts if played else parts[0], links(parts[0])[0]


def _finite(reader: RecordingReader, antennas: int) -> Iterator[ComplexArray]:
    """The recording's chunks, with zeros for NaN and infinity, which a filter would spread."""
    warning = "some samples are NaN or beyond single precision; they are taken as 0"
    for samples in reader.chunks(antennas):
        if not (finite := np.isfinite(samples)).all():
            samples[~finite] = 0
            if warning not in reader.warnings:
                reader.warnings.append(warning)
        yield samples


def _within_range(samples: ComplexArray, reader: RecordingReader) -> ComplexArray:
    if not np.isfinite(samples).all():
        cause = (
            "the output would overflow single precision: scale the input down, or check its type"
        )
        raise ValueError("; ".join([f"{cause} (--datatype)", *reader.warnings]))
    return samples


def _measure_power(
    args: argparse.Namespace, reader: RecordingReader, chunks: Iterator[Array]
) -> tuple[float, Iterator[Array]]:
    """The mean over the users that send, and the `chunks` from their start."""
    if reader.live:
        held = []
        for samples in chunks:
            held.append(samples)
            if reader.length * reader.channels >= _MEASURED_SAMPLES:
                reader.warnings.append(
                    f"the signal's power was measured on its first {reader.length} samples"
                )
                break
        powers, chunks = sending_power(held, reader.channels), itertools.chain(held, chunks)
    else:
        with (
            options.open_recording(args, args.sample_rate) as again,
            progress("measuring", again.length) as bar,
        ):
            powers = sending_power(watched(again.chunks(), bar), again.channels)
    if not powers.any():
        flag = "--interferer" if args.snr is None else "--snr"
        raise ValueError(f"the recording is silent, so {flag} needs --signal-power")
    return float(powers[powers > 0].mean()), chunks
