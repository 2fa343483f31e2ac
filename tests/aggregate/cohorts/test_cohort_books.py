"""Whatever the lake, the cohorts count whole animals, and every change is its gains less its losses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lamprey
from aggregate.cohorts.engine import CohortEngine
from ca.books import POPULATIONS, flows_of
from tests.lakes import HURRIED, cohorts, quietly, real_lake
from tests.scenarios import chances, losses, table

ALL_CONTROL = {
    "control.programme": {"on": True, "first_year": 1941, "budget": 900_000},
    "control.cycle": {"method": "lampricide", "every_years": 2, "streams": ["Oak"], "strength": 0.5},
    "control.trapping": {"streams": ["Elm"]},
    "control.barrier": {"streams": ["Ash"], "strength": 0.4, "first_year": 1942, "last_year": 1950},
    "control.sterile_males": {"males": 1000},
    "control.fishing": {"first": 1},
}
ONE_WEEK = dict.fromkeys(("spawning_week", "treatment_week", "transforming_week"), 1)
EDGES = {
    "all control": {},
    "an invasion": {"today.on": False},
    "founders": {"today.on": False, "start": {"males": 0.01, "females": 0.02}, "larvae.start": 0.5},
    "a full lake": {"start.prey": 1, "prey.death": 0, "lamprey.attack": 0},
    "a lake full of lampreys": {"start": {"prey": 0, "males": 0.5, "females": 0.5}, "streams.room": 0.01},
    "no prey": {"start.prey": 0},
    "prey that breed at once": {"prey": {"breed": 1, "death": 0}},
    "prey that die at once": {"prey.death": 1},
    "deadly attacks": {"lamprey.attack": 1, "adults": {"host_survival": 0, "other_fish": 0}, "streams.room": 0.01},
    "larvae that die at once": {"larvae.death": 1},
    "lampreys that die at once": {"lamprey.death": 1},
    "lampreys that starve at once": {"adults": {"hunger": 1, "starve": 1}},
    "deadly parasites": {"parasites": {"reservoir": 1, "harm": 1, "spread": 1}},
    "fishing that takes all": {"control.fishing": {"strength": 1, "every": 30}},
    "no deaths": {"larvae.death": 0, "lamprey.death": 0, "parasites.on": False},
    "maturity 0": {"adults.maturity": 0},
    "a long maturity": {"adults.maturity": 400},
    "substeps": {"substeps": 3},
    "all in the first week": {"calendar": ONE_WEEK},
    "all in the last week": {"calendar": dict.fromkeys(ONE_WEEK, 52)},
    "a season of 52 weeks": {"calendar": {"transforming_weeks": 52, "growth_weeks": 13}},
    "all transform at once": {"metamorphosis": {"length": 0, "steepness": 100}, "larvae.sex_age": 1},
    "a stirred lake": {"grid.mixing": True},
    "wild years": {"spawning": {"variance": 25, "lake_variation": 3, "hatchlings": 1e6, "length_exponent": 50}},
    "no young": {"spawning.hatchlings": 0},
    "no food": {"plankton.richness": 0},
    "every stream shut": {"control.barrier": {"strength": 1}},
    "a run that ends within a year": {"steps": 52 * 3 + 25},
    "less than a year": {"steps": 21},
}


def on_cohorts(lake):
    """Also where `run` would refuse, since the mean field and the choice of a scale count any lake in this way."""
    engine = CohortEngine(lake)
    record = np.vstack([engine.census(), engine.advance(lake.steps)])
    return lamprey.Result(lake, record, engine.world, engine="cohort")


def assert_balanced(result):
    flows, record = flows_of(result.scenario), result.books
    for population in set(POPULATIONS) & set(record):
        change = sum(flow.sign * record[flow.name] for flow in flows if flow.population == population)
        assert np.array_equal(np.diff(record[population]), np.broadcast_to(change, len(result.record))[1:]), population
    assert result.record.min() >= 0
    assert (record.get("parasites", 0) <= record["males"] + record["females"]).all()
    assert (record["wounds"] + record["prey_eaten"] <= record["meals"]).all()

    years = result.scenario.steps // 52
    log, capacity = result.annual_log[:years], result.scenario.streams.column("larvae")
    for name in ("larvae", "hatched", "died", "killed", "transformed", "spawners", "trapped"):
        assert np.array_equal(log[name], np.rint(np.abs(log[name]))), name
    assert np.isfinite([log[name] for name in ("fertile_females", "good_year", "cost", "kill")]).all()
    change = log["hatched"] - log["died"] - log["killed"] - log["transformed"]
    assert np.array_equal(np.diff(log["larvae"], axis=0), change[1:])
    assert (log["larvae"] <= np.ceil(capacity)).all()
    assert np.array_equal(log["larvae"].sum(axis=1), record["larvae"][52::52])
    for name, flow in (("hatched", "hatched"), ("died", "died"), ("transformed", "metamorphosed")):
        by_year = record[f"larvae_{flow}"][1 : 52 * years + 1].reshape(years, 52).sum(axis=1)
        assert np.array_equal(log[name].sum(axis=1), by_year), name
    somewhere_to_go = (log["open"] * capacity).any(axis=1)
    assert np.array_equal(log["spawners"].sum(axis=1), (log["males"] + log["females"]) * somewhere_to_go)


@pytest.mark.parametrize("edge", EDGES)
def test_the_books_balance_and_the_mean_field_is_finite(edge):
    lake = quietly(real_lake(ALL_CONTROL, years=14), EDGES[edge])
    assert_balanced(on_cohorts(lake))
    means = lamprey.mean_field(lake)[["prey", "males", "females", "larvae"]].to_numpy()
    assert np.isfinite(means).all() and means.min() > -1e-6


def test_a_run_of_no_steps_is_its_start():
    none, some = (cohorts(real_lake(years=years)) for years in (0, 1))
    assert np.array_equal(none.record, some.record[:1])
    assert none.years.empty and none.streams.empty


def test_the_most_streams():
    rows = [{"name": f"Stream {row}", "larvae": 50 * row} for row in range(900)]
    control = {"control.programme": {"on": True, "first_year": 1940}, "streams.unfound": 0.1}
    result = cohorts(real_lake({"streams.table": rows}, control, years=3))
    assert_balanced(result)
    assert len(result.streams) == 3 * 901 and result.years["streams_treated"].min() > 10


@st.composite
def odd_lakes(draw):
    sizes = st.sampled_from([50_000, 3e6, 0, 0.4, 1, 7.5, 1e12])
    rows = draw(st.lists(table(larvae=sizes, reach=chances, richness=st.sampled_from([1, 0.5, 0])), max_size=4))
    rows.append({"larvae": draw(sizes.filter(bool))})
    week = st.sampled_from([20, 1, 52, 45, 21])
    chosen = draw(
        table(
            seed=st.integers(0, 2**63 - 1),
            steps=st.integers(60, 800),
            substeps=st.sampled_from([1, 1, 2]),
            start=table(prey=st.sampled_from([0.6, 0, 0.9]), males=st.sampled_from([0, 0.05]), females=st.just(0.01)),
            today=table(on=st.booleans()),
            calendar=table(
                **dict.fromkeys(ONE_WEEK, week),
                transforming_weeks=st.sampled_from([4, 1, 52, 20]),
                growth_weeks=st.integers(1, 13),
            ),
            prey=table(breed=chances, death=losses, crowding=chances),
            lamprey=table(attack=chances, death=losses),
            larvae=table(start=chances, death=losses, resistance=losses, sex_age=st.sampled_from([20, 1, 52, 520])),
            adults=table(maturity=st.sampled_from([10, 0, 52, 130]), swim=chances, hunger=chances, starve=losses),
            parasites=table(reservoir=losses, spread=chances, harm=losses, death=losses),
            spawning=table(lake_variation=st.sampled_from([0, 1]), length_exponent=st.sampled_from([0, 2])),
            streams=table(unfound=st.sampled_from([0, 0.3]), room=st.sampled_from([0.5, 0.01, 10])),
        )
    )
    programmes = {
        "programme": table(on=st.just(True), first_year=st.just(1940), budget=st.sampled_from([9000, 0, 1e6, 1e15])),
        "trapping": table(strength=chances),
        "barrier": table(strength=chances, first_year=st.integers(1940, 1945)),
        "sterile_males": table(males=st.sampled_from([100, 1e9])),
        "fishing": table(strength=chances),
    }
    control = {f"control.{name}": draw(keys) for name, keys in programmes.items() if draw(st.booleans())}
    named = [row | {"name": f"Stream {number}"} for number, row in enumerate(rows)]
    return real_lake(HURRIED, {"streams.table": named}, chosen, control)


@settings(max_examples=60)
@given(odd_lakes())
def test_the_books_of_any_lake_balance(lake):
    assert_balanced(on_cohorts(lake))
