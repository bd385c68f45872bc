# SPDX-License-Identifier: GPL-3.0-or-later
"""Where UHD and gr-uhd do what one would not expect, and what a person at the bench needs."""

import gc
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam

from support.flowgraph import Sink, gr, run, source, wire
from support.usrp import PACKET, stand_in, usrp  # noqa: F401

# ruff: noqa: F811

RATE = 1_920_000
LINK = oqam.Link(sample_rate=RATE, payload_symbols=32, modulation="16qam")
N = LINK.frame_length


def radio(address="a", channels=1, frequency=2.4e9, **options):
    return oqam.Radio("x310", address, channels, RATE, frequency, 20, **options)


def frames(count):
    packets = [oqam.Packet(bytes(LINK.capacity), sequence=n) for n in range(count)]
    return np.hstack([oqam.transmit(LINK, packet) for packet in packets])


def send(sink, *rows):
    run(wire(sink, rows))
    sink.check()


def receptions(block, antennas=1, **options):
    got, graph = [], gr.top_block()
    graph.connect(
        block, oqam.packet_receiver(LINK, antennas, 1, vector=True, callback=got.append, **options)
    )
    run(graph)
    block.check()
    return got


@pytest.mark.parametrize("carrier", [433.92e6, 915e6, 2413e6, 2.45e9, 3550e6, 5.8e9])
def test_both_directions_are_on_any_carrier(usrp, carrier):
    x = frames(3)
    send(oqam.usrp_array_sink(radio(frequency=carrier), grid=N), x)
    on_air = usrp.sent(carrier)[0]
    x = x[: len(on_air)]
    # One phase through all bursts.
    assert np.allclose(on_air, x * np.vdot(x, on_air) / np.vdot(x, x), atol=1e-4)
    usrp.play(frames(3), carrier)
    got = receptions(oqam.usrp_array_source(radio(frequency=carrier), samples=4 * N))
    assert [abs(r.frequency_offset) < 2 and r.sinr_db > 30 for r in got] == [True] * 3
    assert usrp.boards["a"].chains["rx"][0].frequency != carrier


def test_the_carrier_and_the_gain_change_while_it_runs(usrp):
    block = oqam.usrp_array_source(radio(), samples=4 * N)
    block.set_frequency(2413e6)
    with pytest.raises(ValueError, match="frequency"):
        block.set_frequency(7e9)
    usrp.play(frames(3), 2413e6)
    assert [abs(r.frequency_offset) < 2 for r in receptions(block)] == [True] * 3


@pytest.mark.parametrize(("rate", "clock"), [(7.68e6, 18.432e6), (10e6, 20e6)])
def test_below_a_gigahertz_a_ubxs_reference_divides_the_master_clock(usrp, rate, clock):
    oqam.usrp_array_source(oqam.Radio("x310", "a", 2, rate, 915e6, 20))
    board = usrp.boards["a"]
    assert board.dboard_clock == clock and board.master_clock % clock == 0
    own = oqam.Radio("x310", "a", 2, rate, 915e6, 20, args="dboard_clock_rate=50e6")
    assert own.device_args.count("dboard") == 1 and "dboard" not in radio().device_args


def test_a_lead_in_goes_before_a_burst_and_does_not_move_it(usrp):
    x = np.hstack([frames(1), np.zeros(N, "F"), frames(1)])
    send(oqam.usrp_array_sink(oqam.Radio("n310", "a", 1, RATE, 2.4e9, 20, lead_in=1e-3), grid=N), x)
    assert len(usrp.bursts) == 2
    for burst in usrp.bursts:
        assert (round(burst.time * RATE) + 1920) % N == 0 and not burst.samples[0, :1920].any()
        assert np.allclose(burst.samples[0, 1920:5000], x[:3080], atol=3e-5)


def test_a_burst_counts_once_however_many_packets_were_late(usrp):
    usrp.events += [None, "time_error", None, "half late", "underflow"]
    sink = oqam.usrp_array_sink(radio(channels=2), grid=N)
    send(sink, frames(30), frames(30))
    assert N > 3 * PACKET and (sink.late, sink.underruns, len(usrp.bursts)) == (2, 1, 29)


def test_the_source_reads_much_at_a_time_and_does_not_oversleep(usrp):
    block = oqam.usrp_array_source(radio(channels=2), samples=50_000)
    run(wire(block, [], [Sink(), Sink()]))
    assert block.overflows == 0 and max(usrp.reads) > PACKET


def test_a_sink_that_has_run_is_never_robbed_of_its_streamer(usrp):
    both = radio(channels=2, antenna="TX/RX")
    sink = oqam.usrp_array_sink(both, grid=N)
    send(sink, frames(1), frames(1))
    send(oqam.usrp_array_sink(radio(channels=2, frequency=2.5e9), grid=N), frames(1), frames(1))
    with pytest.raises(ValueError, match="delete that flowgraph"):
        oqam.calibrate_radio(LINK.waveform, both)
    del sink
    gc.collect()
    assert np.isfinite(oqam.calibrate_radio(LINK.waveform, both).gains).all()
    send(oqam.usrp_array_sink(radio(channels=[1]), grid=N), frames(1))


def test_twinrx(usrp):
    usrp.twinrx.add("a")
    four = {"subdev": "A:0 A:1 B:0 B:1"}
    with pytest.raises(ValueError, match=r"TwinRX cannot run at exactly 7\.68.* 8, 10 MS/s"):
        oqam.Radio("x310", "a", 4, 7.68e6, 915e6, 20, **four)
    with pytest.raises(OSError, match="TwinRX needs its front ends"):
        oqam.usrp_array_source(radio())
    oqam.usrp_array_source(oqam.Radio("x310", "a", 4, 8e6, 915e6, 20, **four))
    assert [chain.port for chain in usrp.boards["a"].chains["rx"]] == ["RX1", "RX2"] * 2


def test_an_n310_without_pps_names_the_cable(usrp):
    usrp.faults.add("pps")
    with pytest.raises(OSError, match="at a gets no PPS: check the cable"):
        oqam.usrp_array_source(oqam.Radio("n310", "a", 1, RATE, 1e9, 0, clock="external"))


def test_a_host_that_is_too_slow_drops_stretches_and_decodes_the_rest(monkeypatch, capfd):
    monkeypatch.setattr("gnuradio.oqam.radio.meter.backlog", lambda _: 2**17)
    process = oqam.Receiver.process
    with stand_in(waits=False) as air:

        def slowly(receiver, samples):
            # The radio gives four times as many meanwhile.
            later, deadline = air.t + 4 * samples.shape[1] / RATE, time.monotonic() + 2
            while air.t < later and air.streams("rx") and time.monotonic() < deadline:
                time.sleep(0.001)
            return process(receiver, samples)

        monkeypatch.setattr(oqam.Receiver, "process", slowly)
        air.play(np.tile(frames(2), 600))
        block = oqam.usrp_array_source(radio(), samples=100 * N)
        got = [r for r in receptions(block) if r.packet]
    assert block.overflows >= 3 and block.lost > 50 * N
    assert len(got) >= 100 - 2 * (block.overflows + 1) and len(got) > 70
    assert "the host fell behind" in "".join(capfd.readouterr())


def test_a_malformed_time_costs_only_its_burst(usrp):
    tags = [(0, "tx_time", "soon"), (0, "tx_sob", True), (99, "tx_eob", True)]
    tags += [(100, "tx_sob", True), (199, "tx_eob", True)]
    send(oqam.usrp_array_sink(radio()), source(np.full(200, 0.1, "F"), tags))
    assert len(usrp.bursts) == 1


def test_gnu_radio_3_11_is_refused_at_import_and_at_build(tmp_path):
    code = "from gnuradio import gr, oqam; gr.version = lambda: 'v3.11.0.0git'; oqam.mapper"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: gr-oqam's blocks need GNU Radio 3.10" in done.stderr
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").touch()
    (tmp_path / "gnuradio/gr.py").write_text("version = lambda: '3.11.0.0'")
    command = ["cmake", "-E", "env", f"PYTHONPATH={tmp_path}", "cmake", "-B", tmp_path / "build"]
    command += ["-S", Path(__file__).parents[2], f"-DPython_EXECUTABLE={sys.executable}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and "block_detail" in done.stderr
