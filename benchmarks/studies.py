"""What a study costs beyond its kernel time, how it scales over cores, and whether its memory grows.

Run it alone on an idle machine: python -m benchmarks.studies
"""

from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import lamprey
from benchmarks.measuring import in_fresh_process, resident
from ca.automaton import Automaton, usable_cores

RUNS = 1000
ROUNDS = 3
KERNEL_RUNS = 200


def kernel_seconds() -> float:
    """Return the time that the step loop alone takes for RUNS classic runs, on one core."""
    seconds = 0.0
    for seed in range(1, KERNEL_RUNS + 1):
        scenario = lamprey.load("classic", {"seed": seed})
        automaton = Automaton(scenario, threads=1)
        started = perf_counter()
        automaton.advance(scenario.steps)
        seconds += perf_counter() - started
    return seconds * RUNS / KERNEL_RUNS


def study_seconds(workers: int, runs: int = RUNS) -> float:
    """Return the time of a whole ensemble: checks, runs, outcomes, bands, the store and the tables on disk."""
    with TemporaryDirectory() as folder:
        started = perf_counter()
        lamprey.ensemble("classic", runs, workers=workers, folder=folder)
        return perf_counter() - started


def peak_megabytes(runs: int) -> float:
    """Return the peak memory of this process after an ensemble."""
    study_seconds(usable_cores(), runs)
    return resident() / 1e6


def main() -> None:
    cores = min(2, usable_cores())
    study_seconds(cores, runs=10)  # imports and the compiled kernel, which a process loads once
    rounds = [(kernel_seconds(), study_seconds(1), study_seconds(cores)) for _ in range(ROUNDS)]
    kernel, alone, together = map(median, zip(*rounds, strict=True))
    print(f"{RUNS} classic runs: kernel {kernel:.2f} s, 1 worker {alone:.2f} s, {cores} workers {together:.2f} s")
    print(f"speed-up on {cores} cores: {alone / together:.2f}x (target: at least 1.8x on two)")
    print(f"study time / (kernel time / cores): {together * cores / kernel:.2f}x (target: at most 1.3x)")
    small, large = (in_fresh_process(peak_megabytes, runs) for runs in (RUNS, 10 * RUNS))
    print(f"peak memory: {small:.0f} MB for {RUNS:,} runs, {large:.0f} MB for {10 * RUNS:,}: {large / small:.2f}x")


if __name__ == "__main__":
    main()
