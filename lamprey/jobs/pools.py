"""Where batches run: threads, processes or a Dask cluster, each as a standard executor."""

import logging
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from math import inf
from threading import Event, Thread
from time import monotonic, sleep
from typing import Any, NamedTuple

from ca.errors import InputError
from ca.progress import Progress
from lamprey.extras import require
from lamprey.jobs.workers import SAME_EVERYWHERE

MOST_THREADS = 4
"""The kernel releases the GIL, but measuring a run does not, so more threads would queue for it."""
SECONDS_WORTH_PROCESSES = 4.0
SECONDS_TO_CONNECT = 10
SECONDS_TO_FIND_A_WORKER = 60
SECONDS_BETWEEN_HEAD_COUNTS = 2.0
SHARED_BY_A_CLUSTER = ("python", "dask", "distributed")
_OF_A_WORKER = {
    "OPENBLAS_NUM_THREADS": "1",
    # Otherwise Linux takes back each short run's memory, and clears it again for the next.
    "MALLOC_TOP_PAD_": str(2**25),
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
}


class Pool(NamedTuple):
    executor: Executor
    width: Callable[[], int]
    """How many batches can run at once."""
    heartbeat: Progress | None = None
    """For a run in this process to call as it goes; raises once the study has been stopped."""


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
    from multiprocessing import Pipe

    from loky import ProcessPoolExecutor

    lifeline, held = Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, initializer=_live_with_the_study, initargs=(lifeline,), env=_OF_A_WORKER)
    try:
        yield Pool(executor, lambda: workers)
    except BrokenExecutor as error:
        raise InputError("a worker process was killed, perhaps for lack of memory. Try fewer workers.") from error
    finally:
        executor.shutdown(kill_workers=True)
        held.close()
        lifeline.close()


def _live_with_the_study(lifeline: Any) -> None:
    """Have a worker end with the process that holds the other end of a pipe, which even a kill closes."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    Thread(target=wait, daemon=True).start()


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
    mismatch = ""
    try:
        head_count = _HeadCount(client, address)
        head_count.wait_for_a_worker()
        mismatch = _mismatch(client)
        yield Pool(client.get_executor(pure=False), head_count.threads)
    except InputError:
        raise
    except KilledWorker as error:
        raise InputError(
            f"one batch of runs has killed several Dask workers; they may lack memory.{mismatch}"
        ) from error
    except ImportError as error:
        raise InputError(f"a worker lacks this version of lamprey ({error}). {SAME_EVERYWHERE}") from error
    except Exception as error:
        if isinstance(error, CancelledError | ConnectionError) or client.status != "running":
            what = "cannot work with" if mismatch else "lost"
            raise InputError(f"{what} the Dask scheduler at {address}.{mismatch}") from error
        raise
    finally:
        client.close(timeout=SECONDS_TO_CONNECT)


class _HeadCount:
    """A cluster's workers come and go. Without any, a study says that it waits, and does not wait for ever."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._counted = 0, -inf
        self._none_since: float | None = None

    def wait_for_a_worker(self) -> None:
        while self.threads() and not self._threads:
            sleep(SECONDS_BETWEEN_HEAD_COUNTS)

    def threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError
        if monotonic() - self._counted >= SECONDS_BETWEEN_HEAD_COUNTS:
            self._threads, self._counted = sum(self._client.nthreads().values()), monotonic()
            if self._threads:
                self._none_since = None
            else:
                self._complain()
        return max(self._threads, 1)

    def _complain(self) -> None:
        lack = f"scheduler at {self._address} has no workers. Start one with `dask worker {self._address}`."
        if self._none_since is None:
            self._none_since = self._counted
            logging.getLogger("lamprey").warning("The %s Waiting up to %g s.", lack, SECONDS_TO_FIND_A_WORKER)
        elif self._counted - self._none_since >= SECONDS_TO_FIND_A_WORKER:
            raise InputError(f"the {lack}")


def _mismatch(client: Any) -> str:
    """Name the versions that differ across the cluster, which Dask often bears, but which may explain a failure."""
    found = client.get_versions()
    places = [("the scheduler", found["scheduler"]), *(("a worker", worker) for worker in found["workers"].values())]
    here = found["client"]["packages"]
    differences = {
        f"{place} has {name} {there['packages'].get(name)}, and this machine {here[name]}": None
        for place, there in places
        for name in SHARED_BY_A_CLUSTER
        if there["packages"].get(name) != here[name]
    }
    return f" Versions differ: {'; '.join(differences)}. {SAME_EVERYWHERE}" if differences else ""
