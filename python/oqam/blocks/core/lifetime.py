# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a flowgraph keep its Python blocks alive.

GNU Radio's C++ side holds a Python block without counting the reference, and crashes once the block
is collected. It tells a block neither which graph has taken it nor when that graph is gone, so only
the graph can hold the block for the right time. `gr.hier_block2` passes each connection on to C++
through one of two methods that it borrows. This module gives the class its own two, which note our
blocks on the way. Connections of other blocks pass unchanged.
"""

import contextlib
import weakref
from collections.abc import Callable

from gnuradio import gr

from ..._gnuradio import refusal

# Every block imports this module.
if _reason := refusal(gr.version()):
    raise ImportError(_reason)

# Our blocks, and the hierarchical blocks that hold any, by GNU Radio's number for each.
_FRAGILE: weakref.WeakValueDictionary[int, gr.hier_block2] = weakref.WeakValueDictionary()


def live_with_graph(block: gr.hier_block2) -> None:
    """Whatever `block` is connected in will keep it, and will be kept in the same way."""
    _FRAGILE[block.unique_id()] = block


def _untie(impl: gr.hier_block2, ends: tuple[object, ...]) -> None:
    # GNU Radio removes the edge, and then fails to unsubscribe a hierarchical port.
    with contextlib.suppress(RuntimeError):
        impl.primitive_msg_disconnect(*ends)
    impl.disconnect_all()


def _keeping(method: str) -> Callable[..., None]:
    def connect(graph: gr.hier_block2, *ends: object) -> None:
        impl = graph._impl
        getattr(impl, method)(*ends)
        for end in ends:
            block = _FRAGILE.get(end.unique_id()) if hasattr(end, "unique_id") else None
            if block is graph and method == "primitive_msg_connect":
                # With a message port of its own, the C++ block holds itself and so its buffers.
                # A process would run out of shared memory after some hundred flowgraphs.
                weakref.finalize(graph, _untie, impl, ends).atexit = False
            elif block is not None and block is not graph:
                # Also after `disconnect`, since the block's thread runs on until `unlock`.
                vars(graph).setdefault("_oqam_blocks", {})[id(block)] = block
                live_with_graph(graph)

    return connect


# Not `connect` itself: `graph.connect(oqam.mapper(...))` looks that up before this module loads.
# Properties, to outrank the methods that GNU Radio 3.10.12 has copied into each graph made so far.
for _method in ("primitive_connect", "primitive_msg_connect"):
    setattr(gr.hier_block2, _method, property(_keeping(_method).__get__))
