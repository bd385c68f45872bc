# SPDX-License-Identifier: GPL-3.0-or-later
"""The limits of docs/limits.md, in a process that may not have more than 3 GB."""

import json
import subprocess
import sys

import pytest

RUNNER = """
import json, resource, sys, warnings
import numpy as np
from gnuradio import oqam
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
warnings.simplefilter("ignore")
wf, wide, link = oqam.Waveform(), oqam.Waveform(8192), oqam.Link()

def ones(*shape):
    "An array of any size that takes no memory."
    return np.broadcast_to(np.complex64(1), shape)

def outcome(code):
    try:
        eval(code)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "done"

print(json.dumps({code: outcome(code) for code in json.load(sys.stdin)}))
"""

METHODS = ["fast_convolution", "two_stage", "single_tap", "multi_tap", "high_rate"]
METHODS += ["single_tap_pdp", "frequency_spreading", "overlap_save", "overlap_save_block"]
REFUSED = {
    "oqam.Waveform(8196)": "8192",
    "oqam.Waveform(2**40)": "8192",
    "oqam.Waveform(256, 'hermite', 10**6)": "16",
    "oqam.draw_channel(1025, 1)": "1024",
    "oqam.draw_channel(4, 65)": "64",
    "oqam.draw_channel(4, 1, 'veh-b', sample_rate=1e12)": "32768",
    "oqam.Channel(1024, 64, 'sui-6', sample_rate=1e9)": "limit",
    "oqam.Channel(1, 1, delays=2**28 + 1)": "delays",
    "oqam.Channel(16, 1, delays=10**8).flush()": "drain()",
    "oqam.Channel(64, 8, [oqam.Paths(ones(64, 8, 99), 0)] * 9999, snapshot_rate=1)": "limit",
    "oqam.Interferer('recording', samples=ones(2**26 + 1))": "67108864",
    "oqam.receive(wf, ones(1025, 9), ones(1025, 1, 1))": "1024",
    "oqam.receive(wf, ones(65, 9), ones(65, 65, 1))": "64",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 32769))": "32768",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 10**11))": "32768",
    "oqam.receive(wf, ones(1024, 9), ones(1024, 64, 32768))": "limit",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 1), 10**12)": "half-symbols",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 1), length=10**9)": "length",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 1), method='two_stage', taps=10**6)": "65",
    "oqam.receive(wf, ones(64, 9), ones(64, 8, 1), 0, 'two_stage', length=2**16)": "limit",
    **{
        f"oqam.receive(wide, ones(1024, 9), ones(1024, 64, 1), method={method!r})": "limit"
        for method in METHODS
    },
    **{
        f"oqam.precode(wide, ones(64, 1, 8192).real, ones(1, 64, 1024, 1), 0, {method!r})": "limit"
        for method in ("fast_convolution", "multiple_interpolation", "multi_tap", "single_tap")
    },
    "oqam.receive(wf, ones(64, 9), ones(64, 1, 1), noise_var=ones(2049, 64, 64))": "limit",
    "oqam.receive(wf, ones(1, 9), ones(1, 1, 1), noise_var=ones(10**11, 1, 1))": "limit",
    "oqam.ofdm_receive(wide, ones(64, 9), ones(64, 1, 1), 0, 0, ones(2, 64, 64))": "limit",
    "oqam.Geometry.random(257, 1)": "256",
    "oqam.Network(oqam.Geometry.random(8, 1), 129)": "128",
    "oqam.calibrate(wf, 8, 128, None)": "limit",
    "oqam.Link(payload_symbols=2**16)": "limit",
    "oqam.Receiver(link, 129)": "128",
    "oqam.Receiver(link, 16, 9)": "8",
    "oqam.Receiver(oqam.Link(payload_symbols=8000), 128)": "limit",
    "oqam.transmit(link, oqam.Packet(bytes(1572)))": "1571",
}
ALLOWED = [
    "oqam.Channel(64, 1, delays=2**26).process(ones(1, 5000))",
    "oqam.receive(wf, ones(64, 5000), oqam.draw_channel(64, 8), noise_var=ones(2048, 64, 64))",
    "oqam.analyze(w := oqam.Waveform(8192, 'hermite', 16), oqam.synthesize(w, np.ones((9, 8192))))",
    "oqam.receive(wf, ones(1024, 5000), oqam.draw_channel(1024, 8))",
    "oqam.receive(wf, ones(128, 5000), oqam.draw_channel(128, 64, 'epa'), method='two_stage')",
    "oqam.receive(wf, ones(4, 5000), np.random.default_rng(0).random((4, 2, 32768)))",
    "oqam.Receiver(big := oqam.Link(payload_symbols=8000, modulation='256qam', rate='3/4'))"
    ".process(oqam.transmit(big, oqam.Packet(bytes(big.capacity)))[None])[0].packet.payload",
]


@pytest.fixture(scope="module")
def outcomes():
    codes = json.dumps([*REFUSED, *ALLOWED])
    done = subprocess.run(
        [sys.executable, "-c", RUNNER], input=codes, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_limits_hold_both_ways(outcomes):
    wrong = {
        code: text
        for code, text in outcomes.items()
        if not (
            text.startswith("ValueError") and REFUSED[code] in text
            if code in REFUSED
            else text == "done"
        )
    }
    assert wrong == {}
