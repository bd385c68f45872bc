# SPDX-License-Identifier: GPL-3.0-or-later
import io
import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio.oqam.files import FileAssembler, file_packets
from gnuradio.oqam.link import Packet
from hypothesis import given, settings, strategies as st


def heard(packet, capacity=4):
    return SimpleNamespace(packet=packet, offset=packet.sequence * capacity if packet else None)


def assemble(path, packets, **options):
    with FileAssembler(path, **options) as assembler:
        for packet in packets:
            assembler.add(heard(packet))
    return assembler.close()


@pytest.mark.parametrize(
    ("content", "payloads"),
    [(b"", [b""]), (b"abcd", [b"abcd"]), (b"abcde", [b"abcd", b"e"]), (b"ab" * 4, [b"abab"] * 2)],
)
def test_cutting(content, payloads):
    assert list(file_packets(io.BytesIO(content), 4, 3)) == [
        Packet(payload, user=3, sequence=n, last=n == len(payloads) - 1)
        for n, payload in enumerate(payloads)
    ]


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.integers(0, 24), st.lists(st.integers(0, 5), max_size=16))
def test_any_order_repeats_and_losses(size, picks):
    content = bytes(range(1, size + 1))
    packets = list(file_packets(io.BytesIO(content), 4))
    arrived = [packets[pick % len(packets)] for pick in picks]
    held = {byte - 1 for packet in arrived for byte in packet.payload}
    with tempfile.TemporaryDirectory() as folder:
        summary = assemble(Path(folder, "f"), [None, *arrived])
        whole = set(arrived) == set(packets)
        assert summary.whole == whole
        assert os.listdir(folder) == (["f"] if whole else ["f.partial"] if held else [])
        assert summary.received == len(held)
        assert summary.size == (size if packets[-1] in arrived else None)
        missing = [n for start, stop in summary.missing for n in range(start, stop or size)]
        assert missing == sorted(set(range(size)) - held)
        if summary.path:
            expected = bytes(n + 1 if n in held else 0 for n in range(max(held, default=-1) + 1))
            assert summary.path.read_bytes() == expected


@pytest.mark.parametrize("other", [b"abcdXfgh", b"abcd", b"abcdefghi", b"abcdef", b""])
@pytest.mark.parametrize("order", [1, -1])
def test_two_different_files_never_pass_for_one(tmp_path, other, order):
    contents = [b"abcdefgh", other][::order]
    packets = [packet for content in contents for packet in file_packets(io.BytesIO(content), 4)]
    summary = assemble(tmp_path / "f", packets)
    assert summary.conflicts and not summary.whole
    assert not (tmp_path / "f").exists()


def test_the_air_cannot_choose_the_size(tmp_path):
    packets = [Packet(b"abcd", sequence=2), Packet(b"x", sequence=10**6, last=True)]
    summary = assemble(tmp_path / "f", packets, max_size=1000)
    assert (summary.too_far, summary.missing) == (1, [(0, 8), (12, None)])
    assert summary.path.stat().st_size == 12


@pytest.mark.parametrize("existing", ["f", "f.partial"])
@pytest.mark.parametrize("last", [True, False])
def test_earlier_results_are_kept_or_wholly_replaced(tmp_path, existing, last):
    (tmp_path / existing).write_text("old")
    with pytest.raises(FileExistsError):
        FileAssembler(tmp_path / "f")
    FileAssembler(tmp_path / "f", overwrite=True).abort()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "old"}
    assemble(tmp_path / "f", [Packet(b"new", last=last)], overwrite=True)
    name = "f" if last else "f.partial"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "new"}
