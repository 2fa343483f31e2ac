"""A century of `lake` against `classic`, cell for cell, and against plain versions of its own rules."""

from statistics import median
from time import process_time

import lamprey
from benchmarks.baselines import lake_mesa, lake_numpy
from benchmarks.measuring import in_turns, ratio, seconds

CLASSIC_RUNS = 40
PLAIN = {
    "streams.scale": 687,
    "streams.unfound": 0,
    "spawning.lake_variation": 0,
    "control.programme.shortest_cycle": 1,
}
"""The plain versions have one size of agent, and lack these rules."""


def years_and_streams(lake):
    result = lamprey.run(lake, threads=1)
    return result.years, result.streams


def patterns(lake, years):
    """Describe the last ten years before control, and the last twenty under it."""
    began = lake.control["programme"].first_year - lake.calendar.first_year
    spans = {"before control": years[began - 10 : began].mean(), "under it": years[-20:].mean()}
    return "; ".join(
        f"{name} {mean.adults:,.0f} adults, {mean.male_share:.0%} males, {mean.prey / 1e6:.1f} million prey"
        for name, mean in spans.items()
    )


def main():
    lake, classic, tables = lamprey.load("lake", PLAIN), lamprey.load("classic"), {}
    contestants = {
        "classic": lambda: [lamprey.run(classic).counts for _ in range(CLASSIC_RUNS)],
        "lake": lambda: tables.update(kernel=years_and_streams(lake)[0]),
        "NumPy": lambda: tables.update(NumPy=lake_numpy.run(lake)),
    }
    times = in_turns(contestants, rounds=5, clock=process_time)
    kernel, work = median(times["lake"]), lake.cells * lake.steps
    per_cell = ratio(times["lake"], times["classic"], CLASSIC_RUNS * classic.cells * classic.steps / work)
    print(
        f"kernel, with its tables: {kernel:.2f} s, or {1e9 * kernel / work:.1f} ns a cell and step: {per_cell} classic"
    )
    print(f"that is {1e9 * kernel / (tables['kernel'].larvae.sum() / lake.scale):.0f} ns per larval agent and year")
    print(f"plain NumPy: {median(times['NumPy']):.1f} s, {ratio(times['NumPy'], times['lake'])} the kernel", flush=True)

    mesa = seconds(lambda: tables.update(Mesa=lake_mesa.run(lake)), process_time)  # once, as it takes minutes
    after = seconds(contestants["lake"], process_time)
    print(f"plain Mesa: {mesa:.0f} s, {ratio([mesa, mesa], [kernel, after])} the kernel before and after it")
    for name, years in tables.items():
        print(f"one run in {name}: {patterns(lake, years)}")
