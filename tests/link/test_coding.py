import numpy as np
import pytest
from gnuradio.oqam.link import coding
from scipy.special import erfc

# The bit errors of all paths at each distance from the free one on, and the puncturing period.
SPECTRA = {
    "1/2": (10, [36, 0, 211, 0, 1404, 0, 11633, 0, 77433], 1),
    "3/4": (5, [42, 201, 1492, 10469, 62935, 379644], 3),
}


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
        signal = 1.0 - 2 * coding.encode(data, rate, count)
        noise = rng.standard_normal(count) / np.sqrt(2 * ratio * 10 ** (eb_n0_db / 10))
        wrong = int.from_bytes(coding.decode(signal + noise, rate, size), "big") ^ int.from_bytes(
            data, "big"
        )
        errors += wrong.bit_count()
    assert (
        union_bound(rate, eb_n0_db + 0.3)
        < errors / (8 * size * blocks)
        < union_bound(rate, eb_n0_db - 0.15)
    )


@pytest.mark.parametrize("rate", coding.RATES)
def test_room_is_exact(rng, rate):
    for bits in range(100, 140):
        size = coding.room(bits, rate)
        sent = [np.count_nonzero(coding._sent(n, rate)) for n in (size, size + 1)]
        assert sent[0] <= bits < sent[1]
        data = rng.bytes(size)
        assert coding.decode(1.0 - 2 * coding.encode(data, rate, bits), rate, size) == data
