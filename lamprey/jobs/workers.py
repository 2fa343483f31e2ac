"""What a worker is asked to do. One in another process first shows that it has the study's code."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ca.errors import InputError
from ca.machine.compiling import digest_of_sources
from ca.progress import Progress, silent
from ca.user_rules._definitions import Definitions
from ca.user_rules.code import OUR_PACKAGES
from ca.user_rules.fingerprint import Fingerprint
from lamprey.scenarios.agents import code_in
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.subjects import Reading, _Runnable
from lamprey.version import __version__

_SOURCES = [file for name in OUR_PACKAGES for file in (Path(__file__).parents[3] / name).rglob("*.py")]
LAMPREY = f"{__version__}+{digest_of_sources(_SOURCES)}"
"""Taken on import, so that it is that of the running code even if the files are edited later."""
SAME_EVERYWHERE = "Install the same versions on every machine, and start the workers again."


class Job(NamedTuple):
    number: int
    case: Any
    replicate: int
    banded: bool


BatchCall = Callable[[Sequence[Job]], tuple[Any, ...]]
"""Turns a batch of jobs into the function to submit and its arguments."""


def code_of(subject: _Runnable, cases: Iterable[Any] = ()) -> dict[str, str]:
    """Return the versions and the fingerprint of all that turns a case into numbers."""
    own = Fingerprint(*_users_code(subject, cases))
    unseen = {"unseen": ", ".join(sorted(own.unseen))} if own.unseen else {}
    return _versions(subject.is_random) | {"own functions": own.digest} | unseen


def run_batch(subject: _Runnable, jobs: Sequence[Job], heartbeat: Progress = silent) -> list[tuple[int, Reading]]:
    """Hand the subject all the replicates of a case at once."""
    readings: list[tuple[int, Reading]] = []
    for _, of_a_case in groupby(jobs, key=lambda job: id(job.case)):
        numbers, cases, replicates, banded = zip(*of_a_case, strict=True)
        readings += zip(numbers, subject.read_many(cases[0], replicates, banded, heartbeat), strict=True)
    return readings


def local_call(subject: _Runnable, heartbeat: Progress) -> BatchCall:
    return lambda jobs: (run_batch, subject, jobs, heartbeat)


def remote_call(subject: _Runnable) -> BatchCall:
    """Send each batch as plain bytes. A scheduler then needs no lamprey, and a worker's wrong one is a plain error."""
    from cloudpickle import dumps

    try:
        packed = dumps(subject)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the study's functions cannot be sent to other processes: {error}. Use one worker."
        ) from error
    versions = dumps((subject.is_random, _versions(subject.is_random)))

    def call(jobs: Sequence[Job]) -> tuple[Any, ...]:
        arguments = versions, dumps(_imported_by(subject, jobs).by_name), packed, dumps(jobs)
        return pickle.loads, pickle.dumps(_Call(_check_and_run, arguments))

    return call


class _Call(NamedTuple):
    """A call that is made when it is unpickled."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _check_and_run(versions: bytes, definitions: bytes, packed: bytes, packed_jobs: bytes) -> list[tuple[int, Reading]]:
    _check_versions(*pickle.loads(versions))  # first, since another lamprey may not understand the rest
    jobs, checked = _unpacked(packed_jobs), _checked_subjects(packed)
    if definitions not in checked:  # only once, since running may change what the code reads
        subject = _unpacked(packed)
        if changed := _imported_by(subject, jobs).contradicting(pickle.loads(definitions)):
            raise InputError(
                f"a worker's copy of {changed[0]} differs from the one in use here. Give every worker the same files "
                "and start it again, and pass values as parameters rather than by changing a module."
            )
        checked[definitions] = subject
    return run_batch(checked[definitions], jobs)


@lru_cache(maxsize=2)
def _checked_subjects(packed: bytes) -> dict[bytes, _Runnable]:
    """Where a worker keeps the last subjects, by the definitions that they were found to agree with."""
    return {}


def _check_versions(is_random: bool, versions: dict[str, str]) -> None:
    for name, version in _versions(is_random).items():
        if version != versions.get(name):
            raise InputError(
                f"a worker has {name} {version}, but the study comes from {versions.get(name)}. {SAME_EVERYWHERE}"
            )


def _unpacked(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker lacks code that the study uses: {error}. {SAME_EVERYWHERE}") from None


def _versions(is_random: bool) -> dict[str, str]:
    """The automaton's runs depend on no library's version, but a solver's steps do."""
    import scipy

    return {"lamprey": LAMPREY} | ({} if is_random else {"scipy": scipy.__version__})


def _users_code(subject: _Runnable, cases: Iterable[Any]) -> list[Any]:
    scenarios = [each for each in (getattr(subject, "scenario", None), *cases) if isinstance(each, Scenario)]
    code = dict.fromkeys(code for scenario in scenarios for _, _, code in code_in(scenario))
    return [getattr(subject, "model", None), subject.measure, *code]


def _imported_by(subject: _Runnable, jobs: Sequence[Job]) -> Definitions:
    return Definitions(*_users_code(subject, (job.case for job in jobs)))
