# SPDX-License-Identifier: GPL-3.0-or-later
from functools import partial

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam._checks import MAX_WAITING
from gnuradio.oqam.mimo.problem import checked_problem
from gnuradio.oqam.uplink.methods import METHODS, design
from gnuradio.oqam.uplink.switching import Switcher
from gnuradio.oqam.uplink.variance import LOST

from support.uplink import scene

WF = oqam.Waveform(32)
FIRST, SECOND = (oqam.draw_channel(6, 2, "epa", fractional=False, seed=seed) for seed in (1, 2))
ASIDE = {"delays": [0, 2], "frequency_offsets": [0.013, -0.21]}


def switcher(wf=WF, method="fast_convolution"):
    return Switcher(wf, 6, 2, partial(design, method))


def feed(it, y, chunk=10**6):
    y = y.astype(np.complex64)
    return [s for at in range(0, y.shape[1], chunk) for s in it.process(y[:, at : at + chunk])]


def joined(stretches):
    return np.concatenate([stretch.symbols for stretch in stretches], axis=1)


@pytest.mark.parametrize("wf", [WF, oqam.Waveform(32, cmt=True), oqam.Waveform(32, "npr1")])
@pytest.mark.parametrize("method", METHODS)
def test_each_side_of_a_switch_is_what_its_channel_alone_gives(method, wf):
    sent, y = scene(wf, SECOND, 150, offsets=ASIDE["frequency_offsets"])
    old = oqam.receive(wf, y, FIRST, method=method)
    new = oqam.receive(wf, y, SECOND, method=method, **ASIDE)
    results = []
    for chunk in (37, 10**6):
        it = switcher(wf, method)
        it.schedule(checked_problem(wf, SECOND, **ASIDE), 90 * 16 + 1)
        it.schedule(checked_problem(wf, FIRST), 0)
        results.append(joined(feed(it, y, chunk) + it.flush()))
    assert results[0].shape == new.shape
    assert np.mean((results[0][:, 91:150] - sent[:, 91:]) ** 2) < 0.1
    assert np.allclose(*results, atol=1e-5)
    assert np.allclose(results[0][:, :91], old[:, :91], atol=1e-5)
    # A receiver that works in blocks cuts them elsewhere, which moves its own small errors.
    blocks = method in ("fast_convolution", "overlap_save_block")
    assert np.abs(results[0][:, 91:] - new[:, 91:]).max() < (0.02 if blocks else 1e-4)


def test_estimates_say_nothing_until_a_late_channel_holds():
    a, y = scene(WF, FIRST, 100)
    it = switcher()
    before = feed(it, y[:, :800])
    rows = joined(before).shape[1]
    assert not joined(before).any() and np.all(before[0].variance == LOST)
    assert it.schedule(checked_problem(WF, FIRST), 160) == rows - 10
    after = feed(it, y[:, 800:]) + it.flush()
    assert [stretch.fresh for stretch in after] == [True] + [False] * (len(after) - 1)
    assert np.allclose(joined(after), a[:, rows:], atol=0.02)
    # The next stream begins with the last channel.
    assert np.allclose(joined(feed(it, y) + it.flush()), a, atol=0.02)


def test_a_refused_design_leaves_no_mark():
    y = scene(WF, FIRST, 100)[1]
    it = Switcher(WF, 6, 2, lambda p: None if p.noise_var else design("fast_convolution", p))
    it.schedule(checked_problem(WF, FIRST))
    it.schedule(checked_problem(WF, SECOND, 1), 700)
    assert np.allclose(joined(feed(it, y, 100) + it.flush()), oqam.receive(WF, y, FIRST), atol=1e-5)


def test_a_channel_that_needs_more_than_was_kept_waits_for_it():
    def far_reaching(problem):
        equalizer = design("single_tap", problem)
        equalizer.history += 100_000 if problem.noise_var else 0
        return equalizer

    h = FIRST[..., :1]
    a, y = scene(WF, h, 12000)
    it = Switcher(WF, 6, 2, far_reaching)
    it.schedule(checked_problem(WF, -h))
    it.schedule(checked_problem(WF, h, 1e-9), 16 * 6500)
    got = joined(feed(it, y, 5000) + it.flush())
    change = np.argmax(got[0, :, 0] * a[0, :, 0] > 0)
    assert change > 6500
    assert np.allclose(got[:, :change], -a[:, :change], atol=0.02)
    assert np.allclose(got[:, change:], a[:, change:], atol=0.02)


def test_memory_is_bounded():
    it, problem = switcher(), checked_problem(WF, FIRST)
    feed(it, np.zeros((6, 300_000)), 10_000)
    assert it._input.end - it._input.first < 100_000
    with pytest.raises(ValueError, match="already waiting"):
        for _ in range(MAX_WAITING + 1):
            it.schedule(problem, 10**9)
