# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens USRPs through gr-uhd and sets them up: clock, time, rate, gain and frequency."""

import contextlib
import gc
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from gnuradio import gr, uhd

from .._checks import real
from .advice import OPENING, clock_trouble, in_words
from .presets import COMMAND_LEAD, TRANSMIT_PORT, TUNING_ERROR, Radio, device_args, receive_port

# With a length tag named, gr-uhd's sink does not key the transmitter before the first burst.
LENGTH_TAG = "tx_length"

_OPEN: "weakref.WeakValueDictionary[tuple[str, ...], Device]" = weakref.WeakValueDictionary()


def sleep(seconds: float) -> None:
    """Lets the radio's clock move on."""
    time.sleep(max(seconds, 0))


def device_of(radio: Radio) -> "Device":
    """The one `Device` at these addresses, which a source and a sink share."""
    if not isinstance(radio, Radio):
        raise ValueError(f"expected an oqam.Radio, not {type(radio).__name__}")

    def clash() -> bool:
        return any(
            set(addresses) & set(radio.addresses)
            and device.identity != device_args(radio, radio.clock, any_carrier=True)
            for addresses, device in _OPEN.items()
        )

    if clash():
        gc.collect()  # A flowgraph that is no longer used may still hold it.
        if clash():
            raise ValueError(
                f"{', '.join(radio.addresses)} is already open with other boards, another clock or "
                "another master clock; a source and a sink must agree on these"
            )
    return _OPEN.setdefault(radio.addresses, Device(radio))


class Device:
    """An array's gr-uhd source and sink, each opened and tuned once.

    Every tuning changes the channels' phases. So a later flowgraph with the same settings gets the
    same blocks untouched, and a calibration made before it still holds.

    Attributes:
        settings, remainders: By whether the side transmits: its `Radio`, and the hertz by which
            each channel's oscillator lies above the carrier.
        sink_has_run: Whether the sink holds its channels, as it does from its first start on.
    """

    def __init__(self, radio: Radio) -> None:
        self.args, self.name = radio.device_args, ", ".join(radio.addresses)
        self.identity = device_args(radio, radio.clock, any_carrier=True)
        self._boards, self._clock = radio.addresses, radio.clock
        self.settings: dict[bool, Radio] = {}
        self.remainders: dict[bool, list[float]] = {}
        self.sink_has_run = False
        self._blocks: dict[bool, tuple[Sequence[int], uhd.usrp_block]] = {}
        # A source that never streams. It keeps the radio open while others come and go.
        self._timekeeper: uhd.usrp_block = None

    def now(self) -> float:
        """The radio's time, in seconds since 1970."""
        return float(self._timekeeper.get_time_now().get_real_secs())

    def block(self, radio: Radio, *, transmit: bool) -> "uhd.usrp_block":
        """The gr-uhd sink or source, ready to stream."""
        with self.errors():
            if self._timekeeper is None:
                self._timekeeper = self._open(radio)
            if transmit in self._blocks and self._blocks[transmit][0] != radio.channels:
                self._release(transmit)
            if transmit not in self._blocks:
                usrp = self.bare_block(radio.channels, transmit=transmit)
                self._blocks[transmit] = radio.channels, usrp
            usrp = self._blocks[transmit][1]
            if self.settings.get(transmit) != radio:
                self._configure(usrp, radio, transmit)
                self._tune(usrp, radio, transmit)
        return usrp

    def free_transmitters(self) -> None:
        """Lets other sinks take the channels. Their tuning stays."""
        if self.sink_has_run:
            self._release(True)

    def _release(self, transmit: bool) -> None:
        """Frees a block's streamer, since a channel can have only one."""
        channels, usrp = self._blocks.pop(transmit)
        if not transmit:
            usrp.set_stream_args(stream_args(channels))
        elif self.sink_has_run:
            # A sink's message thread uses the streamer, so only the sink's end frees it safely.
            alive = weakref.ref(usrp)
            del usrp
            gc.collect()
            if (usrp := alive()) is not None:
                self._blocks[True] = channels, usrp
                raise ValueError(
                    f"an earlier flowgraph's sink still holds the transmitters at {self.name}; "
                    "delete that flowgraph and its usrp_array_sink first"
                )
            self.sink_has_run = False

    def _open(self, radio: Radio) -> "uhd.usrp_block":
        try:
            usrp = self.bare_block([0], transmit=False)
        except RuntimeError as error:
            if OPENING in str(error) and self._clock != "internal":
                # On its own clock the radio opens, and can then tell which cable is at fault.
                self._lock(uhd.usrp_source(device_args(radio, "internal"), stream_args([0])))
            raise
        self._lock(usrp)
        self._set_time(usrp)
        return usrp

    def bare_block(self, channels: Sequence[int], *, transmit: bool) -> "uhd.usrp_block":
        """A new gr-uhd block, which changes no setting."""
        if transmit:
            return uhd.usrp_sink(self.args, stream_args(channels), LENGTH_TAG)
        return uhd.usrp_source(self.args, stream_args(channels))

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turns what UHD raises into one line."""
        try:
            yield
        except (RuntimeError, LookupError) as error:
            raise in_words(error, self.name, self._clock) from None

    def _lock(self, usrp: "uhd.usrp_block") -> None:
        sensors = {"external": ["ref_locked"], "gpsdo": ["gps_locked", "ref_locked"]}
        for board, address in enumerate(self._boards):
            try:
                # Choosing an X310's clock anew resets its DACs, which UHD has synchronised by now.
                if usrp.get_clock_source(board) != self._clock:
                    usrp.set_clock_source(self._clock, board)
                if usrp.get_time_source(board) != self._clock:
                    usrp.set_time_source(self._clock, board)
            except RuntimeError as error:
                raise in_words(error, address, self._clock) from None
            for sensor in sensors.get(self._clock, []):
                if not _within(5, _reads_true(usrp.get_mboard_sensor, sensor, board)):
                    raise OSError(f"the USRP at {address} {clock_trouble(sensor, self._clock)}")
        for board in range(len(self._boards)) if self._clock != "internal" else ():
            self._await_pps(usrp, board)

    def _set_time(self, usrp: "uhd.usrp_block") -> None:
        """To Unix time, so that hosts which share only a PPS agree on which second it is."""
        if self._clock == "internal":
            usrp.set_time_now(uhd.time_spec(time.time()), 0)
            return
        # `_lock` has just seen a pulse.
        if self._clock == "gpsdo":
            second = usrp.get_mboard_sensor("gps_time", 0).to_int()
        else:
            second = round(host := time.time())
            if abs(host - second) > 0.4:
                gr.logger("oqam_radio").warn(
                    "the PPS comes halfway between this host's seconds, so another host may number "
                    "it differently and miss the common grid; restart the PPS source or use GPS"
                )
        # UHD waits for one more pulse, and sets the time at the one after it.
        usrp.set_time_unknown_pps(uhd.time_spec(second + 2, 0.0))
        sleep(0.1)
        for board, address in enumerate(self._boards[1:], 1):
            first, own = (usrp.get_time_now(b).get_real_secs() for b in (0, board))
            if abs(own - first) > 0.1:
                raise OSError(f"the USRP at {address} does not share the first board's PPS")

    def _await_pps(self, usrp: "uhd.usrp_block", board: int) -> None:
        last = usrp.get_time_last_pps(board).get_real_secs()
        if not _within(1.5, lambda: usrp.get_time_last_pps(board).get_real_secs() != last):
            raise OSError(f"the USRP at {self._boards[board]} {clock_trouble('pps', self._clock)}")

    def _configure(self, usrp: "uhd.usrp_block", radio: Radio, transmit: bool) -> None:
        self.settings.pop(transmit, None)
        for board in range(len(self._boards)):
            usrp.set_subdev_spec(radio.subdev, board)
        usrp.set_samp_rate(radio.sample_rate)
        if abs((rate := usrp.get_samp_rate()) - radio.sample_rate) > 1e-3:
            raise OSError(
                f"the USRP at {self.name} runs at {rate / 1e6:.10g} MS/s in place of "
                f"{radio.sample_rate / 1e6:.10g}, from a master clock of "
                f"{usrp.get_clock_rate() / 1e6:g} MHz"
            )
        for channel, number in enumerate(radio.channels):
            ports = usrp.get_antennas(channel)
            port = TRANSMIT_PORT if transmit else receive_port(radio, number, ports)
            usrp.set_antenna(port, channel)
        set_gain(usrp, len(radio.channels), radio.gain if transmit else radio.receive_gain)

    def _tune(self, usrp: "uhd.usrp_block", radio: Radio, transmit: bool) -> None:
        # No shift in the FPGA: remainder.py says why.
        request = uhd.tune_request(
            radio.frequency, dsp_freq=0.0, dsp_freq_policy=uhd.tune_request.POLICY_MANUAL
        )
        when = self.now() + COMMAND_LEAD
        usrp.set_command_time(uhd.time_spec(when), uhd.ALL_MBOARDS)
        try:
            for channel in range(len(radio.channels)):
                usrp.set_center_freq(request, channel)
        finally:
            usrp.clear_command_time(uhd.ALL_MBOARDS)
        sleep(when + 0.01 - self.now())
        tuned = [usrp.get_center_freq(channel) for channel in range(len(radio.channels))]
        for channel, (number, got) in enumerate(zip(radio.channels, tuned, strict=True)):
            if abs(got - radio.frequency) > TUNING_ERROR:
                raise ValueError(
                    f"channel {number} cannot tune to {radio.frequency / 1e6:.10g} MHz; "
                    f"the nearest is {got / 1e6:.10g} MHz"
                )
            if "lo_locked" in usrp.get_sensor_names(channel) and not _within(
                1, _reads_true(usrp.get_sensor, "lo_locked", channel)
            ):
                raise OSError(f"the oscillator of channel {number} at {self.name} does not lock")
        self.remainders[transmit] = [got - radio.frequency for got in tuned]
        self.settings[transmit] = radio

    def set_gain(self, gain: float, *, transmit: bool) -> None:
        radio = self.settings[transmit]
        with self.errors():
            set_gain(self._blocks[transmit][1], len(radio.channels), gain)
        self.settings[transmit] = (
            replace(radio, gain=gain) if transmit else replace(radio, receive_gain=gain)
        )

    def set_frequency(self, frequency: float, *, transmit: bool) -> None:
        """A carrier that is refused leaves the last one."""
        radio, usrp = self.settings[transmit], self._blocks[transmit][1]
        wanted = replace(radio, frequency=frequency)
        if wanted != radio:
            with self.errors():
                try:
                    self._tune(usrp, wanted, transmit)
                except ValueError:
                    self._tune(usrp, radio, transmit)
                    raise


def stream_args(channels: Sequence[int]) -> "uhd.stream_args_t":
    return uhd.stream_args(cpu_format="fc32", otw_format="sc16", channels=list(channels))


def set_gain(usrp: "uhd.usrp_block", channels: int, gain: float) -> None:
    """UHD would clip a gain that is out of range without a word."""
    for channel in range(channels):
        span = usrp.get_gain_range(channel)
        real("this radio's gain in dB", gain, span.start(), span.stop())
    for channel in range(channels):
        usrp.set_gain(float(gain), channel)


def _reads_true(
    sensor: Callable[[str, int], "uhd.sensor_value_t"], name: str, index: int
) -> Callable[[], bool]:
    return lambda: bool(sensor(name, index).to_bool())


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        sleep(0.01)
    return True
