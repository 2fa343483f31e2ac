"""Refusing a run that cannot fit, before it starts."""

from contextlib import suppress
from pathlib import Path

from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.limits import in_words
from lamprey.runs.engines import engine_named, size_in_words

NOT_WORTH_ASKING = 50_000_000


def check_memory(parameters: Parameters, engine: str = "kernel", copies: int = 1) -> None:
    """Raise unless `copies` runs fit into the memory that this process may use."""
    needed, size = copies * engine_named(engine).memory(parameters), size_in_words(parameters)
    if needed > NOT_WORTH_ASKING and needed > (free := min(_allowances(), default=needed)):
        raise InputError(f"{size} would need {in_words(needed)} of memory, but {in_words(max(free, 0))} is available.")


def _allowances() -> list[int]:
    """Return what the machine, a container and `ulimit -v` each leave, as far as this system tells."""
    import psutil

    found = [psutil.virtual_memory().total]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            found.append(int(Path(limit).read_text()))
    with suppress(ImportError, OSError):
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            found.append(cap - psutil.Process().memory_info().vms)
    return found
