# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block with a user's file and with correlated antennas, in Python and in GRC."""

import numpy as np
import pytest
from gnuradio import oqam
from numpy.testing import assert_allclose

from support.flowgraph import Sink, listen, noise, run, through, wire
from support.grc import compile_flowgraphs, instantiate, yaml

TAPS = np.arange(24.0).reshape(4, 3, 2)  # (taps, antennas, users)


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "it's mine.npy", TAPS)
    return tmp_path / "it's mine.npy"


def test_the_block_convolves_with_the_first_links_of_the_file(path):
    x, options = noise(np.random.default_rng(0), 200), {"axes": "taps,antennas,users"}
    y = through(oqam.mimo_channel(2, 1, channel_file=path, file_options=options), [x], 2)
    assert_allclose(y, [np.convolve(x, TAPS[:, antenna, 0]) for antenna in range(2)], atol=1e-4)
    with pytest.raises(ValueError, match="only 2 of the 3 users"):
        oqam.mimo_channel(3, 3, channel_file=path, file_options=options)
    with pytest.raises(ValueError, match="give `axes`"):
        oqam.mimo_channel(2, 1, channel_file=path)


def test_the_block_takes_delays_from_another_file(path):
    np.save(path.with_name("tau.npy"), np.arange(4) * 2e-6)
    options = {"axes": "paths,antennas,users", "delays": path.with_name("tau.npy")}
    block = oqam.mimo_channel(1, 1, channel_file=path, file_options=options, sample_rate=1e6)
    y = through(block, [np.ones(1, np.complex64)])
    assert_allclose(y[0], [0, 0, 6, 0, 12, 0, 18], atol=1e-4)


def test_the_block_plays_the_file_and_tells_each_snapshot(path):
    options = {"channel_file": path, "sample_rate": 1e6, "snapshot_rate": 500}
    axes = {"axes": "snapshots,antennas,taps"}
    block, sinks = oqam.mimo_channel(2, 1, file_options=axes, **options), [Sink(), Sink()]
    graph = wire(block, [np.ones(7000, np.complex64)], sinks)
    messages = listen(graph, block, "channel")
    run(graph)
    told = messages()
    assert [message["sample"] for message in told] == [0, 2000, 4000, 6000]
    assert_allclose([message["taps"] for message in told], TAPS[:, :2].reshape(4, 4), atol=1e-5)
    wanted = np.interp(np.arange(1, 6000), [0, 2000, 4000, 6000], TAPS[:, 1].sum(axis=1))
    assert_allclose(sinks[1].items()[1:6000], wanted, atol=1e-4)
    with pytest.raises(ValueError, match="either a snapshot or"):
        oqam.mimo_channel(2, 1, file_options=axes | {"snapshot": 1}, **options)


def test_grc_passes_the_file_and_the_impairments(path, tmp_path):
    common = {"antennas": "2", "sample_rate": "1e6", "vector_output": "True"}
    measured = {"file_axes": "frequencies,snapshots,antennas", "file_snapshot": "1"}
    measured |= {"file_frequencies": "-2:-1,1:2", "file_spacing": "1e5"}
    channels = {
        "taps": {"channel_file": str(path), "file_axes": "taps, antennas, users"},
        "measured": {"channel_file": str(path), **measured},
        "paths": {
            "channel_file": str(path),
            "file_axes": "paths,antennas,users",
            "file_delays": str(tmp_path / "tau.npy"),
        },
        "drawn": {"profile": "eva", "correlation": "0.7"},
        "played": {
            "channel_file": str(path),
            "file_axes": "snapshots,antennas,taps",
            "file_snapshot_rate": "1e4",
            "snr_db": "None",
            "signal_power": "2",
            "iq_gains_db": "1, -1",
            "iq_phases": "0.1",
            "phase_noise": "0.2",
            "phase_noise_bandwidth": "3e3",
            "interferers": "[oqam.Interferer('tone', 3, frequency=1e5)]",
        },
    }
    blocks = {name: ("oqam_mimo_channel", common | own) for name, own in channels.items()}
    blocks["zeros"] = "blocks_null_source", {}
    blocks["away"] = "blocks_null_sink", {"vlen": "2", "num_inputs": "5"}
    on = {"states": {"state": "enabled"}}
    document = {
        "options": {"parameters": {"id": "own", "generate_options": "no_gui"}, **on},
        "blocks": [{"name": n, "id": key, "parameters": p, **on} for n, (key, p) in blocks.items()],
        "connections": [["zeros", "0", name, "0"] for name in channels]
        + [[name, "0", "away", str(port)] for port, name in enumerate(channels)],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "own.grc").write_text(yaml.safe_dump(document))
    np.save(tmp_path / "tau.npy", np.arange(4) * 1e-6)
    compile_flowgraphs(tmp_path, tmp_path / "own.grc")
    graph = instantiate(tmp_path, "own")

    assert_allclose(graph.taps._channel.response(), TAPS.transpose(1, 2, 0)[:2, :1])
    assert_allclose(graph.paths._channel.response(), graph.taps._channel.response(), atol=1e-5)
    paths = oqam.Paths.from_response(TAPS[:, 1].T[:, None], np.array([-2, -1, 1, 2]) * 1e5)
    fitted = oqam.Channel(2, 1, paths, sample_rate=1e6).response()
    assert_allclose(graph.measured._channel.response(), fitted, atol=1e-5)
    drawn = oqam.draw_channel(2, 1, "eva", sample_rate=1e6, correlation=0.7)
    assert_allclose(graph.drawn._channel.response(), drawn, atol=1e-6)
    played = oqam.Channel(
        2,
        1,
        TAPS[:, :2, None],
        sample_rate=1e6,
        snapshot_rate=1e4,
        signal_power=2,
        iq_gains_db=[1, -1],
        iq_phases=0.1,
        phase_noise=0.2,
        phase_noise_bandwidth=3e3,
        interferers=[oqam.Interferer("tone", 3, frequency=1e5)],
    )
    x = np.ones((1, 500))
    assert_allclose(graph.played._channel.process(x), played.process(x), atol=1e-4)
