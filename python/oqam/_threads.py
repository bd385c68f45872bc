# SPDX-License-Identifier: GPL-3.0-or-later
"""How many threads the kernels use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from . import _kernels
from ._checks import whole

MAX_THREADS = 256
# The steps of one frame are too short to share among more.
_MOST_USUAL = 4


def thread_count(threads: int | None, antennas: int) -> int:
    """`threads`, or by default one for each two antennas, as far as this process has cores."""
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(cores or 1, antennas // 2, _MOST_USUAL), 1)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Streaming kernels that this thread calls meanwhile share their work among so many."""
    before = _kernels.use_threads(threads)
    try:
        yield
    finally:
        _kernels.use_threads(before)
