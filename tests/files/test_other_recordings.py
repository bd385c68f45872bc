# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files, File Meta Sink files and pipes, and bytes of another type than is stated."""

import contextlib
import os
import struct
import threading
import tracemalloc
import wave

import numpy as np
import pytest
from gnuradio.oqam.files import RecordingReader
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from support.recordings import COMPONENTS, check, encode, grid_samples, meta_sink_file, piped, read

X = grid_samples(1, 3000)
PAIRS = np.stack([X[0].real, X[0].imag], 1)


def chunk(name, body, size=None, order="<"):
    return struct.pack(f"{order}4sI", name, len(body) if size is None else size) + body


def form(tag=1, channels=2, rate=2_400_000, bits=16, order="<"):
    stride = channels * bits // 8
    return struct.pack(f"{order}HHIIHH", tag, channels, rate, 0, stride % 2**16, bits)


def riff(*chunks, magic=b"RIFF"):
    return magic + b"\0\0\0\0WAVE" + b"".join(chunks)


FORMAT, BODY = chunk(b"fmt ", form()), encode(X, "ci16_le")
EXTENSIBLE = form(0xFFFE, bits=32) + struct.pack("<HHII", 22, 32, 3, 3) + bytes(12)
WAVS = {
    "plain": riff(FORMAT, chunk(b"data", BODY)),
    "auxi": riff(FORMAT, chunk(b"auxi", bytes(range(164))), chunk(b"data", BODY)),
    "padded": riff(chunk(b"JUNK", b"abc") + b"\0", FORMAT, chunk(b"data", BODY)),
    "not padded": riff(chunk(b"JUNK", b"abc"), FORMAT, chunk(b"data", BODY)),
    "list after": riff(FORMAT, chunk(b"data", BODY), chunk(b"LIST", b"INFO" + bytes(400))),
    "length 0": riff(FORMAT, chunk(b"data", BODY, 0)),
    "length unknown": riff(FORMAT, chunk(b"data", BODY, 2**32 - 1)),
    "extensible": riff(chunk(b"fmt ", EXTENSIBLE), chunk(b"data", encode(X))),
    "big-endian": riff(
        chunk(b"fmt ", form(order=">"), order=">"),
        chunk(b"data", encode(X, "ci16_be"), order=">"),
        magic=b"RIFX",
    ),
    **{
        f"rf64 of {size}": riff(
            chunk(b"ds64", struct.pack("<QQQI", 0, size, 0, 0)),
            FORMAT,
            chunk(b"data", BODY, 2**32 - 1),
            chunk(b"LIST", bytes(40)) * bool(size),
            magic=b"RF64",
        )
        for size in (0, len(BODY))
    },
}


@pytest.fixture(params=["file", "pipe"])
def put(request, tmp_path):
    """Puts bytes under a name that says nothing of them."""

    def write(content):
        path = tmp_path / "capture"
        path.unlink(missing_ok=True)
        if request.param == "pipe":
            return piped(path, content)
        path.write_bytes(content)
        return path

    return write


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_wav_as_scipy_writes_it(tmp_path, dtype):
    kind = np.dtype(dtype)
    scale = 1 if kind.kind == "f" else 2 ** (8 * kind.itemsize - 1)
    stored = (PAIRS.astype(float) + (kind.kind == "u")) * scale
    wavfile.write(tmp_path / "a.wav", 2_048_000, stored.astype(kind))
    check(tmp_path / "a.wav", X)
    with RecordingReader(tmp_path / "a.wav") as reader:
        assert reader.sample_rate == 2.048e6


def test_wav_of_24_bits_and_two_antennas(tmp_path, rng):
    values = rng.integers(-(2**20), 2**20, (500, 4))
    with wave.open(str(tmp_path / "a.WAV"), "wb") as file:
        file.setparams((4, 3, 96000, 0, "NONE", ""))
        file.writeframes(b"".join(int(v).to_bytes(3, "little", signed=True) for v in values.flat))
    check(tmp_path / "a.WAV", (values[:, ::2] + 1j * values[:, 1::2]).T / 2**23)


@pytest.mark.parametrize("kind", WAVS)
def test_wav_as_recorders_leave_it(put, kind):
    check(put(WAVS[kind]), X)


def test_wav_with_a_stale_length(put):
    check(put(riff(FORMAT, chunk(b"data", BODY, 4002))), X, "more samples than its WAV header")


def test_wav_that_is_cut_short(tmp_path):
    (tmp_path / "a").write_bytes(WAVS["plain"][:-401])
    check(tmp_path / "a", X[:, :-101], "cut short")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (riff(chunk(b"fmt ", form(channels=1)), chunk(b"data", BODY)), "1 channel"),
        (riff(chunk(b"fmt ", form(channels=60000)), chunk(b"data", BODY)), "60000 channel"),
        (riff(chunk(b"fmt ", form(rate=0)), chunk(b"data", BODY)), "rate of 0"),
        (riff(chunk(b"fmt ", form(rate=2**32 - 1)), chunk(b"data", BODY)), "rate of 4294967295"),
        (riff(chunk(b"fmt ", form(tag=85)), chunk(b"data", BODY)), "format 85"),
        (riff(chunk(b"data", BODY)), "no format"),
        (riff(FORMAT), "ends before"),
        (riff(FORMAT, chunk(b"auxi", BODY, 2**31)), "chunk of 2147483648"),
        (riff(bytes(9000)), "no samples follow"),
        (WAVS["rf64 of 0"][:35] + b"\1" + WAVS["rf64 of 0"][36:], "bytes of samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_wav_header_is_named(put, content, cause):
    with pytest.raises(ValueError, match=f"capture: .*{cause}"):
        read(put(content))


def test_a_stated_type_reads_a_refused_wav_as_raw_samples(tmp_path):
    (tmp_path / "a.wav").write_bytes(riff(chunk(b"fmt ", form(channels=1)), chunk(b"data", BODY)))
    assert_array_equal(read(tmp_path / "a.wav", datatype="sc16")[0][0][:, 11:], X)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize(("datatype", "channels"), [("cf32_le", 1), ("cf32_le", 3), ("ci16_le", 1)])
def test_file_meta_sink(tmp_path, detached, closed, datatype, channels):
    x = grid_samples(channels, 3000)
    path = meta_sink_file(tmp_path / "a.dat", x, datatype, detached=detached, closed=closed)
    check(path, x)
    with RecordingReader(f"{path}.hdr" if detached else path) as reader:
        assert (reader.sample_rate, reader.length) == (1e6, 3000)


@pytest.mark.parametrize("how", ["inline", "detached", "pipe"])
def test_file_meta_sink_gaps_are_the_jumps_in_time(tmp_path, how):
    # A USRP tags its first sample and each after an overflow. Other tags begin segments too.
    times = {0: 5.75, 1000: 5.75 + 1040e-6, 2500: 5.75 + 2540e-6, 2800: 9.0}
    path = meta_sink_file(
        tmp_path / "a", X, times=times, others=[0, 300, 1900], detached=how == "detached"
    )
    if how == "pipe":
        path = piped(tmp_path / "b", path.read_bytes())
    places = []
    with RecordingReader(path) as reader:
        for _ in range(3000):
            places.append(reader.position)
            assert reader.read(1)[0, 0] == X[0, len(places) - 1]
        assert reader.position is None
    assert places == [*range(1000), *range(1040, 2840), *range(3_250_000, 3_250_200)]


def test_file_meta_sink_after_a_decimator(tmp_path):
    path = meta_sink_file(tmp_path / "a", X, relative_rate=0.25)
    check(path, X)
    with RecordingReader(path) as reader:
        assert reader.sample_rate == 250e3


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        (b"rx_rate\x04", struct.pack(">d", 1e300), "sample rate"),
        (b"rx_rate\x04", struct.pack(">d", np.nan), "sample rate"),
        (b"bytes\x0b", b"\x7f" * 8, "number of bytes"),
        (b"strt\x0b", b"\x01" * 8, "length"),
        (b"size\x03", bytes(4), "item size"),
        (b"size\x03", b"\0\0\0\4", "real-valued"),
    ],
)
def test_a_bad_file_meta_sink_header_is_named(tmp_path, put, key, value, cause):
    content = meta_sink_file(tmp_path / "a", X).read_bytes()
    at = content.index(key) + len(key)
    with pytest.raises(ValueError, match=f"capture.*{cause}"):
        read(put(content[:at] + value + content[at + len(value) :]))


@pytest.mark.parametrize("kind", ["auxi", "rf64 of 12000", "extensible", "meta"])
def test_damaged_headers_are_read_or_refused_in_little_memory(tmp_path, rng, kind):
    whole = WAVS.get(kind) or meta_sink_file(tmp_path / "a", X[:, :1500]).read_bytes()
    headers = [*range(230), *(range(5750, 5900) if kind == "meta" else [])]
    tracemalloc.start()
    try:
        for _ in range(100):
            content = bytearray(whole[: rng.choice([len(whole), rng.integers(400)], p=[0.9, 0.1])])
            for at in rng.choice(headers, rng.integers(1, 5)):
                content[at : at + 1] = bytes([rng.choice([0, 255, rng.integers(256)])])
            (tmp_path / "b").write_bytes(content)
            with contextlib.suppress(ValueError):
                assert sum(part.size for part in read(tmp_path / "b", 5000)[0]) <= len(content) / 2
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def noise(rng, rms):
    return (rms * rng.standard_normal(2 * 6000)).clip(-0.6, 0.6).view(complex)


@pytest.mark.parametrize("rms", [0.01, 0.2])
@pytest.mark.parametrize("datatype", ["ci16_le", "ci16_be", "ci8", "cu8", "ci32_le", "cf64_le"])
def test_other_types_read_as_floats_are_named(put, rng, datatype, rms):
    content = bytes(60000) + encode(noise(rng, rms), datatype)
    with pytest.raises(ValueError, match=f"not hold cf32_le samples.*--datatype {datatype}"):
        read(put(content))


@pytest.mark.parametrize(
    ("datatype", "stated"), [("cf32_le", "sc16"), ("cu8", "ci8"), ("ci16_be", "ci16_le")]
)
def test_other_types_read_as_integers_get_a_warning(put, rng, datatype, stated):
    (warning,) = read(put(encode(noise(rng, 0.03), datatype)), datatype=stated)[1]
    assert f"--datatype {datatype}" in warning


@pytest.mark.parametrize("datatype", COMPONENTS)
def test_no_signal_of_the_stated_type_is_doubted(tmp_path, rng, datatype):
    tone = 0.9 * np.exp(0.1j * np.arange(6000))
    clipped = noise(rng, 1e-3).view(float).clip(-1e-3, 1e-3).view(complex) * 990
    fading = noise(rng, 0.2) * np.logspace(0, -12, 6000)
    sparse = noise(rng, 0.2) * (rng.random(6000) < 0.2)
    for x in tone, clipped, fading, sparse, noise(rng, 0.2).real + 0.3, noise(rng, 1e-4):
        (tmp_path / "a").write_bytes(encode(x, datatype))
        assert read(tmp_path / "a", 6000, datatype=datatype)[1] == []


def test_a_pipe_gives_what_has_come_so_far(tmp_path):
    os.mkfifo(tmp_path / "live")
    writer = os.open(tmp_path / "live", os.O_RDWR)
    content = encode(X)
    os.write(writer, content[:803])
    with RecordingReader(tmp_path / "live") as reader:
        assert_array_equal(reader.read(5000), X[:, :100])
        assert reader.live and not reader.ready
        os.write(writer, content[803:1605])
        assert_array_equal(reader.read(5000), X[:, 100:200])
        os.close(writer)
        assert not reader.read(5000).size and reader.length == 200
        assert "last 5 bytes" in reader.warnings[0]


def test_pipes_that_one_program_fills_in_turn_stay_in_step(tmp_path):
    x, paths = grid_samples(2, 100_000), [tmp_path / "a", tmp_path / "b"]

    def record():
        with paths[1].open("wb") as second, paths[0].open("wb") as first:
            second.write(encode(x[1]))
            first.write(encode(x[0]))

    for path in paths:
        os.mkfifo(path)
    threading.Thread(target=record, daemon=True).start()
    check(paths, x, count=7001)
