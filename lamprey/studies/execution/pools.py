"""Where batches run: threads, processes or a Dask cluster, each as a standard executor."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from threading import Event
from time import monotonic
from typing import NamedTuple

from ca.errors import InputError
from ca.progress import Progress, silent
from lamprey.extras import require

MOST_THREADS = 4
"""The kernel releases the GIL, but measuring a run does not, so more threads would queue for it."""
SECONDS_WORTH_PROCESSES = 4.0
SECONDS_TO_CONNECT = 10
SECONDS_TO_FIND_A_WORKER = 60
SECONDS_BETWEEN_HEAD_COUNTS = 2.0
IDLE_SECONDS = 10
"""After which the worker of a killed study ends itself."""


class Pool(NamedTuple):
    executor: Executor
    width: Callable[[], int]
    """How many batches can run at once."""
    heartbeat: Progress = silent
    """For a run to call as it goes; raises once the study has been stopped."""


def local_pool(workers: int, seconds: float, releases_gil: bool) -> AbstractContextManager[Pool]:
    """Choose threads, which start at once, unless `seconds` of work would go faster in processes."""
    threads = min(workers, MOST_THREADS if releases_gil else 1)
    worth_processes = seconds / threads - seconds / workers > SECONDS_WORTH_PROCESSES
    return process_pool(workers) if worth_processes else thread_pool(threads)


@contextmanager
def thread_pool(workers: int) -> Iterator[Pool]:
    stopped = Event()

    def heartbeat(done: int, total: int) -> None:
        if stopped.is_set():
            raise CancelledError

    executor = ThreadPoolExecutor(workers)
    try:
        yield Pool(executor, lambda: workers, heartbeat)
    finally:
        stopped.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def process_pool(workers: int) -> Iterator[Pool]:
    """Start processes through loky, which needs no `if __name__ == "__main__"` and takes lambdas."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        workers,
        timeout=IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),  # Ctrl-C is the parent's to handle
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        yield Pool(executor, lambda: workers)
    except BrokenExecutor as error:
        raise InputError("a worker process was killed, perhaps for lack of memory. Try fewer workers.") from error
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """Connect to a Dask scheduler, which gives the batches of a lost worker to another."""
    require("cluster", "A scheduler", "distributed")
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Give the address that `dask scheduler` prints, "
            "or leave it out to run on this machine. Any runs finished earlier are kept."
        ) from None
    threads, counted = 1, -SECONDS_BETWEEN_HEAD_COUNTS

    def width() -> int:
        nonlocal threads, counted
        if client.status != "running":
            raise ConnectionError
        if monotonic() - counted >= SECONDS_BETWEEN_HEAD_COUNTS:  # workers come and go
            threads, counted = sum(client.nthreads().values()), monotonic()
        return max(threads, 1)

    try:
        try:
            client.wait_for_workers(1, timeout=SECONDS_TO_FIND_A_WORKER)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers. Start one: dask worker {address}") from None
        yield Pool(client.get_executor(pure=False), width)
    except KilledWorker as error:
        raise InputError("one batch of runs has killed several Dask workers; they may lack memory.") from error
    except ImportError as error:
        raise InputError(f"every machine of the cluster needs this release of lamprey: {error}.") from error
    except Exception as error:
        if isinstance(error, CancelledError | ConnectionError) or client.status != "running":
            raise InputError(f"lost the Dask scheduler at {address}.") from error
        raise
    finally:
        client.close(timeout=SECONDS_TO_CONNECT)
