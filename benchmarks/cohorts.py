"""The cohort engine against the kernel, through `ensemble`, and how its time and memory scale.

Only the figure for two cores needs an idle machine.
"""

from concurrent.futures import ProcessPoolExecutor
from statistics import median
from tempfile import TemporaryDirectory
from time import process_time

import lamprey
from benchmarks.measuring import in_fresh_process, in_turns, ratio, resident
from lamprey.studies.conducting import twins_for

KERNEL_RUNS, COHORT_RUNS = 3, 300


def study(lake, runs, engine="cohort", workers=1, uncertain=None):
    """A whole ensemble, from its checks and draws to its tables on disk. Return the peak memory."""
    with TemporaryDirectory() as folder:
        lamprey.ensemble(lake, runs, engine=engine, workers=workers, uncertain=uncertain, folder=folder)
    return resident()


def resized(copies=1, animals=1, years=100):
    """Return `lake` with several copies of each stream, or with every stream and the money multiplied."""
    lake = lamprey.load("lake")
    table = [
        {"name": f"{stream.name} {copy}", "larvae": animals * stream.larvae}
        for copy in range(copies)
        for stream in lake.streams.known
    ]
    budget = copies * animals * lake.control["programme"].budget
    settings = {"streams.fixed_cost": animals * lake.streams.fixed_cost, "control.programme.budget": budget}
    return lamprey.load(lake, {"streams.table": table, "steps": 52 * years} | settings)


def against_the_kernel(rounds=3):
    """A twin is a century too. The kernel's agents are as fine as each draw needs, or else of the preset's own size."""
    coarse = lamprey.load("lake", {"streams.scale": lamprey.load("lake").scale})
    work = {
        "drawn": lambda: study("lake", COHORT_RUNS),
        "its own values": lambda: study("lake", COHORT_RUNS, uncertain=False),
        "the kernel": lambda: study("lake", KERNEL_RUNS, "kernel"),
        f"the kernel at the scale of {coarse.cells:,} cells": lambda: study(coarse, KERNEL_RUNS, "kernel"),
    }
    centuries = [COHORT_RUNS + twins_for(COHORT_RUNS), COHORT_RUNS, *2 * [KERNEL_RUNS + twins_for(KERNEL_RUNS)]]
    times = in_turns(work, rounds, process_time)
    each = {name: [time / count for time in times[name]] for name, count in zip(work, centuries, strict=True)}
    for name, seconds in each.items():
        print(f"a century of lake, {name}: {1000 * median(seconds):,.1f} ms, {ratio(seconds, each['drawn'])} as long")


def mean_field():
    work = {"equations": lambda: lamprey.mean_field("lake"), "run": lambda: lamprey.run("lake", engine="cohort").counts}
    times = in_turns(work, rounds=9, clock=process_time)
    print(f"mean_field takes {1000 * median(times['equations']):.0f} ms, {ratio(*times.values())} a single cohort run")


def scaling():
    lakes = {
        "lake": (resized(), 400),
        "6 times the streams": (resized(copies=6), 100),
        "37 times the streams (888)": (resized(copies=37), 25),
        "10 times the years": (resized(years=1000), 50),
        "10,000 times the animals": (resized(animals=10_000), 400),
    }
    times = in_turns({name: lambda each=each: study(*each) for name, each in lakes.items()}, 3, process_time)
    for name, (_, runs) in list(lakes.items())[1:]:
        print(f"{name}: {ratio(times[name], times['lake'], lakes['lake'][1] / runs)} the time")


def two_cores():
    """Virtual cores may share a real one, so the same work is also timed as two processes that share nothing."""
    runs = 2000
    with ProcessPoolExecutor(2) as pool:
        work = {
            "one": lambda: study("lake", runs),
            "two": lambda: study("lake", runs, workers=2),
            "apart": lambda: list(pool.map(study, ["lake"] * 2, [runs // 2] * 2)),
        }
        times = in_turns(work, rounds=7)
    print(f"{runs} runs on two cores are {ratio(times['one'], times['two'])} as fast as on one")
    print(f"as two separate studies of half the runs, they are {ratio(times['one'], times['apart'])} as fast")


def memory():
    print(f"10,000 runs on two cores peak at {in_fresh_process(study, 'lake', 10_000, 'cohort', 2) / 1e6:.0f} MB")


def main():
    for measure in (against_the_kernel, mean_field, scaling, two_cores, memory):
        measure()
