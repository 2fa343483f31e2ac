"""Every larva of `lake` as an individual: memory, agreement with the scaled lake, time, and a second thread.

The streams start stocked. It needs 7 GB, and two idle cores for the last figure.
"""

from time import process_time

import pandas as pd

import lamprey
from benchmarks.measuring import in_fresh_process, ratio, resident, seconds
from ca.automaton import Automaton

YEARS, SCALED_LAKES, QUARTER = 4, 30, 13
OUTCOMES = ["adults", "male_share", "larvae", "prey", "marks"]


def lake_at(scale):
    settings = {"today.on": True, "control.programme.on": False, "steps": 52 * YEARS}
    return lamprey.load("lake", settings | {"streams.scale": scale})


def scaled_lakes():
    """One seed gives every scale the same good years, and scales a step apart give their agents other luck."""
    usual = lamprey.load("lake").scale
    return [lake_at(usual + more) for more in range(SCALED_LAKES)]


def last_year(lake):
    return lamprey.run(lake).years[OUTCOMES].iloc[-1], resident()


def memory_and_agreement():
    lake = lake_at(1)
    whole, peak = in_fresh_process(last_year, lake)
    print(f"{lake.cells:,} cells: a peak of {peak / 1e9:.1f} GB, where {lake.memory_needed / 1e9:.1f} are allowed for")
    scaled = pd.DataFrame([last_year(each)[0] for each in scaled_lakes()]) / whole
    for name in OUTCOMES:
        print(
            f"{name} in year {YEARS}: {whole[name]:,.3f}; the scaled lake has {scaled[name].mean():.3f} of that "
            f"(standard error {scaled[name].sem():.3f})"
        )


def time_and_threads():
    """Take the first year a quarter at a time, in turns."""
    small = [Automaton(lake, threads=1) for lake in scaled_lakes()]
    alone, shared = (Automaton(lake_at(1), threads=threads) for threads in (1, 2))
    times = {"small": [], "large": [], "alone": [], "shared": []}
    for _ in range(4):
        times["small"].append(seconds(lambda: [each.advance(QUARTER) for each in small], process_time))
        before = process_time()
        times["alone"].append(seconds(lambda: alone.advance(QUARTER)))
        times["large"].append(process_time() - before)
        times["shared"].append(seconds(lambda: shared.advance(QUARTER)))
    assert (alone.census() == shared.census()).all()
    cells, small_cells = alone.parameters.cells, sum(each.parameters.cells for each in small)
    growth = ratio(times["large"], times["small"], small_cells / cells)
    print(f"a year takes {sum(times['large']):.1f} s: per cell {growth} the scaled lake")
    print(f"two threads are {ratio(times['alone'], times['shared'])} as fast as one")


def main():
    memory_and_agreement()
    time_and_threads()
