# SPDX-License-Identifier: GPL-3.0-or-later
"""The message that tells an equalizer its channel: a PMT dictionary.

    version            1; may be left out
    taps               the impulse responses, as one vector in C order
    shape              (antennas, users, taps)
    sample             where in the equalizer's input it begins to hold
    noise_var          the noise power in a complex sample
    noise_covariance   (bins, antennas, antennas) as one vector in C order; it replaces noise_var
    delays             for each user, the tap that its symbol timing follows
    cycles_per_sample  each user's frequency offset, with no phase at sample 0 of the stream

Only `taps` and `shape` are required. `Sounding` has the equation.
"""

import math

import numpy as np
import pmt

from ..._checks import MAX_TAPS, choice, numeric, whole
from ..._types import Array, Option
from ...link.receiver.sounder import Sounding

PORT = "channel"
VERSION = 1
_KEYS = (
    "version",
    "taps",
    "shape",
    "sample",
    "noise_var",
    "noise_covariance",
    "delays",
    "cycles_per_sample",
)


def write_channel(sounding: Sounding) -> pmt.pmt_base:
    h = sounding.h
    message = pmt.to_pmt(
        {
            "version": VERSION,
            "shape": h.shape,
            "sample": int(sounding.sample),
            "noise_var": float(sounding.noise_var),
            "delays": tuple(sounding.delays.tolist()),
            "cycles_per_sample": tuple(sounding.cycles.tolist()),
        }
    )
    vectors: dict[str, Array] = {"taps": h}
    if sounding.covariance is not None:
        vectors["noise_covariance"] = sounding.covariance
    for key, values in vectors.items():
        vector = pmt.init_c32vector(values.size, values.ravel().tolist())
        message = pmt.dict_add(message, pmt.intern(key), vector)
    return message


def read_channel(message: pmt.pmt_base) -> dict[str, Option]:
    """The fields that are present, without `version` and `shape`, and with arrays in shape."""
    try:
        fields = pmt.to_python(message)
    except Exception:  # The converter has no one error for what it cannot convert.
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("it is not a dictionary of numbers and vectors")
    version = whole("its version", fields.pop("version", VERSION), 1, 2**31)
    if version > VERSION:
        raise ValueError(f"it has version {version}, and this gr-oqam reads version {VERSION}")
    fields = {choice("key", key, _KEYS): value for key, value in fields.items()}
    if "taps" not in fields or np.shape(fields.get("shape", ())) != (3,):
        raise ValueError("it needs 'taps', and their 'shape' as (antennas, users, taps)")
    shape = [whole("each size in its shape", size, 1, MAX_TAPS) for size in fields.pop("shape")]
    taps = numeric("its taps", fields["taps"], "...")
    if taps.size != math.prod(shape):
        raise ValueError(f"its {taps.size} taps do not fill the shape {tuple(shape)}")
    if "noise_covariance" in fields:
        values = numeric("its noise_covariance", fields["noise_covariance"], "...")
        antennas = shape[0]
        if not values.size or values.size % antennas**2:
            raise ValueError(
                f"the {values.size} values of its noise_covariance do not fill the shape "
                f"(bins, {antennas}, {antennas})"
            )
        fields["noise_covariance"] = values.reshape(-1, antennas, antennas)
    return fields | {"taps": taps.reshape(shape)}
