# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed forms. Ratios are linear, not in dB."""

from .exact import exact_sinr
from .operations import precoder_operations, receiver_operations
from .overlap_save import overlap_save_block_sir, overlap_save_saturation, overlap_save_sir
from .precoding import downlink_rate, ofdm_downlink_rate
from .profiles import tap_powers
from .prototype import sir_bound
from .spreading import spreading_sinr
from .two_stage import imperfect_channel, single_tap_ceiling, two_stage_sinr, zero_forcing_sinr

__all__ = [
    "downlink_rate",
    "exact_sinr",
    "imperfect_channel",
    "ofdm_downlink_rate",
    "overlap_save_block_sir",
    "overlap_save_saturation",
    "overlap_save_sir",
    "precoder_operations",
    "receiver_operations",
    "single_tap_ceiling",
    "sir_bound",
    "spreading_sinr",
    "tap_powers",
    "two_stage_sinr",
    "zero_forcing_sinr",
]
