# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs as the receiver makes them."""

import pytest

from support.flowgraph import pdu, pmt

# isort: split
from gnuradio.oqam.blocks.messages.pdus import make_pdu


@pytest.mark.parametrize("size", [0, 1, 255, 256, 70_000])
def test_a_pdu_is_the_one_that_pmt_would_make(rng, size):
    payload = rng.bytes(size)
    assert pmt.equal(make_pdu(pmt.to_pmt({"user": 1}), payload), pdu(payload, user=1))
