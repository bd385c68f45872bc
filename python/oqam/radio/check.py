# SPDX-License-Identifier: GPL-3.0-or-later
"""Listens to an array through UHD's own Python API, and says what is wrong. Never transmits.

The blocks stop at the first fault; this goes on, to report them all. It must not import gr-uhd,
which cannot share a process with `uhd`.
"""

import time
from collections.abc import Callable

import numpy as np
import uhd

from .._types import JsonObject
from .advice import OPENING, clock_fault, clock_trouble, in_words
from .presets import COMMAND_LEAD, FULL_SCALE, TUNING_ERROR, Radio, device_args, receive_port

_CHUNK = 2**16


def check(radio: Radio, samples: int) -> JsonObject:
    """Rows for the `boards` and the `channels`, and the `problems` in words."""
    problems: list[str] = []
    try:
        usrp, unexplained = _open(radio)
        boards = [_board(usrp, radio, board, problems) for board in range(len(radio.addresses))]
        if unexplained and not problems:
            raise unexplained
        # Boards stream together only if they share a time.
        in_step = len(boards) == 1 or all(b["pps"] and b["ref_locked"] for b in boards)
        if in_step and len(boards) > 1:
            usrp.set_time_unknown_pps(uhd.types.TimeSpec(0.0))
        _tune(usrp, radio, timed=in_step)
        channels = [_channel(usrp, radio, channel, problems) for channel in radio.channels]
        heard = {"samples": 0, "overflows": 0}
        if in_step:
            heard = _listen(usrp, radio, samples, channels, problems)
    except (RuntimeError, LookupError) as error:
        raise in_words(error, ", ".join(radio.addresses), radio.clock) from None
    return {"boards": boards, "channels": channels, **heard, "problems": problems}


def _open(radio: Radio) -> tuple["uhd.usrp.MultiUSRP", RuntimeError | None]:
    """The radio, and the error if it opened only on its own clock."""
    try:
        return uhd.usrp.MultiUSRP(radio.device_args), None
    except RuntimeError as error:
        if radio.clock == "internal" or not (OPENING in str(error) or clock_fault(error)):
            raise
        return uhd.usrp.MultiUSRP(device_args(radio, "internal")), error


def _select(usrp: "uhd.usrp.MultiUSRP", clock: str, board: int) -> set[str]:
    """Chooses the sources that differ, as the blocks do. Returns the faults that UHD raised."""
    faults = set()
    for current, choose in (
        (usrp.get_clock_source, usrp.set_clock_source),
        (usrp.get_time_source, usrp.set_time_source),
    ):
        try:
            if current(board) != clock:
                choose(clock, board)
        except RuntimeError as error:
            if not (fault := clock_fault(error)):
                raise
            faults.add(fault)
            choose("internal", board)  # So that the other tests can run.
    return faults


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    for _ in range(round(seconds / 0.05)):
        if condition():
            return True
        time.sleep(0.05)
    return condition()


def _board(usrp: "uhd.usrp.MultiUSRP", radio: Radio, board: int, problems: list[str]) -> JsonObject:
    address = radio.addresses[board]
    faults = _select(usrp, radio.clock, board)
    usrp.set_rx_subdev_spec(uhd.usrp.SubdevSpec(radio.subdev), board)

    def locks(sensor: str) -> bool | None:
        if sensor not in usrp.get_mboard_sensor_names(board):
            return None
        return _within(5, lambda: usrp.get_mboard_sensor(sensor, board).to_bool())

    def pulse() -> float:
        return float(usrp.get_time_last_pps(board).get_real_secs())

    row = {
        "address": address,
        "name": usrp.get_mboard_name(board),
        "master_clock": usrp.get_master_clock_rate(board),
        "ref_locked": None if radio.clock == "internal" else locks("ref_locked"),
        "gps_locked": bool(locks("gps_locked")) if radio.clock == "gpsdo" else None,
        "pps": None,
    }
    if radio.clock != "internal":
        last = pulse()
        row["pps"] = _within(1.5, lambda: pulse() != last)
    row |= dict.fromkeys(faults, False)
    problems += [
        f"{address} {clock_trouble(key, radio.clock)}"
        for key in ("ref_locked", "gps_locked", "pps")
        if row[key] is False
    ]
    return row


def _tune(usrp: "uhd.usrp.MultiUSRP", radio: Radio, timed: bool) -> None:
    for channel in radio.channels:
        usrp.set_rx_antenna(receive_port(radio, channel, usrp.get_rx_antennas(channel)), channel)
        usrp.set_rx_rate(radio.sample_rate, channel)
        usrp.set_rx_gain(radio.receive_gain, channel)
    # As the blocks tune: with no shift in the FPGA.
    request = uhd.types.TuneRequest(radio.frequency)
    request.dsp_freq, request.dsp_freq_policy = 0.0, uhd.types.TuneRequestPolicy.manual
    if timed:
        usrp.set_command_time(_soon(usrp))
    try:
        for channel in radio.channels:
            usrp.set_rx_freq(request, channel)
    finally:
        usrp.clear_command_time()
    time.sleep(COMMAND_LEAD + 0.01)


def _soon(usrp: "uhd.usrp.MultiUSRP") -> "uhd.types.TimeSpec":
    return uhd.types.TimeSpec(usrp.get_time_now().get_real_secs() + COMMAND_LEAD)


def _channel(
    usrp: "uhd.usrp.MultiUSRP", radio: Radio, channel: int, problems: list[str]
) -> JsonObject:
    span = usrp.get_rx_gain_range(channel)
    row = {
        "channel": channel,
        "front_end": usrp.get_rx_subdev_name(channel),
        "antenna": usrp.get_rx_antenna(channel),
        "sample_rate": usrp.get_rx_rate(channel),
        "frequency": usrp.get_rx_freq(channel),
        "gain": usrp.get_rx_gain(channel),
        "gain_range": [span.start(), span.stop()],
        **dict.fromkeys(["remainder", "lo_locked", "power_db", "peak_db", "dc_db", "clipped"]),
    }
    if "lo_locked" in usrp.get_rx_sensor_names(channel):
        row["lo_locked"] = _within(1, lambda: usrp.get_rx_sensor("lo_locked", channel).to_bool())
    troubles = []
    if abs(row["sample_rate"] - radio.sample_rate) > 1e-3:
        rates = row["sample_rate"] / 1e6, radio.sample_rate / 1e6
        troubles.append("runs at {:.10g} MS/s in place of {:.10g}".format(*rates))
    if abs(row["frequency"] - radio.frequency) > TUNING_ERROR:
        troubles.append(f"cannot tune nearer than {row['frequency'] / 1e6:.10g} MHz")
    else:  # The blocks remove what the synthesizer's steps leave.
        row.update(remainder=row["frequency"] - radio.frequency, frequency=radio.frequency)
    if not span.start() <= radio.receive_gain <= span.stop():
        troubles.append(f"has gains only from {span.start():g} to {span.stop():g} dB")
    if row["lo_locked"] is False:
        troubles.append("has an oscillator that does not lock")
    problems += [f"channel {channel} {words}" for words in troubles]
    return row


def _listen(
    usrp: "uhd.usrp.MultiUSRP",
    radio: Radio,
    samples: int,
    rows: list[JsonObject],
    problems: list[str],
) -> dict[str, int]:
    """Adds each channel's levels to its row. 0 dBFS is an amplitude of 1."""
    wanted = uhd.usrp.StreamArgs("fc32", "sc16")
    wanted.channels = list(radio.channels)
    streamer = usrp.get_rx_stream(wanted)
    start = uhd.types.StreamCMD(uhd.types.StreamMode.start_cont)
    start.stream_now, start.time_spec = False, _soon(usrp)
    metadata, codes = uhd.types.RXMetadata(), uhd.types.RXMetadataErrorCode
    buffer = np.zeros((len(rows), _CHUNK), np.complex64)
    energy, peak, clipped = np.zeros((3, len(rows)))
    total = np.zeros(len(rows), complex)
    heard = overflows = fruitless = 0
    streamer.issue_stream_cmd(start)
    try:
        while heard < samples:
            n = min(streamer.recv(buffer, metadata, COMMAND_LEAD + 1), samples - heard)
            fruitless = 0 if n else fruitless + 1
            overflows += metadata.error_code == codes.overflow
            if metadata.error_code not in (codes.none, codes.overflow) or fruitless > 100:
                problems.append(
                    f"the stream stopped after {heard} samples ({metadata.strerror()}); "
                    "check the network, its MTU and the firewall"
                )
                break
            values = np.abs(buffer.view(np.float32)[:, : 2 * n])
            energy += np.einsum("ij,ij->i", values, values)
            peak = np.maximum(peak, values.max(1, initial=0))
            clipped += (values >= FULL_SCALE).sum(1)
            total += buffer[:, :n].sum(1)
            heard += n
    finally:
        streamer.issue_stream_cmd(uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont))
    if overflows:
        problems.append(
            f"the host fell behind the radio {overflows} time(s) (overflow); "
            "lower the rate, or enlarge the network's buffers"
        )
    if heard:
        with np.errstate(divide="ignore"):
            levels = 10 * np.log10([energy / heard, peak**2, np.abs(total / heard) ** 2])
        for row, (power, top, dc), count in zip(rows, levels.T.tolist(), clipped, strict=True):
            row.update(power_db=power, peak_db=top, dc_db=dc, clipped=int(count))
            if count:
                problems.append(f"channel {row['channel']} clips: lower the gain or attenuate")
            if top == -np.inf:
                problems.append(f"channel {row['channel']} gives only zeros: raise the gain")
    return {"samples": heard, "overflows": overflows}
