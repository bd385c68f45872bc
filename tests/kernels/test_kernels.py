# SPDX-License-Identifier: GPL-3.0-or-later
"""Each kernel against its equation, on every vector path, at awkward sizes and chunkings."""

import numpy as np
import pytest
from gnuradio.oqam import _kernels
from gnuradio.oqam._rows import Rows
from gnuradio.oqam.channel.noise import random_words

from support import literal
from support.literal import complex_noise, error_db, in_chunks

CHUNKS = [1, 0, 7, 130, 3, 1000]


@pytest.mark.parametrize(("m", "overlap", "hop"), [(8, 1, 4), (20, 3, 10), (68, 4, 34), (48, 2, 6)])
def test_banks(vector_path, rng, m, overlap, hop):
    taps = rng.standard_normal(m * overlap)
    x = complex_noise(rng, 2, 30 * hop + len(taps))
    wanted = np.array([literal.analyze(taps, m, row, 31, hop) for row in x])
    z = in_chunks(_kernels.Analysis(taps, m, hop, 2, hop).complex, x, CHUNKS)
    assert error_db(z, wanted) < -120

    def synthesized(symbols):
        return np.array([literal.synthesize(taps, rows, hop)[: 31 * hop] for rows in symbols])

    got = in_chunks(_kernels.Synthesis(taps, m, hop, 2).complex, wanted, CHUNKS)
    assert error_db(got, synthesized(wanted)) < -120
    if hop == m // 2:
        a = in_chunks(_kernels.Analysis(taps, m, hop, 2, hop).real, x, CHUNKS)
        assert error_db(a, wanted.real) < -120
        got = in_chunks(_kernels.Synthesis(taps, m, hop, 2).real, wanted.real, CHUNKS)
        assert error_db(got, synthesized(wanted.real)) < -120


@pytest.mark.parametrize("m", [64, 128, 256, 1024])
def test_banks_of_the_usual_sizes(vector_path, rng, m):
    """These fold four rows at once, and have FFTs of our own."""
    taps, x = rng.standard_normal(4 * m), complex_noise(rng, 1, 9 * m)
    wanted = literal.analyze(taps, m, x[0], 11)[None]
    for kind, part in ("complex", wanted), ("real", wanted.real):
        kernel = _kernels.Analysis(taps, m, m // 2, 1, m // 2)
        assert error_db(in_chunks(getattr(kernel, kind), x, [4 * m + 3, 9 * m]), part) < -120


@pytest.mark.parametrize("size", [2**k for k in range(6, 15)])
def test_ffts_of_every_power_of_two(vector_path, rng, size):
    x = complex_noise(rng, 2, size)
    assert error_db(_kernels.spectra(x, size), np.fft.fft(x)) < -125


@pytest.mark.parametrize(
    ("outputs", "inputs", "size"),
    [(1, 1, 9), (7, 3, 50), (8, 16, 64), (3, 5, 128), (2, 1, 256), (5, 2, 2048), (1, 2, 8192)],
)
def test_sliding_fft_convolves(vector_path, rng, outputs, inputs, size):
    h, x = complex_noise(rng, outputs, inputs, 5), complex_noise(rng, inputs, 20 * (size - 4))
    kernel = _kernels.SlidingFft(outputs, inputs, size, size - 4, 4, 4, size - 4)
    kernel.set_response(np.fft.fft(h, size))
    assert error_db(in_chunks(kernel.process, x, CHUNKS), literal.propagate(h, x)[:, :-4]) < -120


@pytest.mark.parametrize("complex_in", [False, True])
@pytest.mark.parametrize("complex_out", [False, True])
@pytest.mark.parametrize(
    ("shape", "down", "lead"), [((3, 1, 5, 5, 20), 2, 2), ((5, 2, 2, 2, 34), 1, 0)]
)
def test_tap_filter(vector_path, rng, shape, down, lead, complex_in, complex_out):
    w, x = complex_noise(rng, *shape), complex_noise(rng, shape[2], 150, shape[4])
    x = x if complex_in else x.real
    padded = np.pad(x, ((0, 0), (lead, 0), (0, 0)))
    starts = range(0, padded.shape[1] - shape[3] + 1, down)
    wanted = np.hstack(
        [np.einsum("opitm,itm->opm", w, padded[:, n : n + shape[3]]) for n in starts]
    )
    got = in_chunks(_kernels.TapFilter(w, down, lead, complex_in, complex_out).process, x, CHUNKS)
    assert error_db(got, wanted if complex_out else wanted.real) < -120


@pytest.mark.parametrize("complex_out", [False, True])
@pytest.mark.parametrize(("m", "hop", "inputs"), [(20, 10, 2), (48, 6, 3), (128, 32, 19)])
def test_bank_filter(vector_path, rng, m, hop, inputs, complex_out):
    taps, w = rng.standard_normal(4 * m), complex_noise(rng, 3, inputs, 5, m)
    x, down, lead = complex_noise(rng, inputs, 20 * m), m // 2 // hop, 2 * hop
    got = in_chunks(_kernels.BankFilter(taps, hop, w, lead, complex_out).process, x, CHUNKS)
    rows = np.arange(got.shape[1] * down + 5)
    z = np.array([literal.analyze(taps, m, np.pad(own, (lead, 0)), len(rows), hop) for own in x])
    z *= (np.exp(1j * np.pi * rows * hop / m) * (-1j) ** (rows // down))[:, None]
    steps = [np.einsum("oitm,itm->om", w, z[:, n : n + 5]) for n in rows[:-5:down]]
    wanted = np.stack(steps, 1)
    assert got.shape[1] > 25 and error_db(got, wanted if complex_out else wanted.real) < -120


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize(("taps", "size"), [(1, 16), (9, 50), (40, 256)])
def test_moving_filter(vector_path, rng, taps, size, moves):
    knots, x = complex_noise(rng, 3, 3, 2, taps), complex_noise(rng, 2, 1400)
    kernel, parts = _kernels.MovingFilter(3, 2, taps, size, moves), []
    kernel.push(knots[0])
    for k in (1, 2):
        kernel.push(knots[k])
        for first, last in (0, 1), (1, 33), (33, 700):
            part = x[:, 700 * (k - 1) :][:, first:last]
            parts.append(kernel.process(part, first / 700, 1 / 700))
    fixed, time = np.array([literal.propagate(h, x)[:, :1400] for h in knots]), np.arange(1400)
    shares = [np.maximum(1 - abs(time / 700 - k), 0) for k in range(3)]
    shares = shares if moves else [0 * time, time < 700, time >= 700]
    assert error_db(np.hstack(parts), np.einsum("kt,kot->ot", np.array(shares), fixed)) < -120


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.SFC64])
def test_random_words_are_numpys(kind):
    ours, theirs = np.random.Generator(kind(5)), kind(5)
    for count in 1, 2, 1001, 64:
        assert np.array_equal(random_words(ours, count), theirs.random_raw(count))


def test_noise_is_box_and_mullers(vector_path, rng):
    bits = rng.integers(0, 2**32, (2, 3, 1001), np.uint32)
    bits[:, 0, :2] = [0, 2**32 - 1]
    x = np.ones((3, 1001), np.complex64)
    _kernels.add_noise(x, *bits, 2.5)
    u, v = (bits >> 8) / 2**24
    assert abs(x - 1 - np.sqrt(-2.5 * np.log1p(-u)) * np.exp(2j * np.pi * v)).max() < 1e-4


def test_sinusoids_hold_their_phase_far_into_a_stream(vector_path, rng):
    shifts, turns, strengths = rng.uniform(-1, 1, (3, 5, 32)) * [[[1e-4]], [[1]], [[1]]]
    wanted = np.sum(strengths * np.exp(2j * np.pi * (shifts * 1e11 + turns)), axis=-1)
    assert error_db(_kernels.sum_sinusoids(shifts, turns, strengths, 1e11), wanted) < -90


def test_streams_that_lie_apart_are_read_where_they_are(rng):
    x = complex_noise(rng, 3, 900).astype(np.complex64)

    def filtered(samples):
        kernel = _kernels.SlidingFft(1, 3, 128, 100, 28, 28, 100)
        kernel.set_response(np.arange(384).reshape(1, 3, 128))
        return in_chunks(kernel.process, samples, CHUNKS)

    assert np.array_equal(filtered(Rows([row.copy() for row in x])), filtered(x))
    with pytest.raises(ValueError, match="one length"):
        _kernels.SlidingFft(1, 2, 8, 4, 0, 0, 4).process(Rows([x[0], x[1, 1:]]))


def test_nan_spoils_only_the_windows_that_hold_it(vector_path, rng):
    x = complex_noise(rng, 2, 400)
    x[0, 100] = np.nan
    bad = ~np.isfinite(_kernels.Analysis(np.ones(40), 20, 10, 2, 10).complex(x)).all(axis=-1)
    assert np.argwhere(bad).tolist() == [[0, 7], [0, 8], [0, 9], [0, 10]]


def test_regularized_inverse(vector_path, rng):
    h, loading = complex_noise(rng, 5, 3, 21), np.array([0.1, 1e-9, 2])
    w, gain, norm = _kernels.regularized_inverse(h, loading)
    each = h.transpose(2, 0, 1)
    matched = each.conj().swapaxes(1, 2)
    wanted = np.linalg.solve(matched @ each + np.diag(loading), matched)
    assert error_db(w.transpose(2, 0, 1), wanted) < -120
    assert error_db(gain, np.einsum("fua,fau->uf", wanted, each).real) < -120
    assert error_db(norm, np.sum(abs(wanted) ** 2, axis=-1).T) < -120


def test_rotation_holds_its_phase_far_into_a_stream(vector_path, rng):
    x, first = complex_noise(rng, 1, 1001), 10**10
    wanted = x * np.exp(2j * np.pi * ((first + np.arange(1001)) * 3 % 1024) / 1024)
    assert error_db(_kernels.rotate(x, [3 / 1024], first), wanted) < -120


def test_spectra_fold_long_responses(rng):
    taps = complex_noise(rng, 3, 50)
    assert error_db(_kernels.spectra(taps, 15), np.fft.fft(taps, 60)[:, ::4]) < -120


@pytest.mark.parametrize(
    "build",
    [
        lambda: _kernels.Analysis(np.ones(10), 10, 5, 1, 5),
        lambda: _kernels.Analysis(np.ones(16), 8, 3, 1, 3),
        lambda: _kernels.Synthesis(np.ones(12), 8, 4, 1),
        lambda: _kernels.Synthesis(np.ones(8), 8, 4, 1).real(np.zeros((1, 2, 9))),
        lambda: _kernels.SlidingFft(1, 1, 8, 4, 0, 6, 4),
        lambda: _kernels.SlidingFft(1, 2, 8, 4, 0, 0, 4).process(np.zeros((3, 8))),
        lambda: _kernels.regularized_inverse(np.ones((2, 2, 4)), [0, 1]),
        lambda: _kernels.viterbi(np.zeros(13)),
    ],
)
def test_bad_configurations_are_refused(build):
    with pytest.raises(ValueError, match=r"must|expected|wrong"):
        build()
