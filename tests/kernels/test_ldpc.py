# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code, against Sionna's encodings, the standard's text and its known error rates."""

import numpy as np
import pytest
from gnuradio.oqam._kernels import Ldpc, base_graph, select_vector_path, vector_paths

from support import nr


def ratios(code, bits, eb_n0_db, rng):
    signs = 1 - 2 * code.encode(bits).astype(np.float32)
    variance = len(signs) / (2 * len(bits) * 10 ** (eb_n0_db / 10))
    return (signs + variance**0.5 * rng.standard_normal(len(signs), np.float32)) * (2 / variance)


def test_the_base_graphs_and_the_encodings_are_sionnas(data):
    with np.load(data("nr_ldpc.npz")) as given:
        assert all(np.array_equal(base_graph(n), given[f"graph{n}"]) for n in (1, 2))
        assert len(given["cases"]) == 9
        for index, (k, n, graph, lifting) in enumerate(given["cases"]):
            code = Ldpc(k, n)
            assert (code.graph, code.lifting) == (graph, lifting)
            assert np.array_equal(code.encode(given[f"bits{index}"]), given[f"code{index}"])


@pytest.mark.parametrize(
    ("k", "n", "per_symbol", "check", "blocks"),
    [
        (12, 600, 2, 0, 1),  # Fewer bits than are punctured, and many repeats.
        (193, 400, 4, 0, 1),
        (561, 840, 6, 0, 1),
        (324, 400, 8, 32, 1),  # Base graph 2, by its size without the CRC.
        (325, 400, 8, 32, 1),
        (3850, 7704, 2, 32, 2),
        (8449, 10_002, 6, 0, 2),  # Padded, and with unequal shares.
        (7700, 40_004, 4, 0, 3),
    ],
)
def test_segmentation_rate_matching_and_interleaving(rng, k, n, per_symbol, check, blocks):
    code, bits = Ldpc(k, n, per_symbol, check), rng.integers(0, 2, k)
    assert code.blocks == blocks
    assert code.encode(bits).tolist() == nr.transport(bits, n, per_symbol, check)
    assert np.array_equal(code.decode(ratios(code, bits, 9, rng))[0], bits)


def test_every_lifting_size_corrects_errors(vector_path, rng):
    seen = set()
    for z in nr.SIZES:
        for k, n in (6 * z, 18 * z), (8 * z, 24 * z), (10 * z, 40 * z), (22 * z, 31 * z):
            code, bits = Ldpc(k, n), rng.integers(0, 2, k)
            seen.add((code.graph, code.lifting))
            got, checks_hold, _ = code.decode(ratios(code, bits, 7 if k < 400 else 5, rng))
            assert checks_hold and np.array_equal(got, bits)
    assert {z for graph, z in seen if graph == 2} == set(nr.SIZES)
    assert {z for graph, z in seen if graph == 1} == {z for z in nr.SIZES if 22 * z > 292}


@pytest.mark.parametrize("k", [50, 1100])
def test_every_vector_path_takes_the_steps_of_the_plain_one(vector_path, rng, k):
    """Stopped half-way, so that any difference shows."""
    code, bits = Ldpc(k, 2 * k), rng.integers(0, 2, k)
    llr = ratios(code, bits, -1, rng)
    got = code.decode(llr, 4, False)[0]
    select_vector_path(vector_paths()[-1])
    assert (got != bits).any() and np.array_equal(got, code.decode(llr, 4, False)[0])


@pytest.mark.parametrize(
    ("k", "n", "eb_n0_db", "most"),
    [(6304, 12608, 0.9, 0.23), (6304, 12608, 1.1, 0.01), (8448, 11264, 2.2, 0.42)],
)
def test_block_errors_are_within_0_3_db_of_belief_propagation(rng, k, n, eb_n0_db, most):
    code, bits = Ldpc(k, n), rng.integers(0, 2, k)
    tries = [code.decode(ratios(code, bits, eb_n0_db + 0.3, rng)) for _ in range(round(4 / most))]
    assert np.mean([(got != bits).any() for got, _, _ in tries]) <= most


def test_it_stops_early_and_knows_when_it_has_failed(rng):
    code, bits = Ldpc(4000, 8000), rng.integers(0, 2, 4000)
    assert code.decode(ratios(code, bits, 30, rng))[1:] == (True, 1)
    assert code.decode(ratios(code, bits, 30, rng), 6, False)[1:] == (True, 6)
    _, checks_hold, iterations = code.decode(ratios(code, bits, -3, rng))
    assert not checks_hold and iterations < 40


@pytest.mark.parametrize("wrong", [[], [0], [5000], [17_000]])
def test_sure_bits_in_several_code_blocks_may_still_be_wrong(rng, wrong):
    code, bits = Ldpc(9000, 18_000, 4), rng.integers(0, 2, 9000)
    llr = 20 * (1 - 2.0 * code.encode(bits))
    llr[wrong] *= -1
    got, checks_hold, _ = code.decode(llr)
    assert checks_hold and np.array_equal(got, bits)


def test_a_few_doubtful_errors_are_corrected_from_the_first_parity(vector_path, rng):
    """Each block's last third is nonsense here, which the whole code would not survive."""
    code, bits = Ldpc(9000, 18_000), rng.integers(0, 2, 9000)
    llr = 6 * (1 - 2.0 * code.encode(bits))
    llr[rng.choice(18_000, 40, replace=False)] /= -6
    llr.reshape(2, -1)[:, 6000:] *= -1
    got, checks_hold, iterations = code.decode(llr)
    assert checks_hold and 1 < iterations <= 6 and np.array_equal(got, bits)
    assert code.decode(llr, 1)[1:] == (False, 1)


def test_a_parity_bit_that_stays_wrong_is_no_failure(rng):
    code, bits = Ldpc(4000, 8000), rng.integers(0, 2, 4000)
    llr = 0.7 * (1 - 2.0 * code.encode(bits))
    llr[-30:] *= -100
    got, checks_hold, iterations = code.decode(llr)
    assert iterations > 10 and checks_hold and np.array_equal(got, bits)


def test_it_survives_erasures_and_bits_that_are_sure_but_wrong(vector_path, rng):
    code, bits = Ldpc(4000, 8000), rng.integers(0, 2, 4000)
    llr = 1e20 * (1 - 2.0 * code.encode(bits))
    llr[rng.permutation(8000)[:1500]] = np.nan
    llr[rng.permutation(8000)[:100]] *= -1
    got, checks_hold, _ = code.decode(llr)
    assert checks_hold and np.array_equal(got, bits)


@pytest.mark.parametrize("sizes", [(0, 100), (100, 100), (100, 2**40), (100, 301, 2), (9, 99, 0)])
def test_impossible_sizes_are_refused(sizes):
    with pytest.raises(ValueError, match=r"does not fit|whole symbols"):
        Ldpc(*sizes)
