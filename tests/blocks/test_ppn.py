# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from numpy.testing import assert_allclose

from support.flowgraph import Sink, gr, noise, run, source, through, wire

WAVEFORM = oqam.Waveform(12, active=range(-4, 5))
CHUNKS = pytest.mark.parametrize("chunk", [1, 17, 10**7])


@CHUNKS
def test_synthesis_equals_the_array_function(rng, chunk):
    a = rng.normal(size=(3, 21, 12)).astype(np.float32)
    expected = oqam.synthesize(WAVEFORM, a)
    ports = through(oqam.ppn_synthesis(WAVEFORM, 3), a, 3, chunk=chunk)
    assert_allclose(ports, expected, atol=1e-5)
    block = oqam.ppn_synthesis(WAVEFORM, 3, vector=True)
    vector = through(block, [a.swapaxes(0, 1)], shape=(3,), chunk=chunk)
    assert_allclose(vector[0].T, expected, atol=1e-5)


@CHUNKS
def test_analysis_equals_the_array_function(rng, chunk):
    x = noise(rng, 3, 200)
    expected = oqam.analyze(WAVEFORM, x)
    ports = through(oqam.ppn_analysis(WAVEFORM, 3), x, 3, np.float32, (12,), chunk)
    assert_allclose(ports, expected, atol=1e-5)
    block = oqam.ppn_analysis(WAVEFORM, 3, vector=True)
    vector = through(block, [x.T], 1, np.float32, (3, 12), chunk)
    assert_allclose(vector[0].swapaxes(0, 1), expected, atol=1e-5)


def test_synthesis_equals_an_outside_modulator(data):
    peer = np.load(data("peer_waveform.npz"))
    x = through(oqam.ppn_synthesis(oqam.Waveform(64)), [peer["symbols"].astype(np.float32)])
    assert_allclose(x[0], peer["samples"], atol=1e-4)


@pytest.mark.parametrize("subcarriers", [64, 8192])
def test_bits_and_tags_cross_the_whole_chain(rng, subcarriers):
    wf, size = oqam.Waveform(subcarriers), 4 * subcarriers
    bits = rng.integers(0, 2, 9 * size, np.uint8)
    tags = [(0, "first", 1), (8 * size, "last", 2)]
    graph, samples, out = gr.top_block(), Sink(), Sink(np.uint8)
    synthesis = oqam.ppn_synthesis(wf)
    graph.connect(source(bits, tags), oqam.mapper(wf, "16qam"), synthesis, samples)
    graph.connect(synthesis, oqam.ppn_analysis(wf), oqam.demapper(wf, "16qam"), out)
    run(graph)
    assert np.array_equal(out.items(), bits)
    assert samples.tags() == [(0, "first", 1), (8 * subcarriers, "last", 2)]
    assert out.tags() == tags


def test_a_second_run_starts_afresh(rng):
    a = rng.normal(size=(6, 12)).astype(np.float32)
    feed, sink = source(a), Sink()
    graph = wire(oqam.ppn_synthesis(WAVEFORM), [feed], [sink])
    run(graph)
    feed.rewind()
    run(graph)
    assert_allclose(sink.items(), np.tile(oqam.synthesize(WAVEFORM, a), 2), atol=1e-5)


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="streams"):
        oqam.ppn_analysis(WAVEFORM, 0)
    with pytest.raises(ValueError, match="Waveform"):
        oqam.ppn_synthesis(None)
