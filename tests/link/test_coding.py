# SPDX-License-Identifier: GPL-3.0-or-later
import ctypes
import ctypes.util

import numpy as np
import pytest
from gnuradio.oqam import _kernels
from gnuradio.oqam.link.frame import coding
from scipy.special import erfc

# The bit errors of all paths at each distance from the free one on, and the puncturing period.
SPECTRA = {
    "1/2": (10, [36, 0, 211, 0, 1404, 0, 11633, 0, 77433], 1),
    "3/4": (5, [42, 201, 1492, 10469, 62935, 379644], 3),
}


def code_length(size, rate):
    return np.resize(coding.PUNCTURING[rate], 2 * (8 * size + 6)).sum()


def encode(data, rate, count):
    """The code's bits as +1 and -1, repeated to fill the count."""
    return _kernels.Encoder(
        [1, -1],
        np.ones(count),
        np.arange(count),
        _kernels.ConvolutionalCode(coding.PUNCTURING[rate]),
    )(data)


def decode(values, rate, size):
    n = len(values)
    decoder = _kernels.Decoder(
        [1, -1], np.ones(n), np.arange(n), _kernels.ConvolutionalCode(coding.PUNCTURING[rate]), 1e3
    )
    return decoder(values, np.ones(n), size)[0]


def union_bound(rate, eb_n0_db):
    free, weights, period = SPECTRA[rate]
    snr = int(rate[0]) / int(rate[2]) * 10 ** (eb_n0_db / 10)
    return np.dot(weights, erfc(np.sqrt((free + np.arange(len(weights))) * snr)) / 2) / period


@pytest.mark.parametrize(
    ("rate", "eb_n0_db", "blocks"),
    [("1/2", 3, 60), ("1/2", 3.75, 300), ("3/4", 4, 300), ("3/4", 4.5, 600)],
)
def test_errors_follow_the_textbook_curve(rng, rate, eb_n0_db, blocks):
    size, ratio = 2000, int(rate[0]) / int(rate[2])
    count, errors = int(np.ceil((8 * size + 6) / ratio)), 0
    for _ in range(blocks):
        data = rng.bytes(size)
        signal = encode(data, rate, count)
        noise = rng.standard_normal(count) / np.sqrt(2 * ratio * 10 ** (eb_n0_db / 10))
        wrong = int.from_bytes(decode(signal + noise, rate, size), "big") ^ int.from_bytes(
            data, "big"
        )
        errors += wrong.bit_count()
    assert (
        union_bound(rate, eb_n0_db + 0.3)
        < errors / (8 * size * blocks)
        < union_bound(rate, eb_n0_db - 0.15)
    )


@pytest.mark.parametrize("rate", coding.PUNCTURING)
def test_room_is_exact(rng, rate):
    for bits in range(100, 140):
        size = coding.room(bits, 1, coding.Mode(rate=rate))
        sent = [code_length(n, rate) for n in (size, size + 1)]
        assert sent[0] <= bits < sent[1]
        data = rng.bytes(size)
        assert decode(encode(data, rate, bits), rate, size) == data


def test_the_encoder_convolves_with_133_and_171(rng):
    data = rng.bytes(77)
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    streams = [np.convolve(bits, [int(b) for b in f"{g:07b}"]) % 2 for g in (0o133, 0o171)]
    code = 1 - 2 * np.stack(streams, 1).ravel()
    assert np.array_equal(encode(data, "1/2", len(code)), code)


@pytest.mark.parametrize("size", [1, 3, 4, 127, 128, 129, 1000])
def test_a_block_with_no_error_and_one_with_a_single_error_anywhere(vector_path, rng, size):
    """The decoder only inverts the code if the signs are a codeword, so it must notice any flip."""
    data = rng.bytes(size)
    clean = encode(data, "1/2", 16 * size + 12)
    assert _kernels.viterbi(clean) == data
    for place in {0, 1, *rng.integers(0, len(clean), 40), *range(len(clean) - 14, len(clean))}:
        assert _kernels.viterbi(np.where(np.arange(len(clean)) == place, -clean, clean)) == data


def best_correlation(ratios):
    """The largest that any codeword has with the ratios, by the whole trellis."""
    registers = np.arange(128)  # the newest bit is the highest
    signs = [[(-1) ** (int(r) & g).bit_count() for g in (0o133, 0o171)] for r in registers]
    best = np.where(np.arange(64) == 0, 0, -np.inf)
    for branches in ratios.reshape(-1, 2) @ np.transpose(signs):
        best = (best[registers % 64] + branches).reshape(64, 2).max(axis=1)
    return best[0]


@pytest.mark.parametrize("size", [13, 64, 201])
def test_scattered_errors_give_the_likeliest_codeword(vector_path, rng, size):
    """Only their surroundings are searched. Some clusters are too dense to be corrected."""
    n, wrong = 16 * size + 12, 0
    for _ in range(60):
        data = rng.bytes(size)
        ratios = encode(data, "1/2", n) * rng.uniform(0.7, 1.3, n)
        for place in rng.integers(-8, n, 1 + size // 16):
            near = place + rng.integers(0, 24, rng.choice([1, 1, 3, 9]))
            ratios[near.clip(0, n - 1)] *= -1
        got = _kernels.viterbi(ratios)
        wrong += got != data
        # Ratios are rounded to 1/32, which may turn a near tie.
        assert encode(got, "1/2", n) @ ratios > best_correlation(ratios) - 0.3
    assert 0 < wrong < 60


@pytest.mark.parametrize("seen", [0, -1])
def test_errors_that_pass_the_parity_checks_for_long_are_corrected(vector_path, rng, seen):
    """Weak wrong bits imitate another codeword for 28 steps, but for its first or its last bit."""
    data, n = rng.bytes(64), 16 * 64 + 12
    for shift in range(200, 232):
        other = encode((0x2F35A7 << shift).to_bytes(64, "big"), "1/2", n)
        ratios = encode(data, "1/2", n)
        ratios[np.delete(np.flatnonzero(other < 0), seen)] *= -0.03
        ratios[np.flatnonzero(other < 0)[seen]] *= 2
        assert _kernels.viterbi(ratios) == data


def libfec_decode(ratios):
    if not (name := ctypes.util.find_library("fec")):
        pytest.skip("libfec is not installed")
    fec, bits = ctypes.CDLL(name), len(ratios) // 2 - 6
    # It numbers the register's bits the other way round: these are 133 and 171.
    fec.set_viterbi27_polynomial((ctypes.c_int * 2)(0x6D, 0x4F))
    fec.create_viterbi27.restype = ctypes.c_void_p
    decoder, out = (
        ctypes.c_void_p(fec.create_viterbi27(bits)),
        ctypes.create_string_buffer(bits // 8),
    )
    fec.init_viterbi27(decoder, 0)
    soft = np.clip(128 - 32 * ratios, 0, 255).astype(np.uint8)
    fec.update_viterbi27_blk(decoder, soft.tobytes(), bits + 6)
    fec.chainback_viterbi27(decoder, out, bits, 0)
    fec.delete_viterbi27(decoder)
    return out.raw


def test_the_decoder_makes_libfecs_decisions(vector_path, rng):
    def wrong(a, b):
        return (int.from_bytes(a, "big") ^ int.from_bytes(b, "big")).bit_count()

    data = rng.bytes(20000)
    ratios = encode(data, "1/2", 320012) + 0.8 * rng.standard_normal(320012)
    ours, theirs = _kernels.viterbi(ratios), libfec_decode(ratios)
    # They round the ratios differently, so near ties may fall either way.
    assert wrong(theirs, data) > 500 and wrong(ours, theirs) < 0.25 * wrong(theirs, data)
    assert wrong(ours, data) < 1.1 * wrong(theirs, data)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_decoder_takes_any_scale_and_skips_nan(vector_path, rng, scale):
    data = rng.bytes(3000)
    ratios = encode(data, "1/2", 48012).astype(float) * scale
    ratios[::50], ratios[7::50], ratios[3000:3200] = np.nan, np.inf, ratios[3000:3200] * 1000
    assert _kernels.viterbi(ratios) == data
