# SPDX-License-Identifier: GPL-3.0-or-later
import os

import pytest
import sigmf
from gnuradio.oqam.files import RecordingReader, RecordingWriter
from gnuradio.oqam.link.frame.settings import Link
from numpy.testing import assert_array_equal

from support.recordings import disk_that_holds, grid_samples, load

X = grid_samples(3, 1000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data"])
def test_the_sigmf_package_accepts_it(tmp_path, suffix):
    link = Link(modulation="16qam", sample_rate=1e6)
    with RecordingWriter(tmp_path / f"é 1.5{suffix}", 3, 1e6, link=link, users=2) as writer:
        for part in (X[:, :1], X[:, :0], X[:, 1:].astype(complex)):
            writer.write(part)
        assert not list(tmp_path.glob("é*"))
    assert sorted(os.listdir(tmp_path)) == ["é 1.5.sigmf-data", "é 1.5.sigmf-meta"]
    recording = sigmf.sigmffile.fromfile(str(writer.path))
    recording.validate()
    assert_array_equal(recording.read_samples().T, X)
    with RecordingReader(writer.path) as reader:
        assert (reader.link, reader.users, reader.sample_rate) == (link, 2, 1e6)


@pytest.mark.parametrize("existing", ["a.sigmf-meta", "a.sigmf-data"])
def test_nothing_is_overwritten_unasked(tmp_path, existing):
    late = RecordingWriter(tmp_path / "a", 3, None)
    (tmp_path / existing).write_text("mine")
    with pytest.raises(FileExistsError):
        RecordingWriter(tmp_path / "a", 3, None)
    with pytest.raises(FileExistsError):
        late.close()
    assert os.listdir(tmp_path) == [existing]
    assert (tmp_path / existing).read_text() == "mine"
    with RecordingWriter(tmp_path / "a", 3, None, overwrite=True) as writer:
        writer.write(X)
    assert_array_equal(load(writer.path)[0], X)


def test_an_interruption_keeps_the_old_recording(tmp_path):
    with RecordingWriter(tmp_path / "a", 3, None) as writer:
        writer.write(X)
    with (
        pytest.raises(KeyboardInterrupt),
        RecordingWriter(tmp_path / "a", 1, None, overwrite=True) as second,
    ):
        second.write(X[:1])
        raise KeyboardInterrupt
    assert len(os.listdir(tmp_path)) == 2
    assert_array_equal(load(writer.path)[0], X)


@pytest.mark.parametrize("count", [50, 1000])  # Buffered until the close, or written at once.
def test_a_full_disk_leaves_nothing(tmp_path, count):
    writer = RecordingWriter(tmp_path / "a", 3, None)
    with disk_that_holds(1000), pytest.raises(OSError, match=r"a\.sigmf-data"):
        writer.write(X[:, :count])
        writer.close()
    with pytest.raises(ValueError, match="discarded"):
        writer.close()
    assert os.listdir(tmp_path) == []


def test_bad_arguments(tmp_path):
    for name, channels, rate in [("a.sigmf", 1, 1), ("", 1, 1), ("a", 0, 1), ("a", 1, -1)]:
        with pytest.raises(ValueError):
            RecordingWriter(f"{tmp_path}/{name}", channels, rate)
    with pytest.raises(FileNotFoundError, match="no such folder"):
        RecordingWriter(tmp_path / "absent/a", 1, 1)
    with pytest.raises(ValueError, match="2 channels"), RecordingWriter(tmp_path / "a", 2, 1) as w:
        w.write(X)
    assert os.listdir(tmp_path) == []


@pytest.mark.filterwarnings("error")
def test_dropped_samples_become_captures(tmp_path):
    with RecordingWriter(tmp_path / "a", 3, 1e6, frequency=2.4e9) as writer:
        writer.skip(5)  # Before the first sample and after the last, there is no gap to mark.
        writer.write(X[:, :300])
        writer.skip(40)
        writer.write(X[:, :0])
        writer.skip(2)
        writer.write(X[:, 300:700])
        writer.skip(1000)
        writer.write(X[:, 700:])
        writer.skip(9)
    recording = sigmf.sigmffile.fromfile(str(writer.path))
    recording.validate()
    assert recording.get_captures() == [
        {"core:sample_start": start, "core:global_index": index, "core:frequency": 2.4e9}
        for start, index in [(0, 0), (300, 342), (700, 1742)]
    ]
    assert_array_equal(recording.read_samples().T, X)
    with RecordingReader(writer.path) as reader:
        assert [chunk.shape[1] for chunk in reader.chunks()] == [300, 400, 300]
