# SPDX-License-Identifier: GPL-3.0-or-later
"""How often the mode that `fastest_mode` chooses from one report loses the next packet."""

import numpy as np
from gnuradio import oqam

MARGINS_DB, REALIZATIONS = (0, 0.5, 1), 150
rng = np.random.default_rng(0)


def receptions(link, profile, snr_db, seed):
    x = np.pad(oqam.transmit(link, oqam.Packet(rng.bytes(link.capacity))), (500, 0))
    channel = oqam.Channel(1, 1, profile, snr_db=snr_db, signal_power=0.0225, seed=seed)
    channel.process(np.zeros((1, rng.integers(1, 1000))))  # The same channel, with other noise.
    receiver = oqam.Receiver(link)
    y = np.hstack([channel.process(x[None]), channel.flush()])
    return receiver.process(y) + receiver.flush()


for code in "convolutional", "ldpc":
    for profile in "awgn", "eva", "etu":
        lost = {margin: [] for margin in MARGINS_DB}
        for seed in range(REALIZATIONS):
            scene = profile, rng.uniform(3, 24), seed
            for report in receptions(oqam.Link(), *scene)[:1]:
                for margin, outcomes in lost.items():
                    if mode := oqam.fastest_mode(report.sinr_db - margin, 0.1, code):
                        got = receptions(oqam.Link(**mode._asdict()), *scene)
                        outcomes.append(not any(reception.packet for reception in got))
        shares = (f"{np.mean(outcomes):.1%} at {margin} dB" for margin, outcomes in lost.items())
        print(f"{code}, {profile}: PER", ", ".join(shares))
