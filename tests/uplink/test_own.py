# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' own combiners and receivers, against the built-in ones that have the same equations."""

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.downlink.methods import METHODS as PRECODERS
from gnuradio.oqam.mimo.problem import Problem
from gnuradio.oqam.uplink import methods
from gnuradio.oqam.uplink.equalizer import run

from support.links import random_packets, signals

WF = oqam.Waveform(64, active=range(-24, 24))
H = oqam.draw_channel(6, 2, "eva", fractional=False, seed=1)


def mmse(response, noise_var):
    adjoint = response.conj().swapaxes(1, 2)
    return np.linalg.inv(adjoint @ response + noise_var / 2 * np.eye(response.shape[2])) @ adjoint


def first_antenna(response, noise_var):
    weights = np.zeros_like(response).swapaxes(1, 2)
    weights[..., 0] = 1 / response[:, 0]
    return weights


class OneTap(oqam.SubcarrierReceiver):
    def design(self, csi):
        return mmse(csi.response(csi.waveform.subcarriers), csi.noise_var)


class ThreeTaps(oqam.SubcarrierReceiver):
    def design(self, csi):
        """Meets the combiner at −½, 0 and ½ of a subcarrier, by the base class's equation."""
        weights = csi.weights(2 * csi.waveform.subcarriers)
        wanted = np.stack([np.roll(weights, -step, 0)[::2] for step in (-1, 0, 1)], -1)
        return wanted @ np.linalg.inv(np.exp(1j * np.pi * np.outer([-0.5, 0, 0.5], [-1, 0, 1]))).T


class Bins(oqam.SampleRateReceiver):
    def design(self, csi, *, length=256):
        return 1e-20 * csi.weights(4 * length)


@pytest.fixture(autouse=True)
def registered():
    for kind in OneTap, ThreeTaps, Bins:
        oqam.register_receiver(kind.__name__, kind)
    yield
    for name in set(methods.METHODS) - set(methods.BUILT_IN):
        del methods.METHODS[name]


@pytest.fixture
def y(rng):
    return rng.normal(size=(6, 2000, 2)) @ [1, 1j]


def same(ours, theirs, level_db=-60):
    for a, b in zip(ours, theirs, strict=True):
        a, b = a[..., WF.active], b[..., WF.active]
        assert np.sum(abs(a - b) ** 2) < 10 ** (level_db / 10) * np.sum(abs(b) ** 2)


COVARIANCE = 0.1 * np.eye(6) + np.ones((6, 6))


@pytest.mark.parametrize("noise", [0.3, COVARIANCE])
@pytest.mark.parametrize("method", methods.BUILT_IN)
def test_mmse_written_out_is_mmse(y, method, noise):
    options = {"delays": [2, 3], "frequency_offsets": [0, 0.1], "return_variance": True}
    same(
        *(oqam.receive(WF, y, H, 20, method, noise, combiner=c, **options) for c in (mmse, "mmse"))
    )


def test_the_function_s_weights_are_used_whatever_their_size(rng):
    a = rng.choice([-1.0, 1.0], (1, 20, 64)) * WF.mask
    y = np.vstack([2j * oqam.synthesize(WF, a), rng.normal(size=(1, WF.length(20)))])
    h = [[[2j]], [[1]]]
    got = oqam.receive(WF, y, h, 20, combiner=lambda *given: 1e-60 * first_antenna(*given))
    same([got], [a], -40)


@pytest.mark.parametrize("method", PRECODERS)
def test_a_precoder_takes_one(rng, method):
    a, h = rng.choice([-1.0, 1.0], (2, 12, 64)), H.swapaxes(0, 1)[None]
    ours, rzf, zf = (
        oqam.precode(WF, a, h, method=method, combiner=c, regularization=0.3)[0]
        for c in (mmse, "rzf", "zf")
    )
    assert np.linalg.norm(ours - rzf) < 1e-4 * np.linalg.norm(rzf) < np.linalg.norm(zf - rzf) / 100


@pytest.mark.parametrize("wf", [WF, oqam.Waveform(64, cmt=True)])
@pytest.mark.parametrize(
    ("name", "method", "noise", "options", "level_db"),
    [
        ("onetap", "single_tap", 0.01, {}, -60),
        ("threetaps", "multi_tap", COVARIANCE, {}, -35),
        ("bins", "fast_convolution", 0.3, {"length": 128}, -60),
        ("bins", "fast_convolution", COVARIANCE, {"length": 128}, -60),
    ],
)
def test_a_receiver_written_out_is_ours(y, wf, name, method, noise, options, level_db):
    options = options | {"delays": [2, 3], "frequency_offsets": [0, 0.1], "return_variance": True}
    same(*(oqam.receive(wf, y, H, 20, m, noise, **options) for m in (name, method)), level_db)


def test_the_noise_power_is_the_covariance_s_mean(y):
    class Spy(OneTap):
        def design(self, csi):
            assert csi.noise_var == pytest.approx(1.1, rel=1e-3)
            return super().design(csi)

    oqam.register_receiver("spy", Spy)
    oqam.receive(WF, y, H, 4, "spy", COVARIANCE)


def test_the_exact_sinr_keeps_the_antennas():
    sinr = oqam.theory.exact_sinr(
        oqam.Waveform(8), [[[1]], [[3]], [[2]]], noise_var=0.2, combiner=first_antenna
    )
    assert np.allclose(sinr, 10, rtol=0.01)


def test_the_link_runs_them(rng):
    link = oqam.Link(payload_symbols=32)
    packets = random_packets(link, 2, 2, rng)
    air = oqam.Channel(4, 2, "epa", snr_db=25, signal_power=0.0225, frequency_offsets=900, seed=1)
    y = np.hstack([air.process(signals(link, packets)), air.flush()])

    def sinrs(**options):
        receiver = oqam.Receiver(link, 4, 2, **options)
        return [r.sinr_db for r in receiver.process(y) + receiver.flush() if r.packet]

    usual = sinrs()
    for options in {"combiner": mmse}, {"method": "bins"}, {"method": "threetaps"}:
        assert len(usual) == 4 and np.allclose(sinrs(**options), usual, atol=1)
    assert np.mean(sinrs(combiner=first_antenna) or 0) < 10


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda response: response, r"must return \(.*users, antennas\)"),
        (lambda response: np.nan * response.swapaxes(1, 2), "returned NaN"),
        (lambda response: None, "must return an array of numbers, not None"),
        (lambda response: 1 // 0, "raised ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_code(y, result, words):
    def faulty(response, noise_var):
        return result(response)

    with pytest.raises(ValueError, match=rf"the combiner faulty\(\) {words}"):
        oqam.receive(WF, y, H, combiner=faulty)
    for base in oqam.SubcarrierReceiver, oqam.SampleRateReceiver:
        oqam.register_receiver(
            "bad", type("Bad", (base,), {"design": lambda self, csi: result(csi.response(64))})
        )
        with pytest.raises(ValueError, match=rf"Bad.design\(\) {words}"):
            oqam.receive(WF, y, H, method="bad")


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("Two_Stage", OneTap, "built-in"),
        ("=1+1", OneTap, "letters"),
        ("mine", OneTap(), "subclass"),
        ("mine", oqam.SubcarrierReceiver, "needs a method design"),
    ],
)
def test_bad_registrations(name, kind, words):
    with pytest.raises(ValueError, match=words):
        oqam.register_receiver(name, kind)


def test_a_receiver_that_drops_the_imaginary_part_is_caught(y):
    real, both = (
        Problem(WF, H, 0.1, "mmse", np.ones(2, int), np.zeros(2), keep) for keep in (False, True)
    )
    with pytest.raises(ValueError, match="ignores keep_imaginary"):
        run(methods.design("single_tap", real), both, y, 4)
