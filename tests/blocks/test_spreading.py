# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from numpy.testing import assert_allclose

from support.flowgraph import Sink, gr, noise, run, source, through, wire

EACH = pytest.mark.parametrize(("kind", "cmt"), [("fs", False), ("fs", True), ("ppn", True)])
CHUNKS = pytest.mark.parametrize("chunk", [1, 17, 10**7])


@EACH
@CHUNKS
def test_synthesis_equals_the_array_function(rng, kind, cmt, chunk):
    wf, block = oqam.Waveform(12, active=range(-4, 5), cmt=cmt), getattr(oqam, f"{kind}_synthesis")
    a = rng.normal(size=(3, 21, 12)).astype(np.float32)
    expected = oqam.synthesize(wf, a)
    assert_allclose(through(block(wf, 3), a, 3, chunk=chunk), expected, atol=1e-5)
    vector = through(block(wf, 3, vector=True), [a.swapaxes(0, 1)], shape=(3,), chunk=chunk)
    assert_allclose(vector[0].T, expected, atol=1e-5)


@EACH
@CHUNKS
def test_analysis_equals_the_array_function(rng, kind, cmt, chunk):
    wf, block = oqam.Waveform(12, active=range(-4, 5), cmt=cmt), getattr(oqam, f"{kind}_analysis")
    x = noise(rng, 3, 200)
    expected = oqam.analyze(wf, x)
    assert_allclose(through(block(wf, 3), x, 3, np.float32, (12,), chunk), expected, atol=1e-5)
    vector = through(block(wf, 3, vector=True), [x.T], 1, np.float32, (3, 12), chunk)
    assert_allclose(vector[0].swapaxes(0, 1), expected, atol=1e-5)


@pytest.mark.parametrize("subcarriers", [64, 8192])
def test_symbols_and_tags_cross_both_blocks(rng, subcarriers):
    wf = oqam.Waveform(subcarriers, cmt=True)
    a = rng.choice([-1, 1], (9, subcarriers)).astype(np.float32)
    tags = [(0, "first", 1), (8, "last", 2)]
    graph, out = gr.top_block(), Sink(np.float32, (subcarriers,))
    graph.connect(source(a, tags), oqam.fs_synthesis(wf), oqam.fs_analysis(wf), out)
    run(graph)
    assert_allclose(out.items(), a, atol=5e-3)
    assert out.tags() == tags


def test_a_second_run_starts_afresh(rng):
    wf, a = oqam.Waveform(12, cmt=True), rng.normal(size=(6, 12)).astype(np.float32)
    feed, sink = source(a), Sink()
    graph = wire(oqam.fs_synthesis(wf), [feed], [sink])
    run(graph)
    feed.rewind()
    run(graph)
    assert_allclose(sink.items(), np.tile(oqam.synthesize(wf, a), 2), atol=1e-5)
