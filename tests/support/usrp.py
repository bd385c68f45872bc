# SPDX-License-Identifier: GPL-3.0-or-later
"""The stand-in for USRPs, behind gr-uhd's blocks and UHD's `MultiUSRP`. It touches no network.

    from support.usrp import usrp        # a fixture; or `with stand_in() as usrp:`

Every call is checked against the installed library's signatures, and noted in `usrp.calls`. Any
address is a radio of the type that the device arguments name. It rounds rates, tunes an X310 in the
steps of a UBX, draws each channel's phase at every tuning, adds DC and noise, clips to 16 bits, and
drops late packets. All antennas hear each other through reciprocal paths, at a level that suits
gains of 20 dB. Where it follows UHD or gr-uhd in a detail, a comment names their source file.

Time is simulated. A running source moves it on, no faster than real time while a sink runs too.
With no source running, the product's sleeps move it on at once. It waits for a slow flowgraph.

    usrp.sent()          (channels, n): what has been on the air around 2.4 GHz, silences included
    usrp.play(x)         has every later stream hear x (transmitters, n), soon after it begins
    usrp.overflow(at)    loses samples once a stream has given `at` of them
    usrp.faults          a set of "absent", "reference", "pps", "gps", "lo", "master clock"
    usrp.events          what befalls the next bursts, in turn: None, "underflow", "time_error"
                         or "half late"
    usrp.ppm[address]    how fast that radio's carrier and samples are sent, against all receivers
    usrp.twinrx          the addresses of X310s that have two TwinRX
    usrp.harm            what would have crashed or spoilt a real radio; it fails the test
"""

import contextlib
import enum
import functools
import json
import math
import runpy
import signal
import subprocess
import sys
import time
import types
import weakref
import zlib
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly

from .signatures import bind, in_plain_types

gr = pytest.importorskip("gnuradio.gr")
pmt = pytest.importorskip("pmt")
uhd = pytest.importorskip("gnuradio.uhd")

EPOCH = 1_800_000_000
DC, NOISE, PLAY_DELAY = 0.01 - 0.02j, 1e-3, 1000
CARRIER, PACKET = 2.4e9, 1996
_REAL = {"rx": uhd.usrp_source, "tx": uhd.usrp_sink}
# Master clocks, the first being the default; channels a board; the highest gain.
_FAMILIES = {"x300": ([200e6, 184.32e6], 2, 31.5), "n3xx": ([125e6, 122.88e6, 153.6e6], 4, 65.0)}
_OPENING = "RuntimeError: Failure to create rfnoc_graph."


def _exact(when):
    return when.get_full_secs() + Fraction(when.get_frac_secs())


def _spec(seconds):
    return uhd.time_spec(math.floor(seconds), float(seconds % 1))


class Air:
    """The radios, the paths between them, and the time."""

    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.calls, self.bursts, self.faults, self.events = [], [], set(), []
        self.boards, self.running, self.gaps, self.kept = {}, set(), {}, []
        self.feeders, self.streamers = weakref.WeakSet(), weakref.WeakValueDictionary()
        self.alarms = weakref.WeakKeyDictionary()  # when each feeder last wanted to wake
        self.ppm, self.twinrx, self.harm, self.reads = {}, set(), [], []
        self.played, self.t = np.zeros((0, 0)), 100.3
        self.noise = (self.rng.normal(size=(2**17, 2)) @ [NOISE, 1j * NOISE]).astype(np.complex64)

    def play(self, samples, carrier=CARRIER):
        self.played, self.carrier = np.atleast_2d(samples), carrier

    def overflow(self, at, lost=None):
        """By default 50 ms are lost."""
        self.gaps[at] = lost

    def sent(self, carrier=CARRIER):
        """Rows are in the order of address and channel."""
        antennas = sorted({antenna for burst in self.bursts for antenna in burst.antennas})
        first = min((burst.start for burst in self.bursts), default=0)
        end = max((burst.start + burst.samples.shape[1] for burst in self.bursts), default=0)
        x = np.zeros((len(antennas), end - first), np.complex64)
        for burst in self.bursts:
            rows, at = [antennas.index(a) for a in burst.antennas], burst.start - first
            x[rows, at : at + burst.samples.shape[1]] = burst.samples * _wave(
                burst.frequency - carrier, burst.rate, burst.start, burst.samples.shape[1]
            )
        return x

    def called(self, name):
        """The arguments of each call of a method."""
        return [arguments for called, arguments in self.calls if called == name]

    # The product's `time` module.
    def time(self):
        return EPOCH + self.t + 0.05

    def monotonic(self):
        return self.t

    def sleep(self, seconds):
        target, deadline = self.t + seconds, time.monotonic() + 5
        while time.monotonic() < deadline and (
            self.backlog() or (self.streams("rx") and self.t < target)
        ):
            time.sleep(0.001)
        if not self.streams("rx"):
            self.t = max(self.t, target)

    def streams(self, side):
        return [block for block in list(self.running) if block.side == side]

    def backlog(self):
        """Whether samples are on their way to a sink. Time waits for those."""
        # Python cannot see how full a buffer is, so this asks the block that writes to it.
        return any(
            feeder._usrp.block in self.running
            and feeder._engine.nitems_written(0) > feeder._usrp.nitems_read(0)
            for feeder in list(self.feeders)
        )

    def preparing(self):
        """Whether a feeder has a burst, and is slow to wake or to pass it on. Time waits too."""
        return any(
            feeder._usrp.block in self.running
            and (feeder._engine.pending or (feeder._whole and self.t > self.alarms.get(feeder, 0)))
            for feeder in list(self.feeders)
        )

    @staticmethod
    @functools.cache
    def path(*antennas):
        rng = np.random.default_rng(zlib.crc32(repr(sorted(antennas)).encode()))
        taps = np.array([0.4, 0.1, 0.05]) * np.exp(2j * np.pi * rng.random(3))
        return taps * (0.1 if antennas[0] == antennas[1] else 1)

    def hear(self, chains, first, n, origin):
        """Samples from `first` on. The stream began at `origin`."""
        y = np.zeros((len(chains), n), np.complex64)
        played = [
            (("played", i, ""), x, origin + PLAY_DELAY, self.carrier)
            for i, x in enumerate(self.played)
        ]
        live = [
            (antenna, x * turn, burst.start, burst.frequency)
            for burst in list(self.bursts)
            if first - burst.samples.shape[1] - 30 < burst.start < first + n
            for antenna, x, turn in zip(burst.antennas, burst.samples, burst.turns, strict=True)
        ]
        for row, chain in zip(y, chains, strict=True):
            for antenna, x, start, frequency in played + live:
                if abs(offset := frequency - chain.frequency) < chain.rate / 2:
                    lo, hi = max(first - start - 30, 0), max(first + n - start, 0)
                    x, start = x[lo:hi], start + lo
                    x = x * _wave(offset, chain.rate, start, len(x))
                    for delay, tap in enumerate(self.path(antenna, chain.antenna), 20):
                        at = start + delay - first
                        part = x[max(-at, 0) : max(n - at, 0)]
                        row[max(at, 0) :][: len(part)] += np.complex64(tap) * part
            for antenna, x, start, _ in live:
                if antenna == chain.antenna:  # The port is switched to the transmitter.
                    row[max(start - first, 0) : max(start + len(x) - first, 0)] = 0
            row *= chain.response
            row += self.noise[self.rng.integers(len(self.noise) - n) :][:n] + np.complex64(DC)
        return _sixteen_bits(y)


def _wave(hertz, rate, first, n):
    """Oscillators run on between bursts."""
    if not hertz:
        return np.complex64(1)
    turns = float(Fraction(hertz) / Fraction(rate) * first % 1) + hertz / rate * np.arange(n)
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def _sixteen_bits(x):
    return (np.clip(np.rint(x.view(np.float32) * 32767), -32767, 32767) / 32767).view(np.complex64)


class _Chain:
    def __init__(self, board, number):
        self.board, self.number = board, number
        self.port, self.gain, self.frequency, self.turn, self.rate = "TX/RX", 0.0, 1e9, 1, 1e6

    def tune(self, request):
        """A UBX's synthesizer has a modulus of 4095 (max287x.hpp). The FPGA shifts the rest."""
        self.frequency = wanted = min(max(request.target_freq, 10e6), 6e9)
        if self.board.name == "X310" and request.dsp_freq_policy == request.POLICY_MANUAL:
            step = self.board.dboard_clock / 4095
            self.frequency = round(wanted / step) * step + request.dsp_freq

    @property
    def antenna(self):
        return self.board.address, self.number, self.port

    @property
    def response(self):
        return np.complex64(self.turn * 10 ** ((self.gain - 20) / 20))


class _Board:
    def __init__(self, air, address, family, clock, dboard_clock):
        clocks, count, self.top_gain = _FAMILIES[family]
        if clock not in (None, *clocks):
            raise RuntimeError(f"RuntimeError: invalid master clock rate {clock}")
        self.address, self.name = address, {"x300": "X310", "n3xx": "N310"}[family]
        self.master_clock = clocks[0] if "master clock" in air.faults else clock or clocks[0]
        self.twinrx = address in air.twinrx
        if self.twinrx and self.master_clock != 200e6:  # twinrx.dox
            raise RuntimeError(_OPENING)
        count *= 1 + self.twinrx
        # An integer divides the clock chip's VCO (x300_clock_ctrl.cpp, db_ubx.cpp).
        vco = 2400e6 if self.master_clock == 200e6 else 2580.48e6
        self.dboard_clock = vco / math.ceil(vco / (dboard_clock or self.master_clock / 4))
        self.clock_source = self.time_source = "internal"
        self.offset = Fraction(air.rng.random())  # its time, less the air's
        self.chains = {side: [_Chain(self, n) for n in range(count)] for side in ("rx", "tx")}


class _Device:
    """What gr-uhd and UHD have in common. The methods have gr-uhd's names."""

    def __init__(self, air, args, side, channels=None):
        args = args if isinstance(args, str) else args.to_string()
        args = dict(part.split("=") for part in args.split(",") if part)
        addresses = [args[key] for key in sorted(args) if key.rstrip("01234567") == "addr"]
        assert addresses, "without an address, UHD would search the network"
        if "absent" in air.faults:
            raise RuntimeError("LookupError: KeyError: No devices found for ----->\nDevice Address")
        clock = float(args["master_clock_rate"]) if "master_clock_rate" in args else None
        # Whatever fails while a radio opens, only this is raised (rfnoc_graph.cpp).
        if args.get("clock_source", "internal") != "internal" and {"reference", "pps"} & air.faults:
            raise RuntimeError(_OPENING)
        for address in addresses:
            if address not in air.boards:
                own = float(args.get("dboard_clock_rate", 0))
                air.boards[address] = _Board(air, address, args["type"], clock, own)
        self.air, self.boards = air, [air.boards[address] for address in addresses]
        for board in self.boards:
            board.clock_source = args.get("clock_source", board.clock_source)
            board.time_source = args.get("time_source", board.time_source)
        chains = [chain for board in self.boards for chain in board.chains[side]]
        self.chains = chains if channels is None else [chains[n] for n in channels]
        self.start_time, self.polled, self.one_packet = None, False, True

    def _each(self, mboard):
        return self.boards if mboard == uhd.ALL_MBOARDS else [self.boards[mboard]]

    def get_num_mboards(self):
        return len(self.boards)

    def get_mboard_name(self, mboard=0):
        return self.boards[mboard].name

    def get_clock_rate(self, mboard=0):
        return self.boards[mboard].master_clock

    def set_clock_source(self, source, mboard=0):
        for board in self._each(mboard):
            # x300_mb_controller.cpp
            if board.name == "X310" and source == board.clock_source != "internal":
                self.air.harm.append("choosing the clock again reset the synchronised DACs")
            if source != "internal" and "reference" in self.air.faults:
                raise RuntimeError(
                    f"RuntimeError: Reference Clock PLL failed to lock to {source} source."
                )
            board.clock_source = source

    def set_time_source(self, source, mboard=0):
        for board in self._each(mboard):
            if board.name == "N310" and source != "internal" and "pps" in self.air.faults:
                raise RuntimeError("RuntimeError: Error during RPC call: Failed to capture PPS.")
            board.time_source = source

    def get_clock_source(self, mboard):
        return self.boards[mboard].clock_source

    def get_time_source(self, mboard):
        return self.boards[mboard].time_source

    def get_mboard_sensor_names(self, mboard=0):
        return ["ref_locked", "gps_locked", "gps_time"]

    def get_mboard_sensor(self, name, mboard=0):
        if name == "gps_time":
            return uhd.sensor_value(name, EPOCH + int(self.air.t), "seconds", "%d")
        fault = {"ref_locked": "reference", "gps_locked": "gps"}[name]
        inner = name == "ref_locked" and self.boards[mboard].clock_source == "internal"
        return uhd.sensor_value(name, inner or fault not in self.air.faults, "locked", "unlocked")

    def get_time_now(self, mboard=0):
        return _spec(Fraction(self.air.t) + self.boards[mboard].offset)

    def get_time_last_pps(self, mboard=0):
        self.air.t += 0.05  # So that polling ends, whichever clock the caller sleeps on.
        board = self.boards[mboard]
        dead = "pps" in self.air.faults and board.time_source != "internal"
        return _spec(0 if dead else int(self.air.t) + board.offset)

    def set_time_now(self, time_spec, mboard=0):
        for board in self._each(mboard):  # The command takes its time on the network.
            board.offset = _exact(time_spec) - Fraction(self.air.t + 1e-3 * self.air.rng.random())

    def set_time_unknown_pps(self, time_spec):
        if "pps" in self.air.faults:
            raise RuntimeError(
                "RuntimeError: Board 0 may not be getting a PPS signal!\nNo PPS detected"
            )
        self.air.t = int(self.air.t) + 2.0
        for board in self.boards:
            own = self.air.rng.random() if board.time_source == "internal" else 0
            board.offset = _exact(time_spec) - Fraction(self.air.t + own)

    def set_command_time(self, time_spec, mboard=0):
        assert _exact(time_spec) > _exact(self.get_time_now()), "a timed command is late"

    def clear_command_time(self, mboard=0):
        pass

    def set_subdev_spec(self, spec, mboard=0):
        known = {"X310": "A:0 B:0", "N310": "A:0 A:1 B:0 B:1"}[self.boards[0].name]
        if str(spec) != ("A:0 A:1 B:0 B:1" if self.boards[0].twinrx else known):
            raise RuntimeError(f"ValueError: invalid subdevice specification {spec}")

    def set_samp_rate(self, rate, chan=uhd.ALL_MBOARDS):
        for chain in self.chains if chan == uhd.ALL_MBOARDS else [self.chains[chan]]:
            chain.rate = chain.board.master_clock / round(chain.board.master_clock / rate)

    def get_samp_rate(self, chan=0):
        return self.chains[chan].rate

    def get_antennas(self, chan=0):
        chain = self.chains[chan]
        if chain.board.twinrx:
            return ["RX1", "RX2"]
        return ["TX/RX", "RX2"] if chain in chain.board.chains["rx"] else ["TX/RX"]

    def set_antenna(self, ant, chan=0):
        if ant not in self.get_antennas(chan):
            raise RuntimeError(f"ValueError: invalid antenna {ant}")
        self.chains[chan].port = ant

    def get_antenna(self, chan=0):
        return self.chains[chan].port

    def get_gain_range(self, chan=0):
        return uhd.meta_range(0.0, self.chains[chan].board.top_gain, 0.5)

    def set_gain(self, gain, chan=0):
        self.chains[chan].gain = self.get_gain_range(chan).clip(gain)

    def get_gain(self, chan=0):
        return self.chains[chan].gain

    def set_center_freq(self, request, chan=0):
        chain = self.chains[chan]
        chain.tune(request if hasattr(request, "target_freq") else uhd.tune_request(request))
        chain.turn = np.exp(2j * np.pi * self.air.rng.random())
        return uhd.tune_result()

    def get_center_freq(self, chan=0):
        return self.chains[chan].frequency

    def get_sensor_names(self, chan=0):
        return ["lo_locked"]

    def get_sensor(self, name, chan=0):
        locked = {"lo_locked": "lo" not in self.air.faults}[name]
        return uhd.sensor_value(name, locked, "locked", "unlocked")

    def set_start_time(self, time):
        self.start_time = _exact(time)

    def set_stream_args(self, stream_args):
        if self.polled:  # usrp_sink_impl.cc
            self.air.harm.append("a sink's streamer was freed under its message thread")
        for chain in self.chains:
            self.air.streamers.pop(chain, None)

    def set_recv_timeout(self, timeout, one_packet=True):
        self.one_packet = one_packet

    def _sample(self, seconds):
        """The air's sample at a time of this device."""
        return round((seconds - self.boards[0].offset) * Fraction(self.chains[0].rate))

    def _begin(self):
        now = _exact(self.get_time_now())
        start, self.start_time = self.start_time or now + Fraction(1, 10), None
        self.rate, self.given = self.chains[0].rate, 0
        self.origin = self.position = self._sample(start)
        self.gaps, self.missed = dict(self.air.gaps), start < now

    def _lose(self):
        """Whether an overflow happens here."""
        if self.given not in self.gaps:
            return False
        self.position += self.gaps.pop(self.given) or round(0.05 * self.rate)
        return True

    def _stamp(self):
        return self.position / Fraction(self.rate) + self.boards[0].offset

    def _receive(self, n):
        n = min([n, 2**16] + [at - self.given for at in self.gaps])
        y = self.air.hear(self.chains, self.position, n, self.origin)
        self.position, self.given = self.position + n, self.given + n
        return y


def _checked(air, name, doc, method):
    def call(*args, **kwargs):
        air.calls.append((name, bind(name, doc, args, kwargs)))
        return method(*args, **kwargs)

    return call


class _Block(gr.sync_block):
    def __init__(self, air, side, *args, **kwargs):
        self.given = given = bind("__init__", _REAL[side].__init__.__doc__, args, kwargs)
        air.calls.append((_REAL[side].__name__, given))
        stream = given["stream_args"]
        assert stream.cpu_format == "fc32"
        self.air, self.side = air, side
        self.device = _Device(air, given["device_addr"], side, stream.channels or [0])
        ports = [np.complex64] * len(self.device.chains)
        super().__init__(side, *((None, ports) if side == "rx" else (ports, None)))
        for name in vars(_Device):
            if name[0] != "_" and hasattr(_REAL[side], name):
                doc = getattr(_REAL[side], name).__doc__
                setattr(self, name, _checked(air, name, doc, getattr(self.device, name)))
        air.kept.append(self)  # GNU Radio would not keep a Python block alive.

    def start(self):
        # A channel can have one streamer, which lasts as long as its block.
        for chain in self.device.chains:
            if self.air.streamers.setdefault(chain, self.handle()) is not self.handle():
                self.air.harm.append("two streamers on one channel")
        self.device.polled = self.side == "tx"
        self.air.running.add(self)
        return True

    def stop(self):
        self.air.running.discard(self)
        return True


class _Handle:
    """What the product holds of a block. It ends when the real block would."""

    def __init__(self, kind, *args, **kwargs):
        self.block = kind(*args, **kwargs)
        self.block.handle = weakref.ref(self)

    def __getattr__(self, name):
        return getattr(self.block, name)


class _Source(_Block):
    sleep_ms = 250  # block.h

    def set_blkd_input_timer_value(self, milliseconds):
        self.sleep_ms = milliseconds
        self.gateway.set_blkd_input_timer_value(milliseconds)

    def set_min_output_buffer(self, port, items):
        """Stays small, so that a slow flowgraph slows the time, and is never late."""
        self.gateway.set_min_output_buffer(port, min(items, 2**15))

    def start(self):
        self.device._begin()
        self.fresh, self.began = True, (time.monotonic(), self.air.t)
        self.reached = self.air.t
        # The read before a timed start is empty, and the radio's buffer does not outlast the sleep.
        if self.sleep_ms > 50:
            self.device.gaps[PACKET] = None
        return super().start()

    def work(self, inputs, outputs):
        air, device = self.air, self.device
        air.t = max(air.t, min(source.reached for source in air.streams("rx")))
        limit = air.t + 0.01
        if air.streams("tx"):
            if air.preparing() or air.backlog():
                limit = self.reached
            limit = min(limit, self.began[1] + time.monotonic() - self.began[0])
            self.began = time.monotonic(), max(limit, self.reached)
        n = min(len(outputs[0]), math.floor(limit * device.rate) - device.position)
        n = min(n, PACKET) if device.one_packet else n
        if n <= 0 or device.missed:
            self.reached = max(self.reached, limit)
            return 0
        if device._lose() or self.fresh:
            seconds, fraction = divmod(device._stamp(), 1)
            tags = {
                "rx_time": pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)),
                "rx_rate": pmt.from_double(device.rate),
                "rx_freq": pmt.from_double(device.chains[0].frequency),
            }
            for port in range(len(outputs)):
                for key, value in tags.items():
                    self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)
        y, self.fresh = device._receive(n), False
        for output, row in zip(outputs, y, strict=True):
            output[: len(row)] = row
        self.reached = device.position / device.rate
        air.reads.append(y.shape[1])
        return y.shape[1]


class _Sink(_Block):
    """Reads tags on input 0 only. A burst without a time is lost, as it would not be coherent."""

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.key, self.left = self.given.get("tsb_tag_name"), 0
        assert self.key, "the stand-in sends only bursts that have a length tag"

    def report(self, code, time):
        seconds, fraction = divmod(time, 1)
        when = pmt.cons(pmt.from_long(seconds), pmt.from_double(float(fraction)))
        for channel in range(len(self.device.chains)):
            fields = pmt.dict_add(pmt.make_dict(), pmt.intern("time_spec"), when)
            fields = pmt.dict_add(fields, pmt.intern("channel"), pmt.from_uint64(channel))
            fields = pmt.dict_add(fields, pmt.intern("event_code"), pmt.list1(pmt.intern(code)))
            message = pmt.cons(pmt.intern("uhd_async_msg"), fields)
            self.message_port_pub(pmt.intern("async_msgs"), message)

    def work(self, inputs, outputs):
        if not self.left:
            tags = {str(t.key): pmt.to_python(t.value) for t in self.get_tags_in_window(0, 0, 1)}
            if self.key not in tags or "tx_time" not in tags:
                return 1
            self.left, self.pieces = tags[self.key], []
            self.time = tags["tx_time"][0] + Fraction(tags["tx_time"][1])
        n = min(self.left, len(inputs[0]))
        self.pieces.append(np.array([samples[:n] for samples in inputs]))
        self.left -= n
        if not self.left:
            self.send(_sixteen_bits(np.hstack(self.pieces)))
        return n

    def send(self, samples):
        """Every packet has a time. A late one is reported and dropped, and the next is tried
        (radio_tx_core.v)."""
        air, chains, n = self.air, self.device.chains, samples.shape[1]
        event, rate = air.events.pop(0) if air.events else None, Fraction(chains[0].rate)
        lost = slice(0, max(math.ceil((_exact(self.device.get_time_now()) - self.time) * rate), 0))
        lost = {"time_error": slice(0, n), "half late": slice(0, n // 2)}.get(event, lost)
        if event == "underflow":
            lost = slice(n // 2, n)
            self.report(event, self.time + lost.start / rate)
        found = self.time + max(lost.stop - 1, 0) / rate
        for first in range(lost.start, min(lost.stop, n), PACKET):
            samples[:, first : first + PACKET if event != "half late" else lost.stop] = 0
            self.report("time_error", found)
        if lost.stop < n:
            self.report("burst_ack", self.time + n / rate)
        if lost.start or lost.stop < n:
            start, fast = (
                self.device._sample(self.time),
                air.ppm.get(chains[0].board.address, 0) * 1e-6,
            )
            if fast:
                start, part = divmod(start / (1 + fast), 1)
                fine = CubicSpline(
                    np.arange(8 * n) / 8, resample_poly(samples, 8, 1, axis=1), axis=1
                )
                start, samples = int(start), fine((np.arange(n - 1) - part) * (1 + fast))
            burst = types.SimpleNamespace(
                time=self.time,
                start=start,
                rate=chains[0].rate,
                samples=samples,
                pieces=len(self.pieces),
                antennas=[chain.antenna for chain in chains],
                turns=[chain.response for chain in chains],
                frequency=chains[0].frequency * (1 + fast),
            )
            air.bursts.append(burst)


_READ_DOCS = """
import json, uhd
classes = {"usrp": uhd.libpyuhd.usrp.multi_usrp, "streamer": uhd.libpyuhd.usrp.rx_streamer,
    "StreamArgs": uhd.usrp.StreamArgs, "SubdevSpec": uhd.usrp.SubdevSpec,
    "StreamCMD": uhd.types.StreamCMD, "RXMetadata": uhd.types.RXMetadata,
    "StreamMode": uhd.types.StreamMode, "RXMetadataErrorCode": uhd.types.RXMetadataErrorCode}
print(json.dumps({k: {n: getattr(c, n).__doc__ for n in dir(c)} for k, c in classes.items()}))
"""


@functools.cache
def _uhd_docs():
    """From another process, since `uhd` cannot be loaded beside `gnuradio.uhd`."""
    done = subprocess.run([sys.executable, "-c", _READ_DOCS], capture_output=True, text=True)
    if done.returncode:
        pytest.skip("UHD's Python API is not installed")
    return json.loads(done.stdout.splitlines()[-1])


class _Record:
    """One of UHD's value types, with only the fields that the real one has."""

    def __init__(self, *args):
        bind("__init__", _uhd_docs()[type(self).__name__]["__init__"], args, {})
        vars(self)["given"] = args

    def __setattr__(self, name, value):
        assert name in _uhd_docs()[type(self).__name__], f"UHD's type has no field {name}"
        vars(self)[name] = value


class StreamArgs(_Record):
    channels = (0,)


class SubdevSpec(_Record):
    def __str__(self):
        return self.given[0]


class StreamCMD(_Record):
    stream_now, num_samps, time_spec = True, 0, None


class RXMetadata(_Record):
    error_code, time_spec, has_time_spec, out_of_sequence = None, None, False, False

    def strerror(self):
        return f"ERROR_CODE_{self.error_code.name.upper()}"


@functools.cache
def _enumeration(name):
    members = [n for n in _uhd_docs()[name] if n[0] != "_" and n not in ("name", "value")]
    return enum.Enum(name, members)


class _Streamer:
    def __init__(self, air, device):
        self._device, self._left = device, 0
        for name in ("issue_stream_cmd", "recv", "get_max_num_samps", "get_num_channels"):
            doc = _uhd_docs()["streamer"][name]
            setattr(self, name, _checked(air, name, doc, getattr(self, name)))

    def get_max_num_samps(self):
        return PACKET

    def get_num_channels(self):
        return len(self._device.chains)

    def issue_stream_cmd(self, command):
        mode, device = command.given[0].name, self._device
        self._left = {"stop_cont": 0, "start_cont": 2**62}.get(mode, command.num_samps)
        if self._left:
            if command.stream_now and len(device.chains) > 1:
                raise RuntimeError("RuntimeError: Invalid recv stream command - stream now")
            device.start_time = None if command.stream_now else _exact(command.time_spec)
            device._begin()

    def recv(self, np_array, metadata, timeout=0.1):
        device, codes = self._device, _enumeration("RXMetadataErrorCode")
        if not self._left or device.missed or device._lose():
            late = self._left and device.missed
            metadata.error_code = codes["late" if late else "overflow" if self._left else "timeout"]
            self._left = 0 if late else self._left
            return 0
        metadata.error_code, metadata.has_time_spec = codes.none, True
        metadata.time_spec = _spec(device._stamp())
        y = device._receive(min(np_array.shape[-1], self._left))
        np.atleast_2d(np_array)[:, : y.shape[1]] = y
        self._left -= y.shape[1]
        device.air.t = max(device.air.t, device.position / device.rate)
        return y.shape[1]


class _MultiUSRP:
    """UHD's names, such as `set_rx_freq`, are mapped to those of `_Device`."""

    def __init__(self, air, args=""):
        air.calls.append(("MultiUSRP", {"args": args}))
        self._air, self._args = air, args
        self._sides = {side: _Device(air, args, side) for side in ("rx", "tx")}

    def __getattr__(self, name):
        if name not in _uhd_docs()["usrp"]:
            raise AttributeError(f"the installed MultiUSRP has no {name}")
        device = self._sides["tx" if "_tx_" in name else "rx"]
        plain = name.replace("_rx_", "_").replace("_tx_", "_").replace("master_", "")
        plain = plain.replace("et_rate", "et_samp_rate").replace("et_freq", "et_center_freq")
        method = {
            "get_num_channels": lambda: len(device.chains),
            "get_subdev_name": lambda chan=0: "stand-in",
            "get_stream": lambda args: _Streamer(
                self._air, _Device(self._air, self._args, "rx", args.channels)
            ),
        }.get(plain) or getattr(device, plain)
        doc = _uhd_docs()["usrp"][name]

        def call(*args, **kwargs):
            given = bind(name, doc, args, kwargs)
            self._air.calls.append((name, given))
            # Here a board that is not named means all of them.
            all_boards = f"mboard: int = {uhd.ALL_MBOARDS}" in in_plain_types(doc)
            everywhere = all_boards and "mboard" not in given
            return method(*args, **kwargs | ({"mboard": uhd.ALL_MBOARDS} if everywhere else {}))

        return call


def _uhd_module(air):
    module = types.ModuleType("uhd")
    module.usrp, module.types = types.ModuleType("uhd.usrp"), types.ModuleType("uhd.types")
    vars(module.usrp).update(
        MultiUSRP=functools.partial(_MultiUSRP, air), StreamArgs=StreamArgs, SubdevSpec=SubdevSpec
    )
    vars(module.types).update(
        TimeSpec=uhd.time_spec,
        TuneRequest=uhd.tune_request,
        TuneRequestPolicy=types.SimpleNamespace(manual=uhd.tune_request.POLICY_MANUAL),
        StreamCMD=StreamCMD,
        RXMetadata=RXMetadata,
    )

    def enumeration(name):
        if name not in ("StreamMode", "RXMetadataErrorCode"):
            raise AttributeError(name)
        return _enumeration(name)

    module.types.__getattr__ = enumeration
    return module


@contextlib.contextmanager
def stand_in(waits=True):
    """Puts the stand-in in place of gr-uhd's blocks and of the module `uhd`. Gives the `Air`.

    Without `waits`, the radio's time runs on however slow the flowgraph is.
    """
    from gnuradio.oqam.radio import device, meter, sink

    air = Air()
    wake_in, start = sink.usrp_array_sink._wake_in, sink.usrp_array_sink._start
    reached = sink.usrp_array_sink._reached
    # A source that never drops, and has little room, holds the time back.
    patient = {"backlog": lambda _: 2**15, "RESERVE": 0} if waits else {"RESERVE": meter.RESERVE}

    def wake_in_simulated_time(block, seconds):
        # In steps, so that the flowgraph can be stopped meanwhile.
        if seconds:
            air.sleep(min(seconds, 0.05))
        wake_in(block, 0)

    def reached_with_an_alarm(block, sample):
        air.alarms[block] = air.t + sample / block._rate - block.now() + 0.01
        return reached(block, sample)

    module = _uhd_module(air)
    names = {"uhd": module, "uhd.usrp": module.usrp, "uhd.types": module.types}
    sys.modules.update(names)
    try:
        with (
            mock.patch.multiple(
                uhd,
                usrp_source=functools.partial(_Handle, _Source, air, "rx"),
                usrp_sink=functools.partial(_Handle, _Sink, air, "tx"),
                find=None,
                find_devices=None,
            ),
            mock.patch.multiple(device, time=air, _OPEN=weakref.WeakValueDictionary()),
            mock.patch.object(
                sink.usrp_array_sink, "_start", lambda it: air.feeders.add(it) or start(it)
            ),
            mock.patch.multiple(meter, **patient),
            mock.patch.object(sink.usrp_array_sink, "_wake_in", wake_in_simulated_time),
            mock.patch.object(sink.usrp_array_sink, "_reached", reached_with_an_alarm),
        ):
            yield air
        assert not air.harm
    finally:
        for name in names:
            del sys.modules[name]


@pytest.fixture
def usrp():
    with stand_in() as air:
        yield air


def run_script(path, *arguments):
    """Runs a generated flowgraph as its command line would, in this process and its stand-in."""
    assert isinstance(uhd.usrp_sink, functools.partial), "install the stand-in first"
    with (
        mock.patch.object(sys, "argv", [str(path), *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
    ):
        runpy.run_path(str(path), run_name="__main__")
