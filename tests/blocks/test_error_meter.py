# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from scipy.stats import norm

from support.flowgraph import Sink, blocks, gr, run, source

WF = oqam.Waveform(64, active=range(-20, 28))


def measure(got, sent, repeat=False, **options):
    meter, graph = oqam.error_meter(WF, **options), gr.top_block()
    sinks = [Sink(np.float32, (64,) * (port > 2)) for port in range(6)]
    graph.connect(source(got.astype(np.float32)), meter)
    graph.connect(source(sent, repeat=repeat), (meter, 1))
    for port, sink in enumerate(sinks):
        graph.connect((meter, port), sink)
    run(graph)
    meter.check()
    return meter.totals(), [sink.items() for sink in sinks]


def data(rng, rows, modulation="qpsk", depth=1):
    return oqam.map_bits(WF, rng.integers(0, 2, rows * 48 * depth), modulation)


@pytest.mark.parametrize("delay", [0, 1, 1001, -777])
def test_the_figures_are_those_of_gaussian_noise_at_any_delay(rng, delay):
    sent, sigma = data(rng, 4000), np.full(64, 0.5)
    sigma[3] = 1
    got = sent + sigma * rng.normal(size=sent.shape)
    got = np.pad(got, [(max(delay, 0), 0), (0, 0)])[max(-delay, 0) :]
    totals, outputs = measure(got, sent, window=8000)
    ber, evm, sinr, bers, evms, sinrs = (output[-1] for output in outputs)
    power = np.mean(sigma[WF.active] ** 2)
    wanted = np.mean(norm.sf(1 / sigma[WF.active])), 100 * power**0.5, -10 * np.log10(power)
    assert (ber, evm, sinr) == pytest.approx(wanted, rel=0.05)
    assert list(totals.values())[:3] == pytest.approx([ber, evm, sinr], rel=1e-4)
    assert 0 <= 48 * (4000 + min(delay, 0)) - totals["bits"] < 48 * 4
    assert (bers[35], evms[35], sinrs[34]) == pytest.approx((norm.sf(1), 100, 6.02), rel=0.12)
    assert not evms[:12].any() and evms[12:60].all()


def test_16qam_has_its_closed_form(rng):
    sent, margin = data(rng, 4000, "16qam", 2), 5**-0.5 / 0.25
    totals, _ = measure(sent + 0.25 * rng.normal(size=sent.shape), sent, modulation="16qam")
    assert totals["ber"] == pytest.approx(0.75 * norm.sf(margin), rel=0.05)


def test_an_outage_shows_and_it_aligns_again_on_a_repeating_reference(rng):
    sent = data(rng, 500)
    got = np.tile(sent, (8, 1))
    got = np.vstack([got[:1000], np.zeros((1000, 64)), got[123:1123]])
    _, (ber, *_) = measure(got, sent, True, window=100)
    assert ber[10] == 0 == ber[-1] and 0.47 < ber[len(ber) // 2] < 0.53


def test_unrelated_streams_give_half(rng):
    totals, _ = measure(data(rng, 1000), data(rng, 1000))
    assert totals["ber"] == pytest.approx(0.5, abs=0.01) and totals["bits"] == 48_000


def test_a_shared_source_is_not_stalled_by_a_link_that_never_locks(rng):
    link, graph = oqam.Link(WF), gr.top_block()
    feed, meter = source(data(rng, 20_000)), oqam.error_meter(WF)
    mute = blocks.multiply_const_vff([0] * 64)
    graph.connect(feed, oqam.framer(link), mute, oqam.deframer(link), meter)
    graph.connect(feed, (meter, 1))
    run(graph)
    assert meter.totals()["bits"] == 48 * 20_000 and meter.totals()["evm"] == 100
