# SPDX-License-Identifier: GPL-3.0-or-later
"""Which GNU Radio the blocks can run on. CMake runs this file too, so it stands alone."""

import re


def refusal(version: str) -> str | None:
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (3, 11):
        return None
    return (
        f"gr-oqam's blocks need GNU Radio 3.10, and this is {version}. From 3.11 on, Python cannot "
        "reach a block's `block_detail`, by which they tell that an input has ended"
    )
