# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block that needs no radio, through restarts and malformed messages."""

import itertools
import math

import numpy as np
import pytest

from support.flowgraph import blocks, finish, gr, noise, pdu, pmt, send, source, until
from support.recordings import grid_samples, save

# isort: split
from gnuradio import oqam
from gnuradio.oqam.blocks import BLOCKS

WF = oqam.Waveform(16)
LINK = oqam.Link(oqam.Waveform(64, active=range(-24, 24)), payload_symbols=32)
H = np.array([[[1, 0.2]], [[0.5j, 0.1]]])  # two antennas, one user
LOOPBACK = "tcp://127.0.0.1:*"
LISTENERS = [name for name in BLOCKS if name.endswith("equalizer")]
LISTENERS += ["precoder", "packet_transmitter", "fronthaul_sink", "packet_file_sink"]

ARGUMENTS = {
    "ofdm_modulator": (WF, 4),
    "ofdm_receiver": (WF, 4, H),
    "mimo_channel": (2, 1),
    "channel_estimator": (LINK, 2, 1),
    "equalizer": (WF, 2, 1, H),
    "two_stage_equalizer": (WF, 2, 1, H),
    "overlap_save_equalizer": (WF, 2, 1, H),
    "precoder": (WF, 2, 1, H.swapaxes(0, 1)),
    "sounding_source": (LINK,),
    "ldpc_encoder": (200, 400),
    "ldpc_decoder": (200, 400),
    "framer": (LINK,),
    "deframer": (LINK,),
    "packet_receiver": (LINK, 2, 1),
}


def make(name, folder, source="bytes"):
    """The block, and whatever must live as long."""
    block = getattr(oqam, name)
    if name in ("fronthaul_sink", "access_point"):
        centre = oqam.fronthaul_sink(LINK, address=LOOPBACK, source=source, settle=0)
        if name == "fronthaul_sink":
            return centre, None
        return block(LINK, 2, 1, address=centre.address, wait=0), centre
    if name == "packet_transmitter":
        return block(LINK, source=source), None
    if name == "sigmf_source":
        return block(save(folder / "a", grid_samples(2, 50_000)), repeat=True), None
    if name in ("sigmf_sink", "packet_file_sink"):
        return block(folder / "out"), None
    return block(*ARGUMENTS.get(name, (WF,))), None


def surround(block, rng):
    """A flowgraph that gives `block` a slow and endless input."""
    graph, ports = gr.top_block(), block._inputs
    for port in range(ports.count):
        item = np.zeros(100, ports.item)
        values = {"c": noise(rng, *item.shape), "f": rng.normal(size=item.shape)}
        feed = source(values.get(item.dtype.kind, item + 1).astype(item.dtype), repeat=True)
        throttle = blocks.throttle(ports.item.itemsize, 2e6 / item[0].size)
        graph.connect(feed, throttle, (block, port))
    for port in range(block.output_signature().min_streams()):
        graph.connect((block, port), blocks.null_sink(block._outputs.item.itemsize))
    return graph


@pytest.mark.parametrize(
    "name",
    [name for name in BLOCKS if name not in ("packet_file_sink", "link_monitor", "error_meter")],
)
def test_a_block_goes_on_after_a_lock_and_a_restart(name, rng, tmp_path, capfd):
    block, _kept = make(name, tmp_path)
    graph, engine = surround(block, rng), block._engine
    assert name in LISTENERS or not engine.handlers

    def sizes():
        """Waits until the block is at work, and returns the sizes of the buffers that it set."""
        if engine.relays:
            taken = block._consumed
            until(lambda: block._error or block._consumed > taken)
        if block._outputs.count:
            sent = engine.sent
            until(lambda: block._error or engine.sent > sent)
        block.check()
        owners = engine.relays + [engine.gateway] * bool(block._outputs.count)
        return [owner.max_output_buffer(0) for owner in owners]

    graph.start()
    try:
        first = sizes()
        graph.lock()
        graph.unlock()
        sizes()
        graph.stop()
        finish(graph)
        graph.start()
        assert sizes() == first
    finally:
        graph.stop()
        finish(graph)
    block.check()
    assert "instead of requested" not in "".join(capfd.readouterr())


def odd_values():
    plain = [None, True, "text", -1, 2**62, 0.5, math.nan, math.inf, 1j, (), [], {"a": 1}]
    plain += [("a", "b", "c"), (1, (2, 3), 4), (None,), ({"a": 1},), np.zeros(0, np.float32)]
    pair = pmt.cons(pmt.from_long(1), pmt.from_long(2))
    made = [pmt.from_uint64(2**64 - 1), pmt.PMT_EOF, pair, pmt.cons(pair, pmt.PMT_T)]
    return [*map(pmt.to_pmt, plain), *made, pmt.list2(pair, pmt.PMT_T), pmt.init_u8vector(1, [7])]


def with_odd_fields(good, keys):
    for key, value in itertools.product(keys, odd_values()):
        yield pmt.dict_add(pmt.to_pmt(good), pmt.intern(key), value)


@pytest.mark.parametrize("name", LISTENERS)
def test_no_message_ends_a_block(name, rng, tmp_path):
    block, _ = make(name, tmp_path, source="pdus")
    graph, (port,) = surround(block, rng), block._engine.handlers.keys() - {"system"}
    byte = pmt.init_u8vector(1, [7])
    messages = odd_values() + [pmt.cons(value, byte) for value in odd_values()]
    if port == "channel":
        h = H.swapaxes(0, 1) if name == "precoder" else H
        good = {"taps": h.astype(np.complex64).ravel(), "shape": h.shape}
        keys = ["version", "sample", "noise_var", "delays", "cycles_per_sample", "offsets"]
        messages += with_odd_fields(good, [*good, *keys])
    else:
        good = {"user": 0, "offset": 1, "last": False}
        messages += [pmt.cons(metadata, byte) for metadata in with_odd_fields(good, good)]
        messages += [pmt.cons(pmt.to_pmt(good), value) for value in odd_values()]
        messages += [pdu(b"", **good)]

    handled, handler = [], block._engine.handlers[port]
    block._engine.listen(port, lambda message: (handler(message), handled.append(message)))
    _sender = send(graph, messages, block, port)
    if block._inputs.count:  # The end of its only sender would end the block too soon.
        _other = send(graph, [], block, port, go=lambda: False)
    graph.start()
    try:
        until(lambda: len(handled) == len(messages))
    finally:
        graph.stop()
        finish(graph)
    block.check()
    assert block._dropped > len(odd_values())
