"""The files with which a user starts a scenario of their own."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ca.parameters.lake import PLACE_ON_A_MAP
from lamprey.report.folder import as_text_cells
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import PRESET, PROGRAMME

EXAMPLE = Path(__file__).with_name("invented-lake")
SIZED_BY_THE_TABLE = dict.fromkeys(["grid.width", "grid.height"])
TODAY = """
# To start from the table's larvae_now and last_treated, take the # off [today], and set calendar.first_year.
# [today]
"""
UNUSED_HISTORY = """[control.history]
# Its table holds only an example. Put your own treatments there, and set on = true.
"""
USUAL_CONTROL = f"""[control.{PROGRAMME}]
# Unless you set on, first_year and budget here, they follow the lake. The preset's streams get the preset's control,
# a history is carried on at its own cost, and other streams get none.
base = "{PRESET}"
"""


def example_files(name: str, stem: str, settings: Mapping[str, object]) -> dict[str, str]:
    """Return the text of the example's scenario by its `name`, and that of its tables. `settings` make it complete."""
    tables = {path.name: path.read_text(encoding="utf-8") for path in sorted(EXAMPLE.glob("*.csv"))}
    text = (EXAMPLE / "lake.toml").read_text(encoding="utf-8")
    for old, new in ({"invented lake": stem} | {table: f"{stem}-{table}" for table in tables}).items():
        text = text.replace(f'"{old}"', json.dumps(new, ensure_ascii=False))
    texts = {name: text} | {f"{stem}-{table}": its for table, its in tables.items()}
    if settings:
        texts |= starting_files(load(EXAMPLE / "lake.toml", {"name": stem, **settings}), name, stem)
    return texts


def starting_files(scenario: Scenario, name: str, stem: str) -> dict[str, str]:
    """Return the text of a scenario's file by its `name`, and for a lake that of the tables beside it."""
    if not scenario.streams.on:
        return {name: scenario.to_toml()}
    example = []
    if not any(programme.treatments for programme in scenario.stream_programmes.values()):
        example = [(stream, scenario.years[len(scenario.years) // 2]) for stream in scenario.streams.names[:2]]
        scenario = load(scenario, {"control.history": {"on": False, "method": "lampricide", "treatments": example}})
    tables = {"streams.table": (f"{stem}-streams.csv", _streams(scenario))}
    histories = {key: plan.history for key, plan in scenario.stream_programmes.items() if plan.treatments}
    for key, rows in histories.items():
        file = f"{stem}-treatments.csv" if len(histories) == 1 else f"{stem}-{key}-treatments.csv"
        tables[f"control.{key}.treatments"] = file, pd.DataFrame(rows)
    left_out = dict.fromkeys(scenario.unsaid_control.keys)
    text = scenario.to_toml({key: file for key, (file, _) in tables.items()} | SIZED_BY_THE_TABLE | left_out)
    text = text.replace(f"[control.{PROGRAMME}]\n", USUAL_CONTROL) if left_out else text
    if example:
        text = text.replace("[control.history]\n", UNUSED_HISTORY)
    return {name: text + TODAY * ("\n[today]" not in text)} | {
        file: as_text_cells(table).to_csv(index=False, lineterminator="\n", float_format="%.15g")
        for file, table in tables.values()
    }


def _streams(lake: Scenario) -> pd.DataFrame:
    """An empty cost or reach follows the scenario's keys, and so a stream's size when that is edited."""
    table = pd.DataFrame([stream.model_dump() for stream in lake.streams.known])
    return table.drop(columns=list(PLACE_ON_A_MAP)).join(table[list(PLACE_ON_A_MAP)].dropna(axis=1, how="all"))
