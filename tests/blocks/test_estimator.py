# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import frame_layout, guarded_waveform, mode_of
from gnuradio.oqam.link.frame.transmitter import frame_grid
from gnuradio.oqam.uplink.methods import METHODS

from support import links
from support.flowgraph import Sink, listen, noise, run, source, wire

NPR1 = oqam.Link(guarded_waveform(64, "npr1"), payload_symbols=64)
LINK = oqam.Link(guarded_waveform(64), payload_symbols=64)


@pytest.mark.parametrize(
    ("method", "lead", "chunk", "link"),
    [
        ("fast_convolution", 0, 10**7, LINK),
        ("fast_convolution", 3001, 200, LINK),
        ("overlap_save", 50, 10**7, NPR1),
        *((method, 77, 10**7, LINK) for method in METHODS),
    ],
)
def test_an_equalizer_recovers_every_frame(rng, method, lead, chunk, link):
    layout, hertz = frame_layout(link), [9000, -14000]
    packets = links.random_packets(link, 2, 4, rng, silent=[(2, 0)])
    x = np.pad(links.signals(link, packets), [(0, 0), (lead, 0)])
    options = {"delays": [0, 19], "frequency_offsets": hertz, "fractional": lead > 0}
    y, channel = links.through(x, 8, "epa", snr_db=25, **options)

    estimator = oqam.channel_estimator(link, 8, 2, vector=True)
    equalizer = oqam.equalizer(link.waveform, 8, 2, method=method, vector=True, wait=0)
    sinks = [Sink(np.float32, (64,)) for _ in range(2)]
    graph = wire(estimator, [y.T], [equalizer])
    graph.msg_connect(estimator, "channel", equalizer, "channel")
    told = listen(graph, estimator, "channel")
    for user, sink in enumerate(sinks):
        graph.connect((equalizer, user), sink)
    run(graph, chunk)

    assert estimator.frames == 4
    for user, sink in enumerate(sinks):
        for (row, _, _), frame in zip(sink.tags(), packets, strict=True):
            got = sink.items()[row : row + layout.rows, layout.columns]
            sent = frame_grid(layout, frame[user], mode_of(link)) if frame[user] else 0
            assert np.mean((got - sent) ** 2) < 10**-2.5
    first = told()[0]
    assert first["noise_var"] == pytest.approx(channel.noise_var, rel=0.15)
    assert np.multiply(first["cycles_per_sample"], link.sample_rate) == pytest.approx(hertz, abs=30)
    assert np.diff(first["delays"]) == pytest.approx(19, abs=2)


def test_noise_passes_through_with_its_tags_and_gives_no_channel(rng):
    y, block, sinks = noise(rng, 2, 9000), oqam.channel_estimator(LINK, 2, 1), [Sink(), Sink()]
    run(wire(block, [source(y[0], [(4000, "rx_time", 1)]), y[1]], sinks), 500)
    assert np.array_equal([sink.items() for sink in sinks], np.pad(y, [(0, 0), (128, 0)]))
    assert (block.frames, sinks[0].tags()) == (0, [(4128, "rx_time", 1)])
