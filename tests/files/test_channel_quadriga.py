# SPDX-License-Identifier: GPL-3.0-or-later
"""QuaDRiGa's arrays with snapshots last, as MATLAB has them, and first, as Python's lists have."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio.oqam.files import load_channels
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def track(snapshots, rx, tx, paths, apart=(0, 0, 0)):
    """Gains and delays with snapshots first. `apart` spreads the delays along the other axes."""
    rng, shape = np.random.default_rng(0), (snapshots, rx, tx, paths)
    coeff = 0.6 ** np.arange(paths) * np.exp(2j * np.pi * rng.random(shape))
    delay = np.r_[0, rng.uniform(5e-8, 1e-6, paths - 1)] + 1e-9 * rng.random(shape)
    for axis, spread in enumerate(apart):
        delay += spread * np.cos(np.indices(shape)[axis])
    return coeff, delay


def save(path, **arrays):
    scipy.io.savemat(path, arrays) if path.endswith(".mat") else np.savez(path, **arrays)
    return path


def assert_reads(path, coeff, delay):
    for way, order in ("up", (0, 1, 2, 3)), ("down", (0, 2, 1, 3)):
        got = load_channels(path, axes=f"quadriga-{way}link")
        assert_array_equal([p.coefficients for p in got], coeff.transpose(order))
        assert_allclose([p.delays for p in got], delay.transpose(order))


def snapshots_last(coeff, delay):
    return {"coeff": np.moveaxis(coeff, 0, -1), "delay": np.moveaxis(delay, 0, -1)}


@pytest.mark.parametrize("path", ["h.npz", "h.mat"])
@pytest.mark.parametrize("shape", [(1, 8, 2, 6), (4, 4, 4, 4), (70, 3, 2, 70), (5, 1, 2, 2)])
def test_either_order_is_read(path, shape):
    coeff, delay = track(*shape)
    assert_reads(save(path, coeff=list(coeff), delay=list(delay)), coeff, delay)
    assert_reads(save(path, **snapshots_last(coeff, delay)), coeff, delay)

    shared = np.broadcast_to(delay[:, :1, :1], shape)
    for stored in delay[:, :1, :1], delay[:, 0, 0]:
        assert_reads(save(path, coeff=coeff, delay=stored), coeff, shared)
        assert_reads(save(path, **snapshots_last(coeff, stored)), coeff, shared)


@pytest.mark.parametrize(
    ("shape", "apart"),
    [((6, 4, 1, 5), (0, 0, 0)), ((6, 4, 3, 5), (5e-7, 0, 0)), ((6, 4, 3, 5), (0, 0, 5e-7))],
    ids=["one transmitter", "snapshots far apart", "users far apart"],
)
def test_paths_are_told_from_users_and_snapshots(shape, apart):
    coeff, delay = track(*shape, apart)
    for arrays in {"coeff": coeff, "delay": delay}, snapshots_last(coeff, delay):
        got = load_channels(save("h.npz", **arrays), axes="quadriga-uplink")
        assert_array_equal([p.coefficients for p in got], coeff)


def test_one_path_along_a_track_is_not_taken_for_many():
    coeff, delay = track(50, 4, 2, 1)
    delay += np.arange(50).reshape(-1, 1, 1, 1) * 1e-9
    assert_reads(save("h.npz", **snapshots_last(coeff, delay)), coeff, delay)


def test_padding_and_separate_parts():
    coeff, delay = track(3, 4, 2, 5)
    coeff[1, ..., 3:], delay[1, ..., 3:] = 0, 0
    assert_reads(save("h.npz", coeff_re=coeff.real, coeff_im=coeff.imag, delay=delay), coeff, delay)


@pytest.mark.parametrize("lags", [[0], [0, 0], [0, 2e-8, 4e-8, 6e-8, 8e-8]])
def test_a_mat_file_that_may_be_a_list_is_asked_about(lags):
    coeff, delay = track(3, 4, 3, len(lags))
    delay = np.broadcast_to(np.outer([1, 1.5, 2], lags), delay.shape)
    with pytest.raises(ValueError, match="snapshots last or first"):
        load_channels(save("h.mat", coeff=coeff, delay=delay), axes="quadriga-uplink")


@pytest.mark.parametrize("spread", [0, 1e-6])
def test_delays_that_show_no_order(spread):
    coeff, _ = track(3, 4, 2, 5)
    delay = spread * np.random.default_rng(1).random(coeff.shape)
    arrays = snapshots_last(coeff, delay)
    choices = "as antennas,users,paths,snapshots .* as snapshots,antennas,users,paths"
    with pytest.raises(ValueError, match=choices):
        load_channels(save("h.npz", **arrays), axes="quadriga-uplink")
    with pytest.warns(UserWarning, match="snapshots last or first"):
        assert_reads(save("h.mat", **arrays), coeff, delay)

    header = b"MATLAB 5.0 MAT-file, Platform: GLNXA64".ljust(116)
    Path("own.mat").write_bytes(header + Path("h.mat").read_bytes()[116:])
    assert_reads("own.mat", coeff, delay)
