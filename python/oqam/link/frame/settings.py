# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that both ends of a link agree on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import real, whole
from ..._types import JsonObject, Option
from ...waveform.settings import Waveform, require_waveform
from . import packets
from .coding import CONVOLUTIONAL, FORMATS, Mode, checked_mode
from .layout import PILOT_SPACING, Layout, layout_of
from .packets import MAX_LINK_USERS as MAX_LINK_USERS

MAX_LINK_ANTENNAS = 128
MAX_FRAME_LENGTH = 2**20
# The mean sample power of a frame's body. Peaks then all but never reach 0.7.
TRANSMIT_POWER = 0.0225
# The body's symbols by default: room for 1500 bytes in QPSK at rate 1/2.
_USUAL_SYMBOLS = 144 * 192


def guarded_waveform(
    subcarriers: int = 256,
    prototype: str | ArrayLike = "phydyas",
    overlap: int | None = None,
    used: int | None = None,
) -> Waveform:
    """A waveform on the `used` subcarriers nearest to DC, without DC. By default 3/4 of all."""
    m = Waveform(subcarriers).subcarriers
    used = 3 * m // 8 * 2 if used is None else whole("used subcarriers", used, 4, m - 1)
    active = np.r_[-used // 2 : 0, 1 : used // 2 + 1]
    return Waveform(m, prototype, overlap, active=active)


@dataclass(frozen=True, init=False)
class Link:
    """A packet link. Receivers read the modulation, rate and code of each frame from its header.

    Args:
        waveform: By default 192 of 256 subcarriers, with DC unused, and the PHYDYAS prototype.
        sample_rate: In samples a second. It only converts measurements to hertz and seconds.
        modulation: "qpsk", "16qam", "64qam" or "256qam".
        rate: Of the code, "1/2" or "3/4"; with LDPC also "2/3" or "5/6".
        payload_symbols: Half-symbols after the preamble, a multiple of 16. By default the
            fewest, from 32, that carry 1500 bytes in QPSK at rate 1/2.
        code: "convolutional" (K = 7), or "ldpc", which is that of 5G NR (3GPP TS 38.212).
    """

    waveform: Waveform
    sample_rate: float
    modulation: str
    rate: str
    payload_symbols: int
    code: str

    def __init__(
        self,
        waveform: Waveform | None = None,
        *,
        sample_rate: float = 7.68e6,
        modulation: str = "qpsk",
        rate: str = "1/2",
        payload_symbols: int | None = None,
        code: str = CONVOLUTIONAL,
    ) -> None:
        wf = guarded_waveform() if waveform is None else require_waveform(waveform)
        if wf.cmt:
            raise ValueError("a link's frame is defined for OQAM only, and this waveform is CMT")
        if len(wf.active) < 4:
            raise ValueError(f"a link needs at least 4 active subcarriers, not {len(wf.active)}")
        if payload_symbols is None:
            blocks = -(-_USUAL_SYMBOLS // (PILOT_SPACING * len(wf.active)))
            payload_symbols = PILOT_SPACING * max(blocks, 2)
        rows = whole("payload_symbols", payload_symbols, PILOT_SPACING, 2**16)
        if rows % PILOT_SPACING:
            raise ValueError(f"payload_symbols must be a multiple of {PILOT_SPACING}, not {rows}")
        vars(self).update(
            waveform=wf,
            sample_rate=real("sample_rate", sample_rate, 1),
            payload_symbols=rows,
            **checked_mode(modulation, rate, code)._asdict(),
        )
        if self.frame_length > MAX_FRAME_LENGTH:
            raise ValueError(
                f"a frame would have {self.frame_length} samples, above the limit of "
                f"{MAX_FRAME_LENGTH}: use fewer payload_symbols or more active subcarriers"
            )
        if self.capacity < 1:
            raise ValueError(f"{rows} payload_symbols leave no room after the header: use more")

    @property
    def frame_length(self) -> int:
        """Samples in every frame, whatever it carries."""
        return frame_layout(self).length

    @property
    def capacity(self) -> int:
        """The most bytes in a packet."""
        return packets.capacity(frame_layout(self).payload_slots, mode_of(self))

    def to_dict(self) -> JsonObject:
        """The settings as plain data for JSON, with the frame format, which implies the code."""
        wf = self.waveform
        return {
            "frame_format": FORMATS[self.code],
            "subcarriers": wf.subcarriers,
            "prototype": wf.taps.tolist() if wf.prototype == "custom" else wf.prototype,
            "overlap": wf.overlap,
            "active": _runs(wf),
            **{name: getattr(self, name) for name in _OPTIONS},
        }

    @classmethod
    def from_dict(cls, settings: Mapping[str, Option]) -> "Link":
        """The inverse of `to_dict`."""
        try:
            codes = [code for code, known in FORMATS.items() if known == settings["frame_format"]]
            if not codes:
                raise ValueError(
                    f"frame format {settings['frame_format']!r} is unknown to this version of "
                    f"gr-oqam, which reads formats up to {max(FORMATS.values())}"
                )
            m = Waveform(settings["subcarriers"]).subcarriers
            mask = np.zeros(m, bool)
            for run in settings["active"]:
                first, last = (whole("an active subcarrier", end, 0, m - 1) for end in run)
                mask[first : last + 1] = True
            wf = Waveform(m, settings["prototype"], settings["overlap"], active=mask)
            return cls(wf, code=codes[0], **{name: settings[name] for name in _OPTIONS})
        except KeyError as error:
            raise ValueError(f"the link's settings lack {error}") from None
        except TypeError as error:
            raise ValueError(f"the link's settings are malformed: {error}") from None


_OPTIONS = ("sample_rate", "modulation", "rate", "payload_symbols")


def _runs(wf: Waveform) -> list[list[int]]:
    """The active subcarriers as [first, last] pairs."""
    runs = np.split(wf.active, np.flatnonzero(np.diff(wf.active) > 1) + 1)
    return [[int(run[0]), int(run[-1])] for run in runs]


def mode_of(link: Link) -> Mode:
    return Mode(link.modulation, link.rate, link.code)


def frame_layout(link: Link) -> Layout:
    if not isinstance(link, Link):
        raise ValueError(f"expected an oqam.Link, not {type(link).__name__}")
    return layout_of(link.waveform, link.payload_symbols)
