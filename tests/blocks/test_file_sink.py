# SPDX-License-Identifier: GPL-3.0-or-later
import errno
import gc

import pytest
from gnuradio import oqam
from gnuradio.oqam.files import FileAssembler

from support.flowgraph import finish, gr, pdu, pmt, post, run, send, until


def deliver(block, messages):
    graph = gr.top_block()
    _sender = send(graph, messages, block, "pdus")
    run(graph)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_whole_files_and_files_with_holes(tmp_path):
    block = oqam.packet_file_sink(tmp_path / "new folder", 4)
    deliver(
        block,
        [
            pdu(b"ab", user=0, offset=0),
            pdu(b"yz", user=1, offset=2, last=True),
            pdu(b"c", user=0, offset=2, last=True),
            pdu(b"wx", user=1, offset=0),
            pdu(b"q", user=2, offset=2, last=True),
        ],
    )
    expected = {"user0.bin": b"abc", "user1.bin": b"wxyz", "user2.bin.partial": b"\0\0q"}
    assert contents(tmp_path / "new folder") == expected
    assert [file.missing for file in block.close().values()] == [[], [], [(0, 2)], [(0, None)]]


def test_malformed_messages_are_dropped(tmp_path, capfd):
    bad = [
        pmt.PMT_T,
        pdu(b"x"),
        pdu(b"x", user=5, offset=0),
        pdu(b"x", user=0, offset=-1),
        pdu(b"x", user="../0", offset=0),
    ]
    block = oqam.packet_file_sink(tmp_path)
    good = pdu(b"good", user=0, offset=0, last=True)
    deliver(block, [*bad, good, pdu(b"next", user=0, offset=0, last=True)])
    block.check()
    assert contents(tmp_path) == {"user0.bin": b"good"}
    assert "".join(capfd.readouterr()).count("dropped a message") == len(bad) + 1


def test_a_file_goes_on_after_a_stop_and_appears_as_soon_as_it_is_whole(tmp_path):
    block, graph, go = oqam.packet_file_sink(tmp_path), gr.top_block(), []
    _sender = send(graph, [], block, "pdus", lambda: go)
    graph.start()
    post(block, "pdus", pdu(b"a", user=0, offset=0))
    graph.stop()
    finish(graph)
    graph.start()
    post(block, "pdus", pdu(b"b", user=0, offset=1, last=True))
    until((tmp_path / "user0.bin").exists)
    go.append(True)
    finish(graph)
    assert contents(tmp_path) == {"user0.bin": b"ab"}


def test_an_existing_file_is_replaced_only_when_asked(tmp_path):
    (tmp_path / "user1.bin").write_bytes(b"mine")
    with pytest.raises(FileExistsError):
        oqam.packet_file_sink(tmp_path, 2)
    assert contents(tmp_path) == {"user1.bin": b"mine"}
    block = oqam.packet_file_sink(tmp_path, 2, overwrite=True)
    deliver(block, [pdu(b"new", user=1, offset=0, last=True)])
    assert contents(tmp_path) == {"user1.bin": b"new"}


def test_a_sink_that_never_ran_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "user0.bin").write_bytes(b"mine")
    oqam.packet_file_sink(tmp_path, overwrite=True)
    gc.collect()
    assert contents(tmp_path) == {"user0.bin": b"mine"}


def test_a_full_disk_is_raised_again(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(FileAssembler, "store", full)
    block = oqam.packet_file_sink(tmp_path)
    deliver(block, [pdu(b"a", user=0, offset=0, last=True)])
    with pytest.raises(OSError, match="No space"):
        block.close()
    assert contents(tmp_path) == {}
