# SPDX-License-Identifier: GPL-3.0-or-later
import importlib
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.oqam.radio.presets import Radio

from support.usrp import DC, stand_in

TWO_BOARDS = Radio("x310", "a, b", [0, 1, 3], 7.68e6, 2.4e9, 20, clock="external")


@pytest.fixture
def usrp():
    """The stand-in, with `check` loaded against it."""
    name = "gnuradio.oqam.radio.check"
    with stand_in() as air:
        sys.modules.pop(name, None)
        module = importlib.import_module(name)
        module.time, air.check = air, module.check
        yield air
        del sys.modules[name]


def test_a_sound_array(usrp):
    result = usrp.check(TWO_BOARDS, 100_000)
    assert (result["problems"], result["samples"], result["overflows"]) == ([], 100_000, 0)
    assert [
        (b["name"], b["master_clock"], b["ref_locked"], b["pps"]) for b in result["boards"]
    ] == [("X310", 184.32e6, True, True)] * 2
    assert [row["channel"] for row in result["channels"]] == [0, 1, 3]
    for row in result["channels"]:
        assert (row["sample_rate"], row["frequency"], row["gain"]) == (7.68e6, 2.4e9, 20)
        assert (row["antenna"], row["lo_locked"], row["clipped"]) == ("RX2", True, 0)
        assert row["dc_db"] == pytest.approx(20 * np.log10(abs(DC)), abs=0.1)
    assert len(usrp.called("set_time_unknown_pps")) == 1
    assert not [name for name, _ in usrp.calls if "_tx_" in name or name == "usrp_sink"]


def test_the_levels_of_a_tone(usrp):
    n = np.arange(300_000)
    usrp.play(np.exp(0.3j * n) * np.minimum(n / 100, 1))  # A sudden start would overshoot.
    (row,) = usrp.check(Radio("n310", "a", 1, 7.68e6, 2.4e9, 20), 200_000)["channels"]
    taps = usrp.path(("played", 0, ""), ("a", 0, "RX2"))
    amplitude = abs(taps @ np.exp(-0.3j * np.arange(3)))
    assert row["power_db"] == pytest.approx(10 * np.log10(amplitude**2 + abs(DC) ** 2), abs=0.1)
    assert row["peak_db"] == pytest.approx(20 * np.log10(amplitude + abs(DC.imag)), abs=0.2)


@pytest.mark.parametrize(
    ("fault", "words", "count"),
    [
        ("reference", "REF IN", 2),
        ("pps", "PPS IN", 2),
        ("lo", "does not lock", 3),
        ("master clock", "7.692307692 MS/s in place of 7.68", 3),
    ],
)
def test_each_fault_is_named_wherever_it_is(usrp, fault, words, count):
    usrp.faults.add(fault)
    assert [words in p for p in usrp.check(TWO_BOARDS, 1000)["problems"]] == [True] * count


def test_several_troubles_at_once(usrp):
    usrp.faults.add("gps")
    usrp.play(np.ones(50_000))
    usrp.overflow(20_000)
    result = usrp.check(Radio("x310", "a", 1, 7.68e6, 2.4e9, 60, clock="gpsdo"), 30_000)
    for problem, words in zip(
        result["problems"], ["GPS fix", "0 to 31.5 dB", "overflow", "clips"], strict=True
    ):
        assert words in problem
    assert result["channels"][0]["clipped"] > 10_000 and result["overflows"] == 1


def test_no_radio_or_no_such_port(usrp):
    with pytest.raises(ValueError, match="only TX/RX, RX2"):
        usrp.check(Radio("x310", "a", 1, 7.68e6, 2.4e9, 20, antenna="RX9"), 1000)
    usrp.faults.add("absent")
    with pytest.raises(OSError, match=r"USRP at a, b: [^\n]*No devices found[^\n]*$"):
        usrp.check(TWO_BOARDS, 1000)


def test_the_command_loads_beside_the_real_uhd_module(usrp):
    """Only imports: gr-uhd in the same process would break them."""
    code = (
        "import sys, gnuradio.oqam.cli.radio, gnuradio.oqam.radio.check\n"
        "assert 'gnuradio.uhd' not in sys.modules"
    )
    usrp.check(TWO_BOARDS, 1)  # Skips if UHD's Python API is not installed.
    subprocess.run([sys.executable, "-c", code], check=True)
