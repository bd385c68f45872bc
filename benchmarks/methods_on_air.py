# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/link.md: the share of packets that each receiver method delivers."""

import sys
from pathlib import Path

import numpy as np
from gnuradio.oqam.uplink.methods import METHODS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.air import CONDITIONS

PACKETS = 24
NAMES = [name for name in CONDITIONS if name not in ("unaligned 16x8", "wideband 2x1")]

print("| Condition | " + " | ".join(f"`{method}`" for method in METHODS) + " |")
print("|---" * (len(METHODS) + 1) + "|")
for name in NAMES:
    rng, drawn = np.random.default_rng(list(name.encode())), []
    while sum(len(air.sent) for air in drawn) < PACKETS:
        drawn.append(CONDITIONS[name](rng))
    sent = sum(len(air.sent) for air in drawn)
    shares = [100 * sum(air.arrived(method=method) for air in drawn) / sent for method in METHODS]
    print(f"| {name} | " + " | ".join(f"{share:.0f}" for share in shares) + " |", flush=True)
