"""What a worker is asked to do. One in another process first shows that it has the study's code."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ca.errors import InputError
from ca.machine.compiling import digest_of_sources
from ca.progress import Progress, silent
from ca.user_rules.rule import OUR_PACKAGES, checksum_of, pickled_by_value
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
    return _versions(subject.is_random) | {"own functions": checksum_of(*_users_code(subject, cases))}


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
    dumps = pickled_by_value
    try:
        packed = dumps(subject)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the study's functions cannot be sent to other processes: {error}. Use one worker."
        ) from error
    versions = dumps((subject.is_random, _versions(subject.is_random)))

    def call(jobs: Sequence[Job]) -> tuple[Any, ...]:
        arguments = versions, packed, dumps(jobs)
        return pickle.loads, pickle.dumps(_Call(_check_and_run, arguments))

    return call


class _Call(NamedTuple):
    """A call that is made when it is unpickled."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _check_and_run(versions: bytes, packed: bytes, packed_jobs: bytes) -> list[tuple[int, Reading]]:
    _check_versions(*pickle.loads(versions))  # first, since another lamprey may not understand the rest
    return run_batch(_unpacked(packed), _unpacked(packed_jobs))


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
    code = dict.fromkeys(code for scenario in scenarios for _, code in code_in(scenario))
    return [getattr(subject, "model", None), subject.measure, *code]
