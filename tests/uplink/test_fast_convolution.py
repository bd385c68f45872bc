# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam

from support import literal
from support.uplink import paper_channel, scene, sinr

WF = oqam.Waveform()


def test_eight_users_at_sixteen_antennas():
    assert sinr(WF, [paper_channel(16, seed) for seed in range(4)]) >= 64


def test_zero_forcing_reaches_its_closed_form():
    channels = [paper_channel(16, seed) for seed in range(8)]
    got = sinr(WF, channels, noise_var=0.1, combiner="zf")
    assert got == pytest.approx(10 + 10 * np.log10(2 * (16 - 8)), abs=0.3)


def test_mmse_beats_zero_forcing_in_noise():
    channels = [paper_channel(9, 0)]
    zero_forcing = sinr(WF, channels, noise_var=2, combiner="zf")
    assert sinr(WF, channels, noise_var=2) > max(zero_forcing + 3, 3)


@pytest.mark.parametrize("noise_var", [0, 0.3])
def test_follows_its_equations(rng, noise_var):
    wf, h = oqam.Waveform(16), literal.complex_noise(rng, 5, 2, 3)
    y = literal.complex_noise(rng, 5, 400)
    w = literal.combiner(h, np.arange(128) / 128, noise_var)
    padded = np.pad(y, ((0, 0), (16, 128)))
    blocks = [np.fft.fft(padded[:, first : first + 128]) for first in range(0, 400, 96)]
    x = np.hstack([np.fft.ifft(np.einsum("fua,af->uf", w, block))[:, 16:112] for block in blocks])
    wanted = np.array([literal.analyze(wf.taps, 16, row, 40).real for row in x])
    got = oqam.receive(wf, y, h, 40, noise_var=noise_var, delays=0, length=32)
    # MMSE shrinks each subcarrier, and the receiver undoes that.
    gain = np.sum(got * wanted, axis=1, keepdims=True) / np.sum(wanted**2, axis=1, keepdims=True)
    assert literal.error_db(got, wanted * (gain if noise_var else 1)) < -100


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
def test_estimates_are_unbiased_and_their_variance_is_known(combiner):
    h = oqam.draw_channel(4, 3, "eva", seed=2)
    a, y = scene(WF, h, 600, 0.5)
    got, variance = oqam.receive(
        WF, y, h, 600, noise_var=0.5, combiner=combiner, return_variance=True
    )
    used = np.r_[-100:100]
    assert np.mean((got * a)[..., used]) == pytest.approx(1, abs=0.01)
    ratio = (np.mean((got - a) ** 2, axis=1) / variance)[:, used]
    assert ratio.mean() == pytest.approx(1, abs=0.03) and ratio.std() < 0.1


def test_each_user_has_its_own_delay_and_frequency():
    taps = oqam.draw_channel(8, 3, "eva", fractional=False)
    h = np.stack(
        [np.pad(taps[:, u], ((0, 0), (d, 900 - d))) for u, d in enumerate([0, 131, 900])], 1
    )
    assert sinr(WF, [h], frequency_offsets=[0.25, -0.3, 0.01]) > 64


def test_the_channel_may_be_anything_in_the_guard_band():
    wf = oqam.Link().waveform
    assert sinr(wf, [oqam.draw_channel(8, 4, "etu", seed=seed) for seed in range(2)]) > 60


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"h": np.ones((2, 3, 1))}, "3 users with 2 antennas"),
        ({"h": np.ones((2, 1))}, r"\(antennas, users, taps\)"),
        ({"h": np.full((2, 1, 1), np.nan)}, "NaN"),
        ({"y": np.ones((3, 2000))}, "y has 3 antennas"),
        ({"noise_var": -1}, "noise_var"),
        ({"noise_var": 10**400}, "noise_var"),
        ({"method": "fast"}, "unknown receiver"),
        ({"lenght": 8}, "did you mean 'length'"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        oqam.receive(WF, **{"y": np.ones((2, 2000)), "h": np.ones((2, 1, 1)), **change})
