"""What a worker is asked to do. One in another process first shows that it has the study's code."""

import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ca.errors import InputError
from ca.progress import Progress, silent
from lamprey.studies.execution.fingerprints import LAMPREY, Fingerprint
from lamprey.studies.subjects import Reading, Subject

SAME_EVERYWHERE = "Install the same versions on every machine, and start the workers again."


class Job(NamedTuple):
    number: int
    case: Any
    replicate: int
    banded: bool


BatchCall = Callable[[Sequence[Job]], tuple[Any, ...]]
"""Turns a batch of jobs into the function to submit and its arguments."""


def code_of(subject: Subject) -> dict[str, str]:
    """Return the versions and the fingerprint of all that turns a case into numbers."""
    return _versions(subject.is_random) | {"own functions": _own_functions(subject).digest}


def run_batch(subject: Subject, jobs: Sequence[Job], heartbeat: Progress = silent) -> list[tuple[int, Reading]]:
    return [(job.number, subject.read(job.case, job.replicate, job.banded, heartbeat)) for job in jobs]


def local_call(subject: Subject, heartbeat: Progress) -> BatchCall:
    return lambda jobs: (run_batch, subject, jobs, heartbeat)


def remote_call(subject: Subject) -> BatchCall:
    """Send each batch as plain bytes. A scheduler then needs no lamprey, and a worker's wrong one is a plain error."""
    from cloudpickle import dumps

    try:
        packed = dumps(subject)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the study's functions cannot be sent to other processes: {error}. Use one worker."
        ) from error
    check = dumps((subject.is_random, _versions(subject.is_random), dict(_own_functions(subject).definitions)))
    return lambda jobs: (pickle.loads, pickle.dumps(_Call(_check_and_run, (check, packed, dumps(jobs)))))


class _Call(NamedTuple):
    """A call that is made when it is unpickled."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _check_and_run(check: bytes, subject: bytes, jobs: bytes) -> list[tuple[int, Reading]]:
    return run_batch(_checked_subject(check, subject), _unpacked(jobs))


@lru_cache(maxsize=2)
def _checked_subject(check: bytes, packed: bytes) -> Subject:
    is_random, versions, definitions = pickle.loads(check)
    for name, version in _versions(is_random).items():  # first, since another lamprey may not understand the rest
        if version != versions.get(name):
            raise InputError(
                f"a worker has {name} {version}, but the study comes from {versions.get(name)}. {SAME_EVERYWHERE}"
            )
    subject = _unpacked(packed)
    if changed := _own_functions(subject).contradicts(definitions):
        raise InputError(
            f"a worker's copy of {changed[0]} differs from the one in use here. Give every worker the same files and "
            "start it again, and pass values as parameters rather than by changing a module."
        )
    return subject


def _unpacked(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker lacks code that the study uses: {error}. {SAME_EVERYWHERE}") from None


def _versions(is_random: bool) -> dict[str, str]:
    """The automaton's runs depend on no library's version, but a solver's steps do."""
    import scipy

    return {"lamprey": LAMPREY} | ({} if is_random else {"scipy": scipy.__version__})


def _own_functions(subject: Subject) -> Fingerprint:
    return Fingerprint((getattr(subject, "model", None), subject.measure))
