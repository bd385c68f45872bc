"""The overlap-save paper's claims. Each check gives our figure in words, and whether it holds."""

import numpy as np

from ..results import Results
from .trials import BLOCK, OFDM, OS, PHYDYAS, SMALL_FFT


def unmoved(r: Results) -> tuple[str, bool]:
    sir = r.curve(OS)[1]
    return f"{sir.min():.1f} to {sir.max():.1f} dB", bool(np.ptp(sir) < 1)


def table_level(r: Results) -> tuple[str, bool]:
    sir = r.value(OS, 0)
    return f"{sir:.1f} dB", abs(sir - 37.22) < 1.5


def block_plateau(r: Results) -> tuple[str, bool]:
    aligned, late = r.value(BLOCK, 0), r.value(BLOCK, 12)
    return f"{aligned:.1f} dB on time, {late:.1f} dB at 12 %", aligned - late < 1.5


def block_example(r: Results) -> tuple[str, bool]:
    sir = r.value(BLOCK, 44)
    return f"{sir:.1f} dB", abs(sir - 10) < 1.5


def ofdm_floor(r: Results) -> tuple[str, bool]:
    words, holds = [], True
    for panel in "few", "many":
        on_time, late, ofdm = (
            r.curve(label, panel=panel)[1]
            for label in (f"{OS}, synchronous", f"{OS}, asynchronous", f"{OFDM}, asynchronous")
        )
        words.append(f"OFDM {ofdm[-1]:.1e}, overlap-save {late[-1]:.1e}")
        holds &= bool(ofdm[-1] > max(10 * late[-1], 1e-3) and abs(late[0] / on_time[0] - 1) < 0.2)
    return "BER at the top Eb/N0: " + "; with four times the antennas: ".join(words), holds


def lead(ahead: str, behind: str, r: Results) -> tuple[str, bool]:
    first, second = r.value(ahead, 0.1), r.value(behind, 0.1)
    return f"{first:.1f} against {second:.1f} dB at 0.1 subcarrier", first > second + 1


def saturation_gain(r: Results) -> tuple[str, bool]:
    ours, single = (r.curve(c, panel="exponential, no noise")[1][-1] for c in (OS, PHYDYAS))
    return f"{ours:.1f} against {single:.1f} dB", bool(ours - single > 16.2)


def saturation_moves(r: Results) -> tuple[str, bool]:
    pairs = (OS, "exponential"), (OS, "profile"), (SMALL_FFT, "profile")
    a, b, c = (r.curve(label, panel=f"{panel}, no noise")[1][-1] for label, panel in pairs)
    return f"{a:.1f}, {b:.1f} and {c:.1f} dB", bool(a - b > 1 and b - c > 0.5)


def floors(panel: str, r: Results) -> tuple[str, bool]:
    ofdm, ours, block = (r.curve(f"{c}, 4 guards", panel=panel)[1][-1] for c in (OFDM, OS, BLOCK))
    words = f"BER at the top Eb/N0: OFDM {ofdm:.1e}, overlap-save {ours:.1e}, block {block:.1e}"
    return words, bool(ofdm > max(5 * ours, 5 * block, 1e-4))


def enough_guards(r: Results) -> tuple[str, bool]:
    level = f"{r.settings['eb_n0_db'][0]:g} dB"
    four, six = (r.value(f"{OS}, {level}", guards, panel="strong") for guards in (4, 6))
    ofdm = r.value(f"{OFDM}, {level}", 6, panel="strong")
    words = f"BER {four:.1e} with 4 and {six:.1e} with 6; OFDM {ofdm:.1e} with 6"
    return words, four <= 1.1 * six and ofdm > 1.5 * six
