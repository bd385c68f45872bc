# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import struct
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.oqam.channel import Channel, Paths
from gnuradio.oqam.files import channel_hdf5, load_channel, load_channels, save_channel
from numpy.testing import assert_allclose, assert_array_equal

from support.recordings import disk_that_holds

rng = np.random.default_rng(0)
MATLAB_SAMPLES = Path(scipy.io.__file__).parent / "matlab/tests/data"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gains(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def as_matlab(value):
    """At least two axes, and no trailing ones of length 1 beyond those."""
    if isinstance(value, dict):
        return {key: as_matlab(member) for key, member in value.items()}
    value = np.atleast_2d(value)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def write_hdf5(path, arrays, finish=lambda file: None):
    def put(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
                continue
            value = np.ascontiguousarray(value.T)
            if value.dtype.kind == "c":
                value = value.astype(complex).view([("real", "f8"), ("imag", "f8")])
            node = group.create_dataset(name, data=value, compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, as_matlab(arrays))
        finish(file)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_swapped(path, arrays):
    swapped = {k: np.asfortranarray(v, v.dtype.newbyteorder(">")) for k, v in arrays.items()}
    np.savez_compressed(path, **swapped)


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "big-endian é.npz": write_swapped,
    "v6.mat": lambda path, arrays: scipy.io.savemat(path, as_matlab(arrays)),
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, as_matlab(arrays), do_compression=True),
    "struct.mat": lambda path, arrays: scipy.io.savemat(
        path, {"run": as_matlab(arrays), "note": "text"}, do_compression=True
    ),
    "v73.mat": write_hdf5,
    "struct73.mat": lambda path, arrays: write_hdf5(path, {"run": arrays}),
}


@pytest.fixture(params=WRITERS)
def write(request):
    def write(**arrays):
        WRITERS[request.param](request.param, arrays)
        return request.param

    return write


def assert_paths(paths, coefficients, delays):
    assert_array_equal(paths.coefficients, coefficients)
    shape = paths.coefficients.shape
    assert_allclose(np.broadcast_to(paths.delays, shape), np.broadcast_to(delays, shape))


@pytest.mark.parametrize("shape", [(5, 2, 3), (3, 3, 3), (4, 2, 1), (4, 1, 1), (1, 1, 6)])
def test_taps_read_the_same_from_every_file(write, shape):
    for h in gains(*shape), gains(*shape).real:
        path = write(H=h, fc=np.array(3.5e9))
        assert_array_equal(load_channel(path, axes="taps,antennas,users"), h.transpose(1, 2, 0))


def test_a_vector_needs_only_its_kind_and_may_have_its_own_rate(write):
    path = write(h=np.array([1, 2, 3], np.int16))
    assert_array_equal(load_channel(path, kind="taps"), [[[1, 2, 3]]])
    slow = load_channel(path, kind="taps", tap_rate=1e6)
    assert_allclose(Channel(1, 1, slow, sample_rate=2e6).response(), [[[1, 0, 2, 0, 3]]])


@pytest.mark.parametrize("snapshots", [1, 3])
@pytest.mark.parametrize("shared", [False, True])
def test_quadriga(write, snapshots, shared):
    coeff = gains(3, 3, 3, snapshots)
    delay = rng.random(coeff.shape[2 * shared :]) * 1e-9 + np.c_[[0, 3e-7, 1e-7]]
    path, full = write(coeff=coeff, delay=delay), np.broadcast_to(delay, coeff.shape)
    up, down = (load_channels(path, axes=f"quadriga-{way}link") for way in ("up", "down"))
    assert len(up) == snapshots
    assert_paths(up[-1], coeff[..., -1], full[..., -1])
    assert_paths(down[0], coeff[..., 0].swapaxes(0, 1), full[..., 0].swapaxes(0, 1))


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("each_antenna", [False, True])
def test_sionna(write, steps, batch, each_antenna):
    a = gains(2, 2, 4, 3, 2, 5, steps)
    tau = rng.random((2, 2, 4, 3, 2, 5) if each_antenna else (2, 2, 3, 5)) * 1e-6
    a[..., -1, :], tau[..., -1] = 0, -1
    path = write(a=a, tau=tau) if batch else write(a=a[-1], tau=tau[-1])
    axes = "sionna-uplink"
    if path.endswith(".mat") and (steps, batch, each_antenna) == (1, False, True):
        # Without its last axis, this could be a batch of channels with one path.
        with pytest.raises(ValueError, match="two ways") as error:
            load_channels(path, axes=axes)
        axes = "antennas,antennas,users,users,paths,snapshots"
        assert f"as {axes} or" in str(error.value)
    channels = load_channels(path, axes=axes)
    assert len(channels) == steps * (1 + batch)
    full = np.broadcast_to(tau if each_antenna else tau[:, :, None, :, None], a.shape[:-1])
    assert_paths(channels[-1], a[-1, ..., -1].reshape(8, 6, 5), full[-1].reshape(8, 6, 5).clip(0))


def test_delays_with_fewer_axes_in_another_order_and_unit(write):
    c, tau = gains(2, 2, 4), rng.random((4, 2)) * 500
    path, options = write(coeff=c, tau=tau), {"axes": "antennas,users,paths"}
    with pytest.raises(ValueError, match=r"2 ways.*`delay_axes`"):
        load_channel(path, **options)
    with pytest.raises(ValueError, match="`delay_unit`"):
        load_channel(path, **options, delay_axes="paths,users")
    paths = load_channel(path, **options, delay_axes="paths,users", delay_unit="ns")
    assert_paths(paths, c, tau.T * 1e-9)


@pytest.mark.parametrize(
    ("axes", "part", "stored"),
    [
        ("antennas,users", np.s_[:1], lambda h: h[0]),
        ("users,antennas", np.s_[:1], lambda h: h[0].T),
        ("snapshots,antennas,users", np.s_[:], lambda h: h),
        ("antennas,users,snapshots", np.s_[:], lambda h: h.transpose(1, 2, 0)),
        ("antennas", np.s_[:1, :, :1], np.ravel),
        ("users", np.s_[:1, :1], np.ravel),
        ("antennas,users", np.s_[:1, :, :1], lambda h: h[0] if h.dtype == complex else h[0, :, 0]),
    ],
)
def test_a_flat_channel_is_one_tap(axes, part, stored):
    h = gains(3, 5, 2)[part]
    np.save("real.npy", stored(h.real))
    assert_array_equal(list(load_channels("real.npy", axes=axes)), h.real[..., None])
    for path in "plain.npz", "v7.mat", "v73.mat":
        WRITERS[path](path, {"H": stored(h)})
        assert_array_equal(list(load_channels(path, axes=axes)), h[..., None])


def test_delays_and_frequencies_may_have_a_file_of_their_own(write):
    a, tau = gains(1, 1, 4, 2, 1, 5, 3), rng.random((1, 1, 2, 5)) * 1e-6
    Path("run").mkdir()
    np.save("run/a.npy", a)
    np.save("run/1.npy", tau)
    options = {"axes": "sionna-uplink", "snapshot": 2}
    path = write(tau=tau, other=2 * tau)
    named = f"{path}:{'run.' * ('struct' in path)}other"
    for delays, scale in (path, 1), (Path(path), 1), (named, 2), ("1.npy", 1):
        paths = load_channel("run/a.npy", delays=delays, **options)
        assert_paths(paths, a[0, 0, :, :, 0, :, 2], scale * tau[0, 0])

    hertz = np.arange(5) * 1e6
    np.save("run/1.npy", hertz)
    np.save("run/h.npy", h := gains(5))
    fitted = Paths.from_response(h[None, None], hertz)
    paths = load_channel("run/h.npy", kind="response", frequencies="1.npy")
    assert_paths(paths, fitted.coefficients, fitted.delays)


def test_errors_name_the_file_of_delays():
    np.save("a.npy", gains(3))
    np.savez("two.npz", x=np.ones(3), y=np.ones(3))
    np.save("long.npy", np.ones(3))
    Path("cut.npy").write_bytes(Path("long.npy").read_bytes()[:-1])
    for delays, words in {
        None: "other file holds the delays",
        "two.npz": "as two.npz:NAME",
        "two.npz:z": "two.npz: there is no array of numbers named 'z'",
        "cut.npy": "cut.npy: it is damaged",
        "long.npy": "delays in long.npy reach 1",
    }.items():
        with pytest.raises(ValueError, match=re.escape(words)):
            load_channel("a.npy", kind="paths", delays=delays)
    with pytest.raises(FileNotFoundError, match=r"none\.npy"):
        load_channel("a.npy", kind="paths", delays="none.npy")


def test_a_measured_response_is_reproduced(data):
    path, bins = data("measured_wifi_csi.npy"), np.r_[-28:0, 1:29]
    measured, axes = np.load(path)[4], "snapshots,frequencies,antennas,users"
    scipy.io.savemat("csi.mat", {"H": np.load(path), "f": bins * 312.5e3})
    for file, options in [
        (path, {"frequencies": "-28:-1,1:28", "spacing": 312.5e3}),
        (path, {"frequencies": "-8.75e6:312.5e3:-312.5e3, 312.5e3:312.5e3:8.75e6"}),
        (path, {"frequencies": bins * 312.5e3}),
        ("csi.mat", {"frequencies": "f"}),
    ]:
        paths = load_channel(file, axes=axes, snapshot=4, **options)
        turns = np.exp(-2j * np.pi * np.outer(paths.delays, bins * 312.5e3))
        error = paths.coefficients @ turns - measured.transpose(1, 2, 0)
        assert np.linalg.norm(error) < 0.02 * np.linalg.norm(measured)


def test_files_that_matlab_itself_wrote():
    names = sorted(MATLAB_SAMPLES.glob("teststruct_[67]*.mat"))
    if not names:
        pytest.skip("SciPy was installed without its test data")
    for name in names:  # SOL2 is big-endian.
        h = load_channel(name, variable="teststruct.complexfield", kind="taps")
        assert_allclose(h[0, 0], np.array([np.sqrt(2), np.e, np.pi]) * (1 + 1j))
    for name in MATLAB_SAMPLES.glob("test3dmatrix_*.mat"):
        h = load_channel(name, axes="antennas,users,taps")
        assert_array_equal(h, np.arange(1, 25).reshape((2, 3, 4), order="F"))
    h = load_channel(MATLAB_SAMPLES / "testhdf5_7.4_GLNX86.mat", kind="taps")
    assert_allclose(h[0, 0], np.arange(9) * np.pi / 4)


def test_cells_and_arrays_of_structs():
    h = [gains(2, 3), gains(2, 4)]
    cell, structs = np.empty(2, object), np.empty(2, [("h", object)])
    cell[0], cell[1] = structs["h"][0], structs["h"][1] = h

    def refer(file):
        references = [[file[f"#refs#/{name}"].ref] for name in "ab"]
        for name in "H", "c/h":
            file.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        file["H"].attrs["MATLAB_class"] = np.bytes_("cell")

    scipy.io.savemat("old.mat", {"H": cell, "c": structs})
    write_hdf5("new.mat", {"#refs#": {"a": h[0], "b": h[1]}}, refer)
    for path in "old.mat", "new.mat":
        for name in "H{2}", "c(2).h":
            assert_array_equal(load_channel(path, variable=name, axes="antennas,taps")[:, 0], h[1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variable": None}, "'H' (4, 2, 3), 'G' (5,): say which is the channel with `variable`"),
        ({"variable": "h"}, "no array of numbers named 'h'; the file holds 'H'"),
        ({}, "give `axes`"),
        ({"kind": "taps"}, "give `axes`"),
        ({"axes": "antennas,user,taps"}, "did you mean 'users'"),
        ({"axes": "antennas,taps"}, "names 2 axes"),
        ({"axes": "snapshots,antennas,users,taps"}, "names 4 axes"),
        ({"axes": "antennas,paths,taps"}, "only one of"),
        ({"axes": "snapshots,antennas,taps"}, "4 snapshots: give `snapshot`"),
        ({"axes": "antennas,users,taps", "kind": "paths"}, "describes taps"),
        ({"axes": "antennas,users,taps", "spacing": 1}, "`spacing` is for"),
        ({"axes": "antennas,users,paths"}, "with `delays`"),
        ({"axes": "antennas,users,paths", "delays": "G"}, "in no ways"),
        ({"axes": "sionna-uplink", "delays": "G"}, "not laid out as"),
        ({"axes": "antennas,users,frequencies"}, "as `frequencies`"),
        ({"axes": "antennas,users,frequencies", "frequencies": "-1:1"}, "as `spacing`"),
        ({"axes": "antennas,users,frequencies", "frequencies": "0:3"}, "it has 4"),
        ({"axes": "antennas,users,frequencies", "frequencies": "0:1e12"}, "up to 4096"),
        ({"axes": "antennas,users,frequencies", "frequencies": "0:0:2"}, "FIRST:LAST"),
        ({"variable": "G", "kind": "taps"}, "NaN"),
    ],
)
def test_what_is_open_is_asked_for(options, words):
    np.savez("two.npz", H=gains(4, 2, 3), G=np.full(5, np.nan))
    with pytest.raises(ValueError, match=f"^two.npz: .*{re.escape(words)}"):
        load_channel("two.npz", **{"variable": "H", **options})


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", h=np.array([Trap()]))
    for path in "a.npy", "a.npz":
        with pytest.raises(ValueError, match="pickled objects"):
            load_channel(path, kind="taps")
    assert not Path("unpickled").exists()


def test_nothing_outside_an_hdf5_file_is_read():
    write_hdf5("other.mat", {"h": np.ones(4)})
    np.ones(4).tofile("raw")

    def link(file):
        file["external"] = h5py.ExternalLink("other.mat", "h")
        file["soft"] = h5py.SoftLink("/external")
        file.create_dataset("stored", (4,), "f8", external=[("raw", 0, 32)])
        layout = h5py.VirtualLayout((4, 1), "f8")
        layout[:] = h5py.VirtualSource("other.mat", "h", (4, 1))
        file.create_virtual_dataset("virtual", layout)

    write_hdf5("links.mat", {}, link)
    for name in "external", "soft", "stored", "virtual":
        with pytest.raises(ValueError, match=rf"'{name}' \(a link, not followed\)"):
            load_channel("links.mat", variable=name, kind="taps")


def test_sizes_are_checked_before_reading():
    header = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 4)}
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile("huge.npz", "w") as archive:
        archive.write("huge.npy")
    write_hdf5("new.mat", {}, lambda file: file.create_dataset("h", (4, 10**12), "f8", chunks=True))
    scipy.io.savemat("old.mat", {"s": {"h": np.ones((77, 4))}})
    old = Path("old.mat").read_bytes()
    Path("old.mat").write_bytes(
        old.replace(struct.pack("=2i", 77, 4), struct.pack("=2i", 2**30, 4))
    )
    for path in "huge.npy", "huge.npz", "new.mat", "old.mat":
        with pytest.raises(ValueError, match=r"cut short|the limit is"):
            load_channels(path, axes="snapshots,taps")


def test_damage_gives_one_line(write):
    path = Path(write(coeff=gains(3, 2, 4), delay=np.arange(4) * 1e-7))
    good, random = path.read_bytes(), np.random.default_rng(1)
    for size in range(0, len(good) - 8, len(good) // 25):
        path.write_bytes(good[:size])
        with pytest.raises(ValueError, match=r"^[^\n]+$"):
            load_channel(path, axes="antennas,users,paths")
    # Changed bytes test our own parsing. Version 7.3 has its own test of them.
    for _ in range(0 if "73" in path.name else 150):
        bad = bytearray(good)
        bad[random.integers(len(bad))] = random.integers(256)
        path.write_bytes(bad)
        try:
            assert load_channel(path, axes="antennas,users,paths").coefficients.shape == (3, 2, 4)
        except ValueError as error:
            assert "\n" not in str(error)


def test_changed_bytes_in_version_73_give_one_line(monkeypatch):
    monkeypatch.setattr(channel_hdf5, "_SECONDS", 1.0)
    h, random = gains(3, 2, 4), np.random.default_rng(1)
    write_hdf5("good.mat", {"run": {"h": h}})
    good, refused = np.fromfile("good.mat", np.uint8), 0
    for _ in range(8):
        bad = good.copy()
        bad[random.choice(np.flatnonzero(good[512:]), 2) + 512] = random.integers(256)
        bad.tofile("bad.mat")
        try:
            assert load_channel("bad.mat", axes="antennas,users,taps").ndim == 3
        except ValueError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused
    assert_array_equal(load_channel("good.mat", axes="antennas,users,taps"), h)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("ctypes.string_at(0)", "crashed"),
        ("ctypes.PyDLL(None).sleep(20)", "stuck for 1 s"),
        ("numpy.empty(2**31, 'u1')", "allocate"),
    ],
)
def test_a_failure_of_the_hdf5_library_is_an_error(monkeypatch, fault, words):
    """Which bytes cause these depends on the library's version, so a stand-in causes them."""
    if words == "allocate" and sys.platform != "linux":
        pytest.skip("only Linux limits the memory")
    write_hdf5("h.mat", {"h": np.ones(3)})
    Path("h5py.py").write_text(f"import ctypes, numpy\ndef File(*_): {fault}")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(channel_hdf5, "_SECONDS", 1.0 if "stuck" in words else 5.0)
    channel_hdf5._worker.end()
    with pytest.raises(ValueError, match=f"^h.mat: it is damaged.*{words}"):
        load_channel("h.mat", kind="taps")
    channel_hdf5._worker.end()


def test_version_73_is_read_after_its_process_has_ended():
    write_hdf5("h.mat", {"h": np.arange(3)})
    for _ in range(2):
        assert_array_equal(load_channel("h.mat", kind="taps"), [[[0, 1, 2]]])
        channel_hdf5._worker._process.kill()


def test_our_own_files_need_no_options():
    h = gains(2, 3, 1, 5)
    paths = [Paths(snapshot, rng.random(5) * 1e-2) for snapshot in h]
    for name, channel in {"one": h[0], "all": list(h), "path": paths[0], "paths": paths}.items():
        save_channel(f"{name}.npz", channel)
    assert_array_equal(load_channel("one.npz"), h[0])
    assert_array_equal(list(load_channels("all.npz")), h)
    assert_paths(load_channel("path.npz"), h[0], paths[0].delays)
    assert_paths(load_channel("paths.npz", snapshot=1), h[1], paths[1].delays)

    with pytest.raises(FileExistsError):
        save_channel("one.npz", h[1])
    save_channel("one.npz", load_channels("paths.npz"), overwrite=True)
    assert len(load_channels("one.npz")) == 2
    assert len(list(Path().iterdir())) == 4

    np.savez("later.npz", **{**np.load("all.npz"), "oqam_channel_version": 2})
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        load_channels("later.npz")


def test_a_failed_save_changes_nothing():
    save_channel("h.npz", gains(1, 1, 2))
    before = Path("h.npz").read_bytes()
    with disk_that_holds(4000), pytest.raises(OSError, match=r"'h\.npz'"):
        save_channel("h.npz", gains(8, 4, 100), overwrite=True)
    os.mkfifo("pipe")
    with pytest.raises(FileExistsError, match="not a plain file"):
        save_channel("pipe", gains(1, 1, 2), overwrite=True)
    assert sorted(os.listdir()) == ["h.npz", "pipe"]
    assert Path("h.npz").read_bytes() == before
