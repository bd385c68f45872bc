# SPDX-License-Identifier: GPL-3.0-or-later
"""How a block sleeps in GNU Radio's scheduler, whatever the state of its inputs.

A block sleeps when its `forecast` asks for more than an input holds. The scheduler then wakes it
for a message, for a change on any input, or after a time that the block sets. But if that input has
ended or its buffer is full, the scheduler ends the block instead, and its tail is lost. So a block
asks nothing of its real inputs. To sleep, it asks for an item from a `Bell`, which never comes.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pmt
from gnuradio import gr

from ..._types import Array

_WAKE = pmt.intern("wake")
_LONGEST_SLEEP = 3600.0  # seconds


class Sleeper(gr.basic_block):
    """A Python block whose sleep lasts until a time of its choice, or until `wake`."""

    def __init__(self, name: str, inputs: Sequence[np.dtype], outputs: Sequence[np.dtype]) -> None:
        super().__init__(name, inputs, outputs)
        self.woken = True
        self.gateway.message_port_register_in(_WAKE)
        self.gateway.set_msg_handler_pybind(_WAKE, "on_wake")
        self.limit_sleep(math.inf)

    def limit_sleep(self, seconds: float) -> None:
        milliseconds = math.ceil(1000 * min(max(seconds, 0), _LONGEST_SLEEP))
        self.gateway.set_blkd_input_timer_value(milliseconds)

    def wake(self) -> None:
        """May be called from any thread."""
        self.gateway._post(_WAKE, pmt.PMT_T)

    def on_wake(self, _: pmt.pmt_base) -> None:
        self.woken = True


class Bell(Sleeper):
    """A source that gives nothing. It ends when it is woken and `over` is true."""

    def __init__(self, over: Callable[[], bool]) -> None:
        super().__init__("oqam_bell", [], [np.dtype(np.uint8)])
        self.over = over

    def general_work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        return int(gr.WORK_DONE) if self.over() else 0
