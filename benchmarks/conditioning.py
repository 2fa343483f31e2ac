"""Conditioning a lake of 100 streams on 30 years of counts: its time, its memory, and what another seed changes.

The times need an idle machine with two cores.
"""

from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import lamprey
from benchmarks.measuring import in_fresh_process, in_turns, ratio, resident
from experiments.lab.invented import invented_lake, record_of

STREAMS, YEARS, KERNEL_RUNS = 100, range(1991, 2021), 6
TRUTH = {
    "spawning.lake_variation": 0.4,
    "spawning.lake_persistence": 0.5,
    "streams.unfound": 0.05,
    "streams.capacity_factor": 2,
}
RECORDS = {"counts": ("adults",), "an index, marks and the male share": ("index", "marks", "male_share")}


def conditioned(columns=("adults",), seed=1):
    lake = invented_lake(STREAMS, YEARS[-1], seed=1)
    record = record_of(lamprey.run(lamprey.load(lake, TRUTH), seed=1, engine="cohort"), YEARS, columns, seed=1)
    with TemporaryDirectory() as folder:
        return lamprey.condition(lake, record, seed=seed, workers=2, folder=folder)


def kernel_runs():
    for seed in range(KERNEL_RUNS):
        lamprey.run("lake", seed=seed, threads=1)


def against_the_kernel():
    work = {name: lambda columns=columns: conditioned(columns) for name, columns in RECORDS.items()}
    times = in_turns(work | {"kernel": kernel_runs}, rounds=2)
    for name in RECORDS:
        print(f"{name}: {median(times[name]):.0f} s, {ratio(times[name], times['kernel'], KERNEL_RUNS)} a kernel run")


def peak_memory():
    conditioned()
    return resident() + sum(child.memory_info().rss for child in psutil.Process().children())


def second_seed():
    """Each end and median has the largest of its row's three errors, so these ratios err on the small side."""
    fits = [conditioned(seed=seed) for seed in (1, 2)]
    print("effective draws:", *(f"{fit.effective_draws:.0f}" for fit in fits))
    tables = {
        "values": ([fit.parameters for fit in fits], ["low", "estimate", "high"], "mc_error"),
        "adults by year": ([fit.years for fit in fits], ["adults_low", "adults", "adults_high"], "adults_mc_error"),
    }
    for name, ((one, other), columns, error) in tables.items():
        apart = (one[columns] - other[columns]).div(np.hypot(one[error], other[error]), axis=0).abs().to_numpy()
        print(f"{name}: {np.mean(apart < 2):.0%} of {apart.size} within 2 errors, and all within {apart.max():.1f}")


def main():
    against_the_kernel()
    print(f"the study and its workers peak at {in_fresh_process(peak_memory) / 1e6:.0f} MB")
    second_seed()


if __name__ == "__main__":
    main()
