# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam import Waveform
from gnuradio.oqam.downlink import precode
from gnuradio.oqam.downlink.methods import METHODS, design
from gnuradio.oqam.downlink.switching import Switcher

from support.downlink import error_db, random_scene


@pytest.mark.parametrize("cmt", [False, True])
@pytest.mark.parametrize("chunk", [1, 7, 50])
@pytest.mark.parametrize("method", METHODS)
def test_each_half_symbol_is_sent_whole_with_its_own_channel(method, chunk, cmt):
    wf, rows = Waveform(32, cmt=cmt), [3, 17, 18, 40, 50]
    symbols, h, offsets = random_scene(wf, aps=4, n=50, latest=1)
    switcher, wanted = Switcher(wf, 6, 64), 0
    for k in 2, 0, 3, 1:
        assert switcher.schedule(design(method, wf, h[k], offsets[k]), rows[k]) == 0
        own = np.isin(np.arange(50), range(rows[k], rows[k + 1]))[:, None]
        wanted += precode(wf, symbols * own, h[k, None], offsets[k, None], method)[0][0]
    parts, switches = zip(
        *(switcher.process(symbols[:, at : at + chunk]) for at in range(0, 50, chunk)), strict=True
    )
    assert error_db(np.hstack([*parts, switcher.flush()]), wanted) < -90
    assert [row for part in switches for row in part] == rows[:-1]
    # The next stream has the last channel.
    again = np.hstack([switcher.process(symbols)[0], switcher.flush()])
    assert error_db(again, precode(wf, symbols, h[3:], offsets[3:], method)[0][0]) < -90


def test_a_late_change_holds_from_the_next_half_symbol():
    wf = Waveform(32)
    symbols, h, _ = random_scene(wf)
    switcher = Switcher(wf, 6, 64)
    assert not switcher.process(symbols)[0].any()
    assert switcher.schedule(design("fast_convolution", wf, h[0]), 5) == 7
    assert switcher.process(symbols)[1] == [12]


def test_the_queue_is_bounded():
    wf = Waveform(32)
    switcher, precoder = Switcher(wf, 1, 64), design("single_tap", wf, [[[1]]])
    precoder.size = 2**25
    with pytest.raises(ValueError, match="already waiting"):
        for row in range(5):
            switcher.schedule(precoder, row)
