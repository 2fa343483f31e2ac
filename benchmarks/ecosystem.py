"""The preset `ecosystem`, 50x50 for 5000 steps, against plain Mesa on the same rules and against `classic`."""

from statistics import median
from time import process_time

import lamprey
from benchmarks.baselines.ecosystem_mesa import Ecosystem
from benchmarks.measuring import ratio, seconds

PARTS, KERNEL_RUNS, SETTLED = 10, 5, 500


def seconds_per_run(scenario):
    return seconds(lambda: [lamprey.run(scenario) for _ in range(KERNEL_RUNS)], process_time) / KERNEL_RUNS


def compare(scenario, plain_model, preset):
    """Time a scenario on the kernel, against a model in plain Mesa and against a simpler preset."""
    simpler = lamprey.load(preset)
    own, _ = lamprey.run(scenario).counts, lamprey.run(simpler)  # which also compiles
    model, plain, kernel, simple = plain_model(scenario), [], [], []
    # One whole run of plain Mesa, in parts that take turns with whole runs of the kernel.
    for _ in range(PARTS):
        plain.append(seconds(lambda: [model.step() for _ in range(scenario.steps // PARTS)], process_time))
        kernel.append(seconds_per_run(scenario))
        simple.append(seconds_per_run(simpler))

    counts = model.datacollector.get_model_vars_dataframe()
    print(f"kernel, through lamprey.run: {1000 * median(kernel):.0f} ms, {ratio(kernel, simple)} a run of {preset}")
    print(f"plain Mesa: {sum(plain):.1f} s, {ratio(plain, kernel, scale=PARTS)} the kernel")
    for name, table in {"kernel": own[counts.columns], "plain Mesa": counts}.items():
        print(f"mean counts, {name}: {table[SETTLED:].mean().round(2).to_dict()}")


def main():
    compare(lamprey.load("ecosystem"), Ecosystem, "classic")
