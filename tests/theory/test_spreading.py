# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import theory

from support import literal, spreading
from support.uplink import scene


def sui4(antennas, users):
    return oqam.draw_channel(antennas, users, "sui-4", sample_rate=2.8e6, fractional=False)


def gaps(wf, h, noise_var, combiner="mmse", printed=False):
    a, y = scene(wf, h, 4000, noise_var)
    got = oqam.receive(wf, y, h, 4000, "frequency_spreading", noise_var, combiner=combiner)
    sinr = theory.spreading_sinr(wf, h, noise_var, combiner=combiner, printed=printed)
    return 10 * np.log10(sinr * np.mean((got - a) ** 2, axis=1))


@pytest.mark.parametrize("cmt", [False, True])
@pytest.mark.parametrize(
    ("antennas", "users", "combiner"),
    [(32, 6, "mmse"), (4, 2, "zf"), (8, 3, "mrc")],
)
def test_matches_the_waveform_on_every_subcarrier(antennas, users, combiner, cmt):
    assert abs(gaps(oqam.Waveform(16, cmt=cmt), sui4(antennas, users), 0.2, combiner)).max() < 0.5


def test_the_printed_form_holds_only_while_the_gain_is_flat():
    wf = oqam.Waveform(16, cmt=True)
    assert abs(gaps(wf, sui4(32, 6), 2.5, printed=True)).max() < 0.5
    # One antenna needs narrower bins for the channel to be flat over each.
    wf = oqam.Waveform(32, cmt=True)
    assert gaps(wf, sui4(1, 1), 0.2, printed=True).max() > 1.5
    assert abs(gaps(wf, sui4(1, 1), 0.2)).max() < 0.5


def test_the_printed_form_is_8_and_9():
    wf, h = oqam.Waveform(16, cmt=True), sui4(5, 3)
    bins = np.arange(64) / 64
    w = literal.combiner(h, bins, 0.4)
    through = np.einsum(
        "iua,avi->iuv", w, h @ np.exp(-2j * np.pi * np.outer(np.arange(h.shape[-1]), bins))
    )
    signal = np.einsum("iuu->iu", through).real ** 2
    rest = np.sum(abs(through) ** 2, axis=-1) - signal + 0.2 * np.sum(abs(w) ** 2, axis=-1)
    tones = abs(spreading.spreading(wf, 0)) ** 2
    wanted = (signal.T @ tones) / (rest.T @ tones)
    assert theory.spreading_sinr(wf, h, 0.4, printed=True) == pytest.approx(wanted, rel=1e-3)
