# SPDX-License-Identifier: GPL-3.0-or-later
"""The trials and the theory lines of the overlap-save figures."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..._checks import whole
from ..._types import Array, ComplexArray, IntArray, RealArray
from ...channel.delays import delayed
from ...mimo.problem import checked_problem
from ...mimo.response import arrivals
from ...mimo.weights import SAMPLE_POWER
from ...theory.overlap_save import overlap_save_block_sir, overlap_save_saturation
from ...theory.profiles import tap_powers
from ...theory.two_stage import single_tap_ceiling
from ...uplink.equalizer import run
from ...uplink.methods import design, receive
from ...uplink.ofdm import ofdm_receive
from ...waveform.banks import synthesize
from ...waveform.mapping import as_qam, demap, staggered
from ...waveform.ofdm import ofdm_modulate
from ...waveform.settings import Waveform
from .. import channels
from ..signals import bit_errors, noise, noise_at, random_symbols, through
from ..study import EXCESS, RATIO, Curve, Settings, Sums
from .schemes import (
    BLOCK,
    END_TO_END,
    FIVE_TAPS,
    NPR1,
    OFDM,
    OS,
    PER_BLOCK,
    PHYDYAS,
    SMALL_FFT,
    Scheme,
)

_ALONE = "alone"


def _waveform(s: Settings, prototype: str = "npr1") -> Waveform:
    count = whole("active", s["active"], 1, s["subcarriers"])
    return Waveform(s["subcarriers"], prototype, active=np.arange(count) - count // 2)


def _channel(s: Settings, rng: Generator, antennas: int, users: int) -> ComplexArray:
    options = {key: s[key] for key in ("sample_rate", "delay_spread", "correlation")}
    return channels.draw(s, rng, antennas, users, s["profile"], fractional=False, **options)


def _symbols(s: Settings, wf: Waveform, rng: Generator, users: int) -> tuple[RealArray, slice]:
    """Symbols, and the whole blocks of them to judge: those with neighbours on both sides."""
    pair = 2 * whole("block_symbols", s["block_symbols"], 1, 64)
    rows = -(-whole("half_symbols", s["half_symbols"], 1, 10**4) // pair) * pair
    edge = max(pair // 2, 4)
    a = random_symbols(wf, rng, users, rows + 2 * edge, s.get("modulation", "qpsk"))
    return a, slice(edge, edge + rows)


def _send(s: Settings, scheme: Scheme, wf: Waveform, a: RealArray) -> ComplexArray:
    return ofdm_modulate(wf, as_qam(a), s["prefix"]) if scheme.ofdm else synthesize(wf, a)


def _receive(
    s: Settings,
    scheme: Scheme,
    wf: Waveform,
    y: ComplexArray,
    h: ComplexArray,
    rows: int,
    delays: int | None = None,
) -> RealArray:
    """Zero forcing, as half-symbols (users, rows, M) for OFDM too."""
    if scheme.ofdm:
        return staggered(ofdm_receive(wf, y, h, rows // 2, s["prefix"], delays=delays))
    if scheme.method == "single_tap":
        return receive(wf, y, h, rows, scheme.method)
    with warnings.catch_warnings():
        # Offsets out of the block's reach are what is being measured.
        warnings.filterwarnings("ignore", ".* its delay is too far")
        return receive(wf, y, h, rows, scheme.method, delays=delays, **scheme.options(s))


def _power(wf: Waveform, error: RealArray) -> float:
    return float(np.mean(error[..., wf.active] ** 2))


def _mean_timing(h: ComplexArray) -> int:
    return round(float(arrivals(h)[0].mean()))


def _samples(s: Settings, percent: float) -> int:
    return round(float(percent / 100 * s["subcarriers"]))


def timing_trial(s: Settings, percents: list[float], rng: Generator) -> Sums:
    wf, lates = _waveform(s), [_samples(s, percent) for percent in percents]
    room = max(map(abs, lates)) + s["prefix"]
    h = np.pad(_channel(s, rng, s["antennas"], s["users"]), ((0, 0), (0, 0), (room, room)))
    (a, judged), timing = _symbols(s, wf, rng, s["users"]), _mean_timing(h)
    sums: Sums = {}
    for scheme in OS, BLOCK, OFDM, FIVE_TAPS, END_TO_END:
        if scheme.end_to_end:
            # One block, and a half-symbol's pause either side, so that no pulse overlaps it.
            judged = slice(judged.start, judged.start + s["block_symbols"])
            a[:, [judged.start - 1, judged.stop]] = 0
        y = through(h, _send(s, scheme, wf, a))
        # OFDM is on time when its FFT starts in the middle of the prefix.
        start = timing - s["prefix"] // 2 * scheme.ofdm
        got = (_receive(s, scheme, wf, y, h, a.shape[1], start - late) for late in lates)
        errors = np.array([_power(wf, (own - a)[:, judged]) for own in got])
        sums[scheme.label] = np.ones(len(lates)), errors
    return sums


def timing_theory(s: Settings, percent: float) -> dict[str, float]:
    wf, late = _waveform(s), _samples(s, percent)
    return {
        scheme.label: overlap_save_block_sir(wf, timing_offset=late, **scheme.options(s))
        for scheme in (OS, BLOCK, FIVE_TAPS)
    }


def frequency_trial(s: Settings, offset: float, rng: Generator) -> Sums:
    wf, prefix = _waveform(s), s["prefix"]
    h = np.pad(_channel(s, rng, s["antennas"], s["users"]), ((0, 0), (0, 0), (prefix, 0)))
    a, judged = _symbols(s, wf, rng, s["users"])
    rows, block = np.arange(a.shape[1]), s["block_symbols"]

    def turns(samples: RealArray | IntArray) -> ComplexArray:
        return np.asarray(np.exp(2j * np.pi * offset * samples / wf.subcarriers))

    def heard(scheme: Scheme) -> ComplexArray:
        x = _send(s, scheme, wf, a)
        return through(h, x * turns(np.arange(x.shape[1])))

    problem = replace(checked_problem(wf, h), keep_imaginary=True)
    y, got = heard(OS), dict[Scheme, RealArray]()
    for scheme in OS, BLOCK, PER_BLOCK:
        z = run(design(scheme.method, problem, **scheme.options(s)), problem, y, len(rows))
        middle = rows // block * block + (block - 1) / 2 if scheme.phase_per_block else rows
        got[scheme] = (z / turns((middle + wf.overlap) * wf.hop)[:, None]).real
    start = _mean_timing(h) - prefix // 2
    z = ofdm_receive(wf, heard(OFDM), h, len(rows) // 2, prefix, delays=start)
    centres = (rows[::2] + 1) * (wf.subcarriers + prefix) / 2
    got[OFDM] = staggered(z / turns(centres)[:, None])
    return {scheme.label: (1, _power(wf, (own - a)[:, judged])) for scheme, own in got.items()}


def frequency_theory(s: Settings, offset: float) -> dict[str, float]:
    lines = {
        scheme.label: overlap_save_block_sir(
            _waveform(s),
            frequency_offset=offset,
            phase_per_block=scheme.phase_per_block,
            **scheme.options(s),
        )
        for scheme in (OS, BLOCK, PER_BLOCK)
    }
    return lines | ({OFDM.label: float(0.5 / (1 - np.sinc(offset)))} if abs(offset) > 1e-6 else {})


def _counts(
    s: Settings,
    scheme: Scheme,
    wf: Waveform,
    a: RealArray,
    clean: RealArray,
    unit: RealArray,
    levels: list[float],
) -> tuple[IntArray, IntArray]:
    """Bit errors and bits at each Eb/N0, from the estimates of the signal and of unit noise.

    Zero forcing is linear, so one pass of each serves every level.
    """
    modulation, overhead = s["modulation"], s["prefix"] / wf.subcarriers * scheme.ofdm
    bits = demap(wf, a, modulation)
    got = (clean + unit * noise_at(level, modulation, overhead) ** 0.5 for level in levels)
    errors = np.array([bit_errors(wf, own, bits, modulation) for own in got])
    return errors, np.full(len(levels), bits.size)


def asynchronous_trial(s: Settings, levels: list[float], rng: Generator) -> Sums:
    wf = _waveform(s)
    sums: Sums = {}
    a, judged = _symbols(s, wf, rng, s["users"])
    lates = rng.integers(0, whole("latest", s["latest"], 0, 10**4) + 1, (len(a),))
    for panel, factor in ("few", 1), ("many", 4):
        on_time = _channel(s, rng, factor * s["antennas"], s["users"])
        for timing, h in ("synchronous", on_time), ("asynchronous", delayed(on_time, lates)):
            for scheme in OS, OFDM:
                y = through(h, _send(s, scheme, wf, a))
                clean, unit = (
                    _receive(s, scheme, wf, part, h, a.shape[1])[:, judged]
                    for part in (y, noise(rng, y.shape))
                )
                counts = _counts(s, scheme, wf, a[:, judged], clean, unit, levels)
                sums[Curve(f"{scheme}, {timing}", panel)] = counts
        aligned, late, ofdm = (
            sums[Curve(name, panel)]
            for name in (f"{OS}, synchronous", f"{OS}, asynchronous", f"{OFDM}, asynchronous")
        )
        sums[Curve(f"asynchronous over synchronous, {panel}", RATIO)] = late[0], aligned[0]
        sums[Curve(f"OFDM less overlap-save, {panel}", EXCESS)] = ofdm[0] - late[0], late[1]
    return sums


def _exponential(s: Settings) -> RealArray:
    taps = whole("exponential_taps", s["exponential_taps"], 1, 4096)
    powers = np.exp(-s["exponential_decay"] * np.arange(taps))
    return np.asarray(powers / powers.sum())


def antennas_trial(s: Settings, antennas: int, rng: Generator) -> Sums:
    users, powers = s["users"], _exponential(s)
    sums: Sums = {}
    realistic = _channel(s, rng, antennas, users)
    white = rng.standard_normal((*realistic.shape[:2], 2 * len(powers))).view(complex)
    noise_var = SAMPLE_POWER / 10 ** (s["snr_db"] / 10)
    a, judged = _symbols(s, _waveform(s), rng, users)
    for panel, h in ("exponential", white * np.sqrt(powers / 2)), ("profile", realistic):
        for scheme in OS, SMALL_FFT, PHYDYAS, NPR1, OFDM:
            wf = _waveform(s, scheme.prototype)
            y = through(h, _send(s, scheme, wf, a))
            noisy = y + noise(rng, y.shape) * np.float32(noise_var**0.5)
            for where, part in (panel, noisy), (f"{panel}, no noise", y):
                # Within its prefix OFDM has no interference to measure.
                if not scheme.ofdm or part is noisy:
                    error = _receive(s, scheme, wf, part, h, a.shape[1]) - a
                    sums[Curve(scheme.label, where)] = 1, _power(wf, error[:, judged])
    small, usual = (sums[Curve(scheme.label, "profile, no noise")][1] for scheme in (SMALL_FFT, OS))
    sums[Curve("upsampling 4 over 2", RATIO)] = small, usual
    return sums


def saturation_theory(s: Settings, _: int) -> dict[Curve, float]:
    drawn = tap_powers(s["profile"], sample_rate=s["sample_rate"], delay_spread=s["delay_spread"])
    lines = {}
    for name, powers in ("exponential", _exponential(s)), ("profile", drawn[0]):
        panel = f"{name}, no noise"
        for scheme in OS, SMALL_FFT:
            level = overlap_save_saturation(_waveform(s), powers, **scheme.options(s))
            lines[Curve(scheme.label, panel)] = level
        for scheme in PHYDYAS, NPR1:
            lines[Curve(scheme.label, panel)] = single_tap_ceiling(
                _waveform(s, scheme.prototype), [powers]
            )[0]
    return lines


def _neighbours(
    s: Settings, guards: list[int], levels: list[float], rng: Generator
) -> Iterator[tuple[str, Scheme, int, tuple[IntArray, IntArray]]]:
    """Panel, receiver, guard and `_counts` for a band alone, and between two others."""
    wf, h = _waveform(s), _channel(s, rng, s["antennas"], 3)
    own, others = h[:, :1], delayed(h[:, 1:], rng.integers(0, wf.subcarriers + s["prefix"], 2))
    a, judged = _symbols(s, wf, rng, 3)
    whole("3 × active + 2 × guards", 3 * len(wf.active) + 2 * max(guards), 3, wf.subcarriers)
    full = Waveform(wf.subcarriers, wf.prototype)
    for scheme in OS, BLOCK, OFDM:
        y = through(own, _send(s, scheme, wf, a[:1]))
        clean, unit = (
            _receive(s, scheme, wf, part, own, a.shape[1])[:, judged]
            for part in (y, noise(rng, y.shape))
        )
        yield _ALONE, scheme, 0, _counts(s, scheme, wf, a[:1, judged], clean, unit, levels)
        for guard in guards:
            shift = len(wf.active) + whole("guards", guard, 0, wf.subcarriers)
            sides = np.array([np.roll(a[1], shift, -1), np.roll(a[2], -shift, -1)])
            y = through(others, _send(s, scheme, full, sides))
            leak = _receive(s, scheme, wf, y, own, a.shape[1])[:, judged]
            for panel, level in ("strong", s["neighbours_db"]), ("equal", 0):
                got = clean + leak * 10 ** (level / 20)
                yield panel, scheme, guard, _counts(s, scheme, wf, a[:1, judged], got, unit, levels)


def interferers_trial(s: Settings, levels: list[float], rng: Generator) -> Sums:
    sums: Sums = {
        Curve(f"{scheme}, {guard} guards", panel): counts
        for panel, scheme, guard, counts in _neighbours(s, s["guards"], levels, rng)
        if panel != _ALONE
    }
    for guard in s["guards"]:
        ofdm, bits = sums[Curve(f"{OFDM}, {guard} guards", "equal")]
        for scheme in OS, BLOCK:
            own = sums[Curve(f"{scheme}, {guard} guards", "equal")][0]
            sums[Curve(f"OFDM less {scheme}, {guard} guards", EXCESS)] = ofdm - own, bits
    return sums


def guards_trial(s: Settings, guards: list[int], rng: Generator) -> Sums:
    points: dict[Curve, list[Array]] = {}
    for panel, scheme, _, counts in _neighbours(s, guards, s["eb_n0_db"], rng):
        for level, pair in zip(s["eb_n0_db"], np.transpose(counts), strict=True):
            points.setdefault(Curve(f"{scheme}, {level:g} dB", panel), []).append(pair)
    sums = {curve: tuple(np.transpose(pairs)) for curve, pairs in points.items()}
    for level in (f"{level:g} dB" for level in s["eb_n0_db"]):
        for scheme in OS, BLOCK:
            errors = sums[Curve(f"{scheme}, {level}", "equal")][0]
            sums[Curve(f"{scheme} over its most guards, {level}", RATIO)] = errors, errors[-1]
        (errors, bits), (alone, _) = (sums[Curve(f"{OFDM}, {level}", p)] for p in ("equal", _ALONE))
        sums[Curve(f"OFDM less no neighbours, {level}", EXCESS)] = errors - alone, bits
    return {curve: pair for curve, pair in sums.items() if curve.panel != _ALONE}
