# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings written and read without the product, and the product's reading of them."""

import json
import os
import resource
import signal
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.files import RecordingReader
from numpy.testing import assert_array_equal

COMPONENTS = {
    **{
        f"c{kind}{bits}_{order}": np.dtype(f"{mark}{kind}{bits // 8}")
        for kind, bits in [("f", 64), ("f", 32), ("i", 32), ("u", 32), ("i", 16), ("u", 16)]
        for order, mark in [("le", "<"), ("be", ">")]
    },
    "ci8": np.dtype("i1"),
    "cu8": np.dtype("u1"),
}


def grid_samples(channels, count, seed=0):
    """Samples that every type holds exactly."""
    parts = np.random.default_rng(seed).integers(-128, 128, (2, channels, count)) / 128
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def encode(samples, datatype="cf32_le"):
    """`samples` (channels, n), interleaved."""
    samples = np.atleast_2d(samples).T
    parts = np.stack([samples.real, samples.imag], -1).astype(float)
    component = COMPONENTS[datatype]
    if component.kind != "f":
        parts = np.round((parts + (component.kind == "u")) * 2 ** (8 * component.itemsize - 1))
    return parts.astype(component).tobytes()


def save(stem, samples, datatype="cf32_le", fields=None, captures=None):
    """Writes a recording and returns its meta file."""
    info = {
        "core:datatype": datatype,
        "core:version": "1.2.0",
        "core:num_channels": len(np.atleast_2d(samples)),
        **(fields or {}),
    }
    meta = Path(f"{stem}.sigmf-meta")
    captures = [{"core:sample_start": 0}] if captures is None else captures
    meta.write_text(json.dumps({"global": info, "captures": captures, "annotations": []}, indent=1))
    meta.with_suffix(".sigmf-data").write_bytes(encode(samples, datatype))
    return meta


def load(meta):
    """The samples (channels, n) and the global fields of a cf32_le recording."""
    info = json.loads(Path(meta).read_text())["global"]
    assert info["core:datatype"] == "cf32_le"
    samples = np.fromfile(Path(meta).with_suffix(".sigmf-data"), "<c8")
    return samples.reshape(-1, info["core:num_channels"]).T, info


@contextmanager
def disk_that_holds(size):
    """Makes writes beyond `size` bytes of any file fail, as on a full disk."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def read(path, count=317, **options):
    """The stretches between gaps, and the warnings."""
    with RecordingReader(path, **options) as reader:
        stretches = [[reader.read(0)]]
        while (samples := reader.read(count)).size:
            assert samples.dtype == np.complex64
            stretches[-1].append(samples)
            if reader.at_gap:
                stretches.append([])
        joined = [np.hstack(stretch) for stretch in stretches]
        assert sum(stretch.shape[1] for stretch in joined) == reader.length
        return joined, reader.warnings


def check(path, expected, warning=None, **options):
    (samples,), warnings = read(path, **options)
    assert_array_equal(samples, expected)
    assert len(warnings) == (warning is not None), warnings
    assert warning is None or warning in warnings[0]


def piped(path, content):
    """A FIFO that gives `content` once."""

    def write():
        with suppress(BrokenPipeError):
            Path(path).write_bytes(content)

    os.mkfifo(path)
    threading.Thread(target=write, daemon=True).start()
    return path


def meta_sink_file(
    path,
    x,
    datatype="cf32_le",
    *,
    rate=1e6,
    relative_rate=1,
    segment=700,
    detached=False,
    closed=True,
    times=None,
    others=(),
):
    """What GNU Radio's own File Meta Sink makes of `x`, with tags of `times` and at `others`."""
    gr, blocks = (pytest.importorskip(f"gnuradio.{name}") for name in ("gr", "blocks"))
    import pmt

    def tag(at, key, value):
        return gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F))

    tags = [tag(at, "rx_freq", pmt.from_double(2.4e9 + at)) for at in others]
    for at, time in (times or {}).items():
        value = pmt.make_tuple(pmt.from_uint64(int(time)), pmt.from_double(time % 1))
        tags.append(tag(at, "rx_time", value))
    content = encode(x, datatype)
    item, floats = len(content) // np.shape(x)[-1], datatype == "cf32_le"
    kind = blocks.GR_FILE_FLOAT if floats else blocks.GR_FILE_SHORT
    sink = blocks.file_meta_sink(
        item, str(path), rate, relative_rate, kind, floats, segment, detached_header=detached
    )
    sink.set_unbuffered(True)
    graph = gr.top_block()
    tags.sort(key=lambda tag: tag.offset)
    graph.connect(blocks.vector_source_b(list(content), False, item, tags), sink)
    graph.run()
    names = [Path(path), Path(f"{path}.hdr")][: 1 + detached]
    unfinished = [name.read_bytes() for name in names]
    sink.close()
    for name, before in zip(names, unfinished, strict=True):
        if not closed:
            name.write_bytes(before)
    return Path(path)
