# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import oqam
from gnuradio.oqam.radio.presets import master_clock

GOOD = {"model": "x310", "addresses": "a", "channels": 2, "sample_rate": 7.68e6}
GOOD |= {"frequency": 2.4e9, "gain": 10}


@pytest.mark.parametrize(
    ("model", "rate", "clock"),
    [
        ("x310", 7.68e6, 184.32e6),
        ("X310", 10e6, 200e6),
        ("n310", 7.68e6, 122.88e6),
        ("n310", 12.5e6, 125e6),
        ("n310", 19.2e6, 153.6e6),
        ("n310", 30.72e6, 122.88e6),  # by 4, and not 153.6 by 5
    ],
)
def test_the_master_clock_divides_exactly(model, rate, clock):
    assert master_clock(model, rate) == clock


def test_another_rate_is_refused_with_the_nearest_which_all_work():
    with pytest.raises(ValueError, match=r"exactly 10 MS/s; the nearest .* 9.6, 10.24, ") as error:
        master_clock("n310", 10e6)
    for rate in str(error.value).split("are ")[1].removesuffix(" MS/s").split(", "):
        assert master_clock("n310", float(rate) * 1e6)


def test_several_boards():
    radio = oqam.Radio("n310", "a, b", [5, 0], 7.68e6, 1e9, 0, clock="external", args="x=1")
    assert radio.device_args == (
        "addr0=a,addr1=b,type=n3xx,master_clock_rate=122880000,"
        "clock_source=external,time_source=external,x=1"
    )
    assert (radio.channels, radio.subdev) == ((5, 0), "A:0 A:1 B:0 B:1")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"addresses": ""}, "no default"),
        ({"addresses": None}, "no default"),
        ({"addresses": "addr=a"}, "bare IP address"),
        ({"addresses": "a,a"}, "each once"),
        ({"addresses": "a,b"}, "10 MHz and PPS"),
        ({"channels": 3}, "from 1 to 2"),
        ({"channels": [1, 1]}, "each once"),
        ({"frequency": 2400}, "frequency in hertz"),
        ({"gain": None}, "gain in dB"),
        ({"sample_rate": 1e9}, "nearest rates"),
        ({"model": "b210"}, "x310, n310"),
        ({"args": "x=1, addr1=b"}, "sets no address"),
    ],
)
def test_bad_settings(change, cause):
    with pytest.raises(ValueError, match=cause):
        oqam.Radio(**GOOD | change)
