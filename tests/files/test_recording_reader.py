# SPDX-License-Identifier: GPL-3.0-or-later
import hashlib
import json
import os
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio.oqam.files import RecordingReader
from gnuradio.oqam.link.frame.settings import Link
from numpy.testing import assert_array_equal

from support import recordings
from support.recordings import COMPONENTS, encode, grid_samples, read, save

X = grid_samples(3, 1000)


def check(path, expected=X, warning=None, **options):
    recordings.check(path, expected, warning, **options)


def collection(folder, streams):
    path = folder / "array.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


@pytest.mark.parametrize("datatype", COMPONENTS)
def test_every_sample_type(tmp_path, datatype):
    check(save(tmp_path / "a", X, datatype))


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data"])
def test_any_of_its_names(tmp_path, suffix):
    save(tmp_path / "mesure d'été 2.4 GHz", X, "ci16_be")
    check(f"{tmp_path}/mesure d'été 2.4 GHz{suffix}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_as_windows_saves_it(tmp_path, encoding):
    meta = save(tmp_path / "a", X, fields={"core:author": "NAME", "acme:gain": {"x": [1, None]}})
    meta.write_bytes(meta.read_text().replace("NAME", "Zoë").replace("\n", "\r\n").encode(encoding))
    check(meta)


@pytest.mark.parametrize("captures", [[], {"core:sample_start": 0.0}, [{"core:sample_start": 10}]])
def test_loose_captures(tmp_path, captures):
    check(save(tmp_path / "a", X, fields={"core:num_channels": 3.0}, captures=captures))


def test_the_x410_capture_matches_the_sigmf_package(data):
    stem = data("x410_nr_capture.sigmf-meta").with_suffix("")
    expected = sigmf.sigmffile.fromfile(str(stem)).read_samples()
    check(stem, expected[None], count=50000)
    with RecordingReader(data("x410_nr_capture.sigmf-data")) as reader:
        assert (reader.sample_rate, reader.link, reader.users) == (250e6, None, None)


@pytest.mark.parametrize("offset", [0, 5000])
def test_headers_trailer_and_named_dataset(tmp_path, offset):
    body = (
        b"head!" + encode(X[:, :400], "ci16_le") + b"mid" + encode(X[:, 400:], "ci16_le") + b"end"
    )
    fields = {
        "core:dataset": "a.dat",
        "core:trailing_bytes": 3,
        "core:offset": offset,
        "core:sha512": hashlib.sha512(body).hexdigest().upper(),
    }
    captures = [
        {"core:sample_start": offset, "core:header_bytes": 5},
        {"core:sample_start": offset + 400, "core:header_bytes": 3},
    ]
    meta = save(tmp_path / "a", 0 * X, "ci16_le", fields, captures)
    (tmp_path / "a.dat").write_bytes(body)
    check(meta)
    check(tmp_path / "a.dat")


def indexed(*pairs):
    return [{"core:sample_start": start, "core:global_index": index} for start, index in pairs]


@pytest.mark.parametrize("count", [1, 100, 5000])
@pytest.mark.parametrize(
    "captures",
    [
        indexed((0, 70), (100, 170), (300, 10**15), (600, 4)),
        [{"core:sample_start": 0}, *indexed((300, 301), (600, 700)), {"core:sample_start": 800}],
    ],
)
def test_reads_stop_at_dropped_samples(tmp_path, captures, count):
    stretches, warnings = read(save(tmp_path / "a", X, captures=captures), count)
    assert [stretch.shape[1] for stretch in stretches] == [300, 300, 400]
    assert_array_equal(np.hstack(stretches), X)
    assert "dropped at 2 place(s), first after sample 300" in warnings[0]


def test_an_antenna_that_drops_samples_stays_aligned(tmp_path):
    save(tmp_path / "a", X[:2])
    save(tmp_path / "b", np.delete(X[2], np.s_[200:250]), captures=indexed((0, 0), (200, 250)))
    expected = X.copy()
    expected[2, 200:250] = 0
    check(collection(tmp_path, ["a", "b"]), expected, "unequal length")


def test_a_collection_from_the_sigmf_package(tmp_path):
    metas = [str(save(tmp_path / name, row)) for name, row in zip("cab", X, strict=True)]
    (tmp_path / "array.sigmf-collection").write_text(sigmf.SigMFCollection(metas).dumps())
    check(tmp_path / "array.sigmf-collection")
    check(tmp_path / "array")


def test_a_collection_with_a_stale_hash(tmp_path):
    save(tmp_path / "a", X)
    check(collection(tmp_path, [["a", "00"]]), warning="checksum in the collection")


def test_an_archive_from_the_sigmf_package(tmp_path):
    recording = sigmf.sigmffile.fromfile(str(save(tmp_path / "a", X, "ci16_le")))
    recording.archive(str(tmp_path / "packed.sigmf"))
    check(tmp_path / "packed.sigmf")
    check(tmp_path / "packed")


@pytest.mark.parametrize("kind", ["", ".gz", ".xz", ".zip"])
@pytest.mark.parametrize("listed", [True, False])
def test_an_archive_of_several_antennas(tmp_path, kind, listed):
    names = ["rx2", "rx10", "rx11"]
    for name, row in zip(names, X, strict=True):
        (tmp_path / name).mkdir()
        save(tmp_path / name / name, row)
    (tmp_path / "rx2/._rx2.sigmf-meta").write_bytes(b"\0\5")
    if listed:
        collection(tmp_path, [{"name": name} for name in names])
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    path = tmp_path / f"all.sigmf{kind}"
    with (
        zipfile.ZipFile(path, "w") if kind == ".zip" else tarfile.open(path, f"w:{kind[1:]}") as out
    ):
        for file in files:
            (out.write if kind == ".zip" else out.add)(file, f"./top/{file.relative_to(tmp_path)}")
    check(path, warning=None if listed else "no collection")

    path.write_bytes(path.read_bytes()[: path.stat().st_size // 8])
    with pytest.raises(ValueError, match="damaged, cut short"):
        read(path)


@pytest.mark.parametrize(
    ("flag", "datatype"), [(None, "cf32_le"), ("sc16", "ci16_le"), ("cf64_be", "cf64_be")]
)
def test_raw_files(tmp_path, flag, datatype):
    paths = [tmp_path / f"usrp.{antenna}.dat" for antenna in range(3)]
    for path, row in zip(paths, X, strict=True):
        path.write_bytes(encode(row, datatype))
    check(paths, datatype=flag)
    paths[0].write_bytes(encode(X, datatype))
    check(paths[0], datatype=flag, channels=3)


def test_files_of_unequal_length_are_padded(tmp_path):
    expected = X.copy()
    expected[0, 900:] = 0
    paths = [save(tmp_path / "a", X[0, :900]), save(tmp_path / "b", X[1:], "cu8")]
    check(paths, expected, "a.sigmf-data, has 900 of 1000 samples")


def test_a_file_cut_mid_sample(tmp_path):
    meta = save(tmp_path / "a", X)
    os.truncate(tmp_path / "a.sigmf-data", 24 * 500 + 11)
    check(meta, X[:, :500], "cut mid-sample: its last 11 bytes")


def test_a_file_that_ends_before_its_captures(tmp_path):
    check(save(tmp_path / "a", X, captures=indexed((0, 0), (2000, 2000))), warning="cut short")


def test_a_checksum_mismatch(tmp_path):
    check(save(tmp_path / "a", X, fields={"core:sha512": "ab" * 64}), warning="checksum")


def test_an_empty_recording(tmp_path):
    check(save(tmp_path / "a", X[:, :0]), X[:, :0])


def test_a_file_that_shrinks_while_read(tmp_path):
    with RecordingReader(save(tmp_path / "a", X)) as reader:
        os.truncate(tmp_path / "a.sigmf-data", 100)
        with pytest.raises(OSError, match="became shorter"):
            reader.read(1000)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"core:datatype": "rf32_le"}, "real-valued"),
        ({"core:datatype": "cf16_le"}, "unknown sample type"),
        ({"core:datatype": None}, "no core:datatype"),
        ({"core:num_channels": 10**9}, "core:num_channels"),
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
        ({"core:sample_rate": 0}, "core:sample_rate"),
        ({"core:sample_rate": 10**400}, "(core:sample_rate|too large)"),
        ({"core:trailing_bytes": -1}, "core:trailing_bytes"),
        ({"core:version": "2.0.0"}, "newer"),
        ({"core:extensions": [{"name": "oqam", "version": "2.0.0"}]}, "newer"),
        ({"core:extensions": 3}, "must be an array"),
        ({"oqam:users": 9}, "oqam:users"),
        ({"oqam:link": [1]}, "link"),
    ],
)
def test_bad_metadata_names_the_file_and_the_cause(tmp_path, fields, cause):
    with pytest.raises(ValueError, match=rf"a\.sigmf-.*{cause}"):
        read(save(tmp_path / "a", X, fields=fields))


@pytest.mark.parametrize("text", [b"", b"{", b"[]", b'{"global": 1}', b"\xff\x81", b"[" * 9999])
def test_metadata_that_is_not_sigmf(tmp_path, text):
    (tmp_path / "a.sigmf-meta").write_bytes(text)
    with pytest.raises(ValueError, match=r"not valid JSON|not SigMF"):
        read(tmp_path / "a")


def test_files_must_agree(tmp_path):
    def pair(first, second):
        return [save(tmp_path / "a", X, fields=first), save(tmp_path / "b", X, fields=second)]

    with pytest.raises(ValueError, match="differ in the sample rate: 1000000 and 2000000"):
        read(pair({"core:sample_rate": 1e6}, {"core:sample_rate": 2e6}))
    with pytest.raises(ValueError, match="differ in the link"):
        read(pair({"oqam:link": Link().to_dict()}, {"oqam:link": Link(rate="3/4").to_dict()}))


def test_no_name_in_metadata_leaves_its_folder(tmp_path):
    outside = save(tmp_path / "outside", X).with_suffix("")
    folder = tmp_path / "in"
    folder.mkdir()
    for name in ["../outside", str(outside), "x/../../outside", "..\\outside"]:
        with pytest.raises(ValueError, match="not in its folder"):
            read(save(folder / "a", X, fields={"core:dataset": f"{name}.sigmf-data"}))
        with pytest.raises(ValueError, match="not in its folder"):
            read(collection(folder, [name]))

    link = tarfile.TarInfo("a.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, f"{outside}.sigmf-data"
    with tarfile.open(folder / "linked.sigmf", "w") as archive:
        archive.add(save(folder / "a", X), "a.sigmf-meta")
        archive.addfile(link)
    with pytest.raises(OSError, match="not in the archive"):
        read(folder / "linked.sigmf")


def test_names_that_are_not_recordings(tmp_path):
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent")
    with pytest.raises(ValueError, match="folder"):
        read(tmp_path)
    os.mkfifo(tmp_path / "pipe.sigmf")
    os.mkfifo(tmp_path / "pipe.sigmf-meta")
    for name in ["pipe.sigmf", "pipe.sigmf-meta"]:
        with pytest.raises(ValueError, match="pipe"):
            read(tmp_path / name)
    np.save(tmp_path / "x.npy", X)
    with pytest.raises(ValueError, match="npy files are not read"):
        read(tmp_path / "x.npy")
    save(tmp_path / "a", X).unlink()
    with pytest.raises(ValueError, match=r"no a\.sigmf-meta beside it"):
        read(tmp_path / "a.sigmf-data")
    check(tmp_path / "a.sigmf-data", datatype="cf32", channels=3)
