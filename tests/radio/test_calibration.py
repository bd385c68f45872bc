# SPDX-License-Identifier: GPL-3.0-or-later
import gc

import numpy as np
import pytest
from gnuradio import oqam

from support.usrp import usrp  # noqa: F401

# ruff: noqa: F811

WF = oqam.Link().waveform


def radio(gain=20, antenna="TX/RX"):
    return oqam.Radio("x310", "a,b", 4, 1.92e6, 2.4e9, gain, clock="external", antenna=antenna)


def test_it_finds_the_chains_and_later_blocks_keep_them(usrp):
    calibration = oqam.calibrate_radio(WF, radio(), aps=2)
    gc.collect()
    oqam.usrp_array_source(radio())
    oqam.usrp_array_sink(radio())
    chains = [board.chains for board in usrp.boards.values()]
    true = [[t.turn / r.turn for t, r in zip(c["tx"], c["rx"], strict=True)] for c in chains]
    ratio = calibration.gains / true
    assert np.abs(ratio / ratio[0, 0] - 1).max() < 0.01
    assert np.abs(calibration.delays).max() < 0.01


def test_what_would_spoil_it_is_refused(usrp):
    with pytest.raises(ValueError, match="set the antenna"):
        oqam.calibrate_radio(WF, radio(antenna="RX2"))
    with pytest.raises(ValueError, match="equal size"):
        oqam.calibrate_radio(WF, radio(), aps=3)
    assert not usrp.calls
    usrp.overflow(5000, 100)
    with pytest.raises(OSError, match="lost samples"):
        oqam.calibrate_radio(WF, radio())
    usrp.gaps.clear()
    with pytest.raises(ValueError, match="lower a gain"):
        oqam.calibrate_radio(WF, radio(gain=31.5))
