# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-stage paper's claims."""

from ..judging import (
    Estimate,
    all_of,
    close,
    decibels,
    equals,
    exceeds,
    last,
    points,
    pooled,
    widest,
)
from ..results import Results
from ..study import RATIO, Finding, claim
from .trials import (
    BOUND,
    CEILING,
    ESTIMATED,
    KNOWN,
    MSE_SCHEMES,
    OURS,
    PROFILES,
    SCHEMES,
    SHORT,
    SINGLE,
    STRONG_PILOTS,
)

_BASELINES = [scheme.label for scheme in SCHEMES if scheme.method != "two_stage"]


def _taps_gaps(r: Results, parts: tuple[int, ...], taps: int) -> list[Estimate]:
    return [
        points(r, f"M/{part} under high rate, {p}", RATIO)[taps] for part in parts for p in PROFILES
    ]


@claim("The SIR saturates from 5 low-rate taps on", "V-A, Fig. 5", "“tends to a saturation level”")
def five_taps_saturate(r: Results) -> Finding:
    def rise(*parts: int) -> tuple[Estimate, bool | None]:
        pairs = zip(_taps_gaps(r, parts, 5), _taps_gaps(r, parts, 9), strict=True)
        return widest(five - nine for five, nine in pairs)

    (fine, holds), (coarse, holds_too) = rise(4, 8), rise(2)
    figure = f"9 taps add at most {fine} dB with D₁ = M/4 or M/8, and {coarse} dB with M/2"
    return figure, all_of([holds, holds_too])


@claim(
    "With D₁ = M/4 or M/8, the low-rate equalizer has the SIR of the high-rate one",
    "V-A, Fig. 5",
    "“almost the same”",
)
def low_rate_loses_nothing(r: Results) -> Finding:
    gap, holds = widest(_taps_gaps(r, (4, 8), 5))
    return f"largest gap {gap:.2f} dB, with 5 taps", holds


def _figure_6(r: Results, other: str, theory: bool) -> tuple[list[Estimate], int]:
    """ZF less another curve at each point, and how many points the other lacks."""
    gaps, lacking = [], 0
    for panel in PROFILES:
        for gamma in r.settings["gamma_db"]:
            label = f"{other}, γ = {gamma:g} dB"
            has = any((row.panel, row.curve) == (panel, label) for row in r.rows)
            theirs = points(r, label, panel, theory) if has else {}
            ours = points(r, f"ZF, γ = {gamma:g} dB", panel)
            gaps += [ours[x] - theirs[x] for x in theirs]
            lacking += len(ours) - len(theirs)
    return gaps, lacking


@claim("The SINR of (17) matches the simulation on every profile", "V-A, Fig. 6", "“match”")
def printed_matches(r: Results) -> Finding:
    gaps, lacking = _figure_6(r, "as printed", True)
    gap, holds = widest(gaps)
    figure = f"a negative error power at {lacking} of {len(gaps) + lacking} points; elsewhere the "
    return figure + f"largest gap is {gap} dB", all_of([holds, not lacking])


@claim("With our own appendices, (17) of the two-stage paper matches the simulation")
def corrected_matches(r: Results) -> Finding:
    gap, holds = widest(_figure_6(r, "ZF", True)[0])
    return f"largest gap {gap:.2f} dB", holds


@claim("ZF and MMSE perform alike", "V-A, Fig. 6", "“almost the same”")
def criteria_agree(r: Results) -> Finding:
    gap, holds = widest(_figure_6(r, "MMSE", False)[0])
    return f"largest gap {gap:.2f} dB", holds


def _all_users(r: Results, label: str, theory: bool = False) -> Estimate:
    """At the last point."""
    return pooled(last(r, label, panel, theory) for panel in PROFILES)


@claim(
    "With more antennas a single tap saturates, and two-stage goes on rising",
    "V-B, Fig. 7",
    "“tends to be limited”",
)
def single_tap_saturates(r: Results) -> Finding:
    single, ours, ceiling = _all_users(r, SINGLE), _all_users(r, OURS), _all_users(r, CEILING, True)
    figure = f"at {r.settings['antennas'][-1]} antennas {single} dB under a ceiling of {ceiling}; "
    holds = all_of([close(single - ceiling), exceeds(ours - ceiling)])
    return figure + f"two-stage {ours} dB", holds


@claim("Two-stage with 3 taps beats the other schemes with 5", "V-B, Fig. 7", "“outperforms”")
def three_taps_win(r: Results) -> Finding:
    best = max(_BASELINES, key=lambda label: _all_users(r, label).value)
    lead = _all_users(r, SHORT) - _all_users(r, best)
    figure = f"{lead:.2f} dB above the best of them, at {r.settings['antennas'][-1]} antennas"
    return figure, exceeds(lead)


@claim("The channel model hardly affects two-stage", "V-B, Fig. 7", "“no obvious impact”")
def profile_is_no_matter(r: Results) -> Finding:
    curves = [points(r, OURS, panel) for panel in PROFILES]
    gap, holds = widest(max(c[x] for c in curves) - min(c[x] for c in curves) for x in curves[0])
    return f"largest gap between profiles {gap:.2f} dB", holds


@claim(
    "As γ grows, two-stage with 5 taps nears the SIR bound (19)", "V-B, Figs. 8, 9", "“approaches”"
)
def nears_the_bound(r: Results) -> Finding:
    gap = _all_users(r, BOUND, True) - _all_users(r, OURS)
    return f"{r.settings['antennas']} antennas: gap {gap} dB", close(gap)


@claim("As γ grows, the other schemes stop lower", "V-B, Figs. 8, 9", "“much lower values”")
def others_stop_lower(r: Results) -> Finding:
    lead = _all_users(r, OURS) - max(_all_users(r, label) for label in _BASELINES)
    return f"{r.settings['antennas']} antennas: the best is {lead} dB lower", exceeds(lead)


def _mse(r: Results, label: str, gamma_db: float, panel: str = KNOWN) -> Estimate:
    return decibels(points(r, label, panel)[gamma_db])


@claim(
    "At high γ two-stage has the lowest MSE of the FBMC schemes", "V-C, Figs. 10, 11", "“better”"
)
def lowest_mse(r: Results) -> Finding:
    top = r.settings["gamma_db"][-1]
    lead = min(_mse(r, other.label, top) for other in MSE_SCHEMES[:-1]) - _mse(r, OURS, top)
    return f"{r.settings['antennas']} antennas: by {lead} dB at γ = {top:g} dB", exceeds(lead)


@claim(
    "Two-stage has the MSE of CP-OFDM",
    "V-C, Figs. 10, 11",
    "“nearly … the same”",
    assumption="γ goes up to 30 dB. Our copy of the paper lacks the axes.",
)
def as_good_as_ofdm(r: Results) -> Finding:
    gaps = {x: _mse(r, OURS, x) - _mse(r, "CP-OFDM", x) for x in r.settings["gamma_db"]}
    gap, holds = widest(own for x, own in gaps.items() if x <= 30)
    figure = f"{r.settings['antennas']} antennas: largest gap {gap} dB, but {gaps[40]} at γ = 40 dB"
    return figure, holds


@claim(
    "Estimated CSI has a cost at low γ",
    "V-C, Figs. 10, 11",
    "“about 1.8 dB”",
    assumption="The P_s of the pilots in (21) is the sample power, twice the symbol power.",
)
def estimation_costs(r: Results) -> Finding:
    loss, literal = (
        _mse(r, OURS, 10, panel) - _mse(r, OURS, 10) for panel in (STRONG_PILOTS, ESTIMATED)
    )
    figure = (
        f"{r.settings['antennas']} antennas: {loss:.2f} dB, or {literal:.2f} without the assumption"
    )
    return figure, equals(loss, "1.8", about=True)
