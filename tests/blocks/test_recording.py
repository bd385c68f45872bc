# SPDX-License-Identifier: GPL-3.0-or-later
import errno
import json
import os

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.files import RecordingReader, RecordingWriter
from scipy.io import wavfile
from sigmf import sigmffile

from support.flowgraph import Sink, blocks, finish, gr, noise, run, source, through, until, wire
from support.recordings import encode, grid_samples, meta_sink_file, piped


def store(folder, x):
    """A recording made without our writer."""
    x.T.tofile(folder / "in.sigmf-data")
    fields = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": len(x), "sample_rate": 1e6}
    metadata = {"global": {f"core:{k}": v for k, v in fields.items()}, "captures": []}
    (folder / "in.sigmf-meta").write_text(json.dumps(metadata | {"annotations": []}))
    return folder / "in.sigmf-meta"


@pytest.mark.parametrize(("length", "chunk"), [(500, 7), (70_000, 10**7)])
def test_the_source_plays_every_sample(tmp_path, rng, length, chunk):
    x = noise(rng, 3, length)
    block = oqam.sigmf_source(store(tmp_path, x))
    assert (block.channels, block.sample_rate, block.link) == (3, 1e6, None)
    assert np.array_equal(through(block, [], 3, chunk=chunk), x)
    block = oqam.sigmf_source(tmp_path / "in.sigmf-meta", 3, vector=True)
    assert np.array_equal(through(block, [], shape=(3,), chunk=chunk)[0].T, x)


def test_the_source_repeats(tmp_path, rng):
    x, graph, sink = noise(rng, 1, 100), gr.top_block(), Sink()
    graph.connect(oqam.sigmf_source(store(tmp_path, x), repeat=True), blocks.head(8, 250), sink)
    run(graph)
    assert np.array_equal(sink.items(), np.tile(x[0], 3)[:250])


def test_the_source_reads_wav_raw_and_file_meta_sink_files(tmp_path):
    x = grid_samples(2, 900)
    pairs = np.frombuffer(encode(x, "ci16_le"), "<i2").reshape(-1, 4)
    wavfile.write(tmp_path / "a.wav", 48000, pairs)
    pairs.tofile(tmp_path / "raw")
    for block in (
        oqam.sigmf_source(tmp_path / "a.wav"),
        oqam.sigmf_source(tmp_path / "raw", 2, datatype="sc16"),
        oqam.sigmf_source(meta_sink_file(tmp_path / "meta", x)),
        oqam.sigmf_source(piped(tmp_path / "pipe", encode(x)), 2),
    ):
        assert np.array_equal(through(block, [], 2), x)
    with pytest.raises(ValueError, match="--datatype ci16_le"):
        (tmp_path / "long").write_bytes(encode(0.1 * grid_samples(1, 20000), "ci16_le"))
        oqam.sigmf_source(tmp_path / "long")


@pytest.mark.parametrize("mirror", [False, True])
def test_the_source_shifts_and_resamples(tmp_path, mirror):
    def tone(hertz, rate, count):
        return np.exp(2j * np.pi * hertz / rate * np.arange(count))

    # The second would alias to the first's place.
    x = tone(230_123, 1e6, 200_000) + tone(-69_877, 1e6, 200_000)
    path = store(tmp_path, x[None].astype(np.complex64))
    block = oqam.sigmf_source(path, sample_rate=300e3, center_offset=200_123, mirror=mirror)
    (y,) = through(block, [])
    assert (block.sample_rate, len(y)) == (300e3, 60_000)
    assert np.abs(y - tone(-30e3 if mirror else 30e3, 300e3, 60_000))[500:-500].max() < 1e-4


def test_a_source_whose_pipe_stalls_can_be_stopped(tmp_path):
    os.mkfifo(tmp_path / "live")
    with os.fdopen(os.open(tmp_path / "live", os.O_RDWR), "wb", 0) as writer:
        writer.write(encode(grid_samples(1, 100)))
        graph = wire(oqam.sigmf_source(tmp_path / "live"), [], [sink := Sink()])
        graph.start()
        until(lambda: sink.count() == 100)
        writer.write(encode(grid_samples(1, 50)))
        until(lambda: sink.count() == 150)
        graph.stop()
        finish(graph)


def test_the_source_refuses_the_wrong_number_of_channels(tmp_path, rng):
    with pytest.raises(ValueError, match=r"2 channel\(s\), not 4"):
        oqam.sigmf_source(store(tmp_path, noise(rng, 2, 10)), 4)


@pytest.mark.parametrize(("vector", "chunk"), [(False, 9), (True, 10**7)])
def test_the_sigmf_package_reads_what_the_sink_wrote(tmp_path, rng, vector, chunk):
    x, path, link = noise(rng, 2, 1000), tmp_path / "out.sigmf-meta", oqam.Link(sample_rate=2e6)
    x[1, 400:] = 0
    block = oqam.sigmf_sink(path, 2, link=link, users=2, vector=vector)
    run(wire(block, [x.T] if vector else [x[0], x[1, :400]]), chunk)
    recording = sigmffile.fromfile(str(path))
    assert np.array_equal(recording.read_samples().T, x)
    assert recording.get_global_field("core:sample_rate") == 2e6
    with RecordingReader(path) as reader:
        assert (reader.link, reader.users) == (link, 2)
    with pytest.raises(FileExistsError):
        oqam.sigmf_sink(path, 2)


def test_a_stop_closes_the_recording_and_a_restart_extends_it(tmp_path):
    block, graph = oqam.sigmf_sink(tmp_path / "out"), gr.top_block()
    feed = source(np.ones(10, np.complex64), repeat=True)
    graph.connect(feed, blocks.throttle(8, 1e6), block)
    graph.start()
    until(lambda: block._writer.length)
    graph.stop()
    finish(graph)
    before = np.fromfile(tmp_path / "out.sigmf-data", np.complex64)
    assert len(before) and np.all(before == 1)
    feed.set_data([2] * 10)
    feed.set_repeat(False)
    run(graph)
    block.check()
    after = np.fromfile(tmp_path / "out.sigmf-data", np.complex64)
    assert np.array_equal(after, np.r_[before, [2] * 10])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.sigmf-data", "out.sigmf-meta"]


def test_a_full_disk_ends_the_graph_and_leaves_nothing(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(RecordingWriter, "write", full)
    block = oqam.sigmf_sink(tmp_path / "out")
    run(wire(block, [blocks.null_source(8)]))
    with pytest.raises(OSError, match="No space"):
        block.check()
    assert not list(tmp_path.iterdir())


def test_a_second_run_begins_a_new_recording_if_the_first_was_moved(tmp_path):
    feed, sink = source(np.ones(100, np.complex64)), oqam.sigmf_sink(tmp_path / "a")
    graph = wire(sink, [feed])
    for name in ("first", "second"):
        feed.rewind()
        run(graph)
        sink.check()
        for path in tmp_path.glob("a.*"):
            path.rename(path.with_stem(name))
        assert np.array_equal(np.fromfile(tmp_path / f"{name}.sigmf-data", "<c8"), np.ones(100))
