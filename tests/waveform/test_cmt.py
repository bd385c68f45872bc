# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.waveform.banks import analysis_bank, synthesis_bank
from gnuradio.oqam.waveform.cmt import as_oqam

from support import literal, spreading

EACH = pytest.mark.parametrize("shape", [(16,), (12, "phydyas", 3), (20, "npr1")])


def pulses(wf):
    """(M, K·M): CMT's pulses, which are the same in every half-symbol."""
    m, time = np.arange(wf.subcarriers)[:, None], np.arange(len(wf.taps))
    return 1j ** (m % 4) * wf.taps * np.exp(2j * np.pi * (m + 0.5) * time / wf.subcarriers)


@EACH
def test_synthesis_follows_the_equation(rng, shape):
    wf = oqam.Waveform(*shape, active=range(-4, 3), cmt=True)
    z = literal.complex_noise(rng, 1, 21, wf.subcarriers)
    for name, symbols in ("complex", z), ("real", z.real.astype(np.float32)):
        wanted, before = np.zeros((1, wf.length(21)), complex), symbols.copy()
        for n in range(21):
            wanted[:, n * wf.hop :][:, : len(wf.taps)] += symbols[:, n] * wf.mask @ pulses(wf)
        got = literal.in_chunks(getattr(synthesis_bank(wf, 1), name), symbols, [1, 0, 2, 5])
        assert literal.error_db(got, wanted[:, : 21 * wf.hop]) < -100
        assert np.array_equal(symbols, before)
    assert literal.error_db(oqam.synthesize(wf, symbols), wanted) < -100


@EACH
def test_analysis_follows_the_equation(rng, shape):
    wf = oqam.Waveform(*shape, active=range(-4, 3), cmt=True)
    x = literal.complex_noise(rng, 2, wf.length(21))
    windows = np.stack([x[:, n * wf.hop :][:, : len(wf.taps)] for n in range(21)], axis=1)
    wanted = windows @ pulses(wf).conj().T * wf.mask
    assert literal.error_db(oqam.analyze(wf, x), wanted.real) < -100
    got = literal.in_chunks(analysis_bank(wf, 2).complex, x, [1, 0, 7, 30])
    assert literal.error_db(got, wanted) < -100


def test_it_is_the_papers_signal_and_as_orthogonal_as_oqam(rng):
    wf, a = oqam.Waveform(32, cmt=True), rng.choice([-1.0, 1.0], (200, 32))
    x = oqam.synthesize(wf, a)
    assert literal.error_db(x, spreading.synthesize(wf, a)) < -100
    assert literal.error_db(oqam.analyze(wf, x), a) == pytest.approx(-65.3, abs=0.5)


def test_it_is_part_of_the_waveforms_identity():
    plain, cmt = oqam.Waveform(), oqam.Waveform(cmt=True)
    assert plain != cmt and as_oqam(cmt) == plain and cmt.cmt
    assert len({plain, cmt, oqam.Waveform(cmt=np.True_), as_oqam(cmt)}) == 2
    assert "CMT" in repr(cmt) and "CMT" not in repr(plain)


@pytest.mark.parametrize("value", ["False", None, 2, np.ones(2)])
def test_only_a_truth_value_chooses_it(value):
    with pytest.raises(ValueError, match="cmt must be True or False"):
        oqam.Waveform(cmt=value)


def test_a_link_refuses_it():
    with pytest.raises(ValueError, match="OQAM only"):
        oqam.Link(oqam.Waveform(cmt=True))
