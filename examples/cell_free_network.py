#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a file to each user through access points that are separate processes.

This process is the centre, the simulated air and the users. The status is 0 if every byte arrived.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import zmq
from gnuradio import blocks, gr, oqam


class Remote:
    """The process of access_point.py, and the sockets that stand in for its antennas."""

    def __init__(self, stack, index, arguments):
        self.uplink, self.downlink = (
            stack.enter_context(zmq.Context.instance().socket(kind))
            for kind in (zmq.PUSH, zmq.PULL)
        )
        self.uplink.linger = 0
        self.uplink.bind("tcp://127.0.0.1:*")
        command = [sys.executable, Path(__file__).with_name("access_point.py"), *arguments]
        command += ["--index", str(index), "--uplink", self.uplink.last_endpoint.decode()]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self.process = stack.enter_context(
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
            )
        )

    def connect(self):
        for line in self.process.stdout:
            if line.startswith("tcp://"):
                return self.downlink.connect(line.strip())
        raise OSError("an access point did not start")

    def ready(self, socket, event):
        """Waits for a socket, for as long as the process lives."""
        while self.process.poll() is None:
            if socket.poll(100, event):
                return True
        return False

    def hear(self, samples):
        if self.ready(self.uplink, zmq.POLLOUT):
            # It may have died since, and a blocking send would then wait for ever.
            with contextlib.suppress(zmq.Again):
                self.uplink.send(samples.T.astype(np.complex64).tobytes(), zmq.NOBLOCK)

    def answer(self, antennas, length):
        """One cycle of what it sends. A dead access point is silent."""
        data, size = bytearray(), 8 * antennas * length
        while len(data) < size and self.ready(self.downlink, zmq.POLLIN):
            data += self.downlink.recv()
        return np.frombuffer(data.ljust(size, b"\0"), np.complex64).reshape(length, antennas).T


def run(files, aps=3, antennas=4, kill=None, seed=1):
    """Returns the bytes that each user decoded, and the status of each access point's process.

    Access point number `kill` is killed once half of the bytes have arrived.
    """
    link, users, cycle = oqam.Link(), len(files), 0
    total = sum(Path(file).stat().st_size for file in files)
    geometry = oqam.Geometry.random(aps, users, radius=150, seed=seed)
    air = oqam.Network(geometry, antennas, sample_rate=link.sample_rate, snr_db=25, seed=seed)
    length = oqam.sounding_source(link).cycle_length
    slots = np.stack([oqam.sounding(link, user) for user in range(users)])
    slots = np.pad(slots, ((0, 0), (0, length - slots.shape[1])))
    receivers = [oqam.Receiver(link, 1, [user]) for user in range(users)]
    received = [bytearray() for _ in files]

    # Simulated time stands still while the access points work, so they need no lead.
    centre = oqam.fronthaul_sink(
        link,
        users,
        address="tcp://127.0.0.1:*",
        source="bytes",
        clock=lambda: cycle * length / link.sample_rate,
        lead_time=0,
    )
    graph = gr.top_block()
    for user, file in enumerate(files):
        graph.connect(blocks.file_source(1, str(file), False), (centre, user))

    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "calibration.json")
        oqam.calibrate(link.waveform, aps, antennas, air.overhear).save(path)
        arguments = ["--fronthaul", centre.address, "--calibration", path, "--users", str(users)]
        remotes = [Remote(stack, index, arguments) for index in range(aps)]
        for remote in remotes:
            remote.connect()
        graph.start()
        stack.callback(graph.wait)
        stack.callback(graph.stop)

        # The centre is at most three cycles ahead, and a receiver less than one behind.
        packets = [max(-(-Path(file).stat().st_size // link.capacity), 1) for file in files]
        spare = 4
        while spare and sum(map(len, received)) < total:
            for remote, samples in zip(remotes, air.uplink(slots), strict=True):
                remote.hear(samples)
            heard = air.downlink(np.stack([remote.answer(antennas, length) for remote in remotes]))
            for receiver, samples, data in zip(receivers, heard, received, strict=True):
                for reception in receiver.process(samples[None]):
                    data += reception.packet.payload if reception.packet else b""
            if kill is not None and 2 * sum(map(len, received)) >= total:
                print(f"killing access point {kill} after {sum(map(len, received))} bytes")
                remotes[kill].process.kill()
                kill = None
            centre.check()
            cycle, spare = cycle + 1, spare - (centre.packets == packets)
    return [bytes(data) for data in received], [remote.process.returncode for remote in remotes]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="one for each user")
    parser.add_argument("--aps", type=int, default=3, help="access points (default 3)")
    parser.add_argument("--antennas", type=int, default=4, help="of each (default 4)")
    parser.add_argument("--kill", type=int, metavar="N", help="kill this access point midway")
    args = parser.parse_args()
    if args.kill is not None and not 0 <= args.kill < args.aps:
        parser.error(f"--kill must be from 0 to {args.aps - 1}")
    try:
        received, _ = run(args.files, args.aps, args.antennas, args.kill)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    whole = [data == file.read_bytes() for data, file in zip(received, args.files, strict=True)]
    for user, data in enumerate(received):
        print(f"user {user}: {len(data)} bytes, {'whole' if whole[user] else 'NOT whole'}")
    return 0 if all(whole) else 1


if __name__ == "__main__":
    sys.exit(main())
