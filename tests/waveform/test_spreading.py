# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.waveform.spreading import spreading_analysis_bank, spreading_synthesis_bank

from support import literal, spreading

SHAPES = [
    (8, "phydyas", 4),
    (12, "phydyas", 3),
    (20, "phydyas", 8),
    (16, "npr1", 1),
    (64, "npr1", 1),
    (36, "hermite", 2),
]
EACH = pytest.mark.parametrize(
    "wf",
    [oqam.Waveform(*s, active=range(-3, 4), cmt=cmt) for s in SHAPES for cmt in (False, True)],
    ids=repr,
)
CHUNKS = pytest.mark.parametrize("sizes", [[1], [0, 3, 17, 2], [10**6]])


@EACH
@CHUNKS
def test_synthesis_agrees_with_the_polyphase_bank(rng, wf, sizes):
    a = rng.normal(size=(2, 45, wf.subcarriers)).astype(np.float32)
    got = literal.in_chunks(spreading_synthesis_bank(wf, 2).real, a, sizes)
    assert got.dtype == np.complex64
    assert literal.error_db(got, oqam.synthesize(wf, a)[:, : 45 * wf.hop]) < -100


@EACH
@CHUNKS
def test_analysis_agrees_with_the_polyphase_bank(rng, wf, sizes):
    x = literal.complex_noise(rng, 2, wf.length(37) + 1)
    got = literal.in_chunks(spreading_analysis_bank(wf, 2).real, x, sizes)
    assert got.dtype == np.float32
    assert literal.error_db(got, oqam.analyze(wf, x)) < -100


@pytest.mark.parametrize("cmt", [False, True])
def test_both_follow_the_papers_matrices(rng, cmt):
    wf = oqam.Waveform(16, cmt=cmt)
    a, x = rng.normal(size=(1, 20, 16)), literal.complex_noise(rng, 1, wf.length(20))
    got = spreading_synthesis_bank(wf, 1).real(a)[0]
    assert literal.error_db(got, spreading.synthesize(wf, a[0])[:160]) < -100
    wanted = spreading.receive(wf, x, np.ones((64, 1, 1)), 20).real
    assert literal.error_db(spreading_analysis_bank(wf, 1).real(x), wanted) < -100


def test_a_bank_too_large_is_refused():
    with pytest.raises(ValueError, match="spreading 1024 streams"):
        spreading_synthesis_bank(oqam.Waveform(8192), 1024)
