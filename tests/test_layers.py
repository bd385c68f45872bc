# SPDX-License-Identifier: GPL-3.0-or-later
"""A folder imports only from those before it, and only the last few import GNU Radio."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "oqam"
ORDER = [
    "waveform",
    "channel",
    "mimo",
    "uplink",
    "downlink",
    "link",
    "theory",
    "files",
    "blocks",
    "radio",
    "studies",
    "bench",
    "cli",
]
# What the two directions share belongs in `mimo`.
BARRED = {"downlink": {"uplink"}}


def imports(path):
    """Each import as a list of names. Ours begin with ""."""
    folder = ["", *path.relative_to(PACKAGE).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(ORDER)


@pytest.mark.parametrize("folder", ORDER)
def test_imports_go_one_way(folder):
    allowed = set(ORDER[: ORDER.index(folder) + 1]) - BARRED.get(folder, set())
    for path in (PACKAGE / folder).rglob("*.py"):
        for first, second, *_ in ([*names, ""] for names in imports(path)):
            if first == "":
                assert second in allowed or second.startswith("_"), f"{path} imports {second}"
            elif folder not in ("blocks", "radio", "bench", "cli"):
                assert first not in ("gnuradio", "pmt", "uhd"), f"{path} imports {first}"
