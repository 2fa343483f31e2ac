"""Timing on a machine whose speed drifts: contestants take turns, so that the drift cancels in their ratios."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter


def seconds(work, clock=perf_counter):
    """For work on one thread, `time.process_time` is the clock that a busy machine disturbs least."""
    start = clock()
    work()
    return clock() - start


def in_turns(contestants, rounds, clock=perf_counter):
    """Time each of {name: work} once a round, after a round that compiles and is not counted."""
    times = [{name: seconds(work, clock) for name, work in contestants.items()} for _ in range(rounds + 1)][1:]
    return {name: [each[name] for each in times] for name in contestants}


def ratio(slow, fast, scale=1):
    """Describe the ratios of two series of times, round by round."""
    ratios = [scale * one / other for one, other in zip(slow, fast, strict=True)]
    digits = 0 if min(ratios) >= 100 else 2
    return f"{median(ratios):.{digits}f}x (range {min(ratios):.{digits}f}-{max(ratios):.{digits}f})"


def resident(line="VmHWM"):
    """Return this process's peak memory in bytes (Linux). getrusage would also count its parent's."""
    return 1024 * int(re.search(rf"{line}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
