# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC definitions, through the real compiler and the code that it writes."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.blocks import BLOCKS
from gnuradio.oqam.channel.fading import DELAY_SPREAD
from gnuradio.oqam.channel.profiles import PROFILES
from gnuradio.oqam.downlink.methods import METHODS as PRECODERS
from gnuradio.oqam.files import RecordingWriter
from gnuradio.oqam.link.frame.coding import RATES
from gnuradio.oqam.link.frame.settings import guarded_waveform
from gnuradio.oqam.uplink.methods import METHODS
from gnuradio.oqam.waveform.mapping import MODULATIONS
from gnuradio.oqam.waveform.prototypes import PROTOTYPES

from support.flowgraph import gr, run
from support.grc import (
    EXAMPLES,
    GRC,
    compile_flowgraphs,
    hide_installed_definitions,
    instantiate,
    yaml,
)
from support.own import SOURCE

grc_platform = pytest.importorskip("gnuradio.grc.core.platform")

RADIO = {"oqam_radio", "oqam_usrp_array_source", "oqam_usrp_array_sink"}
SETTINGS = {"oqam_waveform_0": ("oqam_waveform", {}), "oqam_link_0": ("oqam_link", {})}


def definition(name):
    return yaml.safe_load((GRC / f"oqam_{name}.block.yml").read_text())


def parameter(block, name):
    return next(entry for entry in definition(block)["parameters"] if entry["id"] == name)


def document(name, blocks, wires=""):
    """A .grc file. `blocks` maps names to (id, parameters); a wire is `from:port>to:port`."""
    options = {"id": name, "generate_options": "no_gui", "run_options": "run"}
    return {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": [
            {
                "name": label,
                "id": key,
                "parameters": {k: str(v) for k, v in parameters.items()},
                "states": {"state": "enabled"},
            }
            for label, (key, parameters) in (SETTINGS | blocks).items()
        ],
        "connections": [wire.replace(">", ":").split(":") for wire in wires.split()],
        "metadata": {"file_format": 1},
    }


def file_source(path):
    return "blocks_file_source", {"file": path, "type": "byte", "repeat": False}


def graphs(folder):
    sent = file_source(folder / "sent.bin")
    unpack = "blocks_unpack_k_bits_bb", {"k": 8}
    ports = {"users": 2}
    yield document(
        "waveform",
        {
            "short": (
                "oqam_waveform",
                {"prototype": "npr1", "subcarriers": 12, "band": "list", "active": "1, -2"},
            ),
            "own": (
                "oqam_waveform",
                {
                    "prototype": "custom",
                    "taps": "oqam.Waveform(256, 'hermite').taps",
                    "band": "all",
                },
            ),
            "odd": ("oqam_waveform", {"subcarriers": "16+4", "overlap": 3}),
            "file": sent,
            "unpack": unpack,
            "mapping": ("oqam_mapper", {"modulation": "16qam"}),
            "synthesis": ("oqam_ppn_synthesis", {}),
            "analysis": ("oqam_ppn_analysis", {"streams": 2}),
            "hard": ("oqam_demapper", {"modulation": "16qam"}),
            "soft": ("oqam_demapper", {"modulation": "16qam", "soft": True}),
            "bits": ("blocks_vector_sink_x", {"type": "byte"}),
            "ratios": ("blocks_vector_sink_x", {"type": "float"}),
        },
        """file:0>unpack:0 unpack:0>mapping:0 mapping:0>synthesis:0 synthesis:0>analysis:0
        synthesis:0>analysis:1 analysis:0>hard:0 analysis:1>soft:0 hard:0>bits:0 soft:0>ratios:0""",
    )
    yield document(
        "record",
        {
            "snr": ("variable", {"value": 5}),
            "file": sent,
            "tx": ("oqam_packet_transmitter", ports | {"source": "bytes"}),
            "air": (
                "oqam_mimo_channel",
                ports
                | {
                    "profile": "custom",
                    "custom": "['eva', 'epa']",
                    "snr_db": "snr",
                    "delays": "0, 20",
                    "vector_output": True,
                },
            ),
            "store": (
                "oqam_sigmf_sink",
                {"path": folder / "it's on air", "channels": 4, "vector": True},
            ),
        },
        "file:0>tx:0 file:0>tx:1 tx:0>air:0 tx:1>air:1 air:0>store:0",
    )
    yield document(
        "replay",
        {
            "play": ("oqam_sigmf_source", {"path": folder / "it's on air", "channels": 4}),
            "rx": ("oqam_packet_receiver", ports | {"constellations": True}),
            "points": ("blocks_null_sink", {"num_inputs": 2}),
            "files": ("oqam_packet_file_sink", ports | {"folder": folder / "out"}),
        },
        "play:0>rx:0 play:1>rx:1 play:2>rx:2 play:3>rx:3 rx:0>points:0 rx:1>points:1 "
        "rx:pdus>files:pdus",
    )
    yield document(
        "relay",
        {
            "play": ("oqam_sigmf_source", {"path": folder / "frame"}),
            "first": ("oqam_packet_receiver", {"antennas": 1}),
            "one": ("oqam_packet_transmitter", {}),
            "air": ("oqam_mimo_channel", {}),
            "second": ("oqam_packet_receiver", {}),
            "two": ("oqam_packet_transmitter", ports | {"vector": True}),
            "array": (
                "oqam_mimo_channel",
                ports
                | {
                    "vector_input": True,
                    "vector_output": True,
                    "profile": "tdl-a",
                    "signal_power": 0.01,
                },
            ),
            "third": ("oqam_packet_receiver", ports | {"vector": True}),
            "bank": ("oqam_ppn_analysis", {"streams": 2, "vector": True}),
            "back": ("oqam_ppn_synthesis", {"streams": 2, "vector": True}),
            "away": ("blocks_null_sink", {"vlen": 2}),
        },
        """play:0>first:0 first:pdus>one:pdus one:0>air:0 air:0>second:0 air:1>second:1
        air:2>second:2 air:3>second:3 second:pdus>two:pdus0 second:pdus>two:pdus1 two:0>array:0
        array:0>third:0 two:0>bank:0 bank:0>back:0 back:0>away:0""",
    )
    bits = {"type": "byte"}
    one = {"antennas": 1, "response": "[[[2j]]]"}
    yield document(
        "equalize",
        {
            "gain": ("variable", {"value": "2j"}),
            "file": sent,
            "unpack": unpack,
            "mapping": ("oqam_mapper", {}),
            "synthesis": ("oqam_fs_synthesis", {}),
            "analysis": ("oqam_fs_analysis", {}),
            "air": (
                "oqam_mimo_channel",
                {"profile": "epa", "signal_power": 1.5, "snr_db": 30, "vector_output": True},
            ),
            # The option of another method is hidden, and must not be passed.
            "menu": (
                "oqam_equalizer",
                {"method": "multi_tap", "taps": 5, "length": 8, "variance": True, "vector": True},
            ),
            "turn": ("blocks_multiply_const_vxx", {"const": "2j"}),
            "stages": ("oqam_two_stage_equalizer", one | {"response": "[[[gain]]]", "taps": 3}),
            "overlap": ("oqam_overlap_save_equalizer", one | {"block_symbols": 4}),
            "soft": ("oqam_demapper", {"soft": True, "variance": True}),
            "ratios": ("blocks_vector_sink_x", {"type": "float"}),
            **{f"hard{i}": ("oqam_demapper", {}) for i in range(3)},
            **{f"bits{i}": ("blocks_vector_sink_x", bits) for i in range(3)},
        },
        """file:0>unpack:0 unpack:0>mapping:0 mapping:0>synthesis:0 synthesis:0>air:0 air:0>menu:0
        air:channel>menu:channel menu:0>soft:0 menu:1>soft:1 soft:0>ratios:0 synthesis:0>turn:0
        turn:0>stages:0 turn:0>overlap:0 synthesis:0>analysis:0 stages:0>hard0:0 overlap:0>hard1:0
        analysis:0>hard2:0 hard0:0>bits0:0 hard1:0>bits1:0 hard2:0>bits2:0""",
    )
    yield document(
        "estimate",
        {
            "file": sent,
            "tx": ("oqam_packet_transmitter", {"source": "bytes"}),
            "learn": ("oqam_channel_estimator", {"antennas": 1}),
            "menu": ("oqam_equalizer", {"antennas": 1}),
            "rows": ("blocks_vector_sink_x", {"type": "float", "vlen": 256}),
            "rx": (
                "oqam_packet_receiver",
                {"antennas": 1, "method": "two_stage", "taps": 3, "combiner": "zf", "threads": 2},
            ),
        },
        """file:0>tx:0 tx:0>learn:0 learn:0>menu:0 learn:channel>menu:channel menu:0>rows:0
        tx:0>rx:0""",
    )
    yield document(
        "ofdm",
        {
            "symbols": (
                "blocks_vector_source_x",
                {"vector": "[1j] * 512", "vlen": 256, "repeat": False},
            ),
            "tx": ("oqam_ofdm_modulator", {}),
            "rx": ("oqam_ofdm_receiver", {"channel": "[[[1]]]"}),
            "rows": ("blocks_vector_sink_x", {"vlen": 256}),
        },
        "symbols:0>tx:0 tx:0>rx:0 rx:0>rows:0",
    )
    yield document(
        "precode",
        {
            "file": sent,
            "unpack": unpack,
            "mapping": ("oqam_mapper", {}),
            "tx": ("oqam_precoder", one),
            "turn": ("blocks_multiply_const_vxx", {"const": "2j"}),
            "lead": ("blocks_skiphead", {"num_items": 512}),
            "analysis": ("oqam_ppn_analysis", {}),
            "hard": ("oqam_demapper", {}),
            "bits": ("blocks_vector_sink_x", bits),
        },
        """file:0>unpack:0 unpack:0>mapping:0 mapping:0>tx:0 tx:0>turn:0 turn:0>lead:0
        lead:0>analysis:0 analysis:0>hard:0 hard:0>bits:0""",
    )
    mine = {"combiner": "own", "function": "mine.matched"}
    edge = {"method": "own", "own_method": "edge_tap", "own_options": "{'quarters': 0}"}
    yield document(
        "own",
        {
            "mine": ("epy_module", {"source_code": SOURCE}),
            "file": sent,
            "unpack": unpack,
            "mapping": ("oqam_mapper", {}),
            "down": ("oqam_precoder", one | mine),
            "lead": ("blocks_skiphead", {"num_items": 512}),
            "menu": ("oqam_equalizer", one | mine | edge | {"response": "[[[-0.5j]]]"}),
            "hard": ("oqam_demapper", {}),
            "bits": ("blocks_vector_sink_x", bits),
            "tx": ("oqam_packet_transmitter", {"source": "bytes"}),
            "rx": ("oqam_packet_receiver", {"antennas": 1, "combiner": "own"} | edge),
        },
        """file:0>unpack:0 unpack:0>mapping:0 mapping:0>down:0 down:0>lead:0 lead:0>menu:0
        menu:0>hard:0 hard:0>bits:0 file:0>tx:0 tx:0>rx:0""",
    )
    yield document(
        "live",
        {
            "modulation": ("variable", {"value": "'16qam'"}),
            "taps": ("variable", {"value": 3}),
            "tx": ("oqam_packet_transmitter", {"mode": "(modulation, '3/4')"}),
            "rx": ("oqam_packet_receiver", {"antennas": 1}),
            "stages": ("oqam_two_stage_equalizer", one | {"taps": "taps"}),
            "air": (
                "oqam_mimo_channel",
                {
                    "antennas": 1,
                    "interferers": "[oqam.Interferer('noise', 0, bandwidth=taps * 1e5)]",
                },
            ),
            "qam": ("oqam_to_qam", {}),
            "rows": ("oqam_from_qam", {}),
            "away": ("blocks_null_sink", {"type": "float", "vlen": 256}),
        },
        "rx:pdus>tx:pdus tx:0>air:0 air:0>rx:0 tx:0>stages:0 stages:0>qam:0 qam:0>rows:0 "
        "rows:0>away:0",
    )
    # GRC takes a keyword for the variable of the same name.
    values = {"sample_rate": "oqam_link_0.sample_rate", "active": "oqam_waveform_0.active"}
    values |= {"noise_var": 0, "delays": [0], "frequency_offsets": 0}
    kinds = ("equalizer", "two_stage_equalizer", "overlap_save_equalizer")
    named = one | {name: name for name in ("noise_var", "delays", "frequency_offsets")}
    yield document(
        "keywords",
        {
            **{name: ("variable", {"value": value}) for name, value in values.items()},
            "zeros": ("blocks_null_source", {}),
            **{kind: (f"oqam_{kind}", named) for kind in kinds},
            "away": ("blocks_null_sink", {"type": "float", "vlen": 256, "num_inputs": 3}),
        },
        " ".join(f"zeros:0>{kind}:0 {kind}:0>away:{i}" for i, kind in enumerate(kinds)),
    )
    # The interferer is the same at both antennas, and the user reaches only the first.
    null = {"antennas": 2, "response": "[[[1]], [[0]]]", "noise_var": "covariance"}
    yield document(
        "reject",
        {
            "covariance": ("variable", {"value": "[[1, 0], [0, 1]]"}),
            "jammer": (
                "blocks_vector_source_x",
                {"vector": "[1, 1j, -1] * 2000", "repeat": False},
            ),
            **{kind: (f"oqam_{kind}", null) for kind in kinds},
            "ofdm": (
                "oqam_ofdm_receiver",
                {"channel": null["response"], "noise_var": "[[[1, 1], [1, 1]]] * 3"},
            ),
            **{f"{k}_out": ("blocks_vector_sink_x", {"type": "float", "vlen": 256}) for k in kinds},
            "ofdm_out": ("blocks_vector_sink_x", {"vlen": 256}),
        },
        " ".join(f"jammer:0>{k}:0 jammer:0>{k}:1 {k}:0>{k}_out:0" for k in (*kinds, "ofdm")),
    )
    sizes = {"data_bits": 1000, "code_bits": 1536, "modulation": "64qam"}
    yield document(
        "coded",
        {
            "oqam_link_0": ("oqam_link", {"code": "ldpc", "rate": "5/6"}),
            "file": sent,
            "unpack": unpack,
            "encode": ("oqam_ldpc_encoder", sizes),
            "levels": ("oqam_mapper", {"modulation": "64qam"}),
            "soft": ("oqam_demapper", {"modulation": "64qam", "soft": True, "noise_var": 0.01}),
            "decode": ("oqam_ldpc_decoder", sizes | {"iterations": 5}),
            "bits": ("blocks_vector_sink_x", {"type": "byte"}),
        },
        "file:0>unpack:0 unpack:0>encode:0 encode:0>levels:0 levels:0>soft:0 soft:0>decode:0 "
        "decode:0>bits:0",
    )
    cycle = {"frames": 2, "gap": 500}
    fronthaul = cycle | ports | {"address": f"ipc://{folder}/fronthaul"}
    yield document(
        "downlink",
        {
            "file": sent,
            "centre": (
                "oqam_fronthaul_sink",
                fronthaul | {"source": "bytes", "clock": "lambda: self.ap.time", "lead_time": 0},
            ),
            "user": ("oqam_sounding_source", cycle | {"first_user": 1, "cycles": 12}),
            "ap": (
                "oqam_access_point",
                fronthaul | {"antennas": 1, "method": "multi_tap", "options": "{'taps': 5}"},
            ),
            "rx": ("oqam_packet_receiver", {"antennas": 1, "first_user": 1}),
            "files": ("oqam_packet_file_sink", ports | {"folder": folder / "down"}),
        },
        "file:0>centre:0 file:0>centre:1 user:0>ap:0 ap:0>rx:0 rx:pdus>files:pdus",
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the compiled flowgraphs, and GRC's cache."""
    folder = tmp_path_factory.mktemp("grc")
    (folder / "sent.bin").write_bytes(np.random.default_rng(0).bytes(4000))
    paths = []
    for graph in graphs(folder):
        paths.append(folder / f"{graph['options']['parameters']['id']}.grc")
        paths[-1].write_text(yaml.safe_dump(graph))
    compile_flowgraphs(folder, *paths)
    return folder


def test_every_block_has_a_definition_a_place_and_a_flowgraph():
    ids = {f"oqam_{name}" for name in [*BLOCKS, "waveform", "link", "throttle"]} | RADIO
    assert {path.name.removesuffix(".block.yml") for path in GRC.glob("*.block.yml")} == ids
    groups = yaml.safe_load((GRC / "oqam.tree.yml").read_text())["[OQAM]"]
    assert {key for group in groups for keys in group.values() for key in keys} == ids
    here = {block["id"] for graph in graphs(Path()) for block in graph["blocks"]}
    # The rest are in examples, which other tests run.
    examples = [yaml.safe_load(path.read_text()) for path in EXAMPLES.glob("*.grc")]
    assert ids - here <= {block["id"] for graph in examples for block in graph["blocks"]}
    assert all(len(definition(key[5:])["documentation"]) > 100 for key in ids)


def test_no_dialog_shows_none_and_no_example_has_a_deprecated_block():
    for path in GRC.glob("*.block.yml"):
        for entry in yaml.safe_load(path.read_text())["parameters"]:
            assert entry.get("default") != "None", (path.name, entry["id"])
    # GNU Radio 3.10.12 deprecates the first, and 3.10.5 lacks the second.
    for path in EXAMPLES.glob("*.grc"):
        keys = {block["id"] for block in yaml.safe_load(path.read_text())["blocks"]}
        assert not keys & {"blocks_throttle", "blocks_throttle2"}


def test_the_lists_follow_the_library():
    assert set(parameter("mimo_channel", "profile")["options"]) == {*PROFILES, "custom"}
    assert float(parameter("mimo_channel", "delay_spread")["default"]) == DELAY_SPREAD
    assert set(parameter("waveform", "prototype")["options"]) == {*PROTOTYPES, "custom"}
    assert set(parameter("link", "rate")["options"]) == set(RATES["ldpc"])
    assert parameter("link", "code")["options"] == list(RATES)
    for block in ("precoder", "access_point"):
        assert parameter(block, "method")["options"] == list(PRECODERS)
    for block in ("access_point", "fronthaul_sink", "sounding_source"):
        defaults = inspect.signature(getattr(oqam, block)).parameters
        for name in ("frames", "gap"):
            assert int(parameter(block, name)["default"]) == defaults[name].default
    for block in ("link", "mapper", "demapper", "ldpc_encoder", "ldpc_decoder"):
        assert parameter(block, "modulation")["options"] == list(MODULATIONS)


@pytest.mark.parametrize("block", ["equalizer", "packet_receiver"])
def test_each_method_shows_its_own_options(block):
    assert parameter(block, "method")["options"] == [*METHODS, "own"]
    hidden = {p["id"]: str(p.get("hide")) for p in definition(block)["parameters"]}
    for method, kind in METHODS.items():
        shown = {name for name, rule in hidden.items() if repr(method) in rule}
        assert shown == set(inspect.signature(kind).parameters) - {"problem"}


def test_bits_cross_the_equalizers(folder):
    graph = instantiate(folder, "equalize")
    graph.set_gain(-2j)
    run(graph)
    bits = np.unpackbits(np.fromfile(folder / "sent.bin", np.uint8))
    assert np.array_equal(np.array(graph.ratios.data()[: len(bits)]) < 0, bits)
    assert np.array_equal(graph.bits0.data()[: len(bits)], 1 - bits)
    for sink in (graph.bits1, graph.bits2):
        assert np.array_equal(sink.data()[: len(bits)], bits)


def test_bits_cross_the_ldpc_blocks(folder):
    graph = instantiate(folder, "coded")
    run(graph)
    assert bytes(np.packbits(graph.bits.data()[:32000])) == (folder / "sent.bin").read_bytes()
    assert graph.oqam_link_0 == oqam.Link(code="ldpc", rate="5/6")


def test_variables_may_be_named_as_the_keywords_are(folder):
    graph = instantiate(folder, "keywords")
    assert (graph.sample_rate, len(graph.active)) == (7.68e6, 192)
    with pytest.raises(ValueError, match="noise_var"):
        graph.set_noise_var(-1)


def test_the_noise_may_be_a_covariance(folder):
    graph = instantiate(folder, "reject")
    graph.set_covariance(np.ones((2, 2)))
    run(graph)
    for kind in ("equalizer", "two_stage_equalizer", "overlap_save_equalizer", "ofdm"):
        assert np.abs(getattr(graph, f"{kind}_out").data()).max() < 1e-3


def test_the_estimator_marks_each_frame(folder):
    graph = instantiate(folder, "estimate")
    run(graph)
    assert graph.rx.packets == [3]
    assert graph.rx._receiver._stages.threads == 2
    assert [str(tag.key) for tag in graph.rows.tags()] == ["channel"] * 3


def test_symbols_cross_the_ofdm_blocks(folder):
    graph = instantiate(folder, "ofdm")
    run(graph)
    assert np.allclose(graph.rows.data(), np.tile(1j * graph.oqam_waveform_0.mask, 2), atol=1e-4)


def test_bits_cross_the_precoder(folder):
    graph = instantiate(folder, "precode")
    run(graph)
    bits = np.unpackbits(np.fromfile(folder / "sent.bin", np.uint8))
    assert np.array_equal(graph.bits.data()[: len(bits)], bits)


def test_a_python_module_gives_a_combiner_and_a_receiver(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setitem(METHODS, "edge_tap", None)  # So that it is removed afterwards.
    graph = instantiate(folder, "own")
    run(graph)
    bits = np.unpackbits(np.fromfile(folder / "sent.bin", np.uint8))
    assert np.array_equal(graph.bits.data()[: len(bits)], bits) and graph.rx.packets == [3]
    assert graph.menu._settings["combiner"].__name__ == "matched"


def test_variables_change_running_blocks_and_bad_values_raise_nothing(folder):
    graph = instantiate(folder, "live")
    assert graph.tx._link == oqam.Link(modulation="16qam", rate="3/4")
    for modulation, taps in ("64qam", 7), ("8psk", -1):
        graph.set_modulation(modulation)
        graph.set_taps(taps)
        assert (graph.tx._link.modulation, graph.stages._options) == ("64qam", {"taps": 7})
        assert graph.air._channel._arguments["interferers"][0].bandwidth == 7e5


def test_a_file_crosses_an_access_point(folder):
    graph = instantiate(folder, "downlink")
    run(graph)
    assert graph.rx.packets == [3]
    assert (folder / "down/user1.bin").read_bytes() == (folder / "sent.bin").read_bytes()


def test_bits_cross_the_waveform_blocks(folder):
    graph = instantiate(folder, "waveform")
    assert graph.oqam_link_0 == oqam.Link()
    assert graph.short == oqam.Waveform(12, "npr1", active=[1, -2])
    assert graph.own == oqam.Waveform(256, "hermite")
    assert graph.odd == guarded_waveform(20, overlap=3)
    run(graph)
    bits = np.unpackbits(np.fromfile(folder / "sent.bin", np.uint8))
    assert np.array_equal(graph.bits.data()[: len(bits)], bits)
    assert np.array_equal(np.array(graph.ratios.data()[: len(bits)]) < 0, bits)


def test_files_cross_a_recording(folder):
    graph = instantiate(folder, "record")
    graph.set_snr(25)
    assert graph.air._channel.snr_db == 25
    run(graph)
    run(instantiate(folder, "replay"))
    for user in range(2):
        assert (folder / f"out/user{user}.bin").read_bytes() == (folder / "sent.bin").read_bytes()


def test_pdus_cross_three_links(folder):
    with RecordingWriter(folder / "frame", 1, 7.68e6) as writer:
        writer.write(oqam.transmit(oqam.Link(), oqam.Packet(b"pass it on"))[None])
    graph = instantiate(folder, "relay")
    run(graph)
    assert graph.third.packets == [1, 1]


@pytest.fixture(scope="module")
def platform(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(GRC))
        for name, value in hide_installed_definitions(folder).items():
            patch.setenv(name, value)
        # Releases of 3.10 differ in how they name the cache's file, and in what a Platform is told.
        cache, file = grc_platform.Cache, str(next(folder.rglob("cache*.json")))
        patch.setattr(grc_platform, "Cache", lambda _, **options: cache(file, **options))
        told = "install_prefix" in inspect.signature(grc_platform.Platform.Config).parameters
        platform = grc_platform.Platform(
            version=gr.version(),
            version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
            prefs=gr.prefs(),
            **({"install_prefix": gr.prefix()} if told else {}),
        )
        platform.build_library()
    return platform


@pytest.mark.parametrize("path", sorted(GRC.glob("*.block.yml")), ids=lambda path: path.stem)
def test_a_default_in_words_means_what_none_in_a_saved_flowgraph_means(platform, path):
    entries = yaml.safe_load(path.read_text())["parameters"]
    worded = [
        entry["id"]
        for entry in entries
        if entry.get("dtype") == "raw" and entry["default"][0] == "'"
        if entry["default"] not in ("'auto'", "'required'")
    ]
    methods = next((entry["options"] for entry in entries if entry["id"] == "method"), [""])

    def code(parameters):
        graph = platform.make_flow_graph()
        graph.import_data(document("it", {"it": (path.name.split(".")[0], parameters)}))
        graph.rewrite()
        graph.validate()
        block = graph.get_block("it")
        errors = [message for _, message in block.iter_error_messages()]
        return [block.templates.render(key) for key in ("make", "var_make")], errors

    for method in methods:
        given = {"method": method, "channel_file": "h.npy"}
        assert code(given) == code(given | dict.fromkeys(worded))


@pytest.mark.parametrize(
    ("key", "parameters"),
    [
        ("waveform", {"subcarriers": 255}),
        ("link", {"payload_symbols": 17}),
        ("link", {"waveform": 256}),
        ("mapper", {"waveform": "oqam_link_0"}),
        ("demapper", {"noise_var": 0}),
        ("ppn_analysis", {"streams": 0}),
        ("mimo_channel", {"users": 2, "delays": "[1, 2, 3]"}),
        ("packet_transmitter", {"users": 9}),
        ("packet_receiver", {"max_frequency_offset": -1}),
        ("equalizer", {"antennas": 2, "response": "[[[1]]]"}),
        ("equalizer", {"noise_var": -1}),
        ("equalizer", {"combiner": "own", "function": 5}),
        ("equalizer", {"antennas": 2, "noise_var": "[[1]]"}),
        ("ofdm_receiver", {"channel": "[[[1]]]", "noise_var": "[[1, 0], [0, 1]]"}),
        ("channel_estimator", {"antennas": 129}),
        ("sigmf_source", {"path": ""}),
        ("packet_receiver", {"users": 2, "first_user": 7}),
        ("packet_receiver", {"threads": 0}),
        ("packet_receiver", {"method": "two_stage", "decimation": 48}),
        ("equalizer", {"method": "two_stage", "decimation": 48}),
        ("two_stage_equalizer", {"decimation": 48}),
        ("precoder", {"antennas": 2, "users": 3}),
        ("precoder", {"offsets": -1}),
        ("precoder", {"method": "multiple_interpolation", "interpolation": 3}),
        ("access_point", {"antennas": 2, "users": 3, "combiner": "zf"}),
        ("fronthaul_sink", {"clock": 5}),
        ("sounding_source", {"frames": 0}),
    ],
)
def test_asserts_catch_bad_settings(platform, key, parameters):
    graph = platform.make_flow_graph()
    graph.import_data(document("bad", {"it": (f"oqam_{key}", parameters)}))
    graph.rewrite()
    graph.validate()
    errors = [message for _, message in graph.get_block("it").iter_error_messages()]
    assert any(message.startswith("Assertion") for message in errors), errors
