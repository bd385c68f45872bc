# SPDX-License-Identifier: GPL-3.0-or-later
"""What users' programs and flowgraphs rely on. Run this file to rewrite public.json."""

import argparse
import inspect
import json
from pathlib import Path

import pytest
from gnuradio import oqam
from gnuradio.oqam import cli

HERE = Path(__file__).parent


def arguments(function):
    """Names in order; one that may be left out ends in "=", and a "*" comes before keywords."""
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind == p.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append("**" if p.kind == p.VAR_KEYWORD else p.name + "=" * (p.default is not p.empty))
    return " ".join(word for word in words if word != "self")


def python_names(module, names, prefix=""):
    for name in names:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from python_names(thing, thing.__all__, f"{name}.")
            continue
        yield prefix + name, arguments(thing) if callable(thing) else ""
        ours = [c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith(oqam.__name__)]
        members = {m for c in ours for m in [*vars(c), *vars(c).get("__annotations__", ())]}
        for member in members:
            if not member.startswith("_") and member != "to_basic_block":
                value = getattr(thing, member, None)
                yield (
                    f"{prefix}{name}.{member}",
                    arguments(value) if inspect.isroutine(value) else "",
                )


def flags(parser, name):
    words = [word for action in parser._actions for word in action.option_strings]
    yield name, " ".join(sorted(set(words) - {"-h", "--help"}))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield from flags(child, f"{name} {command}")


def commands():
    for command in cli.COMMANDS:
        found = flags(cli._parser(command), "oqam")
        yield from (entry for entry in found if entry[0].split()[1:2] == [command])


def grc_blocks():
    import yaml

    for path in (HERE.parent / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        yield block["id"], " ".join(sorted(p["id"] for p in block.get("parameters", [])))
        for side in "inputs", "outputs":
            ports = [
                p.get("id", p.get("dtype", "")) if p["domain"] == "message" else "stream"
                for p in block.get(side, [])
            ]
            yield f"{block['id']} {side}", " ".join(ports)


PARTS = {
    "arrays": lambda: python_names(oqam, oqam.__all__),
    "blocks": lambda: python_names(oqam, set(dir(oqam)) - set(oqam.__all__)),
    "commands": commands,
    "grc": grc_blocks,
}


@pytest.mark.parametrize("part", PARTS)
def test_the_public_surface_is_as_pinned(part):
    if part in ("blocks", "grc"):
        pytest.importorskip("gnuradio.gr")
    assert dict(PARTS[part]()) == json.loads((HERE / "public.json").read_text())[part]


def test_the_package_has_the_projects_version():
    assert f'\nversion = "{oqam.__version__}"\n' in (HERE.parent / "pyproject.toml").read_text()


@pytest.mark.parametrize("version", [1, 2])
def test_a_recording_of_each_frame_format_decodes(tmp_path, version):
    assert (
        cli.main(["rx", str(HERE / "recordings" / f"format-{version}"), "-o", str(tmp_path)]) == 0
    )
    assert (tmp_path / "user0.bin").read_bytes() == bytes(range(256)) * 2
    assert (
        tmp_path / "user1.bin"
    ).read_bytes() == b"Frame format %d must always decode.\n" % version


if __name__ == "__main__":
    surface = {part: dict(find()) for part, find in PARTS.items()}
    (HERE / "public.json").write_text(json.dumps(surface, indent=1, sort_keys=True) + "\n")
