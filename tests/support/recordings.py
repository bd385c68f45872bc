"""Recordings written and read straight from the SigMF specification, without the product."""

import json
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np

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
