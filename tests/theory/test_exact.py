# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import theory
from gnuradio.oqam.uplink.methods import METHODS

from support import literal
from support.uplink import scene

WF = oqam.Waveform(16)
H = oqam.draw_channel(6, 2, "eva", sample_rate=2e6, fractional=False)


def simulated(wf, h, method, noise_var, estimate=None, rows=4000, **options):
    """For each user and subcarrier, with the gain fitted."""
    a, y = scene(wf, h, rows, noise_var)
    got = oqam.receive(
        wf, y, h if estimate is None else estimate, rows, method, noise_var, **options
    )
    a, got = a[:, 20:-20, wf.active], got[:, 20:-20, wf.active].astype(float)
    gain = np.mean(a * got, axis=1)
    return gain**2 / np.mean((got - gain[:, None] * a) ** 2, axis=1)


def assert_matches(wf, h, method, noise_var, **options):
    exact = theory.exact_sinr(wf, h, method, noise_var, **options)
    gaps = 10 * np.log10(exact[:, wf.active] / simulated(wf, h, method, noise_var, **options))
    assert abs(gaps).max() < 0.5 and abs(gaps.mean()) < 0.1
    assert not exact[:, ~wf.mask].any()


@pytest.mark.parametrize("noise_var", [0, 0.01])
@pytest.mark.parametrize("method", METHODS)
def test_every_receiver_on_every_subcarrier(method, noise_var):
    assert_matches(WF, H, method, noise_var)


@pytest.mark.parametrize(
    ("wf", "method", "options"),
    [
        (oqam.Waveform(16, cmt=True), "frequency_spreading", {}),
        (oqam.Waveform(16, cmt=True), "fast_convolution", {"length": 4}),
        (oqam.Waveform(12, "hermite", 3), "fast_convolution", {"length": 10}),
        (oqam.Waveform(16, active=[1, 2, 3, 9]), "two_stage", {"taps": 3}),
        (oqam.Waveform(16, "npr1"), "overlap_save_block", {"block_symbols": 6, "upsampling": 4}),
        (WF, "single_tap", {"combiner": "mrc"}),
        (WF, "multi_tap", {"delays": [1, 3]}),
    ],
)
def test_waveforms_and_options(wf, method, options):
    assert_matches(wf, H, method, 1e-3, **options)


@pytest.mark.parametrize("method", ["fast_convolution", "single_tap_pdp", "two_stage"])
def test_more_antennas_than_taps_and_a_wrong_estimate(rng, method):
    h = literal.complex_noise(rng, 24, 2, 5)
    assert_matches(WF, h, method, 0.1, estimate=h[..., :3] + literal.complex_noise(rng, 24, 2, 3))


def test_noise_alone_is_exact():
    # Four antennas of unit gain leave σ²/8 in a real symbol.
    sinr = theory.exact_sinr(WF, np.ones((4, 1, 1)), "single_tap", 1.0)
    assert 1 / sinr == pytest.approx(1 / 8 + 1 / theory.sir_bound(WF), rel=1e-4)


@pytest.mark.parametrize(
    "shape", [(64,), (64, "phydyas", 2), (64, "phydyas", 3), (512, "npr1"), (32, "hermite")]
)
def test_sir_bound(rng, shape):
    wf = oqam.Waveform(*shape)
    a = rng.choice([-1.0, 1.0], (3000, wf.subcarriers))
    error = oqam.analyze(wf, oqam.synthesize(wf, a)) - a
    assert abs(10 * np.log10(theory.sir_bound(wf) * np.mean(error[8:-8] ** 2))) < 0.25


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: theory.sir_bound(16), "Waveform"),
        (lambda: theory.exact_sinr(WF, H, "twostage"), "two_stage"),
        (lambda: theory.exact_sinr(WF, H, estimate=H[:3]), "the estimate has"),
        (lambda: theory.exact_sinr(WF, H * np.nan), "NaN"),
        (lambda: theory.exact_sinr(WF, H, frequency_offsets=0.1), "frequency_offsets"),
        (lambda: theory.exact_sinr(oqam.Waveform(8192), H, noise_var=1), "the limit is"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
