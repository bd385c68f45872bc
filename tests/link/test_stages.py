# SPDX-License-Identifier: GPL-3.0-or-later
"""Each C++ stage of the packet receiver alone, against its equation in double precision."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import _kernels
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.link.receiver.stages import Stages
from gnuradio.oqam.waveform import pam

from support import literal
from support.stages import LAGS, LENGTH, LINK, THREE, Scene


def interferer(rng, antennas, power):
    """Its samples, and its response at each of 512 bins."""
    taps = literal.complex_noise(rng, antennas, 3) * (power / 3) ** 0.5
    source = literal.complex_noise(rng, LENGTH)
    return np.array([np.convolve(source, own)[:LENGTH] for own in taps]), np.fft.fft(taps, 512)


def test_a_view_scales_and_cleans_a_ring(vector_path, rng):
    stages, y = Stages(LINK, 2), 2.0**40 * literal.complex_noise(rng, 2, 1000)
    y[0, 900], y[1, 901], y[1, 902] = np.nan, np.inf, 1e30 * (1 + 1j)
    stream = _kernels.Stream(2, 333)
    for part in np.split(y, [7, 400, 950], axis=1):
        stream.append(part, stages.setup)
    view = _kernels.View(stream, 0, 1000, 1.0)
    y[:, :667], y[0, 900], y[1, 901:903] = 0, 0, 0
    assert view.scale == 2.0**40
    assert np.allclose(view.read(600, 450), np.pad(y[:, 600:], [(0, 0), (0, 50)]) / 2.0**40)


def test_the_preamble_fit_is_regularised_least_squares(vector_path, rng):
    scene = Scene(rng, 5, THREE)
    y, noise = scene.y + 3 * literal.complex_noise(rng, 5, LENGTH), 9
    view, x = scene.view(y), scene.columns.reshape(-1, LENGTH).T
    # Each call stops at a tolerance that suits the noise, and the next goes on from there.
    for _ in range(6):
        scene.stages.fit(view, scene.frames, noise)
    wanted = np.linalg.solve(x.conj().T @ x + noise / 0.1 * np.eye(21), x.conj().T @ y.T)
    assert literal.error_db(scene.fitted(), wanted.reshape(3, 7, 5).swapaxes(1, 2)) < -70


def test_the_canceller_leaves_the_noise_and_the_meter_measures_it(vector_path, rng):
    scene = Scene(rng, 3, THREE)
    noise = 0.01 * literal.complex_noise(rng, 3, LENGTH) * [[1], [1], [10]]
    view = scene.view(scene.y + noise)
    scene.stages.fit(view, scene.frames, 1e-4)
    rest = scene.stages.cancel(view, scene.frames, 500, 2800)
    left = scene.y + noise - np.einsum("fal,flt->at", scene.fitted(), scene.columns)
    assert np.abs(rest.read(500, 2300) - left[:, 500:2800]).max() < 1e-5
    measured = scene.stages.meter(rest, 600, view, scene.frames)
    assert measured.power == pytest.approx(1e-4, rel=0.1) and not measured.coloured
    assert measured.gains == pytest.approx([1, 1, 0.1], rel=0.1)


@pytest.mark.parametrize("kind", ["tone", "direction"])
def test_the_meter_sees_interference(rng, kind):
    scene = Scene(rng, 2, THREE[:1])
    other = np.exp(0.9j * np.arange(LENGTH)) if kind == "tone" else interferer(rng, 2, 4)[0]
    view = scene.view(scene.y + 0.1 * (other + literal.complex_noise(rng, 2, LENGTH)))
    scene.stages.fit(view, scene.frames, 0.01)
    rest = scene.stages.cancel(view, scene.frames, 500, 2800)
    assert scene.stages.meter(rest, 600, view, scene.frames).coloured


@pytest.mark.parametrize("antennas", [3, 19])
def test_the_whitener_whitens(vector_path, rng, antennas):
    scene = Scene(rng, antennas, [THREE[0]])
    other, response = interferer(rng, antennas, 100)
    view = scene.view(other + literal.complex_noise(rng, antennas, LENGTH))
    blocks = scene.stages.transform(view, range(antennas), [], 0, LENGTH)
    noise = _kernels.Noise(1, [1] * antennas)
    scene.stages.whiten(blocks, False, 1e-9, noise)
    t = noise.whitening()[:, 0]
    g = response.T[:, : t.shape[-1], None]
    through = t @ (g @ g.conj().swapaxes(1, 2) + np.eye(t.shape[-1])) @ t.conj().swapaxes(1, 2)
    # Few snapshots are taken on purpose, so each bin is only roughly white. It was 25 dB from it.
    powers = np.linalg.eigvalsh(through)
    assert np.median(powers[:, 0]) > 0.25 and np.median(powers[:, -1]) < 3
    assert np.allclose(noise.precision()[:, 0], t.conj().swapaxes(1, 2) @ t, atol=1e-4)


def test_the_weighted_fit_is_not_spoilt_by_an_interferers_direction(vector_path, rng):
    scene = Scene(rng, 4, THREE[:2])
    other, response = interferer(rng, 4, 30)
    stages, view = (
        scene.stages,
        scene.view(scene.y + other + 0.1 * literal.complex_noise(rng, 4, LENGTH)),
    )

    def error_beside_the_interferer():
        errors = (scene.fitted() - scene.taps) @ np.exp(
            -2j * np.pi * np.outer(LAGS, np.arange(512)) / 512
        )
        along = np.sum(response.conj() * errors, axis=1) / np.sum(abs(response) ** 2, axis=0)
        return np.mean(abs(errors - along[:, None] * response) ** 2)

    stages.fit(view, scene.frames, 30)
    before, noise = error_beside_the_interferer(), _kernels.Noise(30, [1] * 4)
    for _ in range(3):
        rest = stages.cancel(view, scene.frames, 0, 4000)
        blocks = stages.transform(rest, range(4), scene.frames, 0, 4000)
        stages.whiten(blocks, True, 1e-9, noise)
        stages.weighted_fit(blocks, noise)
    assert error_beside_the_interferer() < before / 100


def test_the_weighted_fit_follows_a_moving_channel(vector_path, rng):
    scene = Scene(rng, 2, THREE[:1], whole=True)
    stages, (frame,) = scene.stages, scene.frames
    turns = np.exp(2j * np.pi * np.outer(rng.uniform(-1, 1, 7), np.arange(LENGTH)) * 150 / 7.68e6)
    y = np.einsum("al,lt->at", scene.taps[0], scene.columns[0] * turns)
    view = scene.view(y + 0.01 * literal.complex_noise(rng, 2, LENGTH))
    stages.fit(view, [frame], 1e-4)
    frame.believe(scene.layout.modulate(scene.grids[0]), np.zeros(scene.layout.rows))
    frame.set_moving(stages.motion, 512)
    noise = _kernels.Noise(1, [1, 1])
    for _ in range(3):
        blocks = stages.transform(
            stages.cancel(view, [frame], 0, LENGTH), [0, 1], [frame], 0, LENGTH
        )
        stages.whiten(blocks, False, 1e-9, noise)
        stages.weighted_fit(blocks, noise)
    assert literal.error_db(scene.fitted(5500)[0], scene.taps[0] * turns[:, 5500]) < -30


def test_the_survey_finds_paths_and_the_frequency(vector_path, rng):
    scene = Scene(rng, 4, [(3, 600, 0.004)])
    stages, view = scene.stages, scene.view(scene.y + 0.05 * literal.complex_noise(rng, 4, LENGTH))
    frame, absent = (_kernels.Frame(stages.setup, user, 640, 0.00402) for user in (3, 4))
    rest = view
    for _ in range(4):
        blocks = stages.transform(rest, range(4), [frame, absent], 200, 3200)
        (peak, _), (nothing, _) = stages.survey(blocks, None)
        frame.settle()
        stages.fit(view, [frame], 0.0025)
        rest = stages.cancel(view, [frame], 200, 3200)
    found = {frame.start + lag - 600 for lag in frame.lags}
    assert peak > 0 and nothing == 0 and set(LAGS) <= found and len(found) < 40
    assert frame.cycles == pytest.approx(0.004, abs=1e-6)


def test_the_detector_finds_each_users_start_and_frequency(vector_path, rng):
    arrivals = [(1, 3000, 1.45 / 128), (6, 3070, -1.2 / 128)]
    scene = Scene(rng, 3, arrivals, whole=True)
    view = scene.view(
        scene.y + 10 * np.exp(1j * np.arange(LENGTH)) + literal.complex_noise(rng, 3, LENGTH)
    )
    found = sorted(scene.stages.detect(view, [0, 1, 2], 0, 5000, dict.fromkeys(range(8), 0), 0))
    assert [user for user, _, _ in found] == [1, 6]
    for (_, start, cycles), (_, true_start, true_cycles) in zip(found, arrivals, strict=True):
        assert start - true_start in LAGS and abs(cycles - true_cycles) < 0.01 / 128
    assert scene.stages.detect(view, [0, 1, 2], 0, 2900, dict.fromkeys(range(8), 0), 0) == []
    assert scene.stages.detect(view, [0, 1, 2], 0, 5000, {1: 3100, 2: 0}, 0) == []


def test_the_rough_search_finds_strong_users_at_any_cfo(rng):
    for cycles in np.linspace(-1.5, 1.5, 25) / 128:
        scene = Scene(rng, 2, [(4, 3000, cycles)], whole=True)
        view = scene.view(scene.y + 0.6 * literal.complex_noise(rng, 2, LENGTH))
        ((user, start, found),) = scene.stages.detect(view, [0, 1], 0, 5000, {4: 0, 5: 0}, 0, True)
        assert user == 4 and start - 3000 in LAGS and abs(found - cycles) < 0.02 / 128


def test_the_follower_finds_a_known_users_start_to_the_sample(vector_path, rng):
    scene = Scene(rng, 2, [(4, 600, 0.01)])
    stages, (before,) = scene.stages, scene.frames
    stages.fit(scene.view(scene.y), [before], 1e-3)
    view = scene.view(np.roll(scene.y, 3333, 1) + literal.complex_noise(rng, 2, LENGTH))
    assert stages.follow(view, [0, 1], before, 0.01, 100, 6000) == 3933
    assert stages.follow(view, [0, 1], before, 0.01, 100, 3900) is None
    assert stages.follow(view, [0, 1], before, 0.01 + 1 / 128, 100, 6000) is None


@pytest.mark.parametrize(("moving", "limit_db"), [(False, -45), (True, -28)])
def test_the_combiner_and_the_bank_give_the_symbols(vector_path, rng, moving, limit_db):
    scene = Scene(rng, 7, THREE, whole=True, threads=2)
    stages, layout, view = scene.stages, scene.layout, scene.view(scene.y)
    for _ in range(2):
        stages.fit(view, scene.frames, 1e-9)
    wanted, others = scene.frames[:2], scene.frames[2:]
    combine = _kernels.Combiner(stages.setup, _kernels.Floors(1e-7, 1e-4), 0)
    combine(view, wanted, others, _kernels.Noise(1e-6, [1] * 7), moving)
    stages.bank(wanted)
    stages.track(wanted, LENGTH)
    for frame, grid in zip(wanted, scene.grids, strict=False):
        sent = grid[layout.body_row :].ravel()[layout.data_slots]
        assert literal.error_db(frame.values, sent) < limit_db


def test_the_combiners_variance_is_that_of_mmse(vector_path, rng):
    scene = Scene(rng, 3, THREE[:2], whole=True)
    stages, layout = scene.stages, scene.layout
    stages.fit(scene.view(scene.y), scene.frames, 1e-9)
    view = scene.view(scene.y + 0.5 * literal.complex_noise(rng, 3, LENGTH))
    _kernels.Combiner(stages.setup, _kernels.Floors(0, 0), 0)(
        view, scene.frames, [], _kernels.Noise(0.25, [1] * 3), False
    )
    stages.bank(scene.frames)
    stages.track(scene.frames, LENGTH)
    f = layout.frequencies + THREE[0][2]
    h = (scene.taps @ np.exp(-2j * np.pi * np.outer(LAGS, f))).T
    errors = np.linalg.inv(np.eye(2) + h.conj().swapaxes(1, 2) @ h * 2 / 0.25)[:, 0, 0].real
    wanted = (errors / (1 - errors))[layout.data_slots % layout.used]
    assert scene.frames[0].variances == pytest.approx(wanted, rel=0.35)
    assert np.mean(scene.frames[0].variances / wanted) == pytest.approx(1, abs=0.1)


def tracked(link, z, variance=1e-4):
    stages = Stages(link, 1)
    frame, layout = _kernels.Frame(stages.setup, 3, 0, 0), stages.layout
    full = np.zeros((layout.body_rows, layout.wf.subcarriers), complex)
    full[:, layout.columns] = z
    frame.set_estimates(full, np.full((1, full.shape[1]), variance), [layout.body_rows])
    return frame, *stages.track([frame], layout.length)[0]


def body(rng, layout):
    real, imaginary = rng.choice([-1.0, 1.0], (2, layout.body_rows, layout.used))
    real.ravel()[layout.pilot_slots] = layout.pilots(3)
    return real, imaginary


@pytest.mark.parametrize("wf", [guarded_waveform(), guarded_waveform(60, used=37)], ids=repr)
def test_the_tracker_undoes_a_drift_of_phase_clock_and_gain(vector_path, rng, wf):
    link = oqam.Link(wf)
    layout = Stages(link, 1).layout
    real, imaginary = body(rng, layout)
    row = np.arange(layout.body_rows)[:, None] / layout.body_rows
    phase = 0.3 + 4 * row + 2 * np.pi * layout.frequencies * (0.05 + 0.4 * row)
    noise = 0.03 * rng.standard_normal(real.shape)
    z = (real + noise + 1j * imaginary) * np.exp(1j * phase) * (1 - 0.2 * row)
    frame, error, _, cycles, heard = tracked(link, z)
    assert np.std(frame.values - (real + noise).ravel()[layout.data_slots]) < 0.005
    assert cycles == pytest.approx(4 / (2 * np.pi * layout.body_rows * wf.hop), rel=0.01)
    assert (error, frame.variances.mean()) == pytest.approx((9e-4, 9e-4), rel=0.1)
    assert heard and not tracked(link, np.nan * z)[-1] and not tracked(link, noise)[-1]


def test_the_tracker_marks_a_burst_and_a_tone(vector_path, rng):
    layout = Stages(oqam.Link(), 1).layout
    real, imaginary = body(rng, layout)
    spread = np.full(real.shape, 0.1)
    spread[60:80], spread[:, 50:52] = 5, 5
    frame, *_ = tracked(
        oqam.Link(), real + 1j * imaginary + spread * literal.complex_noise(rng, *real.shape)
    )
    variances = np.zeros(real.shape)
    variances.ravel()[layout.data_slots] = frame.variances
    assert np.median(variances[64:76]) > 5 and np.median(variances[:50, 50:52]) > 1
    assert np.median(variances[100:, 60:]) < 0.5


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_soft_levels_are_the_posterior_mean_and_variance(vector_path, rng, bits):
    levels, values, variances = (
        pam.levels(bits),
        rng.normal(0, 1.2, 37),
        10 ** rng.uniform(-2, 1, 37),
    )
    shares = np.exp(-((values[:, None] - levels) ** 2) / (2 * variances[:, None]))
    shares /= shares.sum(axis=1, keepdims=True)
    mean = shares @ levels
    wanted = [mean, shares @ levels**2 - mean**2]
    assert np.allclose(_kernels.soft_levels(levels, values, variances), wanted, atol=1e-4)


def test_stages_refuse_what_they_cannot_work_on(rng):
    scene = Scene(rng, 2, THREE[:1])
    stages, frames, view = scene.stages, scene.frames, scene.view(scene.y)
    white, bare = _kernels.Noise(1, [1, 1]), _kernels.Frame(stages.setup, 0, 0, 0)
    for call, words in [
        (lambda: _kernels.Frame(stages.setup, 8, 0, 0), "no such user"),
        (lambda: stages.fit(view, [bare], 1), "profile"),
        (lambda: stages.cancel(view, frames, 0, 10), "must be fitted"),
        (lambda: stages.transform(view, [2], [], 0, 999), "no such antenna"),
        (
            lambda: stages.weighted_fit(stages.transform(view, [0, 1], frames, 0, 999), white),
            "covar",
        ),
        (lambda: stages.bank(frames), "combined first"),
        (lambda: stages.track(frames, 0), "estimates first"),
        (lambda: setattr(bare, "profile", ([2, 1], [1, 1])), "rising"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
