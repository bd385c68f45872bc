# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam import _kernels
from hypothesis import settings

# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """Gives the path of an input made outside this project, or skips the test without it."""
    default = Path(__file__).parents[1] / "build" / "test-data"
    folder = Path(os.environ.get("OQAM_TEST_DATA") or default)
    # Many tests change the working folder, so a relative name is settled now.
    folder = folder.resolve()

    def find(name: str) -> Path:
        if not (folder / name).exists():
            verb = "cannot make" if name in ("air", "peer_waveform.npz") else "makes"
            pytest.skip(f"{name} is not in {folder}; scripts/make_test_data.py {verb} it")
        return folder / name

    return find


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=_kernels.vector_paths())
def vector_path(request):
    """Runs a test once on each instruction set that this machine has."""
    _kernels.select_vector_path(request.param)
    yield request.param
    _kernels.select_vector_path(_kernels.vector_paths()[0])
