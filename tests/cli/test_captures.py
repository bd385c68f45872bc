# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam rx` on what other programs capture, and the commands in pipes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam import Link, Packet, transmit
from gnuradio.oqam.link.frame.settings import guarded_waveform
from scipy.io import wavfile
from scipy.signal import resample

from support.recordings import encode, load, meta_sink_file, piped, save

LINK = Link(guarded_waveform(64), payload_symbols=48)
FLAGS, STORED = "--subcarriers 64 --payload-symbols 48", {"oqam:link": LINK.to_dict()}
BODY = np.random.default_rng(0).bytes(6 * LINK.capacity - 9)


def sent(link=LINK, body=BODY, silence=2000, user=0):
    starts = range(0, len(body), link.capacity)
    packets = [
        Packet(body[at : at + link.capacity], user, n, at == starts[-1])
        for n, at in enumerate(starts)
    ]
    x = np.pad(np.concatenate([transmit(link, packet) for packet in packets]), (silence, 2000))
    return x + 1e-3 * np.random.default_rng(1).standard_normal(2 * len(x)).view(complex)


def captured(rate, hertz=0, x=None):
    """The link as a recorder at `rate` sees it, and that rate exactly."""
    x = sent() if x is None else x
    y = resample(x, round(len(x) * rate / 7.68e6))
    rate = 7.68e6 * len(y) / len(x)
    return y * np.exp(2j * np.pi * hertz / rate * np.arange(len(y))), rate


def arrives(oqam, line):
    result = oqam(f"rx {line} -o out -f --json")
    assert Path("out/user0.bin").read_bytes() == BODY
    return result.json


@pytest.mark.parametrize("rate", [6.25e6, 7.683e6, 10e6, 61.44e6 * 1.0123])
@pytest.mark.parametrize("fields", [STORED, {}], ids=["stored", "flags"])
def test_sigmf_at_another_rate_is_resampled(oqam, rate, fields):
    y, rate = captured(rate, 2000)
    save("a", y, fields=fields | {"core:sample_rate": rate})
    result = arrives(oqam, "a" if fields else f"a {FLAGS}")
    assert result["resampled_from"] == pytest.approx(rate) and not result["mirrored"]
    (user,) = result["users"]
    assert user["frequency_offset_hz"] == pytest.approx(2000, abs=20) and user["sinr_db"] > 35
    assert user["timing_samples"] == pytest.approx(2000, abs=1)


@pytest.mark.parametrize("rate", [48e3, 7.683e6, 10e6, 1e12])
def test_a_link_played_at_another_rate_is_taken_as_it_is(oqam, rate):
    save("a", sent(), fields=STORED | {"core:sample_rate": rate})
    result = arrives(oqam, "a")
    assert result["resampled_from"] is None and "as they are" in result["warnings"][0]


@pytest.mark.parametrize(("mirror", "offset"), [(False, -6e6), (True, -6e6), (True, 6e6)])
def test_a_wide_raw_capture_with_a_strong_neighbour(oqam, rng, mirror, offset):
    y, rate = captured(25e6, -6e6)
    # Without a filter, this would alias onto the link.
    y += 3 * np.exp(2j * np.pi * 2.5e6 / rate * np.arange(len(y)))
    Path("a").write_bytes(encode(y.conj() if mirror else y))
    result = arrives(oqam, f"a {FLAGS} --recording-rate {rate} --center-offset {offset}")
    assert result["mirrored"] == mirror and result["users"][0]["sinr_db"] > 35


def test_the_sample_rate_flag_is_the_links_when_the_recording_has_its_own(oqam):
    y = resample(sent(), 2 * len(sent()))
    wavfile.write("a.wav", 2_000_000, np.frombuffer(encode(y, "ci16_le"), "<i2").reshape(-1, 2))
    result = arrives(oqam, f"a.wav {FLAGS} --sample-rate 1e6")
    assert (result["resampled_from"], result["link"]["sample_rate"]) == (2e6, 1e6)


def test_a_gap_in_a_resampled_capture_costs_no_other_frame(oqam):
    y, rate = captured(10e6)
    cut = round((2000 + 2.5 * LINK.frame_length) * rate / 7.68e6)
    times = {0: 1.0, cut: 1 + (cut + 700) / rate}
    meta_sink_file("a", np.delete(y, np.s_[cut : cut + 700]), rate=rate, times=times)
    (user,) = oqam(f"rx a {FLAGS} -o out --json", 1).json["users"]
    assert user["missing"] == [[2 * LINK.capacity, 3 * LINK.capacity]]


def test_swapped_i_and_q_after_a_long_silence_on_two_antennas(oqam):
    x = sent(silence=300_000) * np.array([[1], [0.5j]])
    save("a", x.imag + 1j * x.real, fields=STORED)
    result = arrives(oqam, "a")
    assert result["mirrored"] and "I and Q are swapped" in result["warnings"][0]


def turned(hertz):
    return captured(7.68e6, hertz)[0]


def hiss():
    return 1e-3 * np.random.default_rng(2).standard_normal(80_000).view(complex)


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda: turned(-510e3), "", "-510.0 kHz off"),
        (lambda: turned(3.3e6), "", "--center-offset 3300000"),
        (lambda: turned(700e3).conj(), "", "-700.0 kHz off"),
        (lambda: captured(30.72e6, 9e6)[0], "--recording-rate 30.72e6", "--center-offset 9000000"),
        (lambda: captured(15.36e6)[0], "", "recorded at about 15 MS/s"),
        (lambda: 0 * hiss(), "", "all zero"),
        (hiss, "", "only noise at -57 dBFS"),
        (lambda: hiss().view(float).clip(-1e-3, 1e-3).view(complex), "", "clipped"),
        (lambda: sent(Link(guarded_waveform(128))), "", "128 subcarriers"),
        (lambda: sent(user=3), "--users 1", "user 3 is sending"),
    ],
)
def test_when_nothing_decodes_the_cause_is_named(oqam, make, flags, cause):
    Path("a").write_bytes(encode(make()))
    assert cause in oqam(f"rx a {FLAGS} {flags} -o out", 1).err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--center-offset 4e6", "outside the recording"),
        ("--center-offset nan", "outside the recording"),
        ("--recording-rate 1e12", "factor of 4096"),
        ("--recording-rate -1", "sample rate"),
        ("--users 2 -o /dev/null", "one user's bytes"),
    ],
)
def test_impossible_flags(oqam, flags, cause):
    Path("a").write_bytes(encode(sent()))
    assert cause in oqam(f"rx a -o out {flags}", 2).err
    assert not Path("out").exists()


def test_the_channel_never_writes_nan(oqam):
    Path("ints").write_bytes(encode(sent(), "ci16_le"))
    assert "--datatype ci16_le" in oqam("channel ints -o a --snr 20", 2).err
    Path("huge").write_bytes(encode(sent() * 5e38))
    assert "overflow" in oqam("channel huge -o a --powers 20", 2).err
    assert not list(Path().glob("*a.sigmf*"))
    Path("holes").write_bytes(encode(np.r_[np.nan, np.inf, sent()]))
    assert "taken as 0" in oqam("channel holes -o a --antennas 1 --snr 30").err
    assert np.isfinite(load("a.sigmf-meta")[0]).all()


def test_the_channel_takes_a_pipe_as_it_takes_a_file(oqam):
    Path("file").write_bytes(encode(sent()))
    piped("pipe", encode(sent()))
    for name in "file", "pipe":
        oqam(f"channel {name} -o from-{name} --antennas 2 --snr 20")
    assert np.allclose(load("from-file.sigmf-meta")[0], load("from-pipe.sigmf-meta")[0], atol=1e-4)


@pytest.mark.parametrize(
    ("datatype", "stored", "scale", "middle"),
    [
        ("sc16", "<i2", 32768, 0),
        ("ci8", "i1", 128, 0),
        ("cu8", "u1", 128, 128),
        ("sc16q11", "<i2", 2048, 0),
    ],
)
def test_tx_writes_integers(oqam, datatype, stored, scale, middle):
    Path("body").write_bytes(BODY)
    oqam(f"tx body -o floats {FLAGS}")
    oqam(f"tx body -o ints {FLAGS} --datatype {datatype}")
    wanted = np.fromfile("floats.sigmf-data", "<f4").astype(float) * scale + middle
    assert np.abs(np.fromfile("ints.sigmf-data", stored) - wanted).max() <= 0.5
    arrives(oqam, "ints")


def start(line, **streams):
    return subprocess.Popen([sys.executable, "-m", "gnuradio.oqam", *line.split()], **streams)


def test_the_three_commands_in_one_pipe(oqam):
    Path("body").write_bytes(BODY)
    pipe = subprocess.PIPE
    with (
        open("body", "rb") as body,
        start(f"tx - -o - {FLAGS} --datatype sc16", stdin=body, stdout=pipe) as tx,
        start(
            "channel - -o - --datatype sc16 --antennas 2 --snr 25 --json",
            stdin=tx.stdout,
            stdout=pipe,
        ) as air,
        start(f"rx - -o - {FLAGS} --channels 2", stdin=air.stdout, stdout=pipe, stderr=pipe) as rx,
    ):
        out, err = rx.communicate(timeout=100)
    assert (tx.returncode, air.returncode, rx.returncode) == (0, 0, 0)
    assert out == BODY and b"SINR" in err


def test_a_live_capture_ends_when_the_expected_file_is_whole(oqam):
    os.mkfifo("live")
    writer = os.fdopen(os.open("live", os.O_RDWR), "wb", 0)
    with writer, start(f"rx live -o out {FLAGS} --users 1 --datatype ci8") as rx:
        writer.write(encode(sent().conj(), "ci8"))
        assert rx.wait(100) == 0
    assert Path("out/user0.bin").read_bytes() == BODY


def test_a_live_capture_gives_files_as_they_come_and_ctrl_c_keeps_the_rest(oqam):
    x = np.r_[sent(user=1)[: 2000 + 3 * LINK.frame_length], sent()]
    usual = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with start(f"rx - -o out {FLAGS}", stdin=subprocess.PIPE, preexec_fn=usual) as rx:
        rx.stdin.write(encode(x))
        rx.stdin.flush()
        deadline = time.monotonic() + 100
        while not Path("out/user0.bin").exists():
            assert rx.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        rx.send_signal(signal.SIGINT)
        assert rx.wait(100) == 1
    assert Path("out/user0.bin").read_bytes() == BODY
    assert Path("out/user1.bin.partial").read_bytes() == BODY[: 3 * LINK.capacity]


def test_a_second_file_on_a_pipe_is_not_missed(oqam):
    x = np.r_[sent(), hiss(), hiss(), sent(body=BODY[::-1])]
    piped("live", encode(x))
    assert "contradict" in oqam(f"rx live -o out {FLAGS}", 1).err


def test_bytes_to_a_pipe_leave_out_what_is_missing(oqam):
    x = sent()
    x[2000 + LINK.frame_length :][: LINK.frame_length] = 0
    save("a", x, fields=STORED)
    os.mkfifo("bytes")
    with os.fdopen(os.open("bytes", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert f"missing bytes {LINK.capacity}-" in oqam("rx a -o bytes", 1).err
        assert reader.read() == BODY[: LINK.capacity] + BODY[2 * LINK.capacity :]
