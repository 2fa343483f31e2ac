"""What a study costs beyond its runs, how it scales over cores, and whether its memory grows.

Only the figure for two cores needs an idle machine.
"""

from tempfile import TemporaryDirectory
from time import process_time

import lamprey
from benchmarks.measuring import in_fresh_process, in_turns, ratio, resident
from ca.automaton import Automaton

RUNS = {"classic": 300, "lake": 6}
AS_LOADED = {"classic": {}, "lake": {"streams.scale": lamprey.load("lake").scale}}
"""Or else a lake's runs would get finer agents than the kernel alone."""


def advance_alone(preset, runs):
    """Found and advance each world, and do nothing with it."""
    for seed in range(1, runs + 1):
        scenario = lamprey.load(preset, {"seed": seed})
        Automaton(scenario, threads=1).advance(scenario.steps)


def study(preset, runs, workers=1):
    """A whole ensemble: checks, runs, outcomes, bands, the store and the tables on disk. Return the peak memory."""
    with TemporaryDirectory() as folder:
        scenario = lamprey.load(preset, AS_LOADED[preset])
        lamprey.ensemble(scenario, runs, engine="kernel", uncertain=False, workers=workers, folder=folder)
    return resident()


def overhead(preset, runs):
    work = {"alone": lambda: advance_alone(preset, runs), "study": lambda: study(preset, runs)}
    times = in_turns(work, rounds=3, clock=process_time)
    print(f"{preset}: a study of {runs} runs takes {ratio(times['study'], times['alone'])} the time of its kernel")


def memory(preset, runs):
    few, many = (in_fresh_process(study, preset, each) / 1e6 for each in (runs, 10 * runs))
    print(f"{preset}: peak memory is {few:.0f} MB for {runs} runs and {many:.0f} MB for {10 * runs}: {many / few:.2f}x")


def two_cores(preset, runs):
    times = in_turns({workers: lambda n=workers: study(preset, 3 * runs, n) for workers in (1, 2)}, rounds=3)
    print(f"{preset}: {3 * runs} runs on two cores are {ratio(times[1], times[2])} as fast as on one")


def main():
    for measure in (overhead, memory, two_cores):
        for preset, runs in RUNS.items():
            measure(preset, runs)
