# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import numpy as np
import pytest
from gnuradio import oqam
from scipy.special import erfc

ONE = oqam.Waveform(8, active=[1])
ALL = [("qpsk", 2), ("16qam", 4), ("64qam", 6), ("256qam", 8)]


def constellation(modulation, size):
    labels = np.array(list(itertools.product([0, 1], repeat=size)))
    return labels, oqam.map_bits(ONE, labels, modulation)[..., 1] @ [1, 1j]


@pytest.mark.parametrize(("modulation", "size"), ALL)
def test_square_gray_and_unit_power(modulation, size):
    labels, points = constellation(modulation, size)
    assert np.mean(abs(points) ** 2) == pytest.approx(2)
    distance = abs(points[:, None] - points)
    neighbours = np.isclose(distance, 2 * (3 / (2**size - 1)) ** 0.5)
    side = 2 ** (size // 2)
    assert neighbours.sum() == 4 * side * (side - 1)
    assert np.all((labels[:, None] != labels).sum(axis=-1)[neighbours] == 1)


@pytest.mark.parametrize(("modulation", "size"), ALL)
def test_soft_values_match_a_search_of_all_points(rng, modulation, size):
    labels, points = constellation(modulation, size)
    a, variance = rng.standard_normal((50, 2, 8)), rng.uniform(0.1, 1, (50, 1, 1))
    costs = abs((a[..., 1] @ [1, 1j])[:, None] - points) ** 2 / (2 * variance[:, 0])
    wanted = [costs[:, bit == 1].min(axis=1) - costs[:, bit == 0].min(axis=1) for bit in labels.T]
    assert np.allclose(oqam.demap_soft(ONE, a, modulation, variance).T, wanted, atol=1e-4)
    assert np.array_equal(oqam.demap(ONE, a, modulation), labels[costs.argmin(axis=1)])


def test_qpsk_error_rate_through_the_banks(rng):
    wf, bits = oqam.Waveform(64), rng.integers(0, 2, 256000)
    x = oqam.synthesize(wf, oqam.map_bits(wf, bits))
    noise = rng.standard_normal((len(x), 2)) @ [0.5, 0.5j]
    errors = np.mean(oqam.demap(wf, oqam.analyze(wf, x + noise)) != bits)
    assert errors == pytest.approx(erfc(2**0.5) / 2, rel=0.05)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="whole symbols of 4 bits"):
        oqam.map_bits(ONE, [0, 1], "16qam")
    with pytest.raises(ValueError, match="unpack"):
        oqam.map_bits(ONE, [7, 1])
    with pytest.raises(ValueError, match="two half-symbols"):
        oqam.demap(ONE, np.ones((3, 8)))
    with pytest.raises(ValueError, match="positive"):
        oqam.demap_soft(ONE, np.ones((2, 8)), noise_var=0)
