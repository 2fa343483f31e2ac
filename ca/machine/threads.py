"""Threads that run the same loop on their own rows, and wait for each other between phases."""

import ctypes
import sys
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba import types

from ca.machine.compiling import inlined, primitive
from ca.machine.planes import Plane

ARRIVED, ROUND, CANCELLED = 0, 16, 32  # each in a cache line of its own
SPINS_BEFORE_YIELDING = 2000

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
# Called by name, since an address would keep the kernel out of the cache.
binding.add_symbol("lamprey_yield", ctypes.cast(_yield, ctypes.c_void_p).value)
_let_others_run = types.ExternalFunction("lamprey_yield", types.int32())


class ThreadGroup(NamedTuple):
    """One thread's view of the group."""

    size: int
    rank: int
    signals: Plane


def new_signals() -> Plane:
    return np.zeros(CANCELLED + 1, np.int64)


@inlined
def synchronise(thread_group: ThreadGroup) -> None:
    """Return once every thread has arrived here, or the run is cancelled."""
    if thread_group.size == 1:
        return
    this_round = _read(thread_group.signals, ROUND)
    if _add(thread_group.signals, ARRIVED, 1) == thread_group.size - 1:
        _add(thread_group.signals, ARRIVED, -thread_group.size)
        _add(thread_group.signals, ROUND, 1)
    spins = 0
    while _read(thread_group.signals, ROUND) == this_round and not _read(thread_group.signals, CANCELLED):
        spins += 1
        if spins > SPINS_BEFORE_YIELDING:
            _let_others_run()


@primitive(lambda signals, index: types.int64(signals, types.int64))
def _read(builder: Any, signals: Any, index: Any) -> Any:
    return builder.load_atomic(builder.gep(signals, [index]), "acquire", 8)


@primitive(lambda signals, index, amount: types.int64(signals, types.int64, types.int64))
def _add(builder: Any, signals: Any, index: Any, amount: Any) -> Any:
    """Add atomically, and return the value before."""
    return builder.atomic_rmw("add", builder.gep(signals, [index]), amount, "acq_rel")


def usable_cores(at_most: int | None = None) -> int:
    """Count the cores within the process's affinity and its container's CPU quota: at least 1, and up to `at_most`."""
    if at_most is not None and at_most <= 1:
        return 1
    from loky import cpu_count  # only now, since the import would add to the start of every small run

    return cpu_count() if at_most is None else min(cpu_count(), at_most)
