# SPDX-License-Identifier: GPL-3.0-or-later
"""The flag --interferer of `oqam channel`."""

import argparse
import re

import numpy as np

from ..._checks import MAX_ANTENNAS, choice, whole
from ..._types import ComplexArray
from ...channel.interferers import KINDS, MAX_RECORDING, Interferer
from ...files import RecordingReader

_NUMBERS = ("power", "frequency", "bandwidth", "doppler", "on", "off", "channels", "sample-rate")
_FOR_RECORDINGS = ("file", "datatype", "channels", "sample-rate")
_SETTINGS = (*_NUMBERS, "profile", "file", "datatype")


def add_interferers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group(
        "interferers",
        f"KIND is one of {', '.join(KINDS)}. The settings are power (dB over a user), frequency, "
        "bandwidth and doppler (Hz), profile, and on and off (seconds). A recording needs file, "
        "and takes datatype, channels and sample-rate if it is raw.",
    ).add_argument(
        "--interferer",
        action="append",
        metavar="KIND,NAME=VALUE,...",
        help="as noise,power=20,frequency=3.4e6,bandwidth=5e5; may be repeated",
    )


def interferers_from(
    args: argparse.Namespace, rate: float, warnings: list[str]
) -> list[Interferer]:
    """One for each use of the flag, with recordings brought to the sample `rate`."""
    interferers = []
    for text in args.interferer or ():
        try:
            interferers.append(_interferer(text, rate, warnings))
        except ValueError as error:
            raise ValueError(f"--interferer {text}: {error}") from None
    return interferers


def _interferer(text: str, rate: float, warnings: list[str]) -> Interferer:
    kind, words, numbers = _parse(text)
    samples = None
    if kind == "recording":
        if not words.get("file"):
            raise ValueError("a recording needs file=NAME")
        with RecordingReader(
            words["file"],
            datatype=words.get("datatype"),
            channels=whole("channels", numbers["channels"], 1, MAX_ANTENNAS)
            if "channels" in numbers
            else None,
            sample_rate=numbers.get("sample-rate"),
        ) as reader:
            samples = _first_channel(reader, rate)
        warnings.extend(f"{words['file']}: {warning}" for warning in reader.warnings)
    elif extra := [name for name in _FOR_RECORDINGS if name in words]:
        raise ValueError(f"{extra[0]} is for a recording")
    if ("on" in numbers) != ("off" in numbers):
        raise ValueError("bursts need both on and off")
    return Interferer(
        kind,
        numbers.get("power", 0.0),
        frequency=numbers.get("frequency", 0.0),
        bandwidth=numbers.get("bandwidth"),
        samples=samples,
        profile=words.get("profile"),
        doppler=numbers.get("doppler", 0.0),
        bursts=(numbers["on"], numbers["off"]) if "on" in numbers else None,
    )


def _parse(text: str) -> tuple[str, dict[str, str], dict[str, float]]:
    """The kind, every setting as it was written, and the values of those that are numbers."""
    # A comma with no NAME= after it belongs to a file's name.
    kind, *settings = re.split(r",\s*(?=[\w-]+=)", text)
    kind = choice("kind", kind, KINDS)
    words, numbers = {}, {}
    for setting in settings:
        name, _, value = setting.partition("=")
        name = choice("setting", name.replace("_", "-"), _SETTINGS)
        if name in words:
            raise ValueError(f"{name} is given twice")
        words[name] = value
        if name in _NUMBERS:
            try:
                numbers[name] = float(value)
            except ValueError:
                raise ValueError(f"{name} must be a number, not {value!r}") from None
    return kind, words, numbers


def _first_channel(reader: RecordingReader, rate: float) -> ComplexArray:
    """The whole of it, at the sample `rate`."""
    if not reader.length:
        raise ValueError("the recording holds no samples")
    length = max(round(reader.length * rate / (reader.sample_rate or rate)), 1)
    if (most := max(length, reader.length)) > MAX_RECORDING:
        raise ValueError(f"the recording takes {most} samples; the limit is {MAX_RECORDING}")
    if reader.channels > 1:
        reader.warnings.append(f"using the first of its {reader.channels} channels")
    # Copies, so that the other channels are let go.
    samples = np.concatenate([chunk[0].copy() for chunk in reader.chunks()])
    if length == samples.size:
        return samples
    from scipy.signal import resample  # It is slow to import, and most runs never need it.

    reader.warnings.append(f"resampled from {reader.sample_rate:.9g} Hz to {rate:.9g} Hz")
    # The FFT takes the recording as periodic, which is how it is played.
    return np.asarray(resample(samples, length))
