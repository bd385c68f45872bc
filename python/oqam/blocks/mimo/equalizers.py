# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers of `receive` as blocks."""

from dataclasses import replace

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..._checks import MAX_ANTENNAS, MAX_USERS, each, impulse_responses, whole
from ..._threads import thread_count
from ..._types import Array, ComplexArray, Option
from ...mimo.covariance import checked_noise
from ...mimo.problem import Problem, checked_problem
from ...mimo.weights import CombinerFunction, checked_combiner
from ...uplink.equalizer import Equalizer
from ...uplink.methods import design
from ...uplink.switching import Stretch, Switcher
from ...waveform.settings import Waveform, require_waveform
from ..core.ports import Ports, roomy
from ..messages.channel_message import PORT, read_channel
from .channel_follower import ChannelFollower, caught_warnings


class equalizer(ChannelFollower):
    """`receive` on streams: antennas in, and for each user a vector of M floats a half-symbol.

    A new channel comes by a message to the port `channel`, or by `set_channel`. The first
    half-symbol of each has the tag `channel`.

    Args:
        channel: Impulse responses (antennas, users, taps), or None to wait for a message.
        method, combiner, options: As in `receive`.
        noise_var, delays, frequency_offsets: As in `receive`, for `channel` and for any later
            one that does not bring its own. The noise is a power or a covariance.
        variance: Adds an output for each user, after the symbols: each estimate's error power.
        vector: Takes the antennas on one input, instead of one each.
        wait: Seconds to hold the first samples back for a first channel. After that, the
            estimates are 0 until one comes.
        threads: How many share the work. By default one for each two antennas, up to 4 and to the
            machine's cores.
    """

    def __init__(
        self,
        waveform: Waveform,
        antennas: int,
        users: int,
        channel: ArrayLike | None = None,
        *,
        method: str = "fast_convolution",
        combiner: str | CombinerFunction = "mmse",
        noise_var: ArrayLike = 0.0,
        delays: ArrayLike | None = None,
        frequency_offsets: ArrayLike = 0.0,
        variance: bool = False,
        vector: bool = False,
        wait: float = 2.0,
        threads: int | None = None,
        **options: Option,
    ) -> None:
        self._waveform = wf = require_waveform(waveform)
        antennas = whole("antennas", antennas, 1, MAX_ANTENNAS)
        users = whole("users", users, 1, MAX_USERS)
        room = roomy(antennas)
        super().__init__(
            Ports(antennas, vector=vector, least=room),
            Ports(
                2 * users if variance else users,
                np.float32,
                (wf.subcarriers,),
                least=max(room // wf.hop, 8),
            ),
            rate=(wf.hop, 1),
            wait=wait,
            threads=thread_count(threads, antennas),
        )
        self._shape, self._variance = (antennas, users), variance
        self._method, self._options = method, options
        self._settings: dict[str, Option] = {
            "combiner": combiner,
            "noise_var": checked_noise(noise_var, antennas),
            "delays": None if delays is None else each("delays", delays, users),
            "frequency_offsets": each("frequency_offsets", frequency_offsets, users),
        }
        self._switcher = Switcher(wf, antennas, users, self._design_or_refuse)

        # A wrong option must show now, and not when the flowgraph runs.
        with caught_warnings():
            if channel is None:
                trial = self._trial(combiner)
            else:
                trial = checked_problem(wf, self._taps(channel), **self._settings)
            design(method, trial, **options)
        if channel is not None:
            self.set_channel(channel, sample=0)
        self._accept(PORT, self._take_channel)

    def _trial(self, combiner: str | CombinerFunction) -> Problem:
        return checked_problem(self._waveform, np.eye(*self._shape)[..., None], 1, combiner)

    def change(
        self,
        method: str | None = None,
        combiner: str | CombinerFunction | None = None,
        **options: object,
    ) -> bool:
        """Goes on from the next half-symbol with another method, combiner or options.

        Naming a method drops the earlier options. A bad value is logged and changes nothing, and
        the result is then False.
        """

        def apply() -> None:
            with self._lock, caught_warnings():
                name = self._method if method is None else method
                given = (self._options if method is None else {}) | options
                trial = self._trial(self._settings["combiner"] if combiner is None else combiner)
                problem = replace(self._switcher.problem or trial, combiner=trial.combiner)
                design(name, problem, **given)
                self._method, self._options = name, given
                self._settings["combiner"] = trial.combiner
                self._switcher.redesign()

        return self._attempt(apply)

    def set_channel(
        self,
        channel: ArrayLike | None,
        *,
        sample: int | None = None,
        noise_var: ArrayLike | None = None,
        delays: ArrayLike | None = None,
        frequency_offsets: ArrayLike | None = None,
    ) -> None:
        """Uses `channel` from the first half-symbol that begins at or after `sample`, or at once.

        May be called before the flowgraph runs, or while it does. A bad channel raises ValueError
        and changes nothing. None, which GRC passes if messages bring the channel, is ignored.
        """
        if channel is None:
            return
        if sample is not None:
            sample = whole("sample", sample, 0, 2**63)
        own: dict[str, Option] = {
            "noise_var": noise_var,
            "delays": delays,
            "frequency_offsets": frequency_offsets,
        }
        settings: dict[str, Option] = self._settings | {
            k: value for k, value in own.items() if value is not None
        }
        with caught_warnings() as caught:
            problem = checked_problem(self._waveform, self._taps(channel), **settings)
        with self._lock:
            late = self._switcher.schedule(problem, sample)
        self._warn("check", caught)
        self._scheduled(sample, late)

    def _taps(self, channel: ArrayLike) -> Array:
        h = impulse_responses(channel)
        if h.shape[:2] != self._shape:
            raise ValueError(
                f"the channel's shape (antennas, users, taps) is {h.shape}, but the block has "
                f"{self._shape[0]} antenna(s) and {self._shape[1]} user(s)"
            )
        return h

    def _take_channel(self, message: pmt.pmt_base) -> None:
        fields = read_channel(message)
        if "cycles_per_sample" in fields:
            cycles = each("cycles_per_sample", fields.pop("cycles_per_sample"), self._shape[1])
            fields["frequency_offsets"] = cycles * self._waveform.subcarriers
        if "noise_covariance" in fields:
            fields["noise_var"] = fields.pop("noise_covariance")
        self.set_channel(fields.pop("taps"), **fields)

    def _design_or_refuse(self, problem: Problem) -> Equalizer | None:
        problem = replace(problem, combiner=checked_combiner(self._settings["combiner"]))
        try:
            with caught_warnings() as caught:
                designed = design(self._method, problem, **self._options)
        except ValueError as error:
            self._log.warn(f"refused a channel, and kept the last: {error}")
            return None
        self._warn("design", caught)
        return designed

    def _process(self, array: ComplexArray) -> None:
        with self._lock:
            self._hand_on(self._switcher.process(array))

    def _flush(self) -> None:
        with self._lock:
            self._hand_on(self._switcher.flush())

    def _hand_on(self, stretches: list[Stretch]) -> None:
        for symbols, variance, fresh in stretches:
            if fresh:
                ports = range(self._outputs.count)
                self._tag(ports, self._emitted, pmt.intern(PORT), pmt.PMT_T, pmt.PMT_F)
            if self._variance:
                errors = np.broadcast_to(variance[:, None], symbols.shape)
                symbols = np.concatenate([symbols, errors])
            self._emit(symbols)


class two_stage_equalizer(equalizer):
    """`equalizer` with the two-stage receiver: `taps`, `decimation`, `length` and `delay`."""

    def __init__(
        self,
        waveform: Waveform,
        antennas: int,
        users: int,
        channel: ArrayLike | None = None,
        **options: Option,
    ) -> None:
        super().__init__(waveform, antennas, users, channel, method="two_stage", **options)


class overlap_save_equalizer(equalizer):
    """`equalizer` with the overlap-save receiver: `upsampling` and `filter_taps`.

    With `block_symbols` it is the block form, `overlap_save_block`.
    """

    def __init__(
        self,
        waveform: Waveform,
        antennas: int,
        users: int,
        channel: ArrayLike | None = None,
        *,
        block_symbols: int | None = None,
        **options: Option,
    ) -> None:
        method = "overlap_save"
        if block_symbols is not None:
            method, options["block_symbols"] = "overlap_save_block", block_symbols
        super().__init__(waveform, antennas, users, channel, method=method, **options)
