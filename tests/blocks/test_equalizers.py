# SPDX-License-Identifier: GPL-3.0-or-later
import time
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.blocks.messages.channel_message import write_channel
from gnuradio.oqam.link.receiver.sounder import Sounding
from gnuradio.oqam.uplink.methods import METHODS

from support.flowgraph import (
    Sink,
    finish,
    gr,
    listen,
    pmt,
    post,
    run,
    send,
    source,
    through,
    until,
    wire,
)
from support.interference import wideband
from support.uplink import scene

WF = oqam.Waveform(32)
NARROW = oqam.Waveform(32, active=range(-12, 12))
H, OTHER = (oqam.draw_channel(4, 2, "epa", fractional=False, seed=seed) for seed in (1, 2))
A, Y = scene(WF, H, 80, 1e-4)
Y = Y.astype(np.complex64)


def sinks(count=2):
    return [Sink(np.float32, (32,)) for _ in range(count)]


def items(outputs):
    return np.array([sink.items() for sink in outputs])


def message(h, **fields):
    return pmt.to_pmt({"taps": np.ravel(h), "shape": np.shape(h), **fields})


def logged(block):
    lines = []
    block._log = SimpleNamespace(warn=lines.append, error=lines.append)
    return lines


@pytest.mark.parametrize(("chunk", "vector"), [(61, False), (10**7, True)])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_what_receive_gives(method, chunk, vector):
    options = {"method": method, "noise_var": 0.01}
    if vector:
        options |= {"delays": [1, 0], "frequency_offsets": [0.01, 0], "combiner": "zf"}
    symbols, variance = oqam.receive(WF, Y, H, return_variance=True, **options)
    block = oqam.equalizer(WF, 4, 2, H, variance=True, vector=vector, **options)
    got = through(block, [Y.T] if vector else Y, 4, np.float32, (32,), chunk)
    assert got[:2].shape == symbols.shape
    assert np.allclose(got[:2], symbols, atol=1e-5)
    assert np.allclose(got[2:], variance[:, None])
    assert np.mean((got[1, :80] - A[1]) ** 2) < 0.1


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [
        ("two_stage_equalizer", "two_stage", {"taps": 3, "decimation": 4}),
        ("overlap_save_equalizer", "overlap_save", {"filter_taps": 7}),
        ("overlap_save_equalizer", "overlap_save_block", {"block_symbols": 3}),
    ],
)
def test_the_named_blocks(name, method, options):
    got = through(getattr(oqam, name)(WF, 4, 2, H, **options), Y, 2, np.float32, (32,))
    assert np.allclose(got, oqam.receive(WF, Y, H, method=method, **options), atol=1e-5)


@pytest.mark.parametrize("bins", [1, 5])
@pytest.mark.parametrize("way", ["constructor", "default", "set_channel", "message"])
def test_a_covariance_comes_in_every_way(way, bins):
    interference, covariance = wideband(4, Y.shape[1], 1e-2)
    covariance = (covariance * np.arange(1, bins + 1)[:, None, None]).astype(np.complex64)
    y, delays = (Y + interference).astype(np.complex64), np.zeros(2, int)
    own = covariance if way in ("constructor", "default") else 0.5
    block = oqam.equalizer(WF, 4, 2, H if way == "constructor" else None, noise_var=own)
    if way == "set_channel":
        block.set_channel(H, noise_var=covariance, delays=delays)
    elif way != "constructor":
        told = write_channel(Sounding(0, H, 0.5, delays, np.zeros(2), covariance))
        told = told if way == "message" else message(H)
        post(block, "channel", told)
    got = through(block, y, 2, np.float32, (32,))
    assert np.allclose(got, oqam.receive(WF, y, H, noise_var=covariance), atol=1e-3)
    assert np.mean((got - A) ** 2) < 0.05


def test_a_stated_sample_and_the_tags():
    block, outputs = oqam.two_stage_equalizer(WF, 4, 2, OTHER, variance=True), sinks(4)
    block.set_channel(H, sample=500)
    run(wire(block, [source(y, [(0, "a", 1), (335, "b", 2)]) for y in Y], outputs), 100)
    old, new = (oqam.receive(WF, Y, h, method="two_stage") for h in (OTHER, H))
    assert np.allclose(items(outputs[:2]), np.hstack([old[:, :32], new[:, 32:]]), atol=1e-4)
    for sink in outputs:
        expected = [(0, "a", 1), (0, "channel", True), (20, "b", 2), (32, "channel", True)]
        assert sorted(sink.tags()) == expected


def test_it_waits_for_the_first_message():
    block, outputs = oqam.equalizer(WF, 4, 2, wait=20), sinks()
    graph, later = wire(block, Y, outputs), time.monotonic() + 0.2
    _keep = send(graph, [message(H)], block, "channel", lambda: time.monotonic() > later)
    run(graph)
    assert np.allclose(items(outputs), oqam.receive(WF, Y, H), atol=1e-5)


def test_with_no_channel_it_ends():
    block = oqam.equalizer(WF, 4, 2, wait=0.05, variance=True)
    lines = logged(block)
    got = through(block, Y, 4, np.float32, (32,))
    assert got.shape == (4, 80, 32) and not got[:2].any() and got[2:].min() > 1e11
    assert "no channel came" in lines[0]


BAD_FIELDS = {
    "NaN": message(H * np.nan),
    "block has 4": message(H[:3]),
    "do not fill": message(H, shape=(4, 2, 99)),
    "version 2": message(H, version=2),
    "'noise_var'?": message(H, noisevar=1),
    "sample must": message(H, sample=-1),
    "delays must": message(H, delays=(0, 999)),
    "needs 'taps'": pmt.to_pmt({"sample": 0}),
    "not a dictionary": pmt.intern("hello"),
}
BAD_COVARIANCES = {
    "not Hermitian": message(H, noise_covariance=np.tri(4, dtype=np.complex64).ravel()),
    "(bins, 4, 4)": message(H, noise_covariance=np.ones(9, np.complex64)),
}


@pytest.mark.parametrize("bad", [BAD_FIELDS, BAD_COVARIANCES])
def test_bad_messages_leave_the_last_good_channel(bad):
    block, outputs = oqam.equalizer(WF, 4, 2, H), sinks()
    lines, graph = logged(block), wire(block, Y, outputs)
    for it in bad.values():  # Queued ahead of the samples.
        post(block, "channel", it)
    run(graph)
    block.check()
    assert np.allclose(items(outputs), oqam.receive(WF, Y, H), atol=1e-5)
    for cause, line in zip(bad, lines, strict=True):
        assert cause in line


@pytest.mark.parametrize(
    "options",
    [
        {"channel": H * np.nan},
        {"channel": H[:2]},
        {"method": "x"},
        {"taps": 3},
        {"length": 0},
        {"noise_var": np.eye(3)},
        {"noise_var": -np.eye(4)},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(ValueError):
        oqam.equalizer(WF, 4, 2, **options)


def test_a_lost_user_is_named_once():
    block = oqam.equalizer(WF, 4, 2)
    lines = logged(block)
    for sample in (0, 500):
        block.set_channel(H * [[1], [0]], sample=sample)
    assert np.isfinite(through(block, Y, 2, np.float32, (32,))).all()
    assert lines == ["user 1 is lost: its channel is zero"]


def test_the_soft_demapper_takes_the_variance():
    block = oqam.equalizer(WF, 4, 2, H, noise_var=0.1, variance=True)
    graph, outputs = wire(block, Y), [Sink(np.float32), Sink(np.float32)]
    for user, sink in enumerate(outputs):
        soft = oqam.demapper(WF, soft=True, variance=True)
        graph.connect((block, user), soft, sink)
        graph.connect((block, 2 + user), (soft, 1))
    run(graph)
    a, variance = oqam.receive(WF, Y, H, noise_var=0.1, return_variance=True)
    assert np.allclose(items(outputs), oqam.demap_soft(WF, a, "qpsk", variance[:, None]), rtol=1e-3)
    assert np.mean((items(outputs)[:, : A[0].size] < 0) != oqam.demap(WF, A, "qpsk")) < 0.01


def over_the_air(air, rows=400, chunk=10**7):
    """The error power in dB after an equalizer, and what the channel block told it."""
    a = np.random.default_rng(0).choice(np.float32([-1, 1]), (2, rows, 32)) * NARROW.mask
    block, outputs = oqam.equalizer(NARROW, 4, 2, wait=0, vector=True), sinks()
    graph = wire(air, oqam.synthesize(NARROW, a))
    graph.connect(air, block)
    graph.msg_connect(air, "channel", block, "channel")
    told = listen(graph, air, "channel")
    for user, sink in enumerate(outputs):
        graph.connect((block, user), sink)
    run(graph, chunk)
    return 10 * np.log10(np.mean((items(outputs)[:, :rows] - a) ** 2)), told()


@pytest.mark.parametrize("clocks", [0, 1e-3])
def test_the_channel_block_supplies_delays_and_offsets(clocks):
    impairments = {"delays": [3.5, 40], "frequency_offsets": [3e4, -5e4], "clock_offsets": clocks}
    air = oqam.mimo_channel(4, 2, "epa", vector_output=True, **impairments)
    error, told = over_the_air(air)
    assert error < -35 and len(told) == 1


def test_the_channel_block_follows_doppler():
    errors = []
    for interval, chunk in ((100, 77), (100, 10**7), (10**6, 10**7)):
        options = {"doppler": 300, "update_interval": interval, "vector_output": True}
        error, told = over_the_air(oqam.mimo_channel(4, 2, "epa", **options), chunk=chunk)
        assert [fields["sample"] for fields in told] == list(range(0, NARROW.length(400), interval))
        errors.append(error)
    assert errors[0] == pytest.approx(errors[1], abs=0.01)
    assert errors[0] < -30 and errors[2] > -15


def test_the_channel_block_tells_of_a_new_snr():
    air, graph = oqam.mimo_channel(1, 1, "awgn", snr_db=10, signal_power=1), gr.top_block()
    graph.connect(source(np.zeros(10, np.complex64), repeat=True), air, sink := Sink())
    told = listen(graph, air, "channel")
    graph.start(1000)
    until(lambda: air._emitted)
    air.set_snr_db(None)
    mark = air._emitted
    until(lambda: sink.count() > mark + 70_000)
    graph.stop()
    finish(graph)
    first, second = told()
    assert (first["noise_var"], second["noise_var"]) == (pytest.approx(0.1), 0)
    assert np.flatnonzero(sink.items())[-1] + 1 == second["sample"]
