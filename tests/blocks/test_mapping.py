# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam

from support.flowgraph import Sink, run, source, through, wire

WAVEFORM = oqam.Waveform(16, active=[-3, -1, 1, 2, 5])


@pytest.mark.parametrize("chunk", [1, 13, 10**7])
@pytest.mark.parametrize(("modulation", "size"), [("qpsk", 10), ("64qam", 30)])
def test_the_mapper_fills_up_its_last_symbol(rng, modulation, size, chunk):
    bits = rng.integers(0, 2, 7 * size + 3, np.uint8)
    got = through(oqam.mapper(WAVEFORM, modulation), [bits], 1, np.float32, (16,), chunk)
    assert np.array_equal(got[0], oqam.map_bits(WAVEFORM, np.pad(bits, (0, size - 3)), modulation))


@pytest.mark.parametrize("chunk", [1, 13, 10**7])
def test_the_demapper_equals_the_array_functions(rng, chunk):
    symbols = rng.normal(size=(21, 16)).astype(np.float32)
    padded = np.pad(symbols, [(0, 1), (0, 0)])
    hard = through(oqam.demapper(WAVEFORM, "16qam"), [symbols], 1, np.uint8, chunk=chunk)
    assert np.array_equal(hard[0], oqam.demap(WAVEFORM, padded, "16qam"))
    block = oqam.demapper(WAVEFORM, "16qam", soft=True)
    block.set_noise_var(0.2)
    soft = through(block, [symbols], 1, np.float32, chunk=chunk)
    assert np.array_equal(soft[0], oqam.demap_soft(WAVEFORM, padded, "16qam", 0.2))


def test_tags_move_to_the_start_of_their_symbol():
    bits = source(np.zeros(100, np.uint8), [(0, "a", 1), (39, "b", 2), (40, "c", 3)])
    sink = Sink(np.float32, (16,))
    run(wire(oqam.mapper(WAVEFORM), [bits], [sink]), 3)
    assert sink.tags() == [(0, "a", 1), (6, "b", 2), (8, "c", 3)]
    symbols, sink = source(np.ones((10, 16), np.float32), [(7, "a", 1)]), Sink(np.uint8)
    run(wire(oqam.demapper(WAVEFORM), [symbols], [sink]), 3)
    assert sink.tags() == [(30, "a", 1)]


def test_packed_bytes_are_an_error_in_words():
    with pytest.raises(ValueError, match="unpack"):
        through(oqam.mapper(WAVEFORM), [np.full(50, 7, np.uint8)], 1, np.float32, (16,))


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="Waveform"):
        oqam.mapper(256)
    with pytest.raises(ValueError, match="modulation"):
        oqam.demapper(WAVEFORM, "8psk")
    with pytest.raises(ValueError, match="noise_var"):
        oqam.demapper(WAVEFORM, soft=True, noise_var=0)
