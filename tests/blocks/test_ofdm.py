# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.uplink.ofdm import ofdm_receive

from support import literal
from support.flowgraph import Sink, gr, noise, run, source, through, wire

digital = pytest.importorskip("gnuradio.digital")
fft = pytest.importorskip("gnuradio.fft")

WF = oqam.Waveform(64, active=np.r_[-20:0, 1:21])


def test_the_modulator_agrees_with_the_stock_fft_and_prefixer(rng):
    s = noise(rng, 50, 64)
    graph, stock = gr.top_block(), Sink()
    inverse = fft.fft_vcc(64, False, list(WF.mask * (2 / 64) ** 0.5), False)
    graph.connect(source(s), inverse, digital.ofdm_cyclic_prefixer(64, 64 + 9), stock)
    run(graph)
    assert literal.error_db(through(oqam.ofdm_modulator(WF, 9), [s])[0], stock.items()) < -120


@pytest.mark.parametrize("chunk", [7, 10**6])
@pytest.mark.parametrize("options", [{}, {"delays": [100, 103], "frequency_offsets": [0.1, -0.2]}])
def test_the_receiver_agrees_with_the_array_function(rng, options, chunk):
    h, y = np.pad(noise(rng, 3, 2, 5), ((0, 0), (0, 0), (100, 0))), noise(rng, 3, 73 * 20 + 30)
    block = oqam.ofdm_receiver(WF, 9, h, noise_var=0.1, **options)
    wanted, variance = ofdm_receive(WF, y, h, None, 9, 0.1, return_variance=True, **options)
    assert literal.error_db(through(block, y, 2, shape=(64,), chunk=chunk), wanted) < -110
    assert np.array_equal(block.variance, variance)


def test_the_receiver_takes_a_covariance(rng):
    h, y, roots = noise(rng, 3, 2, 5), noise(rng, 3, 73 * 20), noise(rng, 7, 3, 3)
    covariance = roots @ roots.conj().swapaxes(1, 2)
    got = through(oqam.ofdm_receiver(WF, 9, h, noise_var=covariance), y, 2, shape=(64,))
    assert literal.error_db(got, ofdm_receive(WF, y, h, None, 9, covariance)) < -110
    assert literal.error_db(got, ofdm_receive(WF, y, h, None, 9, 3.0)) > -20


def test_symbols_and_tags_cross_both_as_vector_streams(rng):
    s, sink = noise(rng, 12, 2, 64) * WF.mask, Sink(shape=(2, 64))
    modulator = oqam.ofdm_modulator(WF, 9, 2, vector=True)
    receiver = oqam.ofdm_receiver(
        WF, 9, np.eye(2)[..., None], vector_input=True, vector_output=True
    )
    graph, samples = wire(modulator, [source(s, [(5, "mark", 1)])], [receiver]), Sink(shape=(2,))
    graph.connect(receiver, sink)
    graph.connect(modulator, samples)
    run(graph)
    assert literal.error_db(sink.items(), s) < -110
    assert samples.tags() == [(5 * 73, "mark", 1)] and sink.tags() == [(5, "mark", 1)]


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="prefix"):
        oqam.ofdm_modulator(WF, -1)
    with pytest.raises(ValueError, match="NaN"):
        oqam.ofdm_receiver(WF, 9, [[[np.nan]]])
