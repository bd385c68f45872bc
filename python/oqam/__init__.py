"""Multi-antenna FBMC/OQAM links. Only `__all__`, the blocks and `calibrate_radio` are public.

The array interface needs no GNU Radio. Blocks load on first use, as `oqam.<block>`.
"""

import importlib
from typing import Any

from ._version import __version__
from .blocks import BLOCKS as _BLOCKS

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

__all__ = ["__version__", "theory", *_ARRAYS]


def __getattr__(name: str) -> Any:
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
    return sorted([*__all__, *_BLOCKS, *_USRP])
