# SPDX-License-Identifier: GPL-3.0-or-later
import os

import numpy as np
from gnuradio.oqam.link import Link, Packet, transmit
from numpy.testing import assert_array_equal

from support.recordings import load


def test_each_user_has_a_channel_and_falls_silent_after_its_file(oqam, random_files):
    link = Link()
    first, _ = random_files(link.capacity + 1, 0)
    result = oqam("tx 0 1 -o tx.sigmf-meta --json").json
    assert [(u["bytes"], u["packets"]) for u in result["users"]] == [(len(first), 2), (0, 1)]
    samples, _ = load("tx.sigmf-meta")
    expected = [
        [transmit(link, Packet(first[:-1])), transmit(link, Packet(first[-1:], 0, 1, True))],
        [transmit(link, Packet(b"", 1, 0, True)), np.zeros(link.frame_length)],
    ]
    assert_array_equal(samples, np.block(expected))


def test_the_settings_are_stored(oqam, random_files):
    random_files(10)
    oqam(
        "tx 0 -o tx --subcarriers 128 --used 80 --prototype hermite --overlap 3 "
        "--modulation 16qam --rate 3/4 --payload-symbols 32 --sample-rate 1e6"
    )
    _, info = load("tx.sigmf-meta")
    link = Link.from_dict(info["oqam:link"])
    shape = link.waveform
    assert (shape.subcarriers, len(shape.active)) == (128, 80)
    assert (shape.prototype, shape.overlap) == ("hermite", 3)
    assert (link.modulation, link.rate, link.payload_symbols) == ("16qam", "3/4", 32)
    assert (info["core:sample_rate"], link.sample_rate, info["oqam:users"]) == (1e6, 1e6, 1)


def test_a_pipe_is_a_file(oqam, random_files):
    (content,) = random_files(3000)
    source, sink = os.pipe()
    os.write(sink, content)
    os.close(sink)
    oqam(f"tx /dev/fd/{source} -o piped")
    os.close(source)
    oqam("tx 0 -o plain")
    assert_array_equal(load("piped.sigmf-meta")[0], load("plain.sigmf-meta")[0])
