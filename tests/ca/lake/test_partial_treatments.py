"""A history's treatments of part of a stream, in every engine and in a saved scenario."""

import numpy as np
import pytest

import lamprey
from ca.parameters.control import Treatment
from tests.lakes import quietly, small_lake

LARVAE, COST, KILL = 2000, 1000, 0.8
STILL = {"larvae.start": 1.0, "larvae.death": 0, "metamorphosis.length": 1000, "spawning.invaders": 0}
"""Full streams in which only lampricide does anything."""
ENGINES = {
    "kernel": lambda lake: lamprey.run(lake).streams,
    "cohorts": lambda lake: lamprey.run(lake, engine="cohort").streams,
    "mean field": lambda lake: lamprey.mean_field(lake, by="stream"),
    "mean field with genes": lambda lake: lamprey.mean_field(quietly(lake, {"genes.on": True}), by="stream"),
}


def lake_with(*histories, years=3, scale=1, **programmes):
    programmes = {f"history{number}": {"treatments": rows} for number, rows in enumerate(histories)} | programmes
    usual = {"on": True, "method": "lampricide", "strength": KILL, "variation": 0}
    control = {f"control.{name}": usual | keys for name, keys in programmes.items()}
    table = [{"name": "Alder", "larvae": LARVAE, "cost": COST, "reach": 1}]
    return small_lake(STILL | control | {"streams.table": table}, years, scale)


CASES = {  # the histories, and for each year the share treated, its cost, and the share of the larvae that is left
    "a twentieth": ([[["Alder", 1941, 0.05]]], [0, 0.05, 0], [0, 50, 0], [1, 0.96, 0.96]),
    "stated costs": (
        [[["Alder", 1940, 0.25, 700], ["Alder", 1942, 1, 0]]],
        [0.25, 0, 1],
        [700, 0, 0],
        [0.8, 0.8, 0.16],
    ),
    "halves in turn": ([[["Alder", year, 0.5] for year in (1940, 1941, 1942)]], [0.5] * 3, [500] * 3, [0.6, 0.2, 0.12]),
    "parts of a year": ([[["Alder", 1940, 0.25], ["Alder", 1940, 0.25, 30]]], [0.5, 0, 0], [280, 0, 0], [0.6] * 3),
    "parts of two histories": ([[["Alder", 1940, 0.25]]] * 2, [0.5, 0, 0], [500, 0, 0], [0.6] * 3),
    "more than the whole": ([[["Alder", 1940, 0.75]] * 2], [1, 0, 0], [1000, 0, 0], [0.2] * 3),
    "a whole one repeated": ([[["Alder", 1940]] * 2] * 2, [1, 0, 0], [1000, 0, 0], [0.2] * 3),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_a_part_kills_and_costs_its_share(case, engine):
    histories, shares, costs, left = CASES[case]
    streams, left = ENGINES[engine](lake_with(*histories)), np.array(left)
    assert streams["treated_share"].tolist() == pytest.approx(shares)
    assert streams["treated"].tolist() == [share > 0 for share in shares]
    assert streams["cost"].tolist() == pytest.approx(costs)
    standard_error = 0 if "mean field" in engine else np.sqrt(left * (1 - left) / LARVAE)
    assert (abs(streams["larvae"] / LARVAE - left) <= 4 * standard_error + 1e-6).all()


def test_the_agents_treat_the_same_part_as_the_kernel():
    lake = lake_with([["Alder", 1940, 0.3], ["Alder", 1941, 0.3, 5]], years=2, scale=20)
    agents = lamprey.run(lake, engine="mesa").streams
    assert agents["killed"].all()
    assert agents.equals(lamprey.run(lake).streams)


@pytest.mark.parametrize(("share", "due"), [(0.05, 1941), (0.9, 1944)])
def test_a_cycle_waits_only_after_most_of_a_stream_was_treated(share, due):
    lake = lake_with([["Alder", 1940, share]], years=5, cycle={"every_years": 4, "first_year": 1941})
    assert ENGINES["cohorts"](lake).query("treated")["year"].tolist() == [1940, due]


def test_a_saved_scenario_keeps_shares_and_costs_and_writes_whole_treatments_as_pairs(tmp_path):
    rows = [["Alder", 1940, 1.0], Treatment("Alder", 1941, 0.5), {"stream": "Alder", "year": 1942, "cost": 7}]
    (tmp_path / "lake.toml").write_text(lake_with(rows).to_toml())
    programme = quietly(tmp_path / "lake.toml").control["history0"]
    assert programme.treatments == (("Alder", 1940), ("Alder", 1941, 0.5), ("Alder", 1942, 1, 7))
    assert [treatment.cost_given(COST) for treatment in programme.history] == [1000, 500, 7]


@pytest.mark.parametrize("rest", [[], [1940, 0], [1940, 5], [1940, np.nan], [1940, 0.5, -1], [1940, 0.5, 1, 1]])
def test_an_impossible_treatment_is_refused(rest):
    with pytest.raises(lamprey.InputError, match=r"treatments is .*above 0, at most 1"):
        lake_with([["Alder", *rest]])
