"""The two-stage paper's claims. Each check gives our figure in words, and whether it holds."""

import numpy as np

from ..results import Results
from .trials import BOUND, ESTIMATED, KNOWN, MSE_SCHEMES, OURS, PROFILES, SCHEMES, SHORT, SINGLE

_BASELINES = [label for label in SCHEMES if label not in (SHORT, OURS)]


def five_taps_suffice(r: Results) -> tuple[str, bool]:
    def loss(label: str) -> float:
        return max(r.value("high rate", 5, panel=p) - r.value(label, 5, panel=p) for p in PROFILES)

    two, four, eight = (loss(f"D₁ = M/{part}") for part in (2, 4, 8))
    figure = f"at worst {four:.1f} dB below it with M/4, {eight:.1f} with M/8, {two:.1f} with M/2"
    return figure, max(four, eight) < 1.5 and two > 10


def _gaps(r: Results, first: str, second: str, as_theory: bool) -> list[float]:
    """How far apart two of figure 6's curves are at each point; infinite where one is missing."""
    values = {(row.panel, row.curve, row.x, row.kind): row.value for row in r.rows}
    kind = "theory" if as_theory else "simulation"
    return [
        abs(value - values.get((panel, curve.replace(first, second), x, kind), np.inf))
        for (panel, curve, x, own), value in values.items()
        if curve.startswith(first) and own == "simulation"
    ]


def corrected_matches(r: Results) -> tuple[str, bool]:
    r.curve(f"ZF, γ = {r.settings['gamma_db'][0]:g} dB", panel="etu", theory=True)
    gap = max(_gaps(r, "ZF", "ZF", True))
    return f"within {gap:.2f} dB at every point", gap < 0.5


def printed_matches(r: Results) -> tuple[str, bool]:
    corrected_matches(r)
    gaps = np.array(_gaps(r, "ZF", "as printed", True))
    lost, worst = np.isinf(gaps).sum(), gaps[np.isfinite(gaps)].max()
    figure = f"up to {worst:.1f} dB off; a negative error power at {lost} of {len(gaps)} points"
    return figure, worst < 0.5 and not lost


def criteria_agree(r: Results) -> tuple[str, bool]:
    gap = max(_gaps(r, "ZF", "MMSE", False))
    return f"within {gap:.2f} dB", gap < 0.5


def _last(r: Results, label: str, panel: str = "etu", theory: bool = False) -> float:
    return float(r.curve(label, panel=panel, theory=theory)[1][-1])


def single_tap_saturates(r: Results) -> tuple[str, bool]:
    ours, single = _last(r, OURS), _last(r, SINGLE)
    ceiling = _last(r, "single tap's ceiling", theory=True)
    figure = (
        f"ETU, {r.settings['antennas'][-1]} antennas: single tap {single:.1f} dB under a ceiling "
        f"of {ceiling:.1f}; two-stage {ours:.1f}"
    )
    return figure, single < ceiling + 0.3 and ours > ceiling + 3


def three_taps_win(r: Results) -> tuple[str, bool]:
    best = max(_BASELINES, key=lambda label: _last(r, label))
    lead = _last(r, SHORT) - _last(r, best)
    return f"ETU, {r.settings['antennas'][-1]} antennas: {lead:.1f} dB above {best}", lead > 0


def profile_is_no_matter(r: Results) -> tuple[str, bool]:
    spread = np.ptp([_last(r, OURS, name) for name in PROFILES])
    return f"the four profiles within {spread:.1f} dB", spread < 1


def nears_the_bound(r: Results) -> tuple[str, bool]:
    ours, bound = [_last(r, OURS, p) for p in PROFILES], _last(r, BOUND, theory=True)
    figure = f"{min(ours):.1f} to {max(ours):.1f} dB over the profiles; the bound is {bound:.1f}"
    return figure, min(ours) > bound - (2 if r.settings["antennas"] >= 64 else 6)


def others_stop_far_lower(r: Results) -> tuple[str, bool]:
    ours, best = _last(r, OURS), max(_last(r, label) for label in _BASELINES)
    return f"ETU: the best of them {best:.1f} dB, two-stage {ours:.1f}", ours > best + 10


def _mse_db(r: Results, label: str, gamma_db: float, panel: str = KNOWN) -> float:
    return float(10 * np.log10(r.value(label, gamma_db, panel=panel)))


def as_good_as_ofdm(r: Results) -> tuple[str, bool]:
    ours = _mse_db(r, OURS, 40)
    loss = ours - _mse_db(r, "CP-OFDM", 40)
    lead = min(_mse_db(r, label, 40) for label in MSE_SCHEMES[:-1]) - ours
    figure = f"at γ = 40 dB, {loss:.1f} dB from CP-OFDM and {lead:.1f} dB ahead of the next scheme"
    return figure, loss < 2 and lead > 3


def estimation_costs(r: Results) -> tuple[str, bool]:
    loss = _mse_db(r, OURS, 10, ESTIMATED) - _mse_db(r, OURS, 10)
    return f"{loss:.1f} dB at γ = 10 dB", abs(loss - 1.8) < 0.5
