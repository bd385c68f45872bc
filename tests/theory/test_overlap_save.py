# SPDX-License-Identifier: GPL-3.0-or-later
"""The overlap-save closed forms against the receivers."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import Problem
from gnuradio.oqam.theory.overlap_save import (
    overlap_save_block_sir,
    overlap_save_saturation,
    overlap_save_sir,
)
from gnuradio.oqam.uplink.equalizer import run
from gnuradio.oqam.uplink.methods import design

from support import literal
from support.uplink import scene, sinr

WF = oqam.Waveform(512, "npr1")


def db(ratio):
    return 10 * np.log10(ratio)


def simulated(wf, late, offset, block, per_block, **options):
    m, n = wf.subcarriers, 210
    h = np.eye(1, 16 * m, 8 * m + late, dtype=np.complex64)[None]
    a, y = scene(wf, h, n, offsets=offset)
    problem = Problem(wf, h, 0.0, "zf", np.array([8 * m]), np.zeros(1), keep_imaginary=True)
    z = run(design("overlap_save_block", problem, block_symbols=block, **options), problem, y, n)
    rows = np.arange(n) // block * block + (block - 1) / 2 if per_block else np.arange(n)
    got = (z * np.exp(-1j * np.pi * offset * (rows + wf.overlap))[:, None]).real
    return -literal.error_db(got[:, 21:-21], a[:, 21:-21])


@pytest.mark.filterwarnings("ignore:user 0 is lost")
@pytest.mark.parametrize("wf", [WF, oqam.Waveform(256, overlap=3)], ids=["npr1", "phydyas"])
@pytest.mark.parametrize(
    ("late", "offset", "block", "per_block", "upsampling", "kept"),
    [
        (0, 0, 1, False, 4, None),
        (256, 0, 1, False, 4, 7),
        (-950, 0, 1, False, 4, 7),
        (100, 0, 1, False, 1, 7),
        (0, 0.1, 1, False, 4, 7),
        (30, 0, 7, False, 4, 7),
        (-225, 0, 7, False, 4, None),
        (0, 0.05, 7, False, 4, 7),
        (0, -0.05, 7, True, 4, 7),
        (400, 0.2, 3, True, 2, None),
    ],
)
def test_offsets_follow_the_waveform(wf, late, offset, block, per_block, upsampling, kept):
    options = {"upsampling": upsampling, "filter_taps": kept}
    wanted = simulated(wf, late, offset, block, per_block, **options)
    options |= {"timing_offset": late, "frequency_offset": offset}
    if block == 1:
        got = overlap_save_sir(wf, **options)
    else:
        got = overlap_save_block_sir(wf, block_symbols=block, phase_per_block=per_block, **options)
    assert db(got) == pytest.approx(wanted, abs=0.5)


def test_figures_of_a_separate_model():
    assert db(overlap_save_sir(WF, timing_offset=768)) == pytest.approx(72.7, abs=0.5)
    assert db(overlap_save_sir(WF, frequency_offset=0.05)) == pytest.approx(25.9, abs=0.2)
    for late, figure in (0, 55.2), (61, 31.5), (225, 9.4):
        got = overlap_save_block_sir(WF, timing_offset=late, filter_taps=7)
        assert db(got) == pytest.approx(figure, abs=1)


@pytest.mark.parametrize(("upsampling", "block"), [(1, 1), (2, 1), (4, 1), (2, 3)])
def test_a_large_array_reaches_the_saturation_level(rng, upsampling, block):
    wf, profile = oqam.Waveform(64, "npr1"), np.exp(-np.arange(20) / 8)
    h = literal.complex_noise(rng, 1024, 1, 20) * np.sqrt(profile)
    options = {"upsampling": upsampling, "filter_taps": 7, "block_symbols": block}
    wanted = sinr(wf, [h], 120, edge=6, method="overlap_save_block", **options)
    assert db(overlap_save_saturation(wf, profile, **options)) == pytest.approx(wanted, abs=0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: overlap_save_sir(512), "Waveform"),
        (lambda: overlap_save_sir(oqam.Waveform(cmt=True)), "CMT"),
        (lambda: overlap_save_sir(WF, timing_offset=0.5), "timing_offset"),
        (lambda: overlap_save_sir(WF, frequency_offset=np.nan), "frequency_offset"),
        (lambda: overlap_save_block_sir(WF, upsampling=3), "at least 4"),
        (lambda: overlap_save_saturation(WF, [0, -3]), "not dB"),
        (lambda: overlap_save_saturation(WF, []), "taps in profile"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
