# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam

from support import nr
from support.flowgraph import Sink, gr, run, source, through


def test_the_encoder_follows_the_standard_and_fills_up_the_last_block(rng):
    bits = rng.integers(0, 2, 500).astype(np.uint8)
    (got,) = through(oqam.ldpc_encoder(200, 420, "64qam"), [bits], dtype=np.uint8, chunk=77)
    blocks = np.pad(bits, (0, 100)).reshape(3, -1)
    assert got.tolist() == [bit for block in blocks for bit in nr.transport(block, 420, 6)]


@pytest.mark.parametrize(("snr_db", "decodes"), [(9, True), (2, False)])
def test_a_coded_chain_through_the_framer(rng, snr_db, decodes):
    link, sizes = oqam.Link(), (3072, 6144, "16qam")
    wf, bits = link.waveform, rng.integers(0, 2, 20 * 3072).astype(np.uint8)
    variance = 10 ** (-snr_db / 10)
    decoder, sink, graph = oqam.ldpc_decoder(*sizes), Sink(np.uint8), gr.top_block()
    graph.connect(
        source(bits),
        oqam.ldpc_encoder(*sizes),
        oqam.mapper(wf, "16qam"),
        oqam.framer(link),
        oqam.ppn_synthesis(wf),
        oqam.mimo_channel(1, 1, np.ones((1, 1, 1)), snr_db=snr_db, signal_power=2),
        oqam.ppn_analysis(wf),
        oqam.deframer(link),
        oqam.demapper(wf, "16qam", soft=True, noise_var=variance),
        decoder,
        sink,
    )
    run(graph)
    assert np.array_equal(sink.items()[: len(bits)], bits) == decodes
    assert decoder.blocks >= 20 and (decoder.failed < 20) == decodes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((100, 100), "at most 0.95"),
        ((100, 202, "16qam"), "multiple of the 4"),
        ((5, 20), "data_bits"),
    ],
)
def test_bad_sizes_are_named(arguments, cause):
    for block in oqam.ldpc_encoder, oqam.ldpc_decoder:
        with pytest.raises(ValueError, match=cause):
            block(*arguments)
