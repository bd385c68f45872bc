# SPDX-License-Identifier: GPL-3.0-or-later
"""An access point's whole cycle against the radio's clock: a sounding, a design and the frames."""

import numpy as np

from .._types import ComplexArray
from ..channel.geometry import Geometry
from ..channel.network import Network
from ..link import Link, Packet, Receiver
from ..link.tdd.access_point import AccessPoint, sounding
from ..link.tdd.cycle import Cycle
from .timing import Case, Runner, expect


def case(antennas: int, users: int, work: float) -> Case:
    link, rng, cycles = Link(), np.random.default_rng(0), round(20 * work) + 1
    cycle, point = Cycle(link), AccessPoint(link, antennas, users, threads=2)
    offsets = rng.uniform(-7000, 7000, users)
    network = Network(Geometry.random(1, users), antennas, ideal=True, frequency_offsets=offsets)
    soundings = [sounding(link, user) for user in range(users)]
    slots = [network.uplink(soundings)[0] for _ in range(cycles)]
    packets = [Packet(rng.bytes(link.capacity), user) for user in range(users)]

    def run() -> ComplexArray:
        for slot in slots:
            point.listen(slot)
            for _ in range(cycle.frames):
                x = point.transmit(packets)
        return x

    def check(x: ComplexArray) -> None:
        for packet, y in zip(packets, network.downlink(x[None]), strict=True):
            receiver = Receiver(link, 1, [packet.user])
            expect([packet], [got.packet for got in receiver.process(y[None]) + receiver.flush()])

    return Case(Runner(run, check, cycles * cycle.length))
