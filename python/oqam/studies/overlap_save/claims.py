# SPDX-License-Identifier: GPL-3.0-or-later
"""The overlap-save paper's claims."""

from ..judging import Estimate, all_of, close, equals, exceeds, last, points, widest
from ..results import Results
from ..study import EXCESS, RATIO, Finding, claim
from .schemes import (
    BLOCK,
    END_TO_END,
    FIVE_TAPS,
    OFDM,
    OS,
    PER_BLOCK,
    PHYDYAS,
)

_NO_CHANNEL = "The baseline and its 40-tap channel are those of the paper's reference [25]."
_URBAN = "Sionna's urban macro model stands in for QuaDRiGa's."


@claim(
    "Timing offsets up to half a symbol leave overlap-save's SIR as it is",
    "VI-A, Fig. 2",
    "“unaffected”",
)
def unmoved(r: Results) -> Finding:
    sirs = points(r, OS.label)
    gap, holds = widest(sir - sirs[0] for x, sir in sirs.items() if abs(x) <= 50)
    return f"largest change {gap:.2f} dB", holds


@claim("The SIR with 7 filter taps", "V-D", "55 dB")
def seven_taps(r: Results) -> Finding:
    sir = points(r, OS.label)[0]
    return f"{sir:.2f} dB", equals(sir, "55")


@claim("Overlap-save's constant SIR", "Table I", "37.22 dB")
def table_level(r: Results) -> Finding:
    seven, five = points(r, OS.label)[0], points(r, FIVE_TAPS.label)[0]
    figure = f"{seven:.2f} dB with the 7 filter taps of V-D, and {five:.2f} dB with 5"
    return figure, equals(seven, "37.22") or equals(five, "37.22")


@claim(
    "The block receiver's SIR holds up to an offset of 12 %",
    "VI-A, Fig. 2",
    "“a constant value”",
    assumption="Blocks are sent end to end, as (48) implies, and there are 5 filter taps, as "
    "Table I suggests.",
)
def block_plateau(r: Results) -> Finding:
    fall, usual = (
        points(r, label)[0] - points(r, label)[12] for label in (END_TO_END.label, BLOCK.label)
    )
    return f"it falls by {fall} dB, or {usual} without the assumption", close(fall)


@claim("The block receiver's SIR at an offset of 44 %", "V-E", "“approximately 10 dB”")
def block_example(r: Results) -> Finding:
    sir = points(r, BLOCK.label)[44]
    return f"{sir} dB", equals(sir, "10", about=True)


@claim(
    "Beyond half its prefix OFDM is worse than overlap-save",
    "VI-A, Fig. 2",
    "“clearly outperformed”",
)
def ofdm_needs_timing(r: Results) -> Finding:
    ours, edge = points(r, OS.label), 50 * r.settings["prefix"] / r.settings["subcarriers"]
    leads = [ours[x] - ofdm for x, ofdm in points(r, OFDM.label).items() if abs(x) > edge]
    return f"by at least {min(leads)} dB", all_of(map(exceeds, leads))


_RURAL = "TDL-A with equal path losses stands in for QuaDRiGa's rural macro model."


@claim(
    "Unsynchronised users leave overlap-save's BER as it is",
    "VI-B, Fig. 3",
    "“the same performance”",
    assumption=_RURAL,
)
def asynchrony_is_free(r: Results) -> Finding:
    ratios = []
    for panel in "few", "many":
        paired = points(r, f"asynchronous over synchronous, {panel}", RATIO)
        rates = points(r, f"{OS}, synchronous", panel)
        ratios += [paired[x] for x, rate in rates.items() if rate.value >= 1e-2]
    gap, holds = widest(ratios)
    return f"largest ratio {gap:.2f} dB, at BERs from 0.01", holds


@claim(
    "Unsynchronised users give OFDM a floor, with 64 and 256 antennas",
    "VI-B, Fig. 3",
    "“an irreducible error floor”",
    assumption=_RURAL,
)
def ofdm_floor(r: Results) -> Finding:
    few, many = (last(r, f"OFDM less overlap-save, {panel}", EXCESS) for panel in ("few", "many"))
    figure = f"at the highest Eb/N0 its BER is {few:.3f} and {many:.3f} above overlap-save's"
    return figure, all_of([exceeds(few), exceeds(many)])


def _lead(r: Results, other: str) -> Estimate:
    return points(r, OS.label)[0.1] - points(r, other)[0.1]


@claim(
    "Overlap-save tolerates a CFO better than OFDM", "VII-A, Fig. 4", "OFDM's “high sensitivity”"
)
def cfo_beside_ofdm(r: Results) -> Finding:
    return f"by {_lead(r, OFDM.label)} dB at 0.1 subcarrier", exceeds(_lead(r, OFDM.label))


@claim(
    "Overlap-save tolerates a CFO better than the block receiver",
    "VII-A, Fig. 4",
    "“more robust”",
    assumption="The block receiver corrects one common phase for a whole block.",
)
def cfo_beside_block(r: Results) -> Finding:
    lead, other = _lead(r, PER_BLOCK.label), _lead(r, BLOCK.label)
    return f"by {lead} dB at 0.1 subcarrier, or {other} without the assumption", exceeds(lead)


def _level(r: Results, label: str, channel: str) -> Estimate:
    return last(r, label, f"{channel}, no noise")


@claim(
    "Overlap-save saturates above the polyphase receiver",
    "VIII, Fig. 5",
    "“16.2 dB larger”",
    untestable=_NO_CHANNEL + " The gap depends on that channel's decay, which the paper omits.",
)
def saturation_gain(r: Results) -> Finding:
    gain = _level(r, OS.label, "exponential") - _level(r, PHYDYAS.label, "exponential")
    return f"{gain} dB with a decay of our choice", None


@claim(
    "In an urban macro channel the saturation levels are lower",
    "VIII, Fig. 5",
    "by “around 2.2 dB” (polyphase) and 2.1 dB (overlap-save)",
    untestable=_NO_CHANNEL + " So we lack the levels from which these fall.",
    path_loss=True,
)
def saturation_falls(r: Results) -> Finding:
    single, ours = (
        _level(r, c, "exponential") - _level(r, c, "profile") for c in (PHYDYAS.label, OS.label)
    )
    return f"by {single} and {ours} dB, from our own 40-tap channel", None


@claim(
    "Another upsampling factor lowers that level",
    "VIII, Fig. 5",
    "by “around 1.1 dB”",
    assumption=_URBAN + " The other factor is 2.",
    path_loss=True,
)
def upsampling_matters(r: Results) -> Finding:
    fall = last(r, "upsampling 4 over 2", RATIO)
    return f"by {fall} dB", equals(fall, "1.1", about=True)


@claim(
    "Between two unsynchronised bands 4 subcarriers away, OFDM has the highest BER floor",
    "IX, Fig. 6",
    "“the highest error floor”",
    assumption=_URBAN,
    path_loss=True,
)
def floors(r: Results) -> Finding:
    ours, block = (last(r, f"OFDM less {c}, 4 guards", EXCESS) for c in (OS.label, BLOCK.label))
    figure = (
        f"its BER is {ours:.4f} above overlap-save's and {block:.4f} above the block receiver's"
    )
    return figure, all_of([exceeds(ours), exceeds(block)])


@claim(
    "Guards beyond 4 subcarriers gain the overlap-save receivers nothing",
    "IX, Fig. 7",
    "“remains constant”",
    assumption=_URBAN,
    path_loss=True,
)
def four_guards_suffice(r: Results) -> Finding:
    level = f"{r.settings['eb_n0_db'][0]:g} dB"
    curves = [points(r, f"{label}, {level}", "equal") for label in (OS.label, BLOCK.label)]
    if not any(curve[guards].value for curve in curves for guards in curve if guards >= 4):
        first = curves[0][r.settings["guards"][0]]
        return f"no bit errors from 4 on, against a BER of {first:.4f} with the fewest", True
    gap, holds = widest(
        points(r, f"{c} over its most guards, {level}", RATIO)[4] for c in (OS.label, BLOCK.label)
    )
    return f"the BERs with 4 and {r.settings['guards'][-1]} differ by up to {gap} dB", holds


@claim(
    "6 guard subcarriers are too few for OFDM",
    "IX, Fig. 7",
    "“insufficient”",
    assumption=_URBAN,
    path_loss=True,
)
def ofdm_needs_more_guards(r: Results) -> Finding:
    excess = points(r, f"OFDM less no neighbours, {r.settings['eb_n0_db'][0]:g} dB", EXCESS)[6]
    return f"the neighbours still add {excess:.4f} to its BER", exceeds(excess)
