# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.mimo.problem import checked_problem
from gnuradio.oqam.uplink.ofdm import design_ofdm, ofdm_receive
from gnuradio.oqam.waveform.ofdm import ofdm_modulate

from support import literal
from support.uplink import scene, sinr

WF = oqam.Waveform()


def qpsk(rng, wf, *shape):
    return np.exp(0.5j * np.pi * (rng.integers(4, size=(*shape, wf.subcarriers)) + 0.5)) * wf.mask


def ofdm_scene(rng, wf, h, n, prefix, noise_var=0.0, offsets=0.0):
    s = qpsk(rng, wf, h.shape[1], n)
    x = ofdm_modulate(wf, s, prefix)
    x = x * np.exp(2j * np.pi * np.outer(offsets, np.arange(x.shape[1])) / wf.subcarriers)
    y = literal.propagate(h, x)
    return s, y + noise_var**0.5 * literal.complex_noise(rng, *y.shape)


@pytest.mark.parametrize("prefix", [0, 3, 12])
def test_the_modulator_follows_its_equation(rng, prefix):
    wf, s = oqam.Waveform(12, active=[1, 2, -5]), literal.complex_noise(rng, 2, 3, 4, 12)
    tones = np.exp(2j * np.pi * np.outer(np.arange(12), np.arange(-prefix, 12)) / 12)
    got = ofdm_modulate(wf, s, prefix)
    assert got.dtype == np.complex64
    assert literal.error_db(got, (s * wf.mask @ tones).reshape(2, 3, -1) / 6**0.5) < -120


@pytest.mark.parametrize("sizes", [[1], [0, 7, 45], [1000]])
@pytest.mark.parametrize(
    ("delays", "offsets"), [([0, 0], [0, 0]), ([2, 2], [0, 0]), ([0, 3], [0.2, -0.1])]
)
def test_the_receiver_follows_its_equations_in_any_chunks(rng, delays, offsets, sizes):
    wf, h = oqam.Waveform(16), literal.complex_noise(rng, 5, 2, 4)
    y, wanted = literal.complex_noise(rng, 5, 210), []
    for user, (delay, offset) in enumerate(zip(delays, offsets, strict=True)):
        frequencies = (np.arange(16) + offset) / 16
        w = literal.combiner(h, frequencies, 0.3)[:, user]
        turns = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(4) - delay))
        w /= np.einsum("fa,al,fl->f", w, h[:, user], turns)[:, None]
        own = y[:, delay : delay + 200] * np.exp(-2j * np.pi * offset * np.arange(200) / 16)
        spectra = np.fft.fft(own.reshape(5, 10, 20)[..., 4:])
        wanted.append(np.einsum("fa,anf->nf", w, spectra) / 32**0.5)
    equalizer = design_ofdm(checked_problem(wf, h, 0.3, "mmse", delays, offsets), 4)
    assert literal.error_db(literal.in_chunks(equalizer.process, y, sizes), np.array(wanted)) < -100


def test_the_prefix_is_put_over_the_channel(rng):
    wf = oqam.Link().waveform
    h = np.pad(oqam.draw_channel(8, 4, "etu", fractional=False), ((0, 0), (0, 0), (300, 9)))
    s, y = ofdm_scene(rng, wf, h, 6, 38)
    got = ofdm_receive(wf, y, h, 6, 38)
    assert got.dtype == np.complex64 and literal.error_db(got, s) < -100
    s, y = ofdm_scene(rng, wf, h, 6, 10)
    assert literal.error_db(ofdm_receive(wf, y, h, 6, 10), s) > -40


def test_one_noise_power_is_one_sinr_for_both_waveforms(rng):
    h = oqam.draw_channel(16, 8, "eva", fractional=False)
    s, y = ofdm_scene(rng, WF, h, 40, 20, 0.1)
    got = -literal.error_db(ofdm_receive(WF, y, h, 40, 20, 0.1), s)
    assert got == pytest.approx(sinr(WF, [h], noise_var=0.1), abs=0.1)
    assert got == pytest.approx(10 * np.log10(2 * (16 - 8) / 0.1), abs=1)
    assert np.mean(abs(ofdm_modulate(WF, s, 20)) ** 2) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("combiner", ["mmse", "zf", "mrc"])
def test_estimates_are_unbiased_and_their_variance_is_known(rng, combiner):
    h = oqam.draw_channel(4, 3, "eva", fractional=False, seed=2)
    s, y = ofdm_scene(rng, WF, h, 300, 20, 0.5)
    got, variance = ofdm_receive(WF, y, h, None, 20, 0.5, combiner=combiner, return_variance=True)
    assert np.mean(got * s.conj()) == pytest.approx(1, abs=0.01)
    ratio = np.mean(abs(got - s) ** 2, axis=1) / variance
    assert ratio.mean() == pytest.approx(1, abs=0.03) and ratio.std() < 0.1


@pytest.mark.parametrize(("offset", "figure"), [(0.05, 20.8), (0.1, 14.7)])
def test_a_frequency_offset_costs_its_closed_form_unless_it_is_known(rng, offset, figure):
    wf, h = oqam.Waveform(512), np.ones((1, 1, 1))
    s, y = ofdm_scene(rng, wf, h, 40, 36, offsets=offset)
    middles = np.arange(40) * 548 + 36 + 255.5
    got = ofdm_receive(wf, y, h, 40, 36) * np.exp(-2j * np.pi * offset * middles / 512)[:, None]
    assert -literal.error_db(got / np.sinc(offset), s) == pytest.approx(figure, abs=0.3)
    assert literal.error_db(ofdm_receive(wf, y, h, 40, 36, frequency_offsets=offset), s) < -100


def between_strangers(rng, guard, method, prototype="npr1"):
    """The SIR on each of 100 subcarriers. The bands beside them have unknown, unaligned users."""
    bands = [np.arange(-50, 50) + side * (100 + guard) for side in (0, -1, 1)]
    taps = oqam.draw_channel(4, 3, "eva", fractional=False)
    y = 0
    for user, delay, offset in (1, 170, 0.2), (2, 301, -0.3), (0, 0, 0):
        wf = oqam.Waveform(512, prototype, active=bands[user])
        h = np.pad(taps[:, user, None], ((0, 0), (0, 0), (delay, 301 - delay)))
        if method == "ofdm":
            sent, heard = ofdm_scene(rng, wf, h, 30, 36, offsets=offset)
        else:
            sent, heard = scene(wf, h, 60, offsets=offset, seed=user)
        y = y + heard
    got = ofdm_receive(wf, y, h, 30, 36) if method == "ofdm" else oqam.receive(wf, y, h, 60, method)
    return -10 * np.log10(np.mean(abs(got - sent)[0][:, wf.active] ** 2, axis=0))


@pytest.mark.parametrize("method", ["overlap_save", "overlap_save_block"])
def test_a_few_guard_subcarriers_part_unsynchronised_bands_but_not_in_ofdm(rng, method):
    assert between_strangers(rng, 0, method).min() < 20
    assert between_strangers(rng, 4, method).min() > 50
    assert between_strangers(rng, 2, method, "phydyas").min() > 55
    assert between_strangers(rng, 4, "ofdm").min() < 28
    assert between_strangers(rng, 16, "ofdm").min() < 35


def test_a_lost_user_is_named_and_the_rest_are_received(rng):
    h = 10**-4.5 * oqam.draw_channel(4, 2, "eva", fractional=False)
    h[0] = h[:, 1] = 0
    s, y = ofdm_scene(rng, WF, h, 3, 20)
    with pytest.warns(UserWarning, match="user 1 is lost"):
        got = ofdm_receive(WF, y, h, 3, 20)
    assert literal.error_db(got[0], s[0]) < -100 and not got[1].any()


def test_no_symbols():
    assert ofdm_modulate(WF, np.zeros((2, 0, 256)), 8).shape == (2, 0)
    assert ofdm_receive(WF, np.zeros((1, 0)), [[[1]]], None, 8).shape == (1, 0, 256)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"prefix": 257}, "prefix"),
        ({"n": 9}, "from 0 to 8"),
        ({"h": np.full((2, 1, 1), np.nan)}, "NaN"),
        ({"y": np.ones((3, 2000))}, "y has 3 antennas"),
    ],
)
def test_bad_input_is_named(change, words):
    usual = {"y": np.ones((2, 2000)), "h": np.ones((2, 1, 1)), "n": 1, "prefix": 16}
    with pytest.raises(ValueError, match=words):
        ofdm_receive(WF, **usual | change)


def test_symbols_of_another_width_are_refused():
    with pytest.raises(ValueError, match="256 subcarriers"):
        ofdm_modulate(WF, np.ones((2, 64)), 16)
