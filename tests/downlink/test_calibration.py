# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
from gnuradio import oqam

from support import literal

WF = oqam.Link().waveform


def radios(rng, total, links=1.0, noise=1e-3):
    """`overhear` for chains of known gain and delay, in the frequency domain; and their c."""
    gains = 10 ** rng.uniform(-0.2, 0.2, (2, total)) * np.exp(2j * np.pi * rng.random((2, total)))
    delays = rng.uniform(-1, 1, (2, total))
    air = literal.complex_noise(rng, total, total, 12)
    air = (air + air.swapaxes(0, 1)) * np.asarray(links)[..., None]

    def overhear(ap, antenna, probe):
        sender, f = ap * total // 2 + antenna, np.fft.fftfreq(len(probe))
        ramps = np.exp(-2j * np.pi * np.outer(30 + delays[0, sender] + delays[1], f))
        response = np.fft.fft(air[sender], len(f)) * ramps * gains[0, sender] * gains[1, :, None]
        y = np.fft.ifft(response * np.fft.fft(probe)) + noise * literal.complex_noise(
            rng, *ramps.shape
        )
        return y.reshape(2, total // 2, -1)

    return overhear, gains[0] / gains[1], delays[0] - delays[1]


def test_finds_each_ratio_of_chains_even_over_faint_links(rng):
    # The two access points hear each other at about −5 dB SNR.
    links = np.kron([[1, 0.008], [0.008, 1]], np.ones((3, 3)))
    overhear, gains, delays = radios(rng, 6, links, 0.01)
    found = oqam.calibrate(WF, 2, 3, overhear)
    ratio, late = found.gains.ravel() / gains, found.delays.ravel() - delays
    assert abs(ratio / ratio[0] - 1)[:3].max() < 0.003 and abs(late - late[0])[:3].max() < 0.003
    assert abs(ratio / ratio[0] - 1).max() < 0.05 and abs(late - late[0]).max() < 0.05


def test_an_antenna_that_nobody_hears_is_named(rng):
    links = np.ones((4, 4))
    links[3] = links[:, 3] = 0
    with pytest.raises(ValueError, match="antenna 1 of access point 1 cannot be calibrated"):
        oqam.calibrate(WF, 2, 2, radios(rng, 4, links)[0])
    with pytest.raises(ValueError, match=r"\(2, 2, n\)"):
        oqam.calibrate(WF, 2, 2, lambda ap, antenna, probe: probe)


def test_files(tmp_path):
    path = tmp_path / "chains.json"
    oqam.Calibration([[1, 2j], [3, -1]], [[0, 0.5], [-1, 0]]).save(path)
    with pytest.raises(FileExistsError):
        oqam.Calibration([[1]], [[0]]).save(path)
    content = json.loads(path.read_text())
    assert content == {
        "oqam_calibration": 1,
        "real": [[1, 0], [3, -1]],
        "imag": [[0, 2], [0, 0]],
        "delays": [[0, 0.5], [-1, 0]],
    }
    path.write_text(json.dumps(content), "utf-8-sig")
    part = oqam.Calibration.load(path)[0]
    assert (part.gains.tolist(), part.delays.tolist()) == ([[1, 2j]], [[0, 0.5]])
    for text in json.dumps(content | {"oqam_calibration": 2}), "[1]", '{"oqam_calibration": 1}':
        path.write_text(text)
        with pytest.raises(ValueError, match="not a usable calibration"):
            oqam.Calibration.load(path)
