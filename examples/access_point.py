#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""One access point as a process, with ZeroMQ sockets in place of a radio.

It prints the address of its downlink samples, and runs until its standard input is closed.
cell_free_network.py starts several.
"""

import argparse
import os
import sys

from gnuradio import gr, oqam, zeromq


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fronthaul", required=True, help="the centre's address")
    parser.add_argument("--uplink", required=True, help="the address of the antennas' samples")
    parser.add_argument("--downlink", default="tcp://127.0.0.1:*", help="where to bind")
    parser.add_argument("--calibration", required=True, help="the network's calibration file")
    parser.add_argument("--index", type=int, required=True, help="this access point's row in it")
    parser.add_argument("--users", type=int, required=True)
    args = parser.parse_args()

    calibration = oqam.Calibration.load(args.calibration)[args.index]
    antennas = calibration.gains.shape[1]
    uplink = zeromq.pull_source(gr.sizeof_gr_complex, antennas, args.uplink, pass_tags=False)
    downlink = zeromq.push_sink(gr.sizeof_gr_complex, antennas, args.downlink, pass_tags=False)
    point = oqam.access_point(
        oqam.Link(),
        antennas,
        args.users,
        address=args.fronthaul,
        calibration=calibration,
        vector=True,
    )
    graph = gr.top_block()
    graph.connect(uplink, point, downlink)
    graph.start()
    print(downlink.last_endpoint(), flush=True)
    os.dup2(2, 1)  # GNU Radio logs to standard output, which nobody reads from here on.
    sys.stdin.read()
    graph.stop()
    graph.wait()
    point.check()


if __name__ == "__main__":
    main()
