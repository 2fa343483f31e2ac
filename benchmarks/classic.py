"""The classic run, 50x50 for 5000 steps, against plain versions of the same rules and against the floor."""

from importlib.util import find_spec
from statistics import median

import numpy as np
from numba import njit

import lamprey
from benchmarks.baselines import plain_loop, plain_mesa, plain_numpy
from benchmarks.measuring import in_turns, ratio, seconds
from ca.dice import FIRST_BYTES_AT_ONCE, first_bytes, site_words
from ca.machine.lanes import WIDE, counting_from, store
from ca.machine.planes import bare

KERNEL_RUNS = 40


@njit
def roll_bytes(cells, steps, out):
    for step in range(steps):
        for site in range(0, cells, FIRST_BYTES_AT_ONCE):
            store(bare(out), site, first_bytes(1, step, 0, site))


@njit
def roll_words(cells, steps, out):
    for step in range(steps):
        for pair in range(0, cells // 2, WIDE):
            left, right = site_words(1, step, 0, counting_from(pair))
            store(bare(out), 2 * pair, left)
            store(bare(out), 2 * pair + WIDE, right)


def main():
    scenario = lamprey.load("classic")
    cells, steps = scenario.cells, scenario.steps
    out = np.zeros(cells + FIRST_BYTES_AT_ONCE, np.int64)
    baselines = {"plain Mesa": plain_mesa, "plain NumPy": plain_numpy, "plain compiled loop": plain_loop}
    counts = {}

    def repeated(work):
        return lambda: [work() for _ in range(KERNEL_RUNS)]

    def recorded(name, module):
        return lambda: counts.update({name: module.run(scenario)})

    contestants = {name: recorded(name, module) for name, module in baselines.items()}
    contestants["Mesa engine"] = lambda: lamprey.run(scenario, engine="mesa")
    contestants["kernel"] = repeated(lambda: lamprey.run(scenario))
    contestants["one 8-bit die per cell"] = repeated(lambda: roll_bytes(cells, steps, out.view(np.uint8)))
    contestants["one 64-bit die per cell"] = repeated(lambda: roll_words(cells, steps, out))
    times = in_turns(contestants, rounds=5)
    kernel = [each / KERNEL_RUNS for each in times["kernel"]]
    if find_spec("cellpylib"):
        from benchmarks.baselines import with_cellpylib

        # It visits every cell whatever it holds, so a part of the run stands for the whole.
        part = lamprey.load(scenario, {"steps": steps // 20})
        scaled = 20 * seconds(lambda: with_cellpylib.run(part))
        print(f"CellPyLib: {scaled:.0f} s, scaled from {part.steps} steps; {scaled / median(kernel):.0f}x the kernel")

    own = lamprey.run(scenario).counts[["prey", "males", "females"]].to_numpy()
    print(f"kernel, through lamprey.run: {1000 * median(kernel):.1f} ms; mean counts {own[200:].mean(axis=0).round()}")
    for name, table in counts.items():
        print(
            f"{name}: {median(times[name]):.3g} s, {ratio(times[name], kernel)} the kernel; "
            f"mean counts {table[200:].mean(axis=0).round()}"
        )
    print(f"the Mesa engine takes {ratio(times['Mesa engine'], times['plain Mesa'])} the time of plain Mesa")
    for floor in ("one 8-bit die per cell", "one 64-bit die per cell"):
        print(f"the kernel takes {ratio(times['kernel'], times[floor])} the time of {floor} and step")
