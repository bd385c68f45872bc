# SPDX-License-Identifier: GPL-3.0-or-later
"""Multi-antenna FBMC/OQAM links. Only `__all__`, the blocks and `calibrate_radio` are public.

The array interface needs no GNU Radio. Blocks load on first use, as `oqam.<block>`.
"""

import importlib
from typing import TYPE_CHECKING

from ._version import __version__ as __version__
from .blocks import BLOCKS as _BLOCKS

# For editors and type checkers, which cannot follow the tables below.
if TYPE_CHECKING:
    from . import theory as theory
    from .blocks.files.file_sink import packet_file_sink as packet_file_sink
    from .blocks.files.recording import sigmf_sink as sigmf_sink, sigmf_source as sigmf_source
    from .blocks.link.receiver import packet_receiver as packet_receiver
    from .blocks.link.transmitter import packet_transmitter as packet_transmitter
    from .blocks.meters.error_meter import error_meter as error_meter
    from .blocks.meters.link_monitor import link_monitor as link_monitor
    from .blocks.mimo.channel import mimo_channel as mimo_channel
    from .blocks.mimo.equalizers import (
        equalizer as equalizer,
        overlap_save_equalizer as overlap_save_equalizer,
        two_stage_equalizer as two_stage_equalizer,
    )
    from .blocks.mimo.estimator import channel_estimator as channel_estimator
    from .blocks.mimo.precoder import precoder as precoder
    from .blocks.tdd.access_point import access_point as access_point
    from .blocks.tdd.fronthaul import fronthaul_sink as fronthaul_sink
    from .blocks.tdd.sounding import sounding_source as sounding_source
    from .blocks.waveform.framing import deframer as deframer, framer as framer
    from .blocks.waveform.ldpc import ldpc_decoder as ldpc_decoder, ldpc_encoder as ldpc_encoder
    from .blocks.waveform.mapping import (
        demapper as demapper,
        from_qam as from_qam,
        mapper as mapper,
        to_qam as to_qam,
    )
    from .blocks.waveform.ofdm import (
        ofdm_modulator as ofdm_modulator,
        ofdm_receiver as ofdm_receiver,
    )
    from .blocks.waveform.ppn import ppn_analysis as ppn_analysis, ppn_synthesis as ppn_synthesis
    from .blocks.waveform.spreading import fs_analysis as fs_analysis, fs_synthesis as fs_synthesis
    from .channel import (
        Channel as Channel,
        Interferer as Interferer,
        Paths as Paths,
        draw_channel as draw_channel,
    )
    from .channel.geometry import Geometry as Geometry
    from .channel.network import Network as Network
    from .downlink import ofdm_precode as ofdm_precode, precode as precode
    from .downlink.calibration import Calibration as Calibration, calibrate as calibrate
    from .files import (
        load_channel as load_channel,
        load_channels as load_channels,
        save_channel as save_channel,
    )
    from .link import (
        Link as Link,
        Packet as Packet,
        Receiver as Receiver,
        Reception as Reception,
        transmit as transmit,
    )
    from .link.adaptation import fastest_mode as fastest_mode
    from .link.tdd.access_point import AccessPoint as AccessPoint, sounding as sounding
    from .radio.calibration import calibrate_radio as calibrate_radio
    from .radio.presets import Radio as Radio
    from .radio.sink import usrp_array_sink as usrp_array_sink
    from .radio.source import usrp_array_source as usrp_array_source
    from .studies.run import run_study as run_study
    from .uplink import receive as receive
    from .uplink.methods import register_receiver as register_receiver
    from .uplink.ofdm import ofdm_receive as ofdm_receive
    from .uplink.own import (
        SampleRateReceiver as SampleRateReceiver,
        SubcarrierReceiver as SubcarrierReceiver,
    )
    from .waveform import (
        Waveform as Waveform,
        analyze as analyze,
        demap as demap,
        demap_soft as demap_soft,
        map_bits as map_bits,
        synthesize as synthesize,
    )
    from .waveform.ofdm import ofdm_modulate as ofdm_modulate

# Name to subpackage. They load on first use, so that a command starts quickly.
_ARRAYS = {
    "Waveform": "waveform",
    "synthesize": "waveform",
    "analyze": "waveform",
    "map_bits": "waveform",
    "demap": "waveform",
    "demap_soft": "waveform",
    "Channel": "channel",
    "Interferer": "channel",
    "Paths": "channel",
    "draw_channel": "channel",
    "receive": "uplink",
    "register_receiver": "uplink.methods",
    "SubcarrierReceiver": "uplink.own",
    "SampleRateReceiver": "uplink.own",
    "ofdm_modulate": "waveform.ofdm",
    "ofdm_receive": "uplink.ofdm",
    "Geometry": "channel.geometry",
    "Network": "channel.network",
    "precode": "downlink",
    "ofdm_precode": "downlink",
    "Calibration": "downlink.calibration",
    "calibrate": "downlink.calibration",
    "AccessPoint": "link.tdd.access_point",
    "sounding": "link.tdd.access_point",
    "Link": "link",
    "Packet": "link",
    "transmit": "link",
    "fastest_mode": "link.adaptation",
    "Receiver": "link",
    "Reception": "link",
    "load_channel": "files",
    "load_channels": "files",
    "save_channel": "files",
    "run_study": "studies.run",
    "Radio": "radio.presets",
}
# These need GNU Radio, as the blocks do.
_USRP = {
    "usrp_array_source": "radio.source",
    "usrp_array_sink": "radio.sink",
    "calibrate_radio": "radio.calibration",
}


def _load(name: str) -> object:
    if name == "theory":
        return importlib.import_module(".theory", __name__)
    if name in _ARRAYS:
        module = _ARRAYS[name]
    elif name in _BLOCKS:
        module = f"blocks.{_BLOCKS[name]}"
    elif name in _USRP:
        module = _USRP[name]
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{module}", __name__), name)
    return value


def __dir__() -> list[str]:
    return sorted(["__version__", "theory", *_ARRAYS, *_BLOCKS, *_USRP])


# A checker that saw these would take any misspelt name, and miss the imports above.
if not TYPE_CHECKING:
    __all__ = ["__version__", "theory", *_ARRAYS]
    __getattr__ = _load
