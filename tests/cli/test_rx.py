# SPDX-License-Identifier: GPL-3.0-or-later
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.oqam.cli import main
from gnuradio.oqam.link import Link
from gnuradio.oqam.uplink.methods import METHODS

from support.recordings import encode, load, save

FRAME, CAPACITY = Link().frame_length, Link().capacity


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """Two users' files of 5 and 2 packets, as 4 antennas hear them."""
    folder = tmp_path_factory.mktemp("air")
    contents = [np.random.default_rng(n).bytes(n * CAPACITY - 7) for n in (5, 2)]
    a, b, tx, rx = (str(folder / name) for name in ("a", "b", "tx", "rx"))
    Path(a).write_bytes(contents[0])
    Path(b).write_bytes(contents[1])
    flags = ["--antennas=4", "--snr=25", "--delays=10,70", "--frequency-offsets=900,-2000"]
    assert main(["tx", a, b, "-o", tx]) == main(["channel", tx, "-o", rx, *flags]) == 0
    samples, info = load(f"{rx}.sigmf-meta")
    fields = {key: info[key] for key in info if key.startswith("oqam:")}
    return SimpleNamespace(contents=contents, samples=samples, fields=fields, tx=tx, rx=rx)


def received():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def whole(contents):
    return {f"user{user}.bin": content for user, content in enumerate(contents)}


def test_files_cross_and_are_measured(air, oqam):
    result = oqam(f"rx {air.rx} -o out --json")
    assert received() == whole(air.contents)
    assert result.err == "" and result.json["whole"]
    first, second = result.json["users"]
    assert (first["packets"], second["packets"], first["damaged"]) == (5, 2, 0)
    assert first["frequency_offset_hz"] == pytest.approx(900, abs=30)
    assert second["frequency_offset_hz"] == pytest.approx(-2000, abs=30)
    assert second["timing_samples"] - first["timing_samples"] == pytest.approx(60, abs=12)
    assert first["mbps"] == pytest.approx(8 * len(air.contents[0]) * 7.68 / (5 * FRAME), rel=1e-3)
    assert 20 < first["sinr_db"] < 36

    assert "--force" in oqam(f"rx {air.rx} -o out", 2).err
    heading, *rows = oqam(f"rx {air.rx} -o out --force").out.splitlines()
    assert "SINR" in heading and [row.split()[-1] for row in rows] == [
        "out/user0.bin",
        "out/user1.bin",
    ]


def test_empty_and_tiny_files_with_no_channel(oqam, random_files):
    contents = random_files(0, 1, CAPACITY)
    oqam("tx 0 1 2 -o tx")
    oqam("rx tx -o out")
    assert received() == whole(contents)


@pytest.mark.parametrize("datatype", ["cf32_be", "cf64_be", "ci16_le", "ci8", "cu8"])
def test_other_sample_types(air, oqam, datatype):
    save("écoute 1", 0.9 * air.samples / abs(air.samples).max(), datatype, air.fields)
    oqam("rx 'écoute 1' -o out")
    assert received() == whole(air.contents)


def test_raw_files_with_flags(oqam, random_files):
    contents = random_files(900, 100)
    flags = "--subcarriers 128 --prototype hermite --modulation 16qam --sample-rate 2e6"
    oqam(f"tx 0 1 -o tx {flags}")
    oqam("channel tx -o rx --antennas 4 --snr 30 --frequency-offsets 500")
    for antenna, row in enumerate(load("rx.sigmf-meta")[0]):
        Path(f"a{antenna}.dat").write_bytes(encode(row / 2, "ci16_le"))
    line = "rx a0.dat a1.dat a2.dat a3.dat -o out --datatype sc16"
    assert "link flags" in oqam(line, 1).err
    assert received() == {}
    users = oqam(f"{line} {flags} --json").json["users"]
    assert [user["frequency_offset_hz"] for user in users] == pytest.approx([500, 500], abs=30)
    assert received() == whole(contents)


def test_flags_replace_only_their_own_stored_settings(oqam, random_files):
    contents = random_files(100)
    oqam("tx 0 -o tx --subcarriers 128 --used 80 --overlap 3 --rate 3/4")
    oqam("rx tx -o out --subcarriers 128 --prototype phydyas --modulation qpsk")
    assert received() == whole(contents)
    assert "no packet" in oqam("rx tx -o other --subcarriers 64", 1).err


@pytest.mark.parametrize("fault", [0, np.nan])
def test_a_damaged_packet_is_named_and_not_delivered(air, oqam, fault):
    samples = air.samples.copy()
    samples[:, int(3.5 * FRAME) : int(3.8 * FRAME)] = fault
    save("hit", samples, fields=air.fields)
    result = oqam("rx hit -o out --json", 1)
    assert f"user 0: missing bytes {3 * CAPACITY}-{4 * CAPACITY - 1}\n" in result.err
    user = result.json["users"][0]
    assert (user["packets"], user["damaged"], user["whole"]) == (4, 1, False)
    assert user["missing"] == [[3 * CAPACITY, 4 * CAPACITY]]
    expected = bytearray(air.contents[0])
    expected[3 * CAPACITY : 4 * CAPACITY] = bytes(CAPACITY)
    assert received() == {"user0.bin.partial": expected, "user1.bin": air.contents[1]}


def test_a_recording_that_begins_and_ends_mid_file(air, oqam):
    save("part", air.samples[:, int(2.5 * FRAME) : int(4.5 * FRAME)], fields=air.fields)
    err = oqam("rx part -o out", 1).err
    assert f"user 0: missing bytes 0-{3 * CAPACITY - 1}, {4 * CAPACITY} to the end" in err
    assert "user 1: missing bytes 0 to the end" in err
    kept = air.contents[0][3 * CAPACITY : 4 * CAPACITY]
    assert received() == {"user0.bin.partial": bytes(3 * CAPACITY) + kept}
    assert "--max-size" in oqam("rx part -o out --force --max-size 1e2", 1).err
    assert received() == {}


def test_dropped_samples_cost_only_their_frame(air, oqam):
    cut, resume = int(2.4 * FRAME), int(2.9 * FRAME)
    captures = [{"core:sample_start": 0}, {"core:sample_start": cut, "core:global_index": resume}]
    samples = np.delete(air.samples, np.s_[cut:resume], axis=1)
    save("gap", samples, fields=air.fields, captures=captures)
    result = oqam("rx gap -o out --json", 1)
    assert "samples were dropped" in result.err
    assert [u["missing"] for u in result.json["users"]] == [[[2 * CAPACITY, 3 * CAPACITY]], []]


def test_a_user_that_is_wholly_lost(air, oqam):
    oqam(f"channel {air.tx} -o rx --antennas 2 --snr 25 --powers -100,0")
    lost = oqam("rx rx -o out --json", 1).json["users"][0]
    assert (lost["file"], lost["missing"], lost["sinr_db"]) == (None, [[0, None]], None)
    assert received() == {"user1.bin": air.contents[1]}
    os.rename("rx.sigmf-data", "raw")
    assert "user 0 was not heard" in oqam("rx raw --channels 2 -o out -f").err
    oqam("rx raw --channels 2 --users 2 -o out -f", 1)


def test_faults_are_named_and_the_rest_is_decoded(air, oqam):
    fields = {**air.fields, "core:sample_rate": 8e6, "core:sha512": "0" * 128}
    save("a", air.samples[:3], fields=fields)
    Path("b").write_bytes(encode(air.samples[3, : 3 * FRAME]) + b"cut")
    err = oqam("rx a b -o out").err
    for cause in ["sample rate is 8000000 Hz", "checksum", "unequal length", "cut mid-sample"]:
        assert cause in err
    assert received() == whole(air.contents)


def test_another_signal_gives_no_packet(oqam, data):
    stem = data("x410_nr_capture.sigmf-meta").with_suffix("")
    result = oqam(f"rx '{stem}' -o out --json", 1)
    assert not result.json["whole"] and result.json["users"] == []
    assert "no packet" in result.err
    assert received() == {}


def test_the_receiver_its_combiner_and_its_options_are_chosen(oqam, random_files):
    contents = random_files(500, 500)
    oqam("tx 0 1 -o tx --subcarriers 64")
    oqam("channel tx -o rx --antennas 8 --profile eva --snr 40")

    def sinr(flags):
        result = oqam(f"rx rx -o out -f --json {flags}").json
        assert received() == {"user0.bin": contents[0], "user1.bin": contents[1]}
        return result["users"][0]["sinr_db"]

    assert all(sinr(f"--receiver {method}") > 10 for method in METHODS)
    assert sinr("--receiver two-stage") > sinr("--receiver two_stage --receiver-option taps=1") + 3
    assert sinr("--combiner zf") > sinr("--combiner mrc") + 10
    for flags, cause in {
        "--receiver twostage": "did you mean 'two_stage'",
        "--combiner best": "unknown combiner",
        "--receiver-option taps": "NAME=NUMBER",
        "--receiver-option cancel=0": "unknown fast_convolution option",
        "--receiver two_stage --receiver-option taps=nan": "taps must be",
    }.items():
        assert cause in oqam(f"rx rx -o new {flags}", 2).err
        assert not Path("new").exists()
