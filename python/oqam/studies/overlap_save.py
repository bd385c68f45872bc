"""Figures 2 to 7 of Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems"."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from .._checks import Array, whole
from ..theory.overlap_save import overlap_save_block_sir, overlap_save_saturation
from ..theory.profiles import tap_powers
from ..theory.two_stage import single_tap_ceiling
from ..uplink.combining import SAMPLE_POWER
from ..uplink.equalizer import arrivals, checked_problem, run
from ..uplink.methods import design, receive
from ..uplink.ofdm import ofdm_receive
from ..waveform.banks import synthesize
from ..waveform.mapping import demap
from ..waveform.ofdm import ofdm_modulate
from ..waveform.settings import Waveform
from . import channels
from .results import Results
from .scenes import as_qam
from .signals import bit_errors, delayed, noise, noise_at, random_symbols, staggered, through
from .study import Claim, Curve, Panel, Settings, Study

OS, BLOCK, OFDM = "overlap-save", "overlap-save block", "OFDM"
PER_BLOCK = "block, one phase for all of it"
SMALL_FFT, PHYDYAS, NPR1 = "overlap-save, upsampling 2", "single tap, PHYDYAS", "single tap, NPR1"
Sums = dict[Any, tuple[Any, Any]]

_COMMON = {
    "subcarriers": 512,
    "active": 300,
    "sample_rate": 7.68e6,
    "prefix": 36,
    "antennas": 64,
    "users": 4,
    "upsampling": 4,
    "filter_taps": 7,
    "block_symbols": 7,
    "half_symbols": 14,
    "profile": "tdl-c",
    "delay_spread": 300e-9,
    "correlation": 0.5,
    **channels.SETTINGS,
}
_NOTE = "TR 38.901 TDL channels with correlated antennas stand in for the paper's QuaDRiGa."


def _waveform(s: Settings, prototype: str = "npr1", shift: int = 0) -> Waveform:
    count = whole("active", s["active"], 1, s["subcarriers"])
    return Waveform(s["subcarriers"], prototype, active=np.arange(count) - count // 2 + shift)


def _channel(s: Settings, rng: Generator, antennas: int, users: int) -> Array:
    options = {key: s[key] for key in ("sample_rate", "delay_spread", "correlation")}
    return channels.draw(s, rng, antennas, users, s["profile"], fractional=False, **options)


def _options(s: Settings, label: str) -> dict[str, Any]:
    """For the block receiver, of which plain overlap-save is the case of one half-symbol."""
    return {
        "upsampling": 2 if label == SMALL_FFT else s["upsampling"],
        "filter_taps": s["filter_taps"],
        "block_symbols": s["block_symbols"] if label in (BLOCK, PER_BLOCK) else 1,
    }


def _symbols(s: Settings, wf: Waveform, rng: Generator, users: int) -> tuple[Array, slice]:
    """Symbols, and the whole blocks of them to judge: those with neighbours on both sides."""
    pair = 2 * whole("block_symbols", s["block_symbols"], 1, 64)
    rows = -(-whole("half_symbols", s["half_symbols"], 1, 10**4) // pair) * pair
    edge = max(pair // 2, 4)
    a = random_symbols(wf, rng, users, rows + 2 * edge, s.get("modulation", "qpsk"))
    return a, slice(edge, edge + rows)


def _send(s: Settings, label: str, wf: Waveform, a: Array) -> Array:
    return ofdm_modulate(wf, as_qam(a), s["prefix"]) if label == OFDM else synthesize(wf, a)


def _receive(
    s: Settings, label: str, wf: Waveform, y: Array, h: Array, rows: int, delays: Any = None
) -> Array:
    """Zero forcing, as half-symbols (users, rows, M) for OFDM too."""
    if label == OFDM:
        return staggered(ofdm_receive(wf, y, h, rows // 2, s["prefix"], delays=delays))
    if label in (PHYDYAS, NPR1):
        return np.asarray(receive(wf, y, h, rows, "single_tap"))
    with warnings.catch_warnings():
        # Offsets out of the block's reach are what is being measured.
        warnings.filterwarnings("ignore", ".* its delay is too far")
        options = _options(s, label)
        return np.asarray(receive(wf, y, h, rows, "overlap_save_block", delays=delays, **options))


def _noise(rng: Generator, y: Array) -> Array:
    """Of unit power. Zero forcing is linear, so one pass of it serves every SNR."""
    return noise(rng, y.shape)


def _power(wf: Waveform, error: Array) -> float:
    return float(np.mean(error[..., wf.active] ** 2))


def _mean_timing(h: Array) -> int:
    return round(float(arrivals(h)[0].mean()))


def _samples(s: Settings, percent: float) -> int:
    return round(float(percent / 100 * s["subcarriers"]))


def _timing_trial(s: Settings, percents: list[float], rng: Generator) -> Sums:
    wf, lates = _waveform(s), [_samples(s, percent) for percent in percents]
    room = max(map(abs, lates)) + s["prefix"]
    h = np.pad(_channel(s, rng, s["antennas"], s["users"]), ((0, 0), (0, 0), (room, room)))
    (a, judged), timing = _symbols(s, wf, rng, s["users"]), _mean_timing(h)
    sums: Sums = {}
    for label in OS, BLOCK, OFDM:
        y = through(h, _send(s, label, wf, a))
        # OFDM is on time when its FFT starts in the middle of the prefix.
        start = timing - s["prefix"] // 2 * (label == OFDM)
        got = (_receive(s, label, wf, y, h, a.shape[1], start - late) for late in lates)
        errors = np.array([_power(wf, (own - a)[:, judged]) for own in got])
        sums[label] = np.ones(len(lates)), errors
    return sums


def _timing_theory(s: Settings, percent: float) -> dict[str, float]:
    wf, late = _waveform(s), _samples(s, percent)
    return {
        label: overlap_save_block_sir(wf, timing_offset=late, **_options(s, label))
        for label in (OS, BLOCK)
    }


def _frequency_trial(s: Settings, offset: float, rng: Generator) -> Sums:
    wf, prefix = _waveform(s), s["prefix"]
    h = np.pad(_channel(s, rng, s["antennas"], s["users"]), ((0, 0), (0, 0), (prefix, 0)))
    a, judged = _symbols(s, wf, rng, s["users"])
    rows, block = np.arange(a.shape[1]), s["block_symbols"]

    def turns(samples: Array) -> Array:
        return np.asarray(np.exp(2j * np.pi * offset * samples / wf.subcarriers))

    def heard(label: str) -> Array:
        x = _send(s, label, wf, a)
        return through(h, x * turns(np.arange(x.shape[1])))

    problem = replace(checked_problem(wf, h), keep_imaginary=True)
    y, got = heard(OS), {}
    for label in OS, BLOCK, PER_BLOCK:
        z = run(design("overlap_save_block", problem, **_options(s, label)), problem, y, len(rows))
        middle = rows // block * block + (block - 1) / 2 if label == PER_BLOCK else rows
        got[label] = (z / turns((middle + wf.overlap) * wf.hop)[:, None]).real
    start = _mean_timing(h) - prefix // 2
    z = ofdm_receive(wf, heard(OFDM), h, len(rows) // 2, prefix, delays=start)
    centres = (rows[::2] + 1) * (wf.subcarriers + prefix) / 2
    got[OFDM] = staggered(z / turns(centres)[:, None])
    return {label: (1, _power(wf, (own - a)[:, judged])) for label, own in got.items()}


def _frequency_theory(s: Settings, offset: float) -> dict[str, float]:
    lines = {
        label: overlap_save_block_sir(
            _waveform(s),
            frequency_offset=offset,
            phase_per_block=label == PER_BLOCK,
            **_options(s, label),
        )
        for label in (OS, BLOCK, PER_BLOCK)
    }
    return lines | ({OFDM: float(0.5 / (1 - np.sinc(offset)))} if abs(offset) > 1e-6 else {})


def _counts(
    s: Settings, label: str, wf: Waveform, a: Array, clean: Array, noise: Array, levels: list[float]
) -> tuple[Array, Array]:
    """Bit errors and bits at each Eb/N0, from the estimates of the signal and of unit noise."""
    modulation, overhead = s["modulation"], s["prefix"] / wf.subcarriers * (label == OFDM)
    bits = demap(wf, a, modulation)
    got = (clean + noise * noise_at(level, modulation, overhead) ** 0.5 for level in levels)
    errors = np.array([bit_errors(wf, own, bits, modulation) for own in got])
    return errors, np.full(len(levels), bits.size)


def _asynchronous_trial(s: Settings, levels: list[float], rng: Generator) -> Sums:
    wf, sums = _waveform(s), {}
    a, judged = _symbols(s, wf, rng, s["users"])
    lates = rng.integers(0, whole("latest", s["latest"], 0, 10**4) + 1, (len(a),))
    for panel, factor in ("few", 1), ("many", 4):
        on_time = _channel(s, rng, factor * s["antennas"], s["users"])
        for timing, h in ("synchronous", on_time), ("asynchronous", delayed(on_time, lates)):
            for label in OS, OFDM:
                y = through(h, _send(s, label, wf, a))
                clean, noise = (
                    _receive(s, label, wf, part, h, a.shape[1])[:, judged]
                    for part in (y, _noise(rng, y))
                )
                counts = _counts(s, label, wf, a[:, judged], clean, noise, levels)
                sums[Curve(f"{label}, {timing}", panel)] = counts
    return sums


def _exponential(s: Settings) -> Array:
    taps = whole("exponential_taps", s["exponential_taps"], 1, 4096)
    powers = np.exp(-s["exponential_decay"] * np.arange(taps))
    return np.asarray(powers / powers.sum())


def _antennas_trial(s: Settings, antennas: int, rng: Generator) -> Sums:
    users, powers, sums = s["users"], _exponential(s), {}
    realistic = _channel(s, rng, antennas, users)
    white = rng.standard_normal((*realistic.shape[:2], 2 * len(powers))).view(complex)
    noise_var = SAMPLE_POWER / 10 ** (s["snr_db"] / 10)
    a, judged = _symbols(s, _waveform(s), rng, users)
    for panel, h in ("exponential", white * np.sqrt(powers / 2)), ("profile", realistic):
        for label in OS, SMALL_FFT, PHYDYAS, NPR1, OFDM:
            wf = _waveform(s, "phydyas" if label == PHYDYAS else "npr1")
            y = through(h, _send(s, label, wf, a))
            noisy = y + _noise(rng, y) * np.float32(noise_var**0.5)
            for where, part in (panel, noisy), (f"{panel}, no noise", y):
                # Within its prefix OFDM has no interference to measure.
                if label != OFDM or part is noisy:
                    error = _receive(s, label, wf, part, h, a.shape[1]) - a
                    sums[Curve(label, where)] = 1, _power(wf, error[:, judged])
    return sums


def _saturation_theory(s: Settings, _: int) -> dict[Curve, float]:
    drawn = tap_powers(s["profile"], sample_rate=s["sample_rate"], delay_spread=s["delay_spread"])
    lines = {}
    for name, powers in ("exponential", _exponential(s)), ("profile", drawn[0]):
        panel = f"{name}, no noise"
        for label in OS, SMALL_FFT:
            level = overlap_save_saturation(_waveform(s), powers, **_options(s, label))
            lines[Curve(label, panel)] = level
        for label, prototype in (PHYDYAS, "phydyas"), (NPR1, "npr1"):
            lines[Curve(label, panel)] = single_tap_ceiling(_waveform(s, prototype), [powers])[0]
    return lines


def _neighbours(
    s: Settings, guards: list[int], levels: list[float], rng: Generator
) -> Iterator[tuple[str, str, int, tuple[Array, Array]]]:
    """Panel, receiver, guard and `_counts` for a band between two unsynchronised others."""
    wf, h = _waveform(s), _channel(s, rng, s["antennas"], 3)
    own, others = h[:, :1], delayed(h[:, 1:], rng.integers(0, wf.subcarriers + s["prefix"], 2))
    a, judged = _symbols(s, wf, rng, 3)
    whole("3 × active + 2 × guards", 3 * len(wf.active) + 2 * max(guards), 3, wf.subcarriers)
    full = Waveform(wf.subcarriers, wf.prototype)
    for label in OS, BLOCK, OFDM:
        y = through(own, _send(s, label, wf, a[:1]))
        clean, noise = (
            _receive(s, label, wf, part, own, a.shape[1])[:, judged] for part in (y, _noise(rng, y))
        )
        for guard in guards:
            shift = len(wf.active) + whole("guards", guard, 0, wf.subcarriers)
            sides = np.array([np.roll(a[1], shift, -1), np.roll(a[2], -shift, -1)])
            y = through(others, _send(s, label, full, sides))
            leak = _receive(s, label, wf, y, own, a.shape[1])[:, judged]
            for panel, level in ("strong", s["neighbours_db"]), ("equal", 0):
                got = clean + leak * 10 ** (level / 20)
                yield panel, label, guard, _counts(s, label, wf, a[:1, judged], got, noise, levels)


def _interferers_trial(s: Settings, levels: list[float], rng: Generator) -> Sums:
    return {
        Curve(f"{label}, {guard} guards", panel): counts
        for panel, label, guard, counts in _neighbours(s, s["guards"], levels, rng)
    }


def _guards_trial(s: Settings, guards: list[int], rng: Generator) -> Sums:
    points: dict[Curve, list[Array]] = {}
    for panel, label, _, counts in _neighbours(s, guards, s["eb_n0_db"], rng):
        for level, pair in zip(s["eb_n0_db"], np.transpose(counts), strict=True):
            points.setdefault(Curve(f"{label}, {level:g} dB", panel), []).append(pair)
    return {curve: tuple(np.transpose(pairs)) for curve, pairs in points.items()}


def _unmoved(r: Results) -> tuple[str, bool]:
    sir = r.curve(OS)[1]
    return f"{sir.min():.1f} to {sir.max():.1f} dB", bool(np.ptp(sir) < 1)


def _table_level(r: Results) -> tuple[str, bool]:
    sir = r.value(OS, 0)
    return f"{sir:.1f} dB", abs(sir - 37.22) < 1.5


def _block_plateau(r: Results) -> tuple[str, bool]:
    aligned, late = r.value(BLOCK, 0), r.value(BLOCK, 12)
    return f"{aligned:.1f} dB on time, {late:.1f} dB at 12 %", aligned - late < 1.5


def _block_example(r: Results) -> tuple[str, bool]:
    sir = r.value(BLOCK, 44)
    return f"{sir:.1f} dB", abs(sir - 10) < 1.5


def _ofdm_floor(r: Results) -> tuple[str, bool]:
    words, holds = [], True
    for panel in "few", "many":
        on_time, late, ofdm = (
            r.curve(label, panel=panel)[1]
            for label in (f"{OS}, synchronous", f"{OS}, asynchronous", f"{OFDM}, asynchronous")
        )
        words.append(f"OFDM {ofdm[-1]:.1e}, overlap-save {late[-1]:.1e}")
        holds &= bool(ofdm[-1] > max(10 * late[-1], 1e-3) and abs(late[0] / on_time[0] - 1) < 0.2)
    return "BER at the top Eb/N0: " + "; with four times the antennas: ".join(words), holds


def _lead(ahead: str, behind: str, r: Results) -> tuple[str, bool]:
    first, second = r.value(ahead, 0.1), r.value(behind, 0.1)
    return f"{first:.1f} against {second:.1f} dB at 0.1 subcarrier", first > second + 1


def _saturation_gain(r: Results) -> tuple[str, bool]:
    ours, single = (r.curve(c, panel="exponential, no noise")[1][-1] for c in (OS, PHYDYAS))
    return f"{ours:.1f} against {single:.1f} dB", bool(ours - single > 16.2)


def _saturation_moves(r: Results) -> tuple[str, bool]:
    pairs = (OS, "exponential"), (OS, "profile"), (SMALL_FFT, "profile")
    a, b, c = (r.curve(label, panel=f"{panel}, no noise")[1][-1] for label, panel in pairs)
    return f"{a:.1f}, {b:.1f} and {c:.1f} dB", bool(a - b > 1 and b - c > 0.5)


def _floors(panel: str, r: Results) -> tuple[str, bool]:
    ofdm, ours, block = (r.curve(f"{c}, 4 guards", panel=panel)[1][-1] for c in (OFDM, OS, BLOCK))
    words = f"BER at the top Eb/N0: OFDM {ofdm:.1e}, overlap-save {ours:.1e}, block {block:.1e}"
    return words, bool(ofdm > max(5 * ours, 5 * block, 1e-4))


def _enough_guards(r: Results) -> tuple[str, bool]:
    level = f"{r.settings['eb_n0_db'][0]:g} dB"
    four, six = (r.value(f"{OS}, {level}", guards, panel="strong") for guards in (4, 6))
    ofdm = r.value(f"{OFDM}, {level}", 6, panel="strong")
    words = f"BER {four:.1e} with 4 and {six:.1e} with 6; OFDM {ofdm:.1e} with 6"
    return words, four <= 1.1 * six and ofdm > 1.5 * six


_BER = "Bit error rate"
_EB_N0 = "Eb/N0 at one antenna (dB)"
_BANDS = {key: value for key, value in _COMMON.items() if key != "users"} | {
    "active": 100,
    "half_symbols": 56,
    "modulation": "16qam",
    "neighbours_db": 30.0,
}
_BAND_PANELS = {
    "strong": Panel(_BER, "errors", "Stronger neighbours"),
    "equal": Panel(_BER, "errors", "Neighbours as strong as the user"),
}

STUDIES = [
    Study(
        name="overlap-save-2",
        title="Overlap-save: SIR against timing offset",
        axis="offsets_percent",
        x_label="Timing offset (% of a symbol)",
        panels={"": Panel("SIR (dB)", limits=(0, 65))},
        settings=_COMMON
        | {
            "offsets_percent": [-50, -44, -30, -20, -12, -8, -4, 0, 4, 8, 12, 20, 30, 44, 50],
            "trials": 8,
        },
        quick={"trials": 3},
        tiny={"offsets_percent": [0, 12, 44], "antennas": 16, "trials": 2},
        trial=_timing_trial,
        together=True,
        theory=_timing_theory,
        claims=[
            Claim("Timing offsets up to half a symbol leave overlap-save's SIR as it is", _unmoved),
            Claim("That SIR is 37.22 dB", _table_level, reproduced=False),
            Claim("The block receiver's SIR is constant up to 12 %", _block_plateau, False),
            Claim("The block receiver has about 10 dB at 44 %", _block_example),
        ],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-3",
        title="Overlap-save: bit errors of unsynchronised users",
        axis="eb_n0_db",
        x_label=_EB_N0,
        panels={
            "few": Panel(_BER, "errors", "Base array"),
            "many": Panel(_BER, "errors", "Four times the antennas"),
        },
        settings=_COMMON
        | {
            "eb_n0_db": list(range(-20, 3, 2)),
            "modulation": "16qam",
            "profile": "tdl-a",
            "delay_spread": 37e-9,
            "latest": 256,
            "trials": 10,
        },
        quick={"trials": 4},
        tiny={"eb_n0_db": [-14, 10], "antennas": 16, "trials": 2},
        trial=_asynchronous_trial,
        together=True,
        claims=[
            Claim("Unsynchronised users give OFDM a floor, and overlap-save no loss", _ofdm_floor)
        ],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-4",
        title="Overlap-save: SIR against frequency offset",
        axis="offsets",
        x_label="Frequency offset (subcarriers)",
        panels={"": Panel("SIR (dB)")},
        settings=_COMMON
        | {"offsets": [0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2], "trials": 8},
        quick={"trials": 3},
        tiny={"offsets": [0.05, 0.1], "antennas": 16, "trials": 2},
        trial=_frequency_trial,
        theory=_frequency_theory,
        claims=[
            Claim("Overlap-save bears an offset better than OFDM", lambda r: _lead(OS, OFDM, r)),
            Claim(
                "It bears one better than the block receiver (one phase for each block)",
                lambda r: _lead(OS, PER_BLOCK, r),
            ),
            Claim(
                "It bears one better than the block receiver (one phase for each half-symbol)",
                lambda r: _lead(OS, BLOCK, r),
                reproduced=False,
            ),
        ],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-5",
        title="Overlap-save: SINR against antennas, and its saturation",
        axis="antennas",
        x_label="Antennas",
        panels={
            "exponential": Panel("SINR (dB)", title="Exponential profile"),
            "profile": Panel("SINR (dB)", title="TDL or file"),
            "exponential, no noise": Panel("SIR (dB)", title="Exponential profile, no noise"),
            "profile, no noise": Panel("SIR (dB)", title="TDL or file, no noise"),
        },
        settings=_COMMON
        | {
            "antennas": [8, 16, 32, 64, 128, 256],
            "snr_db": 10.0,
            "exponential_taps": 40,
            "exponential_decay": 0.1,
            "trials": 4,
        },
        quick={"antennas": [8, 32, 128], "trials": 3},
        tiny={"antennas": [32], "trials": 2},
        trial=_antennas_trial,
        theory=_saturation_theory,
        log_x=True,
        claims=[
            Claim("Overlap-save saturates 16.2 dB or more above a single tap", _saturation_gain),
            Claim(
                "Its level falls 2.1 dB in a realistic channel, and 1.1 dB with another upsampling",
                _saturation_moves,
                reproduced=False,
            ),
        ],
        note=f"Lines are the levels for infinitely many antennas. {_NOTE}",
    ),
    Study(
        name="overlap-save-6",
        title="Overlap-save: bit errors between two unsynchronised bands",
        axis="eb_n0_db",
        x_label=_EB_N0,
        panels=_BAND_PANELS,
        settings=_BANDS | {"eb_n0_db": list(range(-16, 3, 2)), "guards": [0, 4, 6], "trials": 16},
        quick={"trials": 6},
        tiny={"eb_n0_db": [2], "guards": [4], "half_symbols": 28, "trials": 4},
        trial=_interferers_trial,
        together=True,
        claims=[
            Claim(
                "With 4 guards OFDM has the highest floor (stronger neighbours)",
                lambda r: _floors("strong", r),
            ),
            Claim(
                "With 4 guards OFDM has the highest floor (neighbours as strong as the user)",
                lambda r: _floors("equal", r),
                reproduced=False,
            ),
        ],
        note=_NOTE,
    ),
    Study(
        name="overlap-save-7",
        title="Overlap-save: bit errors against guard subcarriers",
        axis="guards",
        x_label="Guard subcarriers",
        panels=_BAND_PANELS,
        settings=_BANDS | {"guards": [0, 1, 2, 3, 4, 5, 6], "eb_n0_db": [-10, -6], "trials": 10},
        quick={"trials": 4},
        tiny={"guards": [4, 6], "half_symbols": 28, "trials": 3},
        trial=_guards_trial,
        together=True,
        claims=[
            Claim(
                "4 guards are enough for overlap-save, and 6 not for OFDM (stronger neighbours)",
                _enough_guards,
            )
        ],
        note=_NOTE,
    ),
]
