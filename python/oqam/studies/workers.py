# SPDX-License-Identifier: GPL-3.0-or-later
"""Where trials run: in this process, on local cores, or on a Dask cluster."""

import contextlib
import pickle
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from multiprocessing import resource_tracker
from typing import NamedTuple, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from .._checks import whole

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_Result = TypeVar("_Result")


class _Submit(Protocol):
    def __call__(
        self, function: Callable[..., _Result], /, *arguments: object
    ) -> Future[_Result]: ...


class Pool(NamedTuple):
    submit: _Submit
    room: Callable[[], int]  # how many tasks to have under way; it raises if the pool is lost


def _at_once(function: Callable[..., _Result], *arguments: object) -> Future[_Result]:
    future: Future[_Result] = Future()
    future.set_result(function(*arguments))
    return future


@contextlib.contextmanager
def _local(workers: int | None) -> Iterator[Pool]:
    # Unlike multiprocessing, loky neither forks our threads nor runs the user's script again.
    import loky

    count = loky.cpu_count() if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    if count == 1:
        with threadpool_limits(None):  # Puts back what the trials change.
            yield Pool(_at_once, lambda: 1)
        return
    # Left to the first worker, its start would undo the mask below.
    resource_tracker.ensure_running()
    # The timeout ends workers that outlive this process.
    executor = loky.ProcessPoolExecutor(count, timeout=30)

    def submit(function: Callable[..., _Result], *arguments: object) -> Future[_Result]:
        # Ctrl-C is for this process to handle. Workers start in here, and inherit the mask, so it
        # holds even while they import.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            future: Future[_Result] = executor.submit(function, *arguments)
            return future
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    try:
        yield Pool(submit, lambda: 2 * count)
    except loky.BrokenProcessPool as error:
        raise OSError(
            "a worker died, perhaps for lack of memory; run again to resume, with fewer workers"
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _cluster(address: str, say: Callable[[str], None]) -> Iterator[Pool]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from None
    lost = OSError(f"lost the Dask scheduler at {address}; run again to resume")
    waiting = False

    def room() -> int:
        nonlocal waiting
        if client.status != "running":
            raise lost
        threads = sum(client.nthreads().values())
        if not threads and not waiting:
            say(f"waiting for a worker to join {address}")
        waiting = not threads
        return 2 * max(threads, 1)

    # Dask sends a local function by value. A scheduler unpickles each task, and so needs no gr-oqam
    # for this one.
    def call(task: bytes) -> object:
        try:
            function, arguments = pickle.loads(task)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"a worker lacks this version of gr-oqam: {error}") from None
        return function(*arguments)

    with client:
        executor = client.get_executor(pure=False)
        try:
            yield Pool(lambda f, *given: executor.submit(call, cloudpickle.dumps((f, given))), room)
        except distributed.KilledWorker as error:
            raise OSError(
                "the same trials lost several workers in a row, for lack of memory or because the "
                "cluster took them away; run again to resume"
            ) from error
        except CancelledError as error:
            # A restart of the cluster does this, and so does a connection that broke and came back.
            if client.status != "running":
                raise lost from error
            raise OSError(f"{address} dropped the trials; run again to resume") from error
        except Exception as error:
            if client.status != "running" or isinstance(error, distributed.comm.CommClosedError):
                raise lost from error
            raise


def pool(
    workers: int | None, scheduler: str | None, say: Callable[[str], None]
) -> contextlib.AbstractContextManager[Pool]:
    if scheduler is None:
        return _local(workers)
    if workers is not None:
        raise ValueError("choose workers or a scheduler, not both: a cluster has its own workers")
    return _cluster(scheduler, say)
