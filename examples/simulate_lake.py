"""Write the tables of `invented-lake`. Nothing in them is real: the record is simulated from the values below.

Run it from the checkout, as `python -m examples.simulate_lake`.
"""

from pathlib import Path

import pandas as pd

import lamprey
from experiments.lab.invented import invented_lake, record_of

STREAMS, YEARS, SEED = 30, range(1996, 2026), 1
TRUE_VALUES = {
    "streams.unfound": 0.05,
    "streams.capacity_factor": 1.8,
    "observation.marks_error": 0.3,
}
SURVEY = {"method": "lampricide", "budget": 0, "first_year": YEARS[-1], "survey_error": 0.4}
"""A programme without money surveys the streams that the history leaves alone, and treats none."""


def surveys(lake):
    streams = lamprey.run(lake, seed=SEED, engine="cohort").streams.dropna(subset="surveyed")
    as_in_the_table = streams["surveyed"] / lake.streams.capacity_factor
    return streams[["stream", "year"]].assign(large_larvae=as_in_the_table.round(-1), cv=SURVEY["survey_error"])


def tables():
    lake = invented_lake(STREAMS, YEARS[-1], SEED, TRUE_VALUES)
    record = record_of(lamprey.run(lake, seed=SEED, engine="cohort"), YEARS, ("adults", "marks"), SEED)
    record = record.round({"adults": -2, "low": -2, "high": -2, "marks": 1})
    streams = pd.DataFrame([(row.name, row.larvae) for row in lake.streams.known], columns=["stream", "larvae"])
    treatments = pd.DataFrame(lake.control["history"].treatments, columns=["stream", "year"])
    stated = ", ".join(f"{key} = {value}" for key, value in TRUE_VALUES.items())
    label = f"# Simulated, not observed. The true values are those of `lake`, except for\n# {stated}.\n"
    return {
        "streams.csv": as_text(streams),
        "treatments.csv": as_text(treatments.sort_values("year", kind="stable")),
        "surveys.csv": as_text(
            surveys(invented_lake(STREAMS, YEARS[-1], SEED, TRUE_VALUES | {"control.survey": SURVEY}))
        ),
        "record.csv": label + as_text(record[["year", "adults", "low", "high", "marks"]]),
    }


def as_text(table):
    return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    for name, text in tables().items():
        (Path(__file__).with_name("invented-lake") / name).write_text(text, encoding="utf-8")
