# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam import Waveform
from gnuradio.oqam.downlink import ofdm_precode

from support.downlink import error_db, heard, matrix, random_scene

WF = Waveform(32, active=range(-10, 10))
A, H, OFFSETS = random_scene(WF, n=800, latest=5)
S = (A[:, ::2] + 1j * A[:, 1::2]) / 2**0.5


def demodulated(x, prefix):
    y = heard(x, H, OFFSETS)[:, : x.shape[-1]].reshape(2, -1, 32 + prefix)
    return np.fft.fft(y[..., prefix:]) / 8


@pytest.mark.parametrize("combiner", ["zf", "mrc"])
def test_it_follows_the_equations(combiner):
    x, lead = ofdm_precode(WF, S, H, OFFSETS, 8, combiner=combiner)
    omegas = 2 * np.pi * np.arange(32) / 32
    carriers = np.exp(1j * np.outer(omegas, np.arange(-8, 32))) / 4
    for got, h, offsets in zip(x, H, OFFSETS, strict=True):
        matrices = [matrix(h, omega, offsets, combiner) / 2 for omega in omegas]
        wanted = np.einsum("mau,unm,ml->anl", matrices, S, carriers, optimize=True)
        assert error_db(got, wanted.reshape(6, -1)) < -90
    assert lead == 0


def test_users_get_their_gains_within_the_limit():
    x, _, gains = ofdm_precode(WF, S, H, OFFSETS, 8, power_limit=0.001, return_gains=True)
    assert np.mean(np.abs(x) ** 2, axis=-1).sum(axis=1) == pytest.approx(0.001, rel=0.02)
    assert error_db(demodulated(x, 8), S * gains[:, None, None]) < -90


def test_a_short_prefix_is_named():
    with pytest.warns(UserWarning, match="raise prefix"):
        x, _ = ofdm_precode(WF, S, H, OFFSETS, 1)
    assert error_db(demodulated(x, 1), S) > -30
