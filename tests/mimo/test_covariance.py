# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam

from support import interference, literal
from support.uplink import scene

WF = oqam.Waveform(32)
H = oqam.draw_channel(4, 2, "epa", fractional=False, seed=1)
A, Y = scene(WF, H, 40)
EYE = np.eye(4)


@pytest.mark.parametrize(
    ("covariance", "cause"),
    [
        (np.tri(4), "not Hermitian"),
        (1j * EYE, "not Hermitian"),
        ([1e9 * EYE, np.tri(4)], "not Hermitian at bin 1"),
        (2 * np.ones((4, 4)) - EYE, "not positive semi-definite"),
        ([1e6 * EYE, EYE, np.diag([1, 1, 1, -0.01])], "not positive semi-definite at bin 2"),
        (EYE * np.nan, "not finite"),
        (EYE + np.inf, "not finite"),
        (EYE * 1e40, "largest entry"),
        (np.eye(3), "shape"),
        (np.ones(4), "shape"),
        (np.ones((0, 4, 4)), "shape"),
        (np.ones((2, 2, 4, 4)), "shape"),
        (np.full((4, 4), "a"), "numbers"),
        (-1, "noise_var"),
    ],
)
def test_a_bad_covariance_is_named(covariance, cause):
    with pytest.raises(ValueError, match=cause):
        oqam.receive(WF, Y, H, noise_var=covariance)


@pytest.mark.parametrize("power", [0, 0.1])
def test_a_multiple_of_the_identity_is_that_number(power):
    wanted = oqam.receive(WF, Y, H, noise_var=power, return_variance=True)
    got = oqam.receive(WF, Y, H, noise_var=power * EYE, return_variance=True)
    assert literal.error_db(got[0], wanted[0]) < -100
    assert np.allclose(got[1], wanted[1], rtol=1e-3)


@pytest.mark.parametrize("combiner", ["mmse", "zf"])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("kind", ["wideband", "tone"])
def test_an_interferer_and_no_noise(kind, scale, combiner):
    if kind == "wideband":
        y, covariance = interference.wideband(4, Y.shape[1], 0)
    else:
        y, covariance = interference.tone(4, Y.shape[1], 0, 32, 5, 200)
    # Rounding to single precision, as in a message, leaves eigenvalues just below 0.
    covariance = (covariance * scale**2).astype(np.complex64)
    got, variance = oqam.receive(
        WF,
        (Y + y) * scale,
        H * scale,
        40,
        noise_var=covariance,
        combiner=combiner,
        return_variance=True,
    )
    # The tone's own start and end are not in its bin.
    assert literal.error_db(got[:, 16:-16], A[:, 16:-16]) < -30
    assert np.median(variance) < 1e-3


def test_zero_forcing_holds_under_a_strong_tone():
    covariance = interference.tone(1, 1, 1e-6, 32, 5, 1e4)[1]
    h = np.ones((1, 1, 1))
    a, y = scene(WF, h, 40)
    got = oqam.receive(WF, y, h, noise_var=covariance, combiner="zf")
    assert literal.error_db(got, a) < -55


def test_the_closed_forms_take_only_white_noise():
    for function in oqam.theory.exact_sinr, oqam.theory.spreading_sinr:
        with pytest.raises(ValueError, match="noise_var"):
            function(WF, H, noise_var=EYE)
