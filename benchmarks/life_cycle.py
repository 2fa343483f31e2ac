"""`great-lakes` on the kernel and on the Mesa engine: the same 5000 steps, a tenth at a time in turns."""

from statistics import median

import lamprey
from benchmarks.measuring import in_turns, ratio
from lamprey.runs.engines import start_engine

PARTS = 10


def main():
    scenario = lamprey.load("great-lakes")
    engines = {name: start_engine(scenario, name) for name in ("kernel", "mesa")}
    work = {name: lambda engine=engine: engine.advance(scenario.steps // PARTS) for name, engine in engines.items()}
    times = in_turns(work, rounds=PARTS - 1)
    assert (engines["kernel"].census() == engines["mesa"].census()).all()
    kernel, mesa = (PARTS * median(times[name]) for name in engines)
    print(f"kernel {kernel:.3f} s a run, Mesa engine {mesa:.0f} s: {ratio(times['mesa'], times['kernel'])}")


if __name__ == "__main__":
    main()
