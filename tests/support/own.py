# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's file with a combiner and a receiver, which no worker can import."""

import contextlib
import sys
import types

from gnuradio.oqam.uplink.methods import METHODS

SOURCE = """
import numpy as np
from gnuradio import oqam

def adjoint(response):
    return response.conj().swapaxes(1, 2)

def matched(response, noise_var):
    return adjoint(response) / np.sum(abs(response) ** 2, axis=1)[..., None]

class EdgeTap(oqam.SubcarrierReceiver):
    def design(self, csi, *, quarters=2):
        return csi.weights(4 * csi.waveform.subcarriers)[quarters::4]

oqam.register_receiver("edge_tap", EdgeTap)
"""


@contextlib.contextmanager
def users_file(source=SOURCE):
    module = sys.modules["a_users_file"] = types.ModuleType("a_users_file")
    try:
        exec(source, vars(module))
        yield module
    finally:
        del sys.modules[module.__name__]
        METHODS.pop("edge_tap", None)
