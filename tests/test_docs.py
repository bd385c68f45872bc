# SPDX-License-Identifier: GPL-3.0-or-later
"""The docs' links lead somewhere, their Python prints what it says, and they omit no name."""

import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.blocks import BLOCKS
from gnuradio.oqam.uplink.methods import METHODS

from support.uplink import sinr

ROOT = Path(__file__).parents[1]
PAGES = [
    path.relative_to(ROOT).as_posix()
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
# usrp.md would transmit, and recordings.md reads the output of a shell example.
RUN = [
    "blocks",
    "channel",
    "downlink",
    "fronthaul",
    "link",
    "precoders",
    "receivers",
    "results/overlap-save",
    "results/precoding",
    "results/two-stage",
    "studies",
    "theory",
    "tutorial",
    "waveform",
]


def prose(path):
    return FENCED.sub("", path.read_text(encoding="utf-8"))


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(path), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def snippets(page):
    blocks = FENCED.findall((ROOT / page).read_text(encoding="utf-8"))
    return [code for language, code in blocks if language == "python"]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_images_resolve(page):
    here = ROOT / page
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', prose(here)):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            target = here.parent / name if name else here
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("name", RUN)
def test_snippets_run(name, tmp_path, monkeypatch, capsys):
    """A page's snippets continue one another. A `# prints` comment gives a line of the output."""
    code = "\n".join(snippets(f"docs/{name}.md"))
    assert code
    if "gr.top_block" in code:
        pytest.importorskip("gnuradio.gr")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, f"docs/{name}.md", "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out.splitlines()
    for line in re.findall(r"# prints (.*)", code):
        assert line in printed


def test_the_methods_of_one_s_own(monkeypatch):
    monkeypatch.setitem(METHODS, "edge_tap", None)  # So that it is removed afterwards.
    exec("\n".join(snippets("docs/own.md")), {})
    wf, h = oqam.Waveform(64), oqam.draw_channel(8, 2, "epa", fractional=False)
    centre = sinr(wf, [h], method="single_tap")
    assert np.isclose(sinr(wf, [h], method="edge_tap", quarters=0), centre, atol=0.01)
    assert 10 < sinr(wf, [h], method="edge_tap") < centre


def test_the_api_reference_lists_every_public_name_once():
    pages = "".join(prose(path) for path in ROOT.glob("docs/api/*.md"))
    names = set(dir(oqam)) - {"__version__", "theory"}
    assert names > set(BLOCKS)
    names |= {f"theory.{name}" for name in oqam.theory.__all__}
    assert sorted(re.findall(r"^::: oqam\.(.*)", pages, re.M)) == sorted(names)


def test_the_table_of_sir_limits():
    rows = re.findall(
        r"^\| `(\w+)` \| (\d+) \| (\d+) \| ([\d.]+) \|$", prose(ROOT / "docs/waveform.md"), re.M
    )
    assert rows
    for prototype, overlap, subcarriers, figure in rows:
        bound = oqam.theory.sir_bound(oqam.Waveform(int(subcarriers), prototype, int(overlap)))
        assert 10 * np.log10(bound) == pytest.approx(float(figure), abs=0.1)


@pytest.mark.parametrize(
    ("name", "line"),
    [("MANIFEST.yml", "version: {}"), ("CITATION.cff", "version: {}"), ("CHANGELOG.md", "## {}")],
)
def test_the_version_is_the_package_s(name, line):
    assert line.format(oqam.__version__) in (ROOT / name).read_text(encoding="utf-8").splitlines()
