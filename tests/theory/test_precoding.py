# SPDX-License-Identifier: GPL-3.0-or-later
"""The downlink's rates against precoded waveforms."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.theory.precoding import downlink_rate, ofdm_downlink_rate

from support import literal
from support.downlink import heard

pytestmark = pytest.mark.filterwarnings("ignore:offsets and channel delays")

WF, ANTENNAS = oqam.Waveform(64), 16
PROFILE = np.array([[0.6, 0.3, 0, 0.1], [0.5, 0.5, 0, 0], [0.7, 0.1, 0.1, 0.1]])
OFFSETS = np.array([[0, 9, 4], [12, 0, 7], [5, 3, 0], [8, 11, 13]])
GAINS = 10 ** np.random.default_rng(0).uniform(-1, 1, OFFSETS.shape)
NOISE = np.array([0.1, 1e-3, 1e-6])


def simulated(prefix=None, draws=12, gains=GAINS, **options):
    """The mean rates (noise, users), from each subcarrier's measured gain and interference."""
    rng, rates = np.random.default_rng(1), []
    for _ in range(draws):
        h = literal.complex_noise(rng, 4, 3, ANTENNAS, 4)
        h *= np.sqrt(gains[..., None, None] * PROFILE[:, None])
        a = rng.choice([-1.0, 1.0], (3, 80, 64))
        if prefix is None:
            x, lead = oqam.precode(WF, a, h, OFFSETS, "multiple_interpolation", **options)
            got = oqam.analyze(WF, heard(x, h, OFFSETS)[:, lead:], 80)
        else:
            a = (a[:, ::2] + 1j * a[:, 1::2]) / 2**0.5
            x, _ = oqam.ofdm_precode(WF, a, h, OFFSETS, prefix, **options)
            y = heard(x, h, OFFSETS)[:, : x.shape[-1]].reshape(3, 40, -1)
            got = np.fft.fft(y[..., prefix:]) / 128**0.5
        a, got = a[:, 3:-3], got[:, 3:-3]
        gain = np.mean(got * a.conj(), axis=1).real
        rest = np.mean(np.abs(got - gain[:, None] * a) ** 2, axis=1)
        rates.append(np.log2(1 + gain**2 / (rest + NOISE[:, None, None] / 2)).mean(axis=-1))
    return np.mean(rates, axis=0) * 64 / (64 + (prefix or 0))


def rate(noise=NOISE, gains=GAINS, **options):
    return downlink_rate(WF, PROFILE, OFFSETS, ANTENNAS, noise, gains=gains, **options)


def ofdm_rate(noise, gains=GAINS, **options):
    return ofdm_downlink_rate(WF, PROFILE, OFFSETS, ANTENNAS, noise, gains=gains, **options)


@pytest.mark.parametrize("options", [{}, {"interpolation": 1}, {"taps": 1}, {"taps": 5}], ids=str)
def test_zero_forcing_follows_the_waveform(options):
    assert rate(**options) == pytest.approx(simulated(**options), rel=0.03)


@pytest.mark.parametrize("prefix", [0, 9, 16])
def test_ofdm_follows_the_waveform(prefix):
    got = [ofdm_rate(noise, prefix=prefix)[0] for noise in NOISE]
    assert np.array(got) == pytest.approx(simulated(prefix), rel=0.03)


def test_mrc_follows_the_waveform():
    # Where one beam of 16 antennas makes most of the interference, that is not Gaussian, and the
    # forms are up to 4 % low. So gains are equal here.
    options = {"combiner": "mrc", "gains": np.ones(OFFSETS.shape)}
    assert rate(**options) == pytest.approx(simulated(draws=80, **options), rel=0.03)
    got = [ofdm_rate(noise, prefix=12, **options)[0] for noise in NOISE]
    assert np.array(got) == pytest.approx(simulated(12, 80, **options), rel=0.03)


def test_the_best_prefix_grows_with_the_snr():
    best = [ofdm_rate(noise) for noise in NOISE]
    assert best[0][1] < best[1][1] <= best[2][1] == 16
    for noise, (rates, _) in zip(NOISE, best, strict=True):
        assert rates.sum() == max(ofdm_rate(noise, prefix=cp)[0].sum() for cp in range(30))


def test_adding_powers_loses_the_gain_of_the_access_points():
    physical, paper = (2 ** rate(1.0, form=form) - 1 for form in ("physical", "paper"))
    assert physical == pytest.approx(2, rel=0.01)
    assert paper == pytest.approx(2 / len(OFFSETS), rel=0.01)


def test_the_mean_interference_gives_a_lower_bound():
    assert np.all(rate(combiner="mrc", form="mean") < rate(combiner="mrc"))


@pytest.mark.parametrize("function", [downlink_rate, ofdm_downlink_rate])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"offsets": [1, 2]}, "aps, users"),
        ({"offsets": OFFSETS + 0.5}, "whole samples"),
        ({"antennas": 3}, "no finite mean power"),
        ({"gains": -GAINS}, "not dB"),
        ({"noise_var": -1}, "noise_var"),
        ({"profile": PROFILE[:2]}, "profile must have the shape"),
        ({"combiner": "rzf"}, "combiner"),
    ],
)
def test_bad_input_is_named(function, change, words):
    with pytest.raises(ValueError, match=words):
        function(WF, **{"profile": PROFILE, "offsets": OFFSETS, "antennas": 8} | change)
