# SPDX-License-Identifier: GPL-3.0-or-later
"""What is said to the radio when a block is made, and what the stand-in lets through."""

import sys

import numpy as np
import pytest
from gnuradio import oqam

from support.usrp import uhd, usrp  # noqa: F401

# ruff: noqa: F811


def radio(addresses="a,b", channels=4, **options):
    settings = {"frequency": 2.4e9, "gain": 20, "clock": "external"} | options
    return oqam.Radio("x310", addresses, channels, 7.68e6, **settings)


@pytest.mark.parametrize("clock", ["external", "gpsdo"])
def test_a_source_and_a_sink_set_the_time_once_and_tune_on_command(usrp, clock):
    source = oqam.usrp_array_source(radio(clock=clock, receive_gain=3))
    sink = oqam.usrp_array_sink(radio(clock=clock), grid=100)
    assert (len(usrp.called("set_time_unknown_pps")), usrp.called("set_time_now")) == (1, [])
    assert source.now() == sink.now() == pytest.approx(usrp.time(), abs=0.1)
    order = [name for name, _ in usrp.calls if "command" in name or name == "set_center_freq"]
    assert order == ["set_command_time", *["set_center_freq"] * 4, "clear_command_time"] * 2
    assert {call["mboard"] for call in usrp.called("set_command_time")} == {uhd.ALL_MBOARDS}
    sink.set_gain(7)
    for board in usrp.boards.values():
        assert (board.clock_source, board.time_source) == (clock, clock)
        for side, port, gain in [("rx", "RX2", 3), ("tx", "TX/RX", 7)]:
            got = {(c.rate, round(c.frequency, -5), c.port, c.gain) for c in board.chains[side]}
            assert got == {(7.68e6, 2.4e9, port, gain)}


def test_channel_numbers_run_through_the_boards(usrp):
    oqam.usrp_array_source(radio(channels=[3, 0]))
    tuned = [[c.frequency > 2e9 for c in usrp.boards[a].chains["rx"]] for a in "ab"]
    assert tuned == [[True, False], [False, True]]


@pytest.mark.parametrize(
    ("fault", "options", "cause"),
    [
        ("absent", {}, "cannot use the USRP at a, b: .*No devices found"),
        ("reference", {}, "at a is not locked to 10 MHz"),
        ("pps", {}, "at a gets no PPS"),
        ("gps", {"clock": "gpsdo"}, "no GPS fix"),
        ("lo", {}, "oscillator of channel 0"),
        ("master clock", {}, "7.692307692 MS/s in place of 7.68"),
        (None, {"gain": 40}, "gain in dB .* up to 31.5"),
        (None, {"antenna": "RX1"}, "no port 'RX1', only TX/RX, RX2"),
    ],
)
def test_trouble_is_named_in_one_line(usrp, fault, options, cause):
    usrp.faults.add(fault)
    with pytest.raises(OSError if fault else ValueError, match=cause) as error:
        oqam.usrp_array_source(radio(**options))
    assert "\n" not in str(error.value)


def test_blocks_on_one_device_must_agree_until_the_first_is_gone(usrp):
    source = oqam.usrp_array_source(radio())
    with pytest.raises(ValueError, match="already open with other boards"):
        oqam.usrp_array_sink(radio("b", 2), grid=100)
    del source
    assert oqam.usrp_array_sink(radio("b", 2), grid=100).bursts == 0


def test_the_stand_in_refuses_what_the_installed_libraries_would(usrp):
    args = "addr=a,type=n3xx"
    block = uhd.usrp_source(args, uhd.stream_args("fc32"))
    multi = sys.modules["uhd"].usrp.MultiUSRP(args)
    for call in [
        lambda: block.set_gain("3"),
        lambda: block.set_antenna("RX2", channel=0),
        lambda: block.get_clock_source(),
        lambda: block.set_time_unknown_pps(0.0),
        lambda: block.set_samp_rate(1e6, 0),
        lambda: multi.set_rx_freq(1e9),
        lambda: uhd.usrp_sink(args),
    ]:
        with pytest.raises(TypeError, match="the installed"):
            call()
    assert not hasattr(multi, "set_samp_rate")
    multi.set_rx_rate(7.68e6)
    assert block.get_samp_rate() == 7.8125e6


def test_the_stand_in_streams_through_uhds_own_interface(usrp):
    api = sys.modules["uhd"]
    multi, args = api.usrp.MultiUSRP("addr=a,type=x300"), api.usrp.StreamArgs("fc32", "sc16")
    multi.set_rx_gain(31, 0)
    usrp.play(np.full(5000, 0.7))
    streamer, metadata = multi.get_rx_stream(args), api.types.RXMetadata()
    streamer.issue_stream_cmd(api.types.StreamCMD(api.types.StreamMode.start_cont))
    y = np.zeros((1, 4000), np.complex64)
    assert streamer.recv(y, metadata) == 4000
    assert metadata.error_code == api.types.RXMetadataErrorCode.none
    assert y[0, :1000].mean() == pytest.approx(0.01 - 0.02j, abs=1e-3)
