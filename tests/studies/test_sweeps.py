# SPDX-License-Identifier: GPL-3.0-or-later
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.studies.run import execute, plan, run_study
from scipy.io import savemat
from scipy.stats import norm

SMALL = {"subcarriers": 64, "workers": 1, "trials": 6}


@pytest.mark.parametrize("sweep", ["receivers", "precoders"])
def test_a_steady_channel_meets_the_closed_forms(sweep):
    methods = ["fast_convolution", "single_tap", "ofdm"]
    scene = {"aps": 1} if sweep == "precoders" else {}
    results = run_study(
        sweep, profile="awgn", antennas=4, users=1, snr_db=[-3, 0], method=methods, symbols=60,
        measure=["sinr", "bit_errors"], **scene, **SMALL,
    )  # fmt: skip
    for method in methods:
        snr_db, sinr = results.curve(method, panel="sinr")
        wanted = 4 * 10 ** (snr_db / 10)
        np.testing.assert_allclose(sinr, 10 * np.log10(wanted), atol=0.15)
        errors = results.curve(method, panel="bit_errors")[1]
        np.testing.assert_allclose(errors, norm.sf(wanted**0.5), rtol=0.12)


def test_any_setting_may_be_the_axis_or_the_curves():
    results = run_study(
        "receivers", axis="method", method=["single_tap", "two_stage"], curves="taps", taps=[1, 5],
        snr_db=np.inf, max_delay=20, profile="eva", max_frequency_offset=0.001, **SMALL,
    )  # fmt: skip
    assert results.value("taps = 1", "single_tap") == results.value("taps = 5", "single_tap")
    assert results.value("taps = 5", "two_stage") > results.value("taps = 1", "two_stage") + 10


def test_a_channel_file_replaces_the_profile(tmp_path):
    # At its second antenna, which alone carries the power, the channel is a plain gain.
    h = np.zeros((3, 2, 1, 4), complex)
    h[:, 1, 0, 2] = [1e-4, 2e-5j, -3e-6]
    np.save(tmp_path / "h.npy", h)
    savemat(tmp_path / "h.mat", {"H": h})
    scene = {"antennas": 2, "users": 1, "snr_db": 10, **SMALL}
    axes = "snapshots,antennas,users,taps"
    for sweep, more in ("receivers", {}), ("precoders", {"aps": 1}):
        npy, mat = (
            run_study(sweep, channels=tmp_path / name, channel_axes=axes, **scene, **more)
            for name in ("h.npy", "h.mat")
        )
        assert npy.rows == mat.rows
        assert npy.value("fast_convolution", 10) == pytest.approx(13, abs=0.3)
    with pytest.raises(ValueError, match="channel_axes"):
        run_study("receivers", channels=tmp_path / "h.npy", **scene)

    options = {"channels": tmp_path / "h.npy", "channel_axes": axes, "output": tmp_path / "out"}
    run_study("receivers", **options, **scene)
    np.save(tmp_path / "h.npy", 2 * h)
    with pytest.raises(ValueError, match="another channel_file_checksum"):
        run_study("receivers", **options, **scene)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("examples/*.toml")), ids=lambda path: path.stem
)
def test_examples(path):
    planned = plan(path, {"trials": 1})
    study, settings, *_ = planned
    rows = execute(planned, workers=1, say=print).rows
    assert len(rows) == len(settings[study.axis]) * len(settings[study.curves])
    assert all(np.isfinite(row.value) for row in rows)
    # At its best point each sweep shows a link that works.
    values = [row.value for row in rows]
    assert max(values) > 15 if study.panels[rows[0].panel].scale == "db" else min(values) < 0.01
