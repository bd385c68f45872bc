# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import TRANSMIT_POWER
from numpy.testing import assert_allclose

from support.flowgraph import (
    Sink,
    blocks,
    finish,
    gr,
    listen,
    noise,
    run,
    source,
    through,
    until,
    wire,
)

OPTIONS = {
    "delays": [0, 3.5],
    "frequency_offsets": [900, -400],
    "clock_offsets": [0, 20],
    "doppler": 300,
    "snr_db": 10,
    "seed": 4,
    "phase_noise": 0.1,
    "iq_phases": 0.1,
    "interferers": [oqam.Interferer("noise", bandwidth=1e6)],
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


def test_messages_describe_a_late_user_all_through_the_tail():
    late, cycles = 6 * 16_384 + 700, 1e-3 / 3
    options = {"delays": late, "frequency_offsets": cycles * 7.68e6, "doppler": 5}
    block, sink = oqam.mimo_channel(1, 1, "flat", **options), Sink()
    graph = wire(block, [np.ones(40_000, np.complex64)], [sink])
    messages = listen(graph, block, "channel")
    run(graph)
    y, heard = sink.items(), [message for message in messages() if message["sample"] >= late]
    assert y.size == late + 40_000
    assert len(heard) >= 2
    for message in heard:
        assert message["delays"] == (700,)
        sample, taps = message["sample"], np.array(message["taps"])
        turns = np.exp(2j * np.pi * cycles * (sample - np.arange(taps.size)))
        assert_allclose(y[sample], taps @ turns, atol=1e-4)


def test_an_equalizer_follows_users_that_start_far_apart(rng):
    wf, late = oqam.Waveform(64, active=range(-24, 24)), 3 * 16_384
    symbols = np.zeros((2, 40, 64))
    symbols[..., wf.active] = rng.choice([-1, 1], (2, 40, 48))
    air = oqam.mimo_channel(
        4, 2, "epa", delays=[0, late + 333.5], frequency_offsets=[0, 2000], vector_output=True
    )
    equalizer = oqam.equalizer(wf, 4, 2, vector=True)
    sinks = [Sink(np.float32, (64,)) for _ in range(2)]
    graph = wire(air, oqam.synthesize(wf, symbols), [equalizer])
    graph.msg_connect(air, "channel", equalizer, "channel")
    for user, sink in enumerate(sinks):
        graph.connect((equalizer, user), sink)
    run(graph)
    assert_allclose(sinks[0].items()[:40], symbols[0], atol=0.1)
    assert_allclose(sinks[1].items()[late // 32 :][:40], symbols[1], atol=0.1)
