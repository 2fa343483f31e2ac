"""Refusing a run that cannot fit, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.limits import in_words

MOST_MESA_CELLS = 1_000_000
MESA_BYTES_PER_CELL = 4000
NOT_WORTH_ASKING = 50_000_000


def check_memory(parameters: Parameters, engine: str = "kernel", copies: int = 1) -> None:
    """Raise unless `copies` runs fit into the memory that this process may use."""
    needed = parameters.memory_needed + (parameters.cells * MESA_BYTES_PER_CELL if engine == "mesa" else 0)
    needed *= copies
    size = f"{parameters.grid.width} x {parameters.grid.height} cells for {parameters.steps:,} steps"
    if engine == "mesa" and parameters.cells > MOST_MESA_CELLS:
        raise InputError(
            f"{size} would need {in_words(needed)} of memory as Mesa agents, whose limit is "
            f"{MOST_MESA_CELLS:,} cells. The kernel gives the same run."
        )
    if needed > NOT_WORTH_ASKING and needed > (free := min(_allowances(), default=needed)):
        raise InputError(f"{size} would need {in_words(needed)} of memory, but {in_words(max(free, 0))} is available.")


def _allowances() -> list[int]:
    """Return what the machine, a container and `ulimit -v` each leave, as far as this system tells."""
    found = []
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            found.append(int(Path(limit).read_text()))
    with suppress(ImportError, OSError):
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            found.append(cap - int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize())
    return found
