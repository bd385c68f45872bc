# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled Qt example, and saves what reaches its plots. test_examples.py starts it.

usage: offscreen.py EXAMPLE.grc FOLDER ITEMS SETTINGS

ITEMS is a JSON object of plots, each with how many items to wait for on every input: more than the
buffers after a slider hold. SETTINGS is a JSON list of objects. For each, the sliders are set, and
after that wait the latest numbers go to FOLDER/EXAMPLE-N.npz.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

from support.grc import instantiate, yaml

PATIENCE = 100
KEPT = 4096


def attach_probes(graph, document, plots):
    probes = {}
    for source, port, plot, line in document["connections"]:
        if plot in plots:
            block = getattr(graph, source)
            size = block.output_signature().sizeof_stream_item(int(port))
            probe = blocks.vector_sink_c() if size == 8 else blocks.vector_sink_f(size // 4)
            graph.connect((block, int(port)), probe)
            probes[f"{plot}{line}"] = probe, plots[plot]
    return probes


def collect(application, probes):
    """Waits until every probe has taken its count of items, and returns the latest of each."""
    goals = {name: probe.nitems_read(0) + count for name, (probe, count) in probes.items()}
    deadline = time.monotonic() + PATIENCE
    while missing := [name for name in goals if probes[name][0].nitems_read(0) < goals[name]]:
        assert time.monotonic() < deadline, f"too little reached {missing}"
        application.processEvents()
        time.sleep(0.02)
    found = {name: probe.data()[-KEPT:] for name, (probe, _) in probes.items()}
    for probe, _ in probes.values():
        probe.reset()
    return found


def main(path, folder, plots, settings):
    sys.path.insert(0, folder)  # For embedded Python blocks.
    application, name = Qt.QApplication([]), Path(path).stem
    graph = instantiate(folder, name)
    probes = attach_probes(graph, yaml.safe_load(Path(path).read_text()), json.loads(plots))
    graph.start()
    graph.show()
    try:
        for step, values in enumerate(json.loads(settings)):
            for slider, value in values.items():
                if isinstance(value, str):
                    getattr(graph, f"_{slider}_combo_box").setCurrentText(value)
                else:
                    getattr(graph, f"_{slider}_win").d_widget.counter.setValue(value)
            np.savez(Path(folder, f"{name}-{step}.npz"), **collect(application, probes))
    finally:
        graph.stop()
        graph.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
