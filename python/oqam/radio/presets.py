# SPDX-License-Identifier: GPL-3.0-or-later
"""What an X310 and an N310 can do, and the settings of an array of them. Opens no device."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._checks import choice, real, whole

MAX_BOARDS = 8
CLOCKS = ("internal", "external", "gpsdo")
TRANSMIT_PORT = "TX/RX"
FULL_SCALE = 0.99
# Seconds by which a timed command is sent ahead.
COMMAND_LEAD = 0.1
# Hertz by which a synthesizer may miss a carrier that is in its range. A UBX's steps are about 12
# kHz.
TUNING_ERROR = 50e3
_TWINRX_CLOCK = 200e6
# Below this carrier a UBX's phase is repeatable only with a reference of at most that rate.
_UBX_LOW_BAND, _UBX_CLOCK = 1e9, 20e6
# Master clock over sample rate: a CIC filter of up to 255, and a half-band filter.
RATIOS = (*range(1, 256), *range(256, 511, 2))


@dataclass(frozen=True)
class Preset:
    device_type: str  # as UHD calls the family
    master_clocks: tuple[float, ...]
    subdev: str


PRESETS = {
    "x310": Preset("x300", (200e6, 184.32e6), "A:0 B:0"),
    "n310": Preset("n3xx", (122.88e6, 125e6, 153.6e6), "A:0 A:1 B:0 B:1"),
}


def master_clock(model: str, sample_rate: float, twinrx: bool = False) -> float:
    """The master clock that divides to exactly this rate. UHD would round any other rate.

    An even ratio is preferred: an odd one has no half-band filter, and its passband droops.
    """
    model = choice("radio model", model, PRESETS)
    rate = real("sample_rate", sample_rate, 1)
    clocks = (_TWINRX_CLOCK,) if twinrx else PRESETS[model].master_clocks
    pairs = [(clock, ratio) for clock in clocks for ratio in RATIOS]
    exact = [pair for pair in pairs if math.isclose(pair[0] / pair[1], rate, rel_tol=1e-12)]
    if exact:
        return min(exact, key=lambda pair: pair[1] % 2)[0]
    # Only rates in whole hertz can be typed exactly.
    rates = sorted({clock / ratio for clock, ratio in pairs if clock % ratio == 0})
    near = [r for r in rates if r < rate][-2:] + [r for r in rates if r > rate][:2]
    name = "a TwinRX" if twinrx else f"an {model.upper()}"
    raise ValueError(
        f"{name} cannot run at exactly {rate / 1e6:.10g} "
        f"MS/s; the nearest rates are {', '.join(f'{r / 1e6:.10g}' for r in near)} MS/s"
    )


@dataclass(frozen=True, init=False)
class Radio:
    """The settings of one USRP, or of several of one model that act as one array.

    Args:
        model: "x310" or "n310".
        addresses: Each board's IP address or host name, as a list or with commas. Up to 8.
        channels: How many, from the first; or a list of their numbers. Numbers run through the
            first board, then the second: with X310s, channel 2 is the second board's A:0.
        sample_rate: In samples a second. One that no master clock gives exactly is refused.
        frequency: Of the carrier, in hertz.
        gain: In dB, from 0 up to what the radio has.
        receive_gain: For a source, where it differs from a sink's `gain`.
        clock: "internal"; "external", for 10 MHz and PPS at the back; or "gpsdo".
        antenna: The port that receives: "RX2" by default, or "TX/RX", which TDD needs.
        subdev: Each board's front ends, if not the preset's; "A:0 A:1 B:0 B:1" for two TwinRX.
            Those need a rate that divides 200 MHz, and each receives on its own port, RX1 or RX2.
        lead_in: Seconds of zeros before each burst, for an amplifier that is slow to switch on.
        args: More device arguments for UHD, such as "second_addr=192.168.40.2".
    """

    model: str
    addresses: tuple[str, ...]
    channels: tuple[int, ...]
    sample_rate: float
    frequency: float
    gain: float
    receive_gain: float
    clock: str
    antenna: str
    subdev: str
    args: str
    lead_in: float

    def __init__(
        self,
        model: str,
        addresses: str | Sequence[str],
        channels: int | Sequence[int],
        sample_rate: float,
        frequency: float,
        gain: float,
        *,
        receive_gain: float | None = None,
        clock: str = "internal",
        antenna: str | None = None,
        subdev: str | None = None,
        args: str = "",
        lead_in: float = 0.0,
    ) -> None:
        model, boards = choice("radio model", model, PRESETS), _addresses(addresses)
        subdev = subdev or PRESETS[model].subdev
        if not (isinstance(subdev, str) and re.fullmatch(r"\w+:\w+( \w+:\w+)*", subdev)):
            raise ValueError(f"subdev must be like {PRESETS[model].subdev!r}, not {subdev!r}")
        master_clock(model, sample_rate, _is_twinrx(model, subdev))
        if not isinstance(args, str) or _RESERVED.search(args):
            raise ValueError(f"args must be text that sets no address, type or clock, not {args!r}")
        clock = choice("clock", clock, CLOCKS)
        if len(boards) > 1 and clock == "internal":
            raise ValueError("several boards need one 10 MHz and PPS: set the clock to 'external'")
        frequency = real("the frequency in hertz", frequency, 10e6, 6e9)
        gain = real("the gain in dB", gain, 0, 100)
        vars(self).update(
            model=model,
            addresses=boards,
            channels=_channels(channels, len(boards) * len(subdev.split())),
            sample_rate=float(sample_rate),
            frequency=frequency,
            gain=gain,
            receive_gain=real(
                "receive_gain", gain if receive_gain is None else receive_gain, 0, 100
            ),
            clock=clock,
            antenna=str(antenna or "RX2").upper(),
            subdev=subdev,
            args=args.strip(", "),
            lead_in=real("lead_in", lead_in, 0, 0.1),
        )

    @property
    def master_clock(self) -> float:
        """The clock rate in hertz from which the radio derives `sample_rate`."""
        return master_clock(self.model, self.sample_rate, _is_twinrx(self.model, self.subdev))

    @property
    def device_args(self) -> str:
        """For UHD. An X310 takes its master clock only here."""
        return device_args(self, self.clock)


def device_args(radio: Radio, clock: str, any_carrier: bool = False) -> str:
    """With another clock source; and with `any_carrier`, without what depends on the carrier."""
    several = len(radio.addresses) > 1
    parts = [f"addr{i if several else ''}={a}" for i, a in enumerate(radio.addresses)]
    parts += [
        f"type={PRESETS[radio.model].device_type}",
        f"master_clock_rate={radio.master_clock:.0f}",
        f"clock_source={clock}",
        f"time_source={clock}",
    ]
    low = radio.model == "x310" and radio.frequency < _UBX_LOW_BAND and not any_carrier
    if low and not _is_twinrx(radio.model, radio.subdev) and "dboard_clock_rate" not in radio.args:
        # It must divide the master clock. At 184.32 MHz UHD would make 19.85 MHz of 20.
        rate = radio.master_clock / math.ceil(radio.master_clock / _UBX_CLOCK)
        parts.append(f"dboard_clock_rate={rate / 1e6:g}e6")
    return ",".join([*parts, radio.args] if radio.args else parts)


def receive_port(radio: Radio, channel: int, ports: Sequence[str]) -> str:
    """The port for one of the radio's channels, of the `ports` that UHD lists for it."""
    if radio.antenna == "RX2" and set(ports) == {"RX1", "RX2"}:
        # A TwinRX. Its two channels would otherwise hear the same antenna.
        front_ends = radio.subdev.split()
        return "RX2" if front_ends[channel % len(front_ends)].endswith(":1") else "RX1"
    if radio.antenna not in ports:
        raise ValueError(f"the radio has no port {radio.antenna!r}, only {', '.join(ports)}")
    return radio.antenna


def _is_twinrx(model: str, subdev: str) -> bool:
    """No other daughterboard of an X310 has a second front end."""
    return model == "x310" and any(name.endswith(":1") for name in subdev.split())


_RESERVED = re.compile(r"(^|,)\s*(addr|type|master_clock_rate|clock_source|time_source)\d*\s*=")


def _addresses(given: str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    # With no address UHD would search the network, and use whichever radio answers.
    if not (isinstance(given, Sequence) and given):
        raise ValueError("give the radio's address, such as 192.168.10.2; there is no default")
    for address in given:
        if not (isinstance(address, str) and re.fullmatch(r"[A-Za-z0-9][\w.-]*", address, re.A)):
            raise ValueError(
                f"a radio's address is a bare IP address or host name, not {address!r}"
            )
    if len(set(given)) < len(given) or len(given) > MAX_BOARDS:
        raise ValueError(f"give up to {MAX_BOARDS} addresses, each once, not {', '.join(given)}")
    return tuple(given)


def _channels(given: int | Sequence[int], available: int) -> tuple[int, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return tuple(range(whole("the number of channels on these boards", given, 1, available)))
    numbers = tuple(whole("a channel of these boards", n, 0, available - 1) for n in given)
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"list at least one channel, and each once, not {list(numbers)}")
    return numbers
