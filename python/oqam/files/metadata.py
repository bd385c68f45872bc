# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata, with the `oqam` extension that carries a link's settings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import sigmf

from .._checks import MAX_ANTENNAS, real, whole
from .._types import JsonObject, Option
from .._version import __version__
from ..link.frame.settings import MAX_LINK_USERS, Link

EXTENSION_VERSION = 1
MAX_METADATA_BYTES = 2**26
_MAX_INDEX = 2**63 - 1


class Capture(NamedTuple):
    """A run of samples in a data file."""

    start: int  # Samples before it in the file.
    header_bytes: int = 0
    global_index: int | None = None  # Its place in the radio's stream, where that is given.


@dataclass
class Metadata:
    """What is known of one data file. The defaults describe a GNU Radio file sink's."""

    datatype: str = "cf32_le"
    channels: int = 1
    sample_rate: float | None = None
    link: Link | None = None
    users: int | None = None
    captures: list[Capture] = field(default_factory=lambda: [Capture(0)])
    trailing_bytes: int = 0
    sha512: str | None = None
    dataset: str | None = None


def load_section(text: bytes, section: str) -> JsonObject:
    """A JSON document that has the object `section`, in any encoding that editors save."""
    if len(text) > MAX_METADATA_BYTES:
        raise ValueError(f"the metadata is larger than the limit of {MAX_METADATA_BYTES} bytes")
    try:
        try:
            document = json.loads(text)
        except UnicodeDecodeError:  # A Windows code page: only free text is affected.
            document = json.loads(text.decode("cp1252", "replace"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the metadata is not valid JSON ({error})") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise ValueError(f'the metadata has no "{section}" object, so it is not SigMF')
    return document


def objects(value: object, name: str) -> list[Option]:
    """A JSON array. MATLAB writes an array of one object as that object."""
    if isinstance(value, dict):
        return [value]
    if value is None or isinstance(value, list):
        return value or []
    raise ValueError(f"{name} must be an array")


def parse(text: bytes) -> Metadata:
    """Reads a .sigmf-meta file. Only the fields that are used are checked."""
    document = load_section(text, "global")
    info = {key: value for key, value in document["global"].items() if value is not None}
    if "core:datatype" not in info:
        raise ValueError("the metadata gives no core:datatype")
    _check_version("SigMF", info.get("core:version", "1"), 1)
    for extension in objects(info.get("core:extensions"), "core:extensions"):
        if isinstance(extension, dict) and extension.get("name") == "oqam":
            _check_version("the oqam extension", extension.get("version"), EXTENSION_VERSION)

    metadata = Metadata(
        datatype=str(info["core:datatype"]),
        channels=whole("core:num_channels", info.get("core:num_channels", 1), 1, MAX_ANTENNAS),
        captures=_captures(objects(document.get("captures"), "captures"), _index(info, "offset")),
        trailing_bytes=_index(info, "trailing_bytes"),
        sha512=str(info.get("core:sha512", "")).lower() or None,
        dataset=str(info.get("core:dataset", "")) or None,
    )
    if "core:sample_rate" in info:
        metadata.sample_rate = checked_rate(info["core:sample_rate"], "core:sample_rate")
    if "oqam:link" in info:
        metadata.link = Link.from_dict(info["oqam:link"])
    if "oqam:users" in info:
        metadata.users = whole("oqam:users", info["oqam:users"], 1, MAX_LINK_USERS)
    return metadata


def compose(
    datatype: str,
    channels: int,
    sample_rate: float | None,
    link: Link | None,
    users: int | None,
    frequency: float | None,
    captures: Sequence[Capture],
) -> bytes:
    """The .sigmf-meta file of an interleaved recording."""
    info: JsonObject = {
        "core:datatype": datatype,
        "core:num_channels": whole("the number of channels", channels, 1, MAX_ANTENNAS),
        "core:recorder": f"gr-oqam {__version__}",
    }
    if sample_rate is not None:
        info["core:sample_rate"] = checked_rate(sample_rate)
    if link is not None:
        info["oqam:link"] = link.to_dict()
    if users is not None:
        info["oqam:users"] = whole("users", users, 1, MAX_LINK_USERS)
    if link is not None or users is not None:
        version = f"{EXTENSION_VERSION}.0.0"
        info["core:extensions"] = [{"name": "oqam", "version": version, "optional": True}]
    entries: list[JsonObject] = [{"core:sample_start": c.start} for c in captures]
    for entry, capture in zip(entries, captures, strict=True):
        if capture.global_index is not None:
            entry["core:global_index"] = capture.global_index
        if frequency is not None:
            entry["core:frequency"] = real("frequency", frequency, -1e12, 1e12)
    document = sigmf.SigMFFile(global_info=info)
    # `add_capture` sorts them all at each call.
    document.get_captures().extend(entries)
    return f"{document.dumps()}\n".encode()


def checked_rate(value: object, name: str = "the sample rate") -> float:
    """A sample rate in the range that SigMF allows."""
    return real(name, value, 1e-3, 1e12)


def _index(fields: JsonObject, name: str) -> int:
    return whole(f"core:{name}", fields.get(f"core:{name}") or 0, 0, _MAX_INDEX)


def _check_version(what: str, version: object, known: int) -> None:
    major = str(version).lstrip("v").split(".")[0]
    if major.isdecimal() and int(major) > known:
        raise ValueError(
            f"version {version} of {what} is newer than this gr-oqam knows ({known}.x); upgrade it"
        )


def _captures(entries: list[JsonObject], offset: int) -> list[Capture]:
    if not all(isinstance(entry, dict) for entry in entries):
        raise ValueError("each capture must be an object")
    captures = [
        Capture(
            _index(entry, "sample_start"),
            _index(entry, "header_bytes"),
            None if entry.get("core:global_index") is None else _index(entry, "global_index"),
        )
        for entry in entries
    ]
    captures.sort(key=lambda capture: capture.start)
    # Indices should count from core:offset, but some recorders count from the file's start.
    if captures and captures[0].start >= offset:
        captures = [capture._replace(start=capture.start - offset) for capture in captures]
    if not captures or captures[0].start > 0:
        captures.insert(0, Capture(0))
    return captures
