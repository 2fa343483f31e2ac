"""Which workers suit a study: threads, loky's processes or a Dask cluster, each as a standard executor."""

import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from hashlib import sha256
from importlib.metadata import version
from multiprocessing import Pipe
from pathlib import Path
from threading import Event, Thread
from time import monotonic
from typing import Any, NamedTuple

from loky import ProcessPoolExecutor, cpu_count

from ca.errors import InputError
from ca.user_rules.rule import OUR_PACKAGES, pickled_by_value
from lamprey.arguments import require
from lamprey.notes import LOG
from lamprey.runs.engines import check_memory, engine_named
from lamprey.scenarios.scenario import Scenario
from lamprey.version import __version__

DISK_PER_RUN = 2500
_MOST_THREADS = 4
"""The kernel releases the GIL, but measuring a run does not, so more threads would queue for it."""
_SECONDS_WORTH_PROCESSES = 4.0
_SECONDS_TO_CONNECT = 10
_SECONDS_TO_FIND_A_WORKER = 60
_SAME_EVERYWHERE = "Install the same versions on every machine, and start the workers again."
_ENVIRONMENT_OF_A_WORKER = {
    "OPENBLAS_NUM_THREADS": "1",
    # Otherwise Linux takes back each short run's memory, and clears it again for the next.
    "MALLOC_TOP_PAD_": str(2**25),
    "MALLOC_MMAP_THRESHOLD_": str(2**24),
}


def _digest_of_our_sources() -> str:
    files = sorted(file for name in OUR_PACKAGES for file in (Path(__file__).parents[2] / name).rglob("*.py"))
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)  # alike on every system
    return sha256(b"".join(sources)).hexdigest()[:16]


VERSIONS = {"lamprey": f"{__version__}+{_digest_of_our_sources()}"} | {
    name: version(name) for name in ("numpy", "scipy")
}
"""All that a job's numbers depend on, besides a user's code. Taken on import, since files may be edited later."""


class Workload(NamedTuple):
    """What a study expects to run, by which its workers are chosen and its folder is checked."""

    name: str
    jobs: int
    seconds: float
    """For an average job, roughly."""
    scenarios: Sequence[Scenario] = ()
    """With the code of their rules and agents."""
    code: Sequence[object] = ()
    """Any other functions of the user's."""
    disk_per_job: float = DISK_PER_RUN
    largest: Scenario | None = None
    """If each job is a run: the one that needs most memory."""
    engine: str = "kernel"
    """The slowest that those runs need."""


class Pool(NamedTuple):
    submit: Callable[[Callable[..., Any]], Future[Any]]
    """Starts a function. One that runs in this process is given a progress to call, which raises once it is stopped."""
    width: Callable[[], int]
    """How many functions can run at once."""


def local_pool(workload: Workload, asked: int | None) -> AbstractContextManager[Pool]:
    """Choose threads, which start at once, unless the work would go faster in processes."""
    workers, releases_gil = max(min(asked or cpu_count(), workload.jobs), 1), False
    if (largest := workload.largest) is not None:
        engine = engine_named(workload.engine)
        workers = _workers_that_fit(largest, engine.name, workers, may_be_fewer=asked is None)
        releases_gil = all(map(engine.releases_gil, (largest, *workload.scenarios)))
        compiled = engine_named("kernel") if engine.runs_subclasses else engine
        first = compiled.start(largest, threads=1, tracked=False, world=None, step=0)
        first.census(), first.advance(0)  # compile once, here, where Ctrl-C is heard
    threads, seconds = min(workers, _MOST_THREADS if releases_gil else 1), workload.seconds * workload.jobs
    worth_processes = seconds / threads - seconds / workers > _SECONDS_WORTH_PROCESSES
    return _process_pool(workers) if worth_processes else _thread_pool(threads)


def _workers_that_fit(largest: Scenario, engine: str, workers: int, *, may_be_fewer: bool) -> int:
    check_memory(largest, engine)
    while True:
        try:
            check_memory(largest, engine, copies=workers)
        except InputError as error:
            if not may_be_fewer:
                raise InputError(f"{workers} workers, each with {error} Use fewer workers.") from None
            workers -= 1
        else:
            return workers


@contextmanager
def _thread_pool(workers: int) -> Iterator[Pool]:
    stopped = Event()

    def unless_stopped(done: int, total: int) -> None:
        if stopped.is_set():
            raise CancelledError

    executor = ThreadPoolExecutor(workers)
    try:
        yield Pool(lambda function: executor.submit(function, unless_stopped), lambda: workers)
    finally:
        stopped.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _process_pool(workers: int) -> Iterator[Pool]:
    """Start processes through loky, which needs no `if __name__ == "__main__"`."""
    lifeline, held = Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, initializer=_end_with, initargs=(lifeline,), env=_ENVIRONMENT_OF_A_WORKER)
    with lifeline, held:
        try:
            yield Pool(partial(_send, executor), lambda: workers)
        except BrokenExecutor as error:
            raise InputError("a worker process was killed, perhaps for lack of memory. Try fewer workers.") from error
        finally:
            executor.shutdown(kill_workers=True)


def _end_with(lifeline: Any) -> None:
    """Have a worker end with the process that holds the other end of a pipe, which even a kill closes."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    Thread(target=wait, daemon=True).start()


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """Connect to a Dask scheduler, which gives the jobs of a lost worker to another."""
    require("cluster", "A scheduler", "distributed")
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}. Give the address that `dask scheduler` prints, "
            "or leave it out to run on this machine. Any runs finished earlier are kept."
        ) from None
    alone_since: float | None = None

    def width() -> int:
        """Workers come and go. Without any, a study says that it waits, and does not wait for ever."""
        nonlocal alone_since
        if client.status != "running":
            raise ConnectionError
        lack = f"scheduler at {address} has no workers. Start one with `dask worker {address}`."
        if threads := sum(client.nthreads().values()):
            alone_since = None
        elif alone_since is None:
            alone_since = monotonic()
            LOG.warning("The %s Waiting up to %g s.", lack, _SECONDS_TO_FIND_A_WORKER)
        elif monotonic() - alone_since > _SECONDS_TO_FIND_A_WORKER:
            raise InputError(f"the {lack}")
        return max(threads, 1)

    try:
        yield Pool(partial(_send, client.get_executor(pure=False)), width)
    except InputError:
        raise
    except KilledWorker as error:
        raise InputError("one batch of runs has killed several Dask workers; they may lack memory.") from error
    except ImportError as error:
        raise InputError(f"a worker lacks code that the study uses ({error}). {_SAME_EVERYWHERE}") from error
    except Exception as error:
        if isinstance(error, CancelledError | ConnectionError) or client.status != "running":
            raise InputError(f"lost the Dask scheduler at {address}, or it has another version of Dask.") from error
        raise
    finally:
        client.close(timeout=_SECONDS_TO_CONNECT)


def _send(executor: Executor, function: Callable[[], Any]) -> Future[Any]:
    """Send plain bytes. A scheduler then needs no lamprey, and a worker's wrong one is a plain error."""
    try:
        packed = pickled_by_value(function)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"your code cannot be sent to other processes: {error}. Use one worker.") from error
    return executor.submit(pickle.loads, pickle.dumps(_CallOnArrival(VERSIONS, packed)))


class _CallOnArrival(NamedTuple):
    versions: dict[str, str]
    packed: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _check_and_call, tuple(self)


def _check_and_call(versions: dict[str, str], packed: bytes) -> Any:
    for name, here in VERSIONS.items():  # first, since another lamprey may not understand the rest
        if here != versions.get(name):
            raise InputError(
                f"a worker has {name} {here}, but the study comes from {versions.get(name)}. {_SAME_EVERYWHERE}"
            )
    return pickle.loads(packed)()
