"""Conditioning a lake of 100 streams on 30 years of counts, and advising on it: time, memory, and another seed.

The times need an idle machine with two cores. First comes how the time of a fit grows with the years of its record.
"""

from statistics import mean
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import psutil

import lamprey
from benchmarks.measuring import in_fresh_process, resident
from experiments.lab.invented import invented_lake, record_of

STREAMS, YEARS, KERNEL_RUNS = 100, range(1991, 2021), 6
TRUTH = {
    "spawning.lake_variation": 0.4,
    "spawning.lake_persistence": 0.5,
    "streams.unfound": 0.05,
    "streams.capacity_factor": 2,
}
LENGTHS, THREE_SERIES = (30, 60, 150), ("adults", "marks", "male_share")
SEEDS = range(1, 5)
"""Some fits need several times as many trials as others, so one seed's time says little."""


def conditioned(seed=1):
    lake = invented_lake(STREAMS, YEARS[-1], seed=1)
    record = record_of(lamprey.run(lamprey.load(lake, TRUTH), seed=1, engine="cohort"), YEARS, ("adults",), seed=1)
    with TemporaryDirectory() as folder:
        return lamprey.condition(lake, record, seed=seed, workers=2, folder=folder)


def against_the_years():
    """A small lake, whose runs cost little beside the likelihood. Fits differ in how many runs they need."""
    times = []
    for length in (5, *LENGTHS):  # the first compiles
        years = range(YEARS.start, YEARS.start + length)
        lake = invented_lake(12, years[-1], seed=1)
        record = record_of(lamprey.run(lamprey.load(lake, TRUTH), seed=1, engine="cohort"), years, THREE_SERIES, seed=1)
        done, start = [], process_time()
        lamprey.condition(lake, record, draws=100, seed=1, workers=1, progress=lambda runs, _, to=done: to.append(runs))
        times.append((process_time() - start, max(done)))
    for length, (seconds, runs) in zip(LENGTHS, times[1:], strict=True):
        print(f"{length} years: {seconds:.0f} s for {runs:,} runs, {seconds / times[1][0]:.1f} times the first")


def kernel_runs():
    for seed in range(KERNEL_RUNS):
        lamprey.run("lake", seed=seed, threads=1)


def advised(fitted):
    """The target is the adults' recent level."""
    target = {"target.adults": round(fitted.years["adults"].tail(10).mean())}
    with TemporaryDirectory() as folder:
        return lamprey.advise(fitted, changes=target, seed=fitted.setup["seed"], workers=2, folder=folder)


def timed(work, *arguments):
    start = perf_counter()
    return work(*arguments), perf_counter() - start


def against_the_kernel():
    kernel_runs()
    fits, times = [], []
    for seed in SEEDS:
        fitted, fitting = timed(conditioned, seed)
        fits.append(fitted)
        times.append((fitting, timed(kernel_runs)[1] / KERNEL_RUNS, timed(advised, fitted)[1]))
        print(
            f"seed {seed}: conditioning {fitting:.0f} s, a kernel run {times[-1][1]:.2f} s, advice {times[-1][2]:.0f} s"
        )
    fitting, kernel, advising = map(mean, zip(*times, strict=True))
    print(f"conditioning takes {fitting / kernel:.0f} kernel runs, and advice {advising / fitting:.2f} times as long")
    return fits


def peak_memory():
    conditioned()
    return resident() + sum(child.memory_info().rss for child in psutil.Process().children())


def second_seed(fits):
    """Each end and median has the largest of its row's three errors, so these ratios err on the small side."""
    print("effective draws:", *(f"{fit.effective_draws:.0f}" for fit in fits))
    tables = {
        "values": ([fit.parameters for fit in fits], ["low", "estimate", "high"], "mc_error"),
        "adults by year": ([fit.years for fit in fits], ["adults_low", "adults", "adults_high"], "adults_mc_error"),
    }
    for name, ((one, other), columns, error) in tables.items():
        apart = (one[columns] - other[columns]).div(np.hypot(one[error], other[error]), axis=0).abs().to_numpy()
        print(f"{name}: {np.mean(apart < 2):.0%} of {apart.size} within 2 errors, and all within {apart.max():.1f}")


def main():
    against_the_years()
    fits = against_the_kernel()
    print(f"the study and its workers peak at {in_fresh_process(peak_memory) / 1e6:.0f} MB")
    second_seed(fits[:2])
