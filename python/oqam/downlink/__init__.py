# SPDX-License-Identifier: GPL-3.0-or-later
"""Precoders for access points that send to several users at once."""

from .methods import precode
from .ofdm import ofdm_precode

__all__ = ["ofdm_precode", "precode"]
