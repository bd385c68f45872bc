# SPDX-License-Identifier: GPL-3.0-or-later
"""The loopback of `oqam doctor`: two users' bytes cross a simulated channel in a flowgraph."""

import numpy as np
from gnuradio import blocks, gr

from ...blocks.link.receiver import packet_receiver
from ...blocks.link.transmitter import packet_transmitter
from ...blocks.mimo.channel import mimo_channel
from ...link import Link, Reception
from ...link.frame.settings import guarded_waveform

_USERS, _ANTENNAS, _PACKETS = 2, 4, 3


def run() -> str:
    """Says what crossed, or raises an error."""
    link = Link(guarded_waveform())
    sent = [np.random.default_rng(user).bytes(_PACKETS * link.capacity) for user in range(_USERS)]
    heard: list[Reception] = []
    chain = [
        packet_transmitter(link, _USERS, source="bytes", vector=True),
        mimo_channel(_ANTENNAS, _USERS, "eva", snr_db=25, vector_input=True, vector_output=True),
        packet_receiver(link, _ANTENNAS, _USERS, vector=True, callback=heard.append),
    ]
    graph = gr.top_block()
    for user, content in enumerate(sent):
        graph.connect(blocks.vector_source_b(list(content)), (chain[0], user))
    graph.connect(*chain)
    graph.run()
    for block in chain:
        block.check()
    for user, content in enumerate(sent):
        if b"".join(r.packet.payload for r in heard if r.packet and r.user == user) != content:
            raise ValueError(f"what user {user} sent did not arrive intact")
    return f"{sum(map(len, sent))} bytes from {_USERS} users reached {_ANTENNAS} antennas intact"
