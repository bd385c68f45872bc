# SPDX-License-Identifier: GPL-3.0-or-later
"""What CMake says before `make install`."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support.grc import STOCK_BLOCKS

ADVISE = Path(__file__).parents[2] / "cmake/advise.py"


@pytest.mark.parametrize("searched", [True, False])
def test_grc_s_own_folder_is_known_without_a_setting(tmp_path: Path, searched: bool) -> None:
    """GNU Radio 3.10.12 has no `global_blocks_path`."""
    folders = [sysconfig.get_path("platlib"), STOCK_BLOCKS if searched else tmp_path]
    unset = os.environ | {"GR_CONF_GRC_GLOBAL_BLOCKS_PATH": "", "HOME": str(tmp_path)}
    advice = subprocess.check_output([sys.executable, ADVISE, *folders], env=unset, text=True)
    assert ("GRC does not search" in advice) != searched
