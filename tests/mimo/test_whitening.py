# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import Problem
from gnuradio.oqam.mimo.whitening import Whitening
from scipy.linalg import block_diag

from support import interference, literal

WF = oqam.Waveform(16)
H = oqam.draw_channel(7, 2, "epa", fractional=False, seed=3).astype(np.complex64)


def measured(rng, bins, groups, size):
    """A whitening with NaN in its surplus, and the covariance (bins, 7, 7) that it stands for."""
    roots = literal.complex_noise(rng, bins, groups, size, size + 2)
    blocks = roots @ roots.conj().swapaxes(2, 3)
    matrices = np.linalg.inv(np.linalg.cholesky(blocks)).astype(np.complex64)
    surplus = np.arange(groups * size).reshape(groups, size) >= 7
    matrices[:, surplus[:, :, None] | surplus[:, None]] = np.nan
    return Whitening(matrices), np.array([block_diag(*own)[:7, :7] for own in blocks])


def combiner(whitening, count, kind="mmse"):
    return Problem(WF, H, 1.0, kind, None, np.zeros(2), whitening=whitening).combiner_at(count)


@pytest.mark.parametrize("kind", ["mmse", "zf", "mrc"])
@pytest.mark.parametrize(("groups", "size"), [(1, 7), (7, 1), (2, 4), (4, 3), (1, 16)])
@pytest.mark.parametrize(("bins", "count"), [(1, 32), (32, 32), (5, 2001)])
def test_weights_and_sinr_are_the_equations(rng, bins, count, groups, size, kind):
    whitening, covariance = measured(rng, bins, groups, size)
    nearest = np.rint(np.arange(count) * bins / count).astype(int) % bins
    wanted, sinr = interference.weights(H, covariance[nearest], count, kind)
    got = combiner(whitening, count, kind)
    assert literal.error_db(got.weights.transpose(2, 0, 1), wanted) < -90
    assert np.allclose(got.gain**2 / (got.leakage + got.norm / 2), sinr.T, rtol=1e-3)


def test_fewer_frequencies_take_the_mean_covariance(rng):
    whitening, covariance = measured(rng, 128, 2, 4)
    means = sum((4 - abs(k)) / 16 * np.roll(covariance, k, axis=0) for k in range(-3, 4))
    for step in 0, 3:
        wanted, _ = interference.weights(H, means[(4 * np.arange(32) + step) % 128], 32)
        got = combiner(whitening.lowered(step / 128), 32).weights
        assert literal.error_db(got.transpose(2, 0, 1), wanted) < -90


def test_a_notch_covers_both_edges_of_its_bin():
    covariance = interference.tone(7, 1, 0.01, 8, 3)[1]
    first = abs(combiner(Whitening.of(covariance[:, None]), 32).weights[:, 0]).max(axis=0)
    assert np.flatnonzero(first < 1e-3).tolist() == [10, 11, 12, 13, 14]


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match="shape"):
        Whitening(np.ones((4, 2, 2), np.complex64))
    with pytest.raises(ValueError, match="covers 6 antennas"):
        combiner(Whitening(np.ones((1, 6, 1, 1), np.complex64)), 32)
