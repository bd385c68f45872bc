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
    """The folder of inputs made outside this project."""
    folder = os.environ.get("OQAM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("OQAM_TEST_DATA does not name the folder of outside test data")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=_kernels.vector_paths())
def vector_path(request):
    """Runs a test once on each instruction set that this machine has."""
    _kernels.select_vector_path(request.param)
    yield request.param
    _kernels.select_vector_path(_kernels.vector_paths()[0])
