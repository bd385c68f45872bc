# SPDX-License-Identifier: GPL-3.0-or-later
"""The precoding paper's claims, with its three-slope path loss."""

from ..judging import CLOSE_BITS, Estimate, all_of, exceeds, last, points, widest
from ..results import Results
from ..study import EXCESS, Finding, claim
from .trials import CONVENTIONAL, OFDM, POWERS_ADDED, PRINTED, PROPOSED

_PANEL = "zf, three-slope"


def _gaps(r: Results, pair: str, combiner: str) -> list[Estimate]:
    return [*points(r, f"{pair}, {combiner}, three-slope", EXCESS).values()]


@claim("The closed-form rate matches the simulation, with MRC and ZF", "IV, Fig. 2", "“perfectly”")
def printed_matches(r: Results) -> Finding:
    (gap, holds), (other, _) = (
        widest(_gaps(r, pair, "zf") + _gaps(r, pair, "mrc"), CLOSE_BITS)
        for pair in (f"{PROPOSED} less {PRINTED}", f"{POWERS_ADDED} less {PRINTED}")
    )
    figure = (
        f"largest gap {gap:.2f} bit/s/Hz; {other:.2f} if the simulation adds powers as (13) does"
    )
    return figure, holds


@claim("With amplitudes added, the precoding paper's closed form matches the simulation")
def corrected_matches(r: Results) -> Finding:
    pair = f"{PROPOSED} less its theory"
    gap, holds = widest(_gaps(r, pair, "zf") + _gaps(r, pair, "mrc"), CLOSE_BITS)
    return f"largest gap {gap:.2f} bit/s/Hz", holds


def _lead(r: Results, other: str) -> Estimate:
    return last(r, f"{PROPOSED} less {other}, {_PANEL}", EXCESS)


def _beats(r: Results, other: str) -> Finding:
    lead = _lead(r, other)
    return f"by {lead:.2f} bit/s/Hz with ZF at ρ = {r.settings['snr_db'][-1]:g} dB", exceeds(lead)


@claim(
    "Multiple interpolation has a higher rate than the conventional precoder",
    "IV, Fig. 2",
    "“better”",
)
def beats_conventional(r: Results) -> Finding:
    return _beats(r, CONVENTIONAL)


@claim("Multiple interpolation has a higher rate than CP-OFDM", "IV, Fig. 2", "“outperforms”")
def beats_ofdm(r: Results) -> Finding:
    return _beats(r, OFDM)


@claim(
    "As the subcarrier spacing grows, multiple interpolation keeps the highest rate",
    "IV, Fig. 3",
    "“a relatively high level”",
    assumption="ρ is 10 dB, and the spacing goes up to 120 kHz. The text gives neither.",
)
def holds_its_rate(r: Results) -> Finding:
    rates = [*points(r, PROPOSED, _PANEL).values()]
    conventional, ofdm = _lead(r, CONVENTIONAL), _lead(r, OFDM)
    figure = (
        f"it falls by {rates[0] - rates[-1]} bit/s/Hz, and ends {conventional:.2f} above the "
        f"conventional precoder and {ofdm:.2f} above OFDM"
    )
    return figure, all_of([exceeds(conventional), exceeds(ofdm)])


@claim(
    "Multiple interpolation has the lowest BER, with any modulation",
    "IV, Fig. 4",
    "“the best performance”",
    assumption="16- and 64-QAM, at an Eb/N0 of 10 dB. The text names neither.",
)
def fewest_errors(r: Results) -> Finding:
    excesses = [
        points(r, f"{other} less {PROPOSED}, {modulation}, three-slope", EXCESS)[10]
        for modulation in r.settings["modulations"]
        for other in (CONVENTIONAL, OFDM)
    ]
    return f"the others' BER is at least {min(excesses):.4f} higher", all_of(map(exceeds, excesses))
