# SPDX-License-Identifier: GPL-3.0-or-later
"""The FBMC/OQAM signal: prototypes, constellations and filter banks."""

from .banks import analyze, synthesize
from .mapping import demap, demap_soft, map_bits
from .settings import Waveform

__all__ = ["Waveform", "analyze", "demap", "demap_soft", "map_bits", "synthesize"]
