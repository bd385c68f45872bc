# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks whose outputs are figures for GNU Radio's displays."""

from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr

from ..._types import RealArray
from ..core.base import Block
from ..core.lifetime import live_with_graph
from ..core.ports import NO_PORTS, Ports


class Figures(Block):
    """A block that gives `count` floats at a time, as one vector."""

    def __init__(self, count: int, inputs: Ports = NO_PORTS) -> None:
        # GNU Radio warns of a buffer whose items are not a power of two long.
        self._width = 1 << (count - 1).bit_length()
        super().__init__(inputs, Ports(1, np.float32, (self._width,)))

    def _show(self, figures: RealArray) -> None:
        self._emit(np.pad(figures, (0, self._width - len(figures))).astype(np.float32)[None, None])


class Display(gr.hier_block2):
    """Splits the one vector of floats that `core` gives into outputs that may stay unconnected.

    `places` lists, for each output, the entries of that vector which it takes.
    """

    def __init__(self, core: Figures, places: Sequence[Sequence[int]]) -> None:
        self._core, sizes = core, [gr.sizeof_float * len(own) for own in places]
        outputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        super().__init__(f"oqam_{type(self).__name__}", core.input_signature(), outputs)
        live_with_graph(self)
        for port in range(core.input_signature().min_streams()):
            self.connect((self, port), (core, port))
        picks = [[[0, at] for at in own] for own in places]
        split = blocks.vector_map(gr.sizeof_float, [core._width], picks)
        self.connect(core, split)
        for port, size in enumerate(sizes):
            tap = split, port
            if size > gr.sizeof_float:
                # Qt's vector sink draws the second vector it is handed, even if it gets only one.
                tap = blocks.repeat(size, 2), 0
                self.connect((split, port), tap)
            self.connect(tap, (self, port))
            self.connect(tap, blocks.null_sink(size))

    def check(self) -> None:
        """Raises the error that ended this block, if one did. Call it after the flowgraph's run."""
        self._core.check()
