"""The precoding paper's claims. Each check gives our figure in words, and whether it holds."""

import numpy as np

from ..results import Results
from .trials import CONVENTIONAL, OFDM, PRINTED, PROPOSED


def best_rate(r: Results, loss: str) -> tuple[str, bool]:
    ours, conventional, ofdm = (
        r.curve(label, panel=f"zf, {loss}")[1][-1] for label in (PROPOSED, CONVENTIONAL, OFDM)
    )
    words = f"{ours:.1f} bit/s/Hz; conventional {conventional:.1f}; OFDM {ofdm:.1f}"
    return words, bool(ours > max(conventional, ofdm))


def printed_matches(r: Results) -> tuple[str, bool]:
    simulated = r.curve(PROPOSED, panel="zf, equal")[1]
    printed, ours = (
        np.abs(r.curve(label, panel="zf, equal", theory=True)[1] / simulated - 1).max()
        for label in (PRINTED, PROPOSED)
    )
    return f"up to {printed:.0%} off; with amplitudes added, {ours:.1%}", bool(printed < 0.03)


def holds_its_rate(r: Results, loss: str) -> tuple[str, bool]:
    ours, conventional, ofdm = (
        r.curve(label, panel=f"zf, {loss}")[1] for label in (PROPOSED, CONVENTIONAL, OFDM)
    )
    words = (
        f"{ours[0]:.1f} to {ours[-1]:.1f} bit/s/Hz; conventional {conventional[0]:.1f} to "
        f"{conventional[-1]:.1f}; OFDM {ofdm[0]:.1f} to {ofdm[-1]:.1f}"
    )
    return words, bool(ours[-1] > max(conventional[-1], ofdm[-1]))


def fewest_errors(r: Results, loss: str) -> tuple[str, bool]:
    words, holds = [], True
    for modulation in r.settings["modulations"]:
        ours, conventional, ofdm = (
            r.value(f"{label}, {modulation}", 14, panel=loss)
            for label in (PROPOSED, CONVENTIONAL, OFDM)
        )
        words.append(f"{modulation} {ours:.1e}, conventional {conventional:.1e}, OFDM {ofdm:.1e}")
        holds &= ours <= min(conventional, ofdm)
    return "BER at 14 dB: " + "; ".join(words), holds
