# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers that the overlap-save figures compare."""

from dataclasses import dataclass
from typing import TypedDict

from ..study import Settings


class BlockOptions(TypedDict):
    upsampling: int
    filter_taps: int
    block_symbols: int


@dataclass(frozen=True)
class Scheme:
    """An option that is None follows the study's settings."""

    label: str
    method: str = "overlap_save_block"
    prototype: str = "npr1"
    upsampling: int | None = None
    filter_taps: int | None = None
    # Plain overlap-save is the block receiver with one half-symbol in a block.
    in_blocks: bool = False
    phase_per_block: bool = False
    end_to_end: bool = False

    def __str__(self) -> str:
        return self.label

    @property
    def ofdm(self) -> bool:
        return self.method == "ofdm"

    def options(self, s: Settings) -> BlockOptions:
        return {
            "upsampling": self.upsampling or s["upsampling"],
            "filter_taps": self.filter_taps or s["filter_taps"],
            "block_symbols": s["block_symbols"] if self.in_blocks else 1,
        }


OS = Scheme("overlap-save")
BLOCK = Scheme("overlap-save block", in_blocks=True)
OFDM = Scheme("OFDM", "ofdm")
PER_BLOCK = Scheme("block, one phase for all of it", in_blocks=True, phase_per_block=True)
FIVE_TAPS = Scheme("overlap-save, 5 filter taps", filter_taps=5)
END_TO_END = Scheme(
    "blocks sent end to end, 5 filter taps", filter_taps=5, in_blocks=True, end_to_end=True
)
SMALL_FFT = Scheme("overlap-save, upsampling 2", upsampling=2)
PHYDYAS = Scheme("single tap, PHYDYAS", "single_tap", "phydyas")
NPR1 = Scheme("single tap, NPR1", "single_tap")
