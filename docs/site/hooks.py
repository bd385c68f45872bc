# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits pages that are written for a forge into the MkDocs site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
TOP_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CHANGELOG.md": "CHANGELOG.md",
}


def on_config(config):
    """Makes anchors as GitHub does, so that one link serves both."""
    config.mdx_configs["toc"]["slugify"] = lambda heading, separator: re.sub(
        r"[^\w -]", "", heading.lower()
    ).replace(" ", separator)


def on_files(files, config):
    """Adds the pages at the top of the repository, whose links lead into docs/."""
    for source, name in TOP_PAGES.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        text = re.sub(r'(\]\(|src=")docs/', r"\1", text).replace("](README.md", "](index.md")
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown, **_):
    """Drops the markers around generated tables, which Python-Markdown would take as rows."""
    markdown = re.sub(r"^<!-- .* -->$", "", markdown, flags=re.M)
    return markdown.replace("](../README.md", "](index.md").replace("](../C", "](C")
