# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a radio example that has a display against the stand-in, and moves its controls.

usage: display.py SCRIPTS NAME FOLDER, where a picture of its window goes too.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, oqam
from PyQt5 import Qt

from support.flowgraph import until
from support.grc import instantiate
from support.usrp import stand_in


def curve_span(widget):
    """The share of a plot's columns that hold some of a blue curve."""
    image = widget.grab().toImage().convertToFormat(Qt.QImage.Format_RGBA8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).astype(int)
    red, green, blue, _ = pixels.reshape(image.height(), -1, 4).transpose(2, 0, 1)
    return np.mean(np.any((blue - red > 100) & (blue - green > 100), axis=0))


def main(scripts, name, folder):
    application, link = Qt.QApplication([]), oqam.Link()

    def pause(seconds=0.02):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            application.processEvents()
        return True

    with stand_in() as air:
        with pytest.raises(ValueError, match="gain"):
            instantiate(scripts, name, address="a", frequency=2.4e9)
        assert not air.calls
        frames = [oqam.transmit(link, oqam.Packet(bytes(link.capacity), 0, n)) for n in range(8)]
        air.play(np.tile(np.hstack(frames), 100))
        graph = instantiate(scripts, name, address="a", frequency=2.4e9, gain=20, folder=folder)
        sinr = blocks.probe_signal_f()
        graph.connect((graph.monitor, 2), sinr)
        graph.start()
        graph.resize(1150, 860)
        graph.show()
        try:
            until(lambda: pause() and sinr.level() > 25)
            until(lambda: pause(0.5) and curve_span(graph._response_win) > 0.7)
            graph.grab().save(str(Path(folder, "window.png")))
            graph._live_gain_win.d_widget.counter.setValue(15)
            graph._live_mhz_win.d_widget.setValue(2450)
            chain = air.boards["a"].chains["rx"][0]
            until(lambda: pause() and (chain.gain, round(chain.frequency, -5)) == (15, 2.45e9))
            until(lambda: pause() and sinr.level() == -20)
        finally:
            graph.stop()
            graph.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
