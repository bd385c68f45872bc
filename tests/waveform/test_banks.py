# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from hypothesis import given, strategies as st

from support import literal
from support.literal import error_db


def test_agrees_with_another_modulator(data):
    peer = np.load(data("peer_waveform.npz"))
    wf = oqam.Waveform(64)
    assert error_db(oqam.synthesize(wf, peer["symbols"]), peer["samples"]) < -100
    assert error_db(oqam.analyze(wf, peer["samples"], 40), peer["symbols"]) < -64


@pytest.mark.parametrize(
    ("m", "prototype", "overlap", "sir"),
    [
        (256, "phydyas", 4, 65),
        (8, "phydyas", 4, 65),
        (8192, "phydyas", 4, 65),
        (300, "phydyas", 3, 43),
        (64, "phydyas", 6, 75),
        (64, "phydyas", 8, 75),
        (512, "npr1", None, 72),
        (64, "hermite", None, 65),
    ],
)
def test_back_to_back(rng, m, prototype, overlap, sir):
    wf = oqam.Waveform(m, prototype, overlap)
    a = rng.choice([-1.0, 1.0], (max(40, 40000 // m), m))
    assert -error_db(oqam.analyze(wf, oqam.synthesize(wf, a)), a) >= sir


@given(st.integers(2, 25), st.integers(2, 4), st.integers(1, 12), st.integers(0, 99))
def test_follows_the_equation(quarter, overlap, rows, seed):
    m, rng = 4 * quarter, np.random.default_rng(seed)
    mask = rng.random(m) < 0.6
    mask[seed % m] = True
    wf = oqam.Waveform(m, "phydyas", overlap, active=mask)
    a = rng.standard_normal((rows, m))
    assert error_db(oqam.synthesize(wf, a), literal.synthesize(wf.taps, a * mask)) < -120
    x = literal.complex_noise(rng, wf.length(rows) - seed % wf.hop)
    assert (
        error_db(oqam.analyze(wf, x, rows), literal.analyze(wf.taps, m, x, rows).real * mask) < -110
    )


def test_leading_axes_and_empty_input(rng):
    wf = oqam.Waveform(16)
    a = rng.standard_normal((2, 600, 5, 16))
    x = oqam.synthesize(wf, a)
    assert x.shape == (2, 600, 96) and x.dtype == np.complex64
    assert np.array_equal(x[1, 599], oqam.synthesize(wf, a[1, 599]))
    assert error_db(oqam.analyze(wf, x), a) < -60
    assert oqam.analyze(wf, oqam.synthesize(wf, a[0, 0, :0])).shape == (0, 16)


@pytest.mark.parametrize("cut", [slice(1, None), slice(None)])
def test_own_taps_of_either_usual_length(cut):
    wf = oqam.Waveform(32)
    own = oqam.Waveform(32, 7 * wf.taps[cut])
    assert (own.prototype, own.overlap) == ("custom", 4)
    assert np.allclose(own.taps, wf.taps, atol=1e-8)


def test_lopsided_taps_get_a_warning():
    with pytest.warns(UserWarning, match="not symmetric about tap 16"):
        oqam.Waveform(16, np.hanning(32))


def test_a_waveform_is_an_immutable_value():
    wf = oqam.Waveform(16, active=[-1, 2])
    assert wf.active.tolist() == [2, 15]
    assert {wf, oqam.Waveform(16, active={2, 15})} == {wf} and wf != oqam.Waveform(16)
    with pytest.raises(AttributeError):
        wf.subcarriers = 32
    with pytest.raises(ValueError, match="read-only"):
        wf.taps[0] = 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: oqam.Waveform(255), "multiple of 4"),
        (lambda: oqam.Waveform(4), "8 to 8192"),
        (lambda: oqam.Waveform(10**400), "8 to 8192"),
        (lambda: oqam.Waveform(16, "phydias"), "did you mean 'phydyas'"),
        (lambda: oqam.Waveform(16, overlap=5), "2, 3, 4, 6 or 8"),
        (lambda: oqam.Waveform(16, "npr1", 4), "overlap 1"),
        (lambda: oqam.Waveform(16, np.ones(40)), "it has 40"),
        (lambda: oqam.Waveform(16, np.full(16, np.nan)), "NaN"),
        (lambda: oqam.Waveform(16, active=[]), "at least one"),
        (lambda: oqam.Waveform(16, active=[16]), "-16 to 15"),
        (lambda: oqam.Waveform(16, active=[0, 1] * 8), "type bool"),
        (lambda: oqam.synthesize(oqam.Waveform(16), np.ones((16, 3))), "16 subcarriers"),
        (lambda: oqam.synthesize(oqam.Waveform(16), np.ones((3, 16), complex)), "are real"),
        (lambda: oqam.analyze(oqam.Waveform(16), np.ones(64), 10**9), "from 64 samples"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
