# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads what a user asks for: a TOML file, or the record of an earlier run."""

import codecs
import sys
from pathlib import Path

from .._types import JsonObject
from .folder import FORMAT, check_format, stored

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 2**20


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")  # What Western editions of Windows call ANSI.


def _toml(path: Path) -> JsonObject:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError("a study file may hold at most 1 MiB")
        request = tomllib.loads("\n".join(_decode(data).splitlines()))
        check_format(request.pop("format", FORMAT))
    except (UnicodeError, RecursionError):
        raise ValueError(f"{path} is not a TOML file in UTF-8 or UTF-16") from None
    except ValueError as error:
        hint = ""
        if "Unescaped" in str(error) or "hex value" in str(error):
            hint = "; put a path with backslashes in 'single quotes'"
        elif "Invalid value" in str(error):
            hint = '; names need "straight quotes"'
        raise ValueError(f"{path}: {error}{hint}") from None
    return request


def read_request(path: Path) -> JsonObject:
    """The file's keys. A channel file is looked for beside it."""
    if path.suffix.lower() == ".json":
        with stored(path) as record:
            request = {**record["settings"], "study": record["study"], "seed": record["seed"]}
    else:
        request = _toml(path)
    name = request.get("channels")
    if name and isinstance(name, str):
        request["channels"] = str(path.parent / Path(name.replace("\\", "/")).expanduser())
    return request


def parse_setting(text: str) -> tuple[str, object]:
    """KEY=VALUE, with the value as in TOML. Names need no quotes, and lists no brackets."""
    key, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"a setting is written KEY=VALUE, not {text!r}")
    key = key.strip()

    def parse(word: str) -> object:
        try:
            return tomllib.loads(f"value = {word}")["value"]
        except (ValueError, RecursionError):
            if key == "title" or key.startswith("channel") or not set(word) & set(",["):
                return word.strip()
            return [parse(part) for part in word.replace("[", "").replace("]", "").split(",")]

    return key, parse(value)
