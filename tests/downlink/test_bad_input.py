# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam import Waveform, analyze
from gnuradio.oqam.downlink import precode
from gnuradio.oqam.downlink.methods import METHODS

from support.downlink import error_db, heard, random_scene, received

WF = Waveform(32)
A, H, OFFSETS = random_scene(WF, latest=1)
TAPS = {"method": "multiple_interpolation"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"h": H[:, :, :1]}, "2 users with 1 antenna.*combiner='rzf'"),
        ({"h": H[0]}, r"\(aps, users, antennas, taps\)"),
        ({"h": H.swapaxes(1, 2)}, "symbols has 2 user"),
        ({"h": H * np.nan}, "NaN"),
        ({"h": H * 1e-30}, "largest tap"),
        ({"symbols": A[0]}, "symbols must have the shape"),
        ({"symbols": A * 1j}, "are real"),
        ({"symbols": A[..., :16]}, "32 subcarriers"),
        ({"offsets": [1, 2]}, r"\(aps, users\)"),
        ({"offsets": -1}, "whole samples from 0"),
        ({"offsets": 0.5}, "whole samples from 0"),
        ({"offsets": 100}, r"lead=10\d or more"),
        ({"h": np.pad(H, [(0, 0)] * 3 + [(100, 0)])}, r"lead=10\d or more"),
        ({"method": "multi_tap", "taps": 11}, "lead=80 or more"),
        ({"method": "multitap"}, "did you mean 'multi_tap'"),
        ({"method": "single_tap", "taps": 3}, "no options"),
        ({"taps": 3}, "choose from length"),
        ({**TAPS, "interpolation": 3}, "must divide"),
        ({**TAPS, "interpolation": 16, "taps": 9}, "lower taps or interpolation"),
        ({"combiner": "mmse"}, "choose from zf, mrc, rzf"),
        ({"power_limit": 0}, "power_limit"),
        ({"regularization": -1}, "regularization"),
        ({"phase_compensation": "no"}, "True or False"),
        ({"lead": -1}, "lead must"),
        ({"wf": 32}, "Waveform"),
    ],
)
def test_errors_name_the_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        precode(**{"wf": WF, "symbols": A, "h": H, "offsets": OFFSETS, **change})


@pytest.mark.parametrize("method", ["single_tap", "multi_tap", "multiple_interpolation"])
def test_offsets_out_of_reach_are_warned_of(method):
    with pytest.warns(UserWarning, match="reach.*fast_convolution"):
        x, lead = precode(WF, A, H, 30, method)
    assert error_db(analyze(WF, heard(x, H, 30)[:, lead:], 12), A) > -15


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("combiner", ["rzf", "mrc"])
@pytest.mark.parametrize("method", METHODS)
def test_other_combiners_take_more_users_than_antennas(method, combiner):
    x, lead = precode(WF, A, H[:, :, :1], OFFSETS, method, combiner=combiner)
    # The users cannot be separated, but each gets its own symbols, far beyond chance.
    got = received(WF, x, lead, H[:, :, :1], OFFSETS, A.shape[1])
    assert np.all(np.mean(got * A, axis=(1, 2)) > 5 * got.std(axis=(1, 2)) / A[0].size ** 0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_user_with_no_channel_is_named_and_the_other_served(method):
    h = H * np.array([1, 0])[:, None, None]
    with pytest.warns(UserWarning, match="user 1 is lost"):
        x, lead, gains = precode(WF, A, h, OFFSETS, method, return_gains=True)
    assert gains == pytest.approx([1, 0])
    assert error_db(analyze(WF, heard(x, h, OFFSETS)[0, lead:], 12), A[0]) < -20


def test_users_with_one_channel_are_named():
    with pytest.warns(UserWarning, match="cannot tell user .*rzf"):
        assert np.isfinite(precode(WF, A, H[:, [0, 0]])[0]).all()


def test_no_symbols_make_silence():
    x, lead = precode(WF, A[:, :0], H)
    assert x.shape == (2, 6, 2 * lead) and not x.any()
