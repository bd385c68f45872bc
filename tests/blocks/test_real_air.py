# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks on real air, and the receiver behind GNU Radio's own front-end blocks."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.coding import Mode
from gnuradio.oqam.link.frame.settings import frame_layout
from gnuradio.oqam.link.frame.transmitter import frame_grid

from support.air import QAM16, QPSK, WIDEBAND, air, tone
from support.flowgraph import Sink, blocks, gr, run, source, wire

analog, filters = (pytest.importorskip(f"gnuradio.{name}") for name in ("analog", "filter"))

FRONT_ENDS = {
    "DC blocker": lambda: filters.dc_blocker_cc(32, True),
    "long DC blocker": lambda: filters.dc_blocker_cc(1024, True),
    "AGC": lambda: analog.agc_cc(1e-4, 1, 1),
    "fast AGC": lambda: analog.agc_cc(1e-2, 1, 1),
    "AGC2": lambda: analog.agc2_cc(1e-1, 1e-2, 1, 1),
    "AGC3": lambda: analog.agc3_cc(1e-3, 1e-4, 1, 1, 1),
    "squelch": lambda: analog.pwr_squelch_cc(-45, 1e-4, 0, False),
    "gating squelch": lambda: analog.pwr_squelch_cc(-45, 1e-3, 0, True),
    "simple squelch": lambda: analog.simple_squelch_cc(-40, 1e-2),
}


def survives_silence(block: gr.basic_block) -> bool:
    """GNU Radio 3.10.12's AGC3 gives no finite sample ever again if its input starts with zeros."""
    sink = Sink()
    run(wire(block, [np.zeros(1000, np.complex64)], [sink]))
    return bool(np.isfinite(sink.items()).all())


@pytest.mark.parametrize("name", FRONT_ENDS)
def test_no_noise_through_a_stock_block(rng, name):
    lead = survives_silence(FRONT_ENDS[name]())
    for _ in range(3):
        drawn = air(rng, QAM16, 1, 1, "anywhere", frames=3, snr_db=None)
        samples = drawn.y[0] if lead else np.trim_zeros(drawn.y[0], "f")
        graph, got = gr.top_block(), []
        receiver = oqam.packet_receiver(QAM16, 1, 1, callback=got.append)
        graph.connect(source(np.pad(samples, (0, 3000))), FRONT_ENDS[name](), receiver)
        run(graph)
        assert [reception.packet for reception in got] == drawn.sent


def test_separate_transmitters_on_separate_clocks(rng):
    files = [rng.bytes(4 * QPSK.capacity) for _ in range(3)]
    channel = oqam.mimo_channel(
        4,
        3,
        "eva",
        snr_db=25,
        delays=[0, 41000, 9000 + 2**15],
        frequency_offsets=[44e3, -40e3, 9e3],
        clock_offsets=[20, -20, 3],
        vector_output=True,
    )
    got, graph, sinks = [], gr.top_block(), [Sink() for _ in files]
    receiver = oqam.packet_receiver(
        QPSK, 4, 3, vector=True, constellations=True, callback=got.append
    )
    for user, data in enumerate(files):
        transmitter = oqam.packet_transmitter(QPSK, source="bytes", first_user=user)
        graph.connect(blocks.vector_source_b(list(data)), transmitter, (channel, user))
        graph.connect((receiver, user), sinks[user])
    graph.connect(channel, receiver)
    run(graph)
    for user, data in enumerate(files):
        assert b"".join(r.packet.payload for r in got if r.user == user) == data
        points = sinks[user].items()
        assert np.array_equal(
            points[points != 0], np.hstack([r.symbols for r in got if r.user == user])
        )
        assert np.mean(points == 0) < 0.5


@pytest.mark.parametrize("kind", ["unaligned", "wideband", "tone and unaligned", "turns"])
def test_the_estimator_serves_an_equalizer(rng, kind):
    antennas, users = (1, 3) if kind == "turns" else (6, 2)
    timing = "turns" if kind == "turns" else "anywhere" if "unaligned" in kind else "aligned"
    interferers = {"wideband": WIDEBAND, "tone and unaligned": tone(rng)}.get(kind, [])
    # The equalizer has no tracker, so it cannot follow a sample clock.
    drawn = air(rng, QPSK, antennas, users, timing, clock_offsets=0, interferers=interferers)
    estimator = oqam.channel_estimator(QPSK, antennas, users, vector=True)
    equalizer = oqam.equalizer(QPSK.waveform, antennas, users, noise_var=1, vector=True, wait=0)
    sinks, graph = (
        [Sink(np.float32, (256,)) for _ in range(users)],
        wire(estimator, [drawn.y.T], [equalizer]),
    )
    graph.msg_connect(estimator, "channel", equalizer, "channel")
    for user, sink in enumerate(sinks):
        graph.connect((equalizer, user), sink)
    run(graph)
    layout = frame_layout(QPSK)
    for packet in drawn.sent:
        sent, sink = (
            frame_grid(layout, packet, Mode())[layout.body_row :],
            sinks[packet.user],
        )
        rows = sink.items()[:, layout.columns]
        bodies = [rows[row + layout.body_row : row + layout.rows] for row, _, _ in sink.tags()]
        assert min(np.mean(body * sent <= 0) for body in bodies if len(body) == len(sent)) < 0.02
