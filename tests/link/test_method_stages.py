# SPDX-License-Identifier: GPL-3.0-or-later
"""The papers' receivers as C++ stages, against the symbols sent and against `receive`."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import _kernels
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.link.receiver import combining
from gnuradio.oqam.link.receiver.methods import method_stage

from support import literal
from support.air import CONDITIONS, air
from support.stages import LINK, THREE, Scene

STAGED = ["two_stage", "frequency_spreading", "overlap_save"]
NPR1 = oqam.Link(guarded_waveform(128, "npr1"), payload_symbols=48)


def combined(rng, method, link, noise_var, arrivals=THREE, **options):
    """The first two frames' estimates by a stage and by `receive`'s code, and what was sent."""
    scene = Scene(rng, 7, arrivals, link, whole=True, **options)
    stages, layout = scene.stages, scene.layout
    for _ in range(2):
        stages.fit(scene.view(scene.y), scene.frames, 1e-9)
    view = scene.view(scene.y + noise_var**0.5 * literal.complex_noise(rng, *scene.y.shape))
    job = view, scene.frames[:2], scene.frames[2:], _kernels.Noise(noise_var + 1e-6, [1] * 7)
    method_stage(stages, method).combine(*job)
    staged = np.array([frame.estimates.real for frame in scene.frames[:2]])
    combining._Registered(stages, method, "mmse", {})(*job, False)
    general = np.array([frame.estimates.real for frame in scene.frames[:2]])
    return staged, general, np.array([grid[layout.body_row :] for grid in scene.grids[:2]])


@pytest.mark.parametrize(
    ("method", "link"), [*((method, LINK) for method in STAGED), ("overlap_save", NPR1)]
)
def test_a_stage_gives_the_symbols_and_what_receive_gives(vector_path, rng, method, link):
    staged, general, sent = combined(rng, method, link, 0)
    # 256-QAM needs 30 dB, and the stage must leave nearly all of that to the noise.
    assert literal.error_db(staged, sent) < -40
    staged, general, sent = combined(rng, method, link, 0.1)
    assert literal.error_db(staged, sent) < literal.error_db(general, sent) + 0.1
    assert literal.error_db(staged, general) < literal.error_db(general, sent) - 15


@pytest.mark.parametrize("method", STAGED)
@pytest.mark.parametrize("subcarriers", [-9.5, -0.5, 0.25, 1.49])
def test_any_cfo_and_any_threads(method, subcarriers):
    arrivals = [(0, 600, subcarriers / 128), (5, 663, -0.37 * subcarriers / 128), THREE[2]]
    one, _, sent = combined(np.random.default_rng(1), method, LINK, 0, arrivals)
    three, *_ = combined(np.random.default_rng(1), method, LINK, 0, arrivals, threads=3)
    assert literal.error_db(one, sent) < -40 and np.array_equal(one, three)


@pytest.mark.parametrize("method", STAGED)
def test_the_link_uses_the_stage_and_loses_no_sinr(rng, monkeypatch, method):
    monkeypatch.delattr(combining._Registered, "__call__")
    drawn = CONDITIONS["free clocks 4x2"](rng)
    usual, own = drawn.receive(), drawn.receive(method=method)
    assert {r.packet for r in own} == set(drawn.sent)
    assert [r.sinr_db for r in own] == pytest.approx([r.sinr_db for r in usual], abs=0.3)


@pytest.mark.parametrize(
    "options", [{"method": "two_stage", "taps": 7}, {"method": "overlap_save", "combiner": "zf"}]
)
def test_other_options_are_not_ignored(rng, monkeypatch, options):
    monkeypatch.delattr(combining._Staged, "__call__")
    assert air(rng, LINK, 4, 2).arrived(**options) == 4
