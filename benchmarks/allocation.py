"""Splitting one budget among five lakes, against advising each alone. It should take at most 1.5 times as long."""

from time import process_time

import lamprey
from experiments.lab.invented import invented_lake
from lamprey.notes import dropped

STREAMS, LAST_YEAR, OPTIONS = (10, 15, 20, 25, 30), 2020, {"draws": 60, "workers": 1}


def lake_of(streams):
    """Its values are known, so it needs no fit. Its target is the adults' recent level."""
    lake = invented_lake(streams, LAST_YEAR, streams, {"uncertain": False, "control.programme.on": True})
    recent = lamprey.run(lake, engine="cohort").years["adults"].tail(10).mean()
    return lamprey.load(lake, {"target.adults": round(1.5 * recent)})


def seconds_of(lake, **options):
    start = process_time()
    lamprey.advise(lake, **OPTIONS, **options)
    return process_time() - start


def main():
    with dropped():
        lakes = {f"{streams} streams": lake_of(streams) for streams in STREAMS}
        today = sum(lake.value("control.programme.budget") for lake in lakes.values())
        alone = sum(map(seconds_of, lakes.values()))
        split, least = seconds_of(lakes, budget=today), seconds_of(lakes)
    print(f"advising each alone takes {alone:.0f} s")
    print(f"splitting a budget takes {split / alone:.2f} times as long, and the least total {least / alone:.2f} times")
