"""Habitat that a stream gains, as when a dam is removed."""

import numpy as np
import pytest

import lamprey
from aggregate.statistics import paired_interval
from tests.lakes import cohorts, quietly, real_lake

CYCLE = {"calendar.first_year": 2000, "control.cycle.method": "lampricide", "streams.unfound": 0, "uncertain": False}


def with_dam_removed(years=20, **habitat):
    return real_lake(CYCLE, {"streams.new_habitat": [{"stream": "Oak", "larvae": 3.5e7} | habitat]}, years=years)


def test_nothing_changes_before_it_opens():
    usual, opened = cohorts(real_lake(CYCLE), 1).years, cohorts(with_dam_removed(year=2008), 1).years
    assert opened[:8].equals(usual[:8])
    assert opened["larvae"][8] > usual["larvae"][8]


def test_the_lake_ends_as_one_that_always_had_the_habitat():
    """Twice the larvae have half the room for prey each, so that the lake itself is the same."""
    opened = with_dam_removed(60, year=2008)
    rows = [row.model_dump() | ({"larvae": 4e7} if row.name == "Oak" else {}) for row in opened.streams.known]
    always = real_lake(CYCLE, {"streams.table": rows, "streams.room": opened.streams.room / 2}, years=60)
    lakes = opened, always, real_lake(CYCLE, years=60)
    late = [[cohorts(lake, seed).years[["adults", "spent"]][40:].mean() for seed in range(12)] for lake in lakes]
    (adults, spent), (adults_always, spent_always), (adults_before, _) = np.transpose(late, (0, 2, 1))
    difference, _ = paired_interval(adults, adults_always, 0.999)
    assert difference.low <= 0 <= difference.high < 0.1 * (adults - adults_before).mean()
    assert spent == pytest.approx(spent_always)


def test_a_stated_cost_is_added_and_any_other_grows_as_the_usual_price():
    rows = [{"name": "Elm", "larvae": 1e6, "cost": 600}, {"name": "Oak", "larvae": 1e6, "cost": 600}]
    habitat = [{"stream": "Elm", "larvae": 1e6, "cost": 50}, {"stream": "Oak", "larvae": 3e6, "year": 2010}]
    prices = {"streams.fixed_cost": 1e5, "streams.cost_per_larva": 0.1, "streams.unfound": 0}
    streams = real_lake({"streams.table": rows, "streams.new_habitat": habitat}, prices).streams
    assert streams.in_year(2009).column("cost").tolist() == [650, 600]
    assert streams.in_year(2010).column("cost").tolist() == pytest.approx([650, 1500])


def test_a_saved_scenario_keeps_it(tmp_path):
    (tmp_path / "dam.toml").write_text((lake := with_dam_removed(year=2008)).to_toml())
    assert quietly(tmp_path / "dam.toml").streams.new_habitat == lake.streams.new_habitat


@pytest.mark.parametrize(
    ("habitat", "message"),
    [
        ({"stream": "Oakk"}, "unknown stream 'Oakk'"),
        ({"larvae": 0}, "needs larvae"),
        ({"larvae": -1}, "new_habitat, row 1: larvae is -1"),
        ({"yeer": 2008}, "Did you mean 'year'"),
    ],
)
def test_a_mistake_is_named(habitat, message):
    with pytest.raises(lamprey.InputError, match=message):
        with_dam_removed(**habitat)


@pytest.mark.parametrize("engine", ["kernel", "mesa"])
def test_individuals_refuse_it(engine):
    with pytest.raises(lamprey.InputError, match="needs the cohort engine"):
        lamprey.run(with_dam_removed(1), engine=engine)
