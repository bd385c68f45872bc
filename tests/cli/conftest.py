# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.oqam.cli import main


def _not_strict(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.fixture
def oqam(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        actual = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert actual == status, err
        result = json.loads(out, parse_constant=_not_strict) if "--json" in line else None
        # A progress bar ends with a carriage return, and may show on a busy machine.
        return SimpleNamespace(out=out, err=err.rpartition("\r")[2], json=result)

    return run


@pytest.fixture
def random_files(oqam):
    """Writes files named 0, 1, ... of the sizes given, and returns their contents."""

    def write(*sizes):
        contents = [np.random.default_rng(user).bytes(size) for user, size in enumerate(sizes)]
        for user, content in enumerate(contents):
            Path(str(user)).write_bytes(content)
        return contents

    return write
