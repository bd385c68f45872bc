# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph for a long time, and reports lost packets, memory and phase as it goes.

Usage: python benchmarks/soak.py [SAMPLES]
"""

import re
import sys
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, gr, oqam

HERTZ = 3000.0


def main(samples: float) -> int:
    link = oqam.Link()
    frames = int(-(-samples // link.frame_length))
    errors: list[float] = []

    def note(got: oqam.Reception) -> None:
        # The channel is a plain wire, so its estimate must turn exactly as the offset does.
        wanted = np.exp(2j * np.pi * (HERTZ * round(got.start) / link.sample_rate % 1))
        errors.append(float(np.angle(got.channel[0, 16] / wanted)))
        if len(errors) >= frames // 10:
            memory = re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]
            print(
                f"{got.start:.2e} samples  {int(memory) / 1000:.0f} MB  {np.mean(errors):+.4f} rad"
            )
            errors.clear()

    sender = oqam.packet_transmitter(link, source="bytes")
    air = oqam.mimo_channel(1, 1, [[[1]]], snr_db=25, frequency_offsets=HERTZ)
    receiver = oqam.packet_receiver(link, 1, 1, callback=note)
    graph = gr.top_block()
    data = analog.random_uniform_source_b(0, 256, 1)
    graph.connect(data, blocks.head(1, frames * link.capacity), sender, air, receiver)
    graph.run()
    for block in sender, air, receiver:
        block.check()
    print(f"{receiver.packets[0]} of {frames} packets arrived")
    return int(receiver.packets[0] != frames)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 1e9))
