import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import TRANSMIT_POWER
from numpy.testing import assert_allclose

from support.flowgraph import Sink, blocks, finish, gr, noise, run, source, through, until, wire

OPTIONS = {
    "delays": [0, 3.5],
    "frequency_offsets": [900, -400],
    "clock_offsets": [0, 20],
    "doppler": 300,
    "snr_db": 10,
    "seed": 4,
}


@pytest.mark.parametrize("chunk", [37, 10**7])
def test_both_forms_equal_the_array_channel(rng, chunk):
    x = noise(rng, 2, 3000)
    x[1, 1000:] = 0
    channel = oqam.Channel(3, 2, ["eva", "etu"], signal_power=TRANSMIT_POWER, **OPTIONS)
    expected = np.hstack([channel.process(x), channel.flush()])
    block = oqam.mimo_channel(3, 2, ["eva", "etu"], **OPTIONS)
    assert_allclose(through(block, [x[0], x[1, :1000]], 3, chunk=chunk), expected, atol=1e-4)
    block = oqam.mimo_channel(
        3, 2, ["eva", "etu"], vector_input=True, vector_output=True, **OPTIONS
    )
    assert_allclose(through(block, [x.T], shape=(3,), chunk=chunk)[0].T, expected, atol=1e-4)


def test_given_taps_are_a_convolution(rng):
    h, x = noise(rng, 2, 1, 5), noise(rng, 100)
    y = through(oqam.mimo_channel(2, 1, h), [x], 2)
    assert_allclose(y, [np.convolve(taps, x) for taps in h[:, 0]], atol=1e-4)


def test_a_tag_stays_with_its_sample():
    x = np.zeros(200, np.complex64)
    x[50] = 1
    sinks = [Sink(), Sink()]
    run(wire(oqam.mimo_channel(2, 1, "awgn", delays=0.1), [source(x, [(50, "pulse", 1)])], sinks))
    for sink in sinks:
        assert sink.tags() == [(np.argmax(abs(sink.items())), "pulse", 1)]


def test_the_snr_changes_while_running():
    block, sink, graph = oqam.mimo_channel(1, 1, "awgn", snr_db=30), Sink(), gr.top_block()
    graph.connect(blocks.null_source(8), blocks.throttle(8, 3e5), block, sink)
    graph.start()
    until(lambda: sink.count() > 5000)
    block.set_snr_db(0)
    with pytest.raises(ValueError, match="snr_db"):
        block.set_snr_db(np.nan)
    until(lambda: np.all(abs(sink.items()[[-5000, -4999]]) > 0.04))
    graph.stop()
    finish(graph)
    y = sink.items()
    assert np.var(y[:5000]) == pytest.approx(TRANSMIT_POWER / 1000, rel=0.1)
    assert np.var(y[-4000:]) == pytest.approx(TRANSMIT_POWER, rel=0.1)
