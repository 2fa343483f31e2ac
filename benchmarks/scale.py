"""How time and memory grow with the grid and the steps, and what a second thread gains."""

from pathlib import Path
from statistics import median
from time import process_time

import lamprey
from benchmarks.measuring import in_fresh_process, in_turns, ratio, resident
from ca.automaton import Automaton
from ca.books import entries_of

LARGE = 2000
# Steps to skip and steps to time, the same on every grid, because a step's cost depends on the populations.
SPANS = {"classic": (200, 100), "great-lakes": (20, 10)}


def square(preset, side, threads=1, seed=1):
    automaton = Automaton(
        lamprey.load(preset, {"grid.width": side, "grid.height": side, "seed": seed}), threads=threads
    )
    automaton.advance(SPANS[preset][0])
    return automaton


def added_memory(preset, settings):
    """Return by how many bytes a run raises the peak memory of this process."""
    lamprey.run(lamprey.load(preset, {"steps": 1}))
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = resident("VmRSS")
    lamprey.run(lamprey.load(preset, settings))
    return resident() - before


def time_per_cell(preset):
    steps, seeds = SPANS[preset][1], 400
    small, large = [square(preset, 50, seed=seed) for seed in range(seeds)], square(preset, LARGE)
    work = {"small": lambda: [each.advance(steps) for each in small], "large": lambda: large.advance(steps)}
    times = in_turns(work, rounds=5, clock=process_time)
    nanoseconds = 1e9 * median(times["large"]) / steps / LARGE**2
    growth = ratio(times["large"], times["small"], seeds * 50**2 / LARGE**2)
    print(f"{preset}: time per cell at {LARGE}x{LARGE} is {nanoseconds:.2f} ns, {growth} that at 50x50")


def two_threads(preset):
    steps, automata = 4 * SPANS[preset][1], {threads: square(preset, 1000, threads) for threads in (1, 2)}
    times = in_turns({n: lambda each=each: each.advance(steps) for n, each in automata.items()}, rounds=7)
    assert (automata[1].census() == automata[2].census()).all()
    print(f"{preset}: at 1000x1000 two threads are {ratio(times[1], times[2])} as fast as one")


def memory_per_cell(preset):
    used = in_fresh_process(
        added_memory, preset, {"grid.width": LARGE, "grid.height": LARGE, "steps": sum(SPANS[preset])}
    )
    print(f"{preset}: {used / LARGE**2:.1f} bytes a cell at {LARGE}x{LARGE}")


def ten_times_the_steps():
    short, long = (lamprey.load("classic", {"steps": steps}) for steps in (50_000, 500_000))
    times = in_turns({"short": lambda: lamprey.run(short), "long": lambda: lamprey.run(long)}, rounds=5)
    less, more = (in_fresh_process(added_memory, "classic", {"steps": run.steps}) for run in (short, long))
    recorded = 8 * len(entries_of(long)) * (long.steps - short.steps)
    print(f"classic: ten times the steps takes {ratio(times['long'], times['short'])} the time")
    print(f"classic: the memory that they add is {(more - less) / recorded:.2f}x their recorded counts")


def main():
    for measure in (time_per_cell, memory_per_cell, two_threads):
        for preset in SPANS:
            measure(preset)
    ten_times_the_steps()
