# SPDX-License-Identifier: GPL-3.0-or-later
"""One random realization of an uplink, a downlink or the packet link, sent as waveforms."""

import inspect
from collections.abc import Mapping

import numpy as np
from scipy.signal import fftconvolve

from .._checks import MAX_ANTENNAS, MAX_USERS, choice, coefficients, real, whole
from .._types import Array, Option, RealArray
from ..channel import Channel
from ..channel.geometry import Geometry
from ..downlink import methods as precoders
from ..downlink.ofdm import ofdm_precode
from ..link import Link, Packet, Receiver, transmit
from ..link.frame.settings import MAX_LINK_USERS, TRANSMIT_POWER, guarded_waveform
from ..uplink import methods as receivers
from ..uplink.ofdm import ofdm_receive
from ..waveform import Waveform, analyze, map_bits, synthesize
from ..waveform.mapping import as_qam, bits_per_level, staggered
from ..waveform.ofdm import ofdm_modulate
from . import channels
from .signals import bit_errors, whole_output
from .study import Settings, Sums


def _options_of(methods: Mapping[str, type]) -> dict[str, list[str]]:
    """Each method's options that are plain numbers."""
    return {
        name: [key for key in list(inspect.signature(kind).parameters)[1:] if key != "profiles"]
        for name, kind in methods.items()
    }


def _options(name: str) -> dict[str, list[str]]:
    """A sweep's methods and their options. Users may register a receiver at any time."""
    methods = _options_of(precoders.METHODS if name == "precoders" else receivers.METHODS)
    return methods if name == "link" else {**methods, "ofdm": ["prefix"]}


def _unset(name: str) -> dict[str, None]:
    ours = (keys for method, keys in _options(name).items() if not receivers.own_receiver(method))
    return {key: None for keys in ours for key in keys}


def has_methods(name: str, methods: list[object]) -> bool:
    return all(str(method).lower() in _options(name) for method in methods)


def own_options(name: str, methods: list[object]) -> dict[str, None]:
    """The options of those of `methods` that the user registered."""
    own = [method for method in map(str.lower, map(str, methods)) if receivers.own_receiver(method)]
    found = {key: None for method in own for key in _options(name).get(method, [])}
    if taken := set(found) & {*UPLINK, *LINK} - set(_unset("receivers")):
        raise ValueError(f"your receiver's option {min(taken)} is also a setting; rename it")
    return found


_SHARED = {
    "method": "fast_convolution",
    "snr_db": 20,
    "antennas": 16,
    "users": 4,
    "subcarriers": 256,
    "used": None,
    "prototype": "phydyas",
    "overlap": None,
    "modulation": "qpsk",
    "sample_rate": 7.68e6,
    "profile": "etu",
    "delay_spread": 300e-9,
    "correlation": 0.0,
}
_USERS = {"combiner": "mmse", "max_delay": 0, "max_frequency_offset": 0.0}
UPLINK = {**_SHARED, **_USERS, "symbols": 14, **_unset("receivers")}
DOWNLINK = {
    **_SHARED,
    "combiner": "zf",
    "aps": 4,
    "radius": 1000,
    "phase_compensation": True,
    "symbols": 14,
    **_unset("precoders"),
}
LINK = {
    **_SHARED,
    **_USERS,
    "snr_db": 0,
    "rate": "1/2",
    "code": "convolutional",
    "payload_symbols": None,
    "doppler": 0.0,
    "cancel": True,
    **_unset("link"),
}


def check_options(name: str, given: Mapping[str, list[object]]) -> None:
    """An option goes to the methods that have it, so at least one must."""
    known = _options(name)
    methods = [choice("method", m, known) for m in given.get("method", [_SHARED["method"]])]
    for key in _unset(name):
        owners = [method for method, keys in known.items() if key in keys]
        if given.get(key, [None]) != [None] and not set(owners) & set(methods):
            raise ValueError(f"{key} is an option of {', '.join(owners)}, and method lists none")


def _method(name: str, s: Settings) -> tuple[str, dict[str, Option]]:
    known = _options(name)
    method = choice("method", s["method"], known)
    options = {key: s[key] for key in known[method] if s.get(key) is not None}
    if method == "ofdm":
        options.setdefault("prefix", s["subcarriers"] // 4)
    return method, {**options, "combiner": s["combiner"]}


def _waveform(s: Settings) -> Waveform:
    shape = s["subcarriers"], s["prototype"], s["overlap"]
    return Waveform(*shape) if s["used"] is None else guarded_waveform(*shape, s["used"])


def _data(
    s: Settings, wf: Waveform, antennas: int, rng: np.random.Generator
) -> tuple[Array, RealArray]:
    """Each user's random bits, and their symbols."""
    users, rows = whole("users", s["users"], 1, MAX_USERS), whole("symbols", s["symbols"], 1, 4096)
    coefficients(max(users, antennas) * wf.length(2 * rows), "a trial's signal")
    count = 2 * rows * len(wf.active) * bits_per_level(s["modulation"])
    bits = rng.integers(0, 2, (users, count), np.uint8)
    return bits, map_bits(wf, bits, s["modulation"])


def _score(s: Settings, wf: Waveform, bits: Array, sent: RealArray, got: RealArray) -> Sums:
    error = np.mean((got - sent)[..., wf.active] ** 2, dtype=float)
    wrong = bit_errors(wf, got, bits, s["modulation"])
    return {"sinr": (1, error), "bit_errors": (wrong, bits.size)}


def _offsets(s: Settings, users: int) -> tuple[RealArray, RealArray]:
    """Delays and frequency offsets, spread evenly. The last user has the greatest of each."""
    delay = real("max_delay", s["max_delay"], 0)
    offset = real("max_frequency_offset", s["max_frequency_offset"], 0)
    return np.linspace(delay, 0, users)[::-1], np.linspace(offset, -offset, users)[::-1]


def _uplink_channel(
    s: Settings, users: int, power: float, rng: np.random.Generator, **options: Option
) -> Channel:
    delays, offsets = _offsets(s, users)
    return channels.simulator(
        s,
        rng,
        s["antennas"],
        users,
        s["profile"],
        sample_rate=s["sample_rate"],
        delay_spread=s["delay_spread"],
        correlation=s["correlation"],
        delays=delays,
        frequency_offsets=offsets * s["sample_rate"] / s["subcarriers"],
        snr_db=s["snr_db"],
        signal_power=power,
        **options,
    )


def uplink(s: Settings, rng: np.random.Generator) -> Sums:
    """The receiver is told the channel, the noise power, and each user's delay and frequency."""
    wf, (method, options) = _waveform(s), _method("receivers", s)
    users = whole("users", s["users"], 1, MAX_USERS)
    channel = _uplink_channel(s, users, len(wf.active) / wf.hop, rng)
    h = channel.response()
    bits, a = _data(s, wf, len(h), rng)
    delays, offsets = _offsets(s, users)
    options.update(noise_var=channel.noise_var, frequency_offsets=offsets)
    if method == "ofdm":
        y = whole_output(channel, ofdm_modulate(wf, as_qam(a), options["prefix"]))
        got = staggered(ofdm_receive(wf, y, h, s["symbols"], **options))
    else:
        if not receivers.METHODS[method].aligns or method == "high_rate":
            # The simulator's own latency is no part of the channel that they must equalize.
            options["delays"] = np.rint(delays) + channel.latency
        y = whole_output(channel, synthesize(wf, a))
        got = receivers.receive(wf, y, h, a.shape[1], method, **options)
    return _score(s, wf, bits, a, got)


def downlink(s: Settings, rng: np.random.Generator) -> Sums:
    """Links have equal mean gains. The SNR is all the power sent, over one user's noise."""
    wf, (method, options) = _waveform(s), _method("precoders", s)
    offsets = Geometry.random(s["aps"], s["users"], s["radius"], seed=rng).offsets(s["sample_rate"])
    aps, users = offsets.shape
    antennas = whole("antennas", s["antennas"], 1, MAX_ANTENNAS // aps)
    keys = "sample_rate", "delay_spread", "correlation"
    drawn = channels.draw(
        s, rng, aps * antennas, users, s["profile"], fractional=False, **{k: s[k] for k in keys}
    )
    h = drawn.reshape(aps, antennas, users, -1).swapaxes(1, 2)
    bits, a = _data(s, wf, aps * antennas, rng)
    options["phase_compensation"] = s["phase_compensation"]
    if method == "ofdm":
        x, lead = ofdm_precode(wf, as_qam(a), h, offsets, **options)
        duration = x.shape[-1]
    else:
        x, lead = precoders.precode(wf, a, h, offsets, method, **options)
        duration = a.shape[1] * wf.hop

    length = x.shape[-1] + h.shape[-1] - 1
    y = np.zeros((users, length + offsets.max()), np.complex64)
    for taps, signal, starts in zip(h, x, offsets, strict=True):
        for heard, links, start in zip(y, taps, starts, strict=True):
            heard[start : start + length] += fftconvolve(links, signal, axes=-1).sum(axis=0)
    if s["snr_db"] != np.inf:
        power = np.sum(abs(x) ** 2, dtype=float) / duration
        noise_var = power / 10 ** (real("snr_db", s["snr_db"], -200, 200) / 10)
        y += (noise_var / 2) ** 0.5 * rng.standard_normal((users, 2 * y.shape[1])).view(complex)

    if method == "ofdm":
        m, prefix = wf.subcarriers, options["prefix"]
        blocks = y[:, :duration].reshape(users, -1, m + prefix)[..., prefix:]
        got = staggered(np.fft.fft(blocks, norm="ortho") / 2**0.5)
    else:
        got = analyze(wf, y[:, lead:], a.shape[1])
    return _score(s, wf, bits, a, got)


def link(s: Settings, rng: np.random.Generator) -> Sums:
    """A full packet from each user. The receiver must find the frame, and learns only from it."""
    wf = guarded_waveform(s["subcarriers"], s["prototype"], s["overlap"], s["used"])
    keys = "sample_rate", "modulation", "rate", "code", "payload_symbols"
    settings, (method, options) = Link(wf, **{k: s[k] for k in keys}), _method("link", s)
    users = whole("users", s["users"], 1, MAX_LINK_USERS)
    receiver = Receiver(
        settings, s["antennas"], users, method=method, cancel=s["cancel"], threads=1, **options
    )
    channel = _uplink_channel(s, users, TRANSMIT_POWER, rng, doppler=s["doppler"])
    packets = [Packet(rng.bytes(settings.capacity), user) for user in range(users)]
    silence = int(rng.integers(wf.subcarriers, 4 * wf.subcarriers))
    x = np.pad([transmit(settings, packet) for packet in packets], [(0, 0), (silence, 0)])
    got = [r.packet for r in receiver.process(whole_output(channel, x)) + receiver.flush()]
    return {"packet_errors": (sum(packet not in got for packet in packets), users)}
