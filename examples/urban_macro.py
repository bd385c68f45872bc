# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws 3GPP TR 38.901 urban macro channels with Sionna, as a channel file for the studies.

    python examples/urban_macro.py urban_macro.npz

The array is that of Hamdar et al., "Overlap-Save FBMC receivers for massive MIMO systems": two
panels of 8 × 2 cross-polarised pairs above each other, 25 m high, at 3.5 GHz. Those are the first
64 antennas, and three more such columns beside them make 256. Each snapshot is a new drop of four
outdoor users in one sector, with no line of sight, and with path loss and shadowing.

It needs only Sionna 2 (the extra `sionna`), and so may run in an environment of its own.
"""

import argparse
from pathlib import Path

import numpy as np
import sionna.phy
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import PanelArray, UMa

CARRIER, USERS, BATCH = 3.5e9, 4, 10


def drops(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Path gains (count, antennas, users, paths), and their delays (count, users, paths)."""
    # Between panels' centres, in wavelengths: one lies between their edges.
    gaps = {"panel_vertical_spacing": 4.5, "panel_horizontal_spacing": 1.5}
    array = PanelArray(8, 2, "dual", "cross", "38.901", CARRIER, num_rows=2, num_cols=4, **gaps)
    handset = PanelArray(1, 1, "single", "V", "omni", CARRIER)
    model, gains, delays = UMa(CARRIER, "low", handset, array, "uplink"), [], []
    for _ in range(-(-count // BATCH)):
        topology = gen_single_sector_topology(BATCH, USERS, "uma", indoor_probability=0)
        model.set_topology(*topology, los=False)
        a, tau = model(1, 1.0)
        gains.append(a[:, 0, :, :, 0, :, 0].cpu().numpy())
        delays.append(tau[:, 0].cpu().numpy())
    return np.concatenate(gains)[:count], np.concatenate(delays)[:count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--drops", type=int, default=400, choices=range(1, 2001), metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.output.exists():
        parser.error(f"{args.output} exists")
    sionna.phy.config.seed = args.seed
    gains, delays = drops(args.drops)
    with args.output.open("xb") as file:
        np.savez(
            file,
            coefficients=gains,
            delays=delays[:, None],
            oqam_channel_version=1,
        )


if __name__ == "__main__":
    main()
