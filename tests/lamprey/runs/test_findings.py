import pytest

import lamprey
from lamprey.systems.lake import NEXT_YEAR, periods_of
from lamprey.words import number, significant
from tests.lakes import STREAMS, birds, small_lake

LARGE = STREAMS[:2]
PLAGUE = {f"change.{who}": {"key": f"{who}.death", "value": 1.0, "first": 2} for who in ("larvae", "lamprey")}


def said(result):
    return " ".join(result.finding())


def budget(money, first_year=1940):
    return {"today.on": True, "control.programme": {"on": True, "first_year": first_year, "budget": money}}


def test_a_lakes_finding_has_the_means_before_and_under_control():
    result = lamprey.run(small_lake(budget(50_000, 1943) | {"target.years": 2}, years=7, scale=10))
    years, periods = result.years.set_index("year"), periods_of(result.scenario, result.years)
    assert list(periods) == ["Before control", "Under control"]
    assert f"Before control (1940 to 1942): {number(significant(years['adults'][:3].mean()))} adult" in said(result)
    assert f"Under control (1945 to 1946): {number(significant(years['adults'][-2:].mean()))} adult" in said(result)
    assert f"Control cost {number(significant(years['spent'].sum()))} " in said(result)


@pytest.mark.parametrize(
    ("target", "verdict"),
    [({"adults": 1e6}, "met"), ({"adults": 0}, "not met"), ({"adults": 1e6, "marks": 0}, "not met")],
)
def test_the_target_is_judged_by_adults_and_marks(target, verdict):
    result = lamprey.run(small_lake({"today.on": True, "target": target}, years=2))
    assert result.finding()[0].startswith(f"The target is {verdict} ")


def test_next_years_streams_come_first_in_the_report_and_agree_with_the_run():
    result = lamprey.run(small_lake(budget(30_000), years=1, scale=10))
    plan, first_year = result.next_year(), result.streams.dropna(subset="rank").sort_values("rank")
    assert plan["stream"].tolist() == first_year["stream"].tolist()
    assert (plan["funded"] != "no").tolist() == first_year["treated"].tolist()
    assert (plan["funded"] == "yes").tolist() == (plan["cost_so_far"] <= 30_000).tolist()
    assert set(plan["funded"]) == {"yes", "no"}
    page = result.report(pictures=False).html()
    assert page.index('class="finding"') < page.index(NEXT_YEAR[-20:]) < page.index("<details><summary>Scenario")


def test_a_stream_too_dear_for_a_year_is_funded_in_part():
    result = lamprey.run(small_lake(budget(45_000) | {"streams.table": [STREAMS[3]], "steps": 30}))
    assert result.next_year()["funded"].tolist() == ["in part (50%)"]
    assert "too short to judge" in said(result)


def test_few_adults_on_a_lattice_get_a_caution_and_many_do_not():
    few, many = (lamprey.run(lamprey.load("classic", {"steps": 4, "grid.width": side})) for side in (5, 200))
    assert "grid.width" in few.cautions()[0]
    assert few.finding()[-1] == few.cautions()[0]
    assert many.cautions() == []


def test_the_grid_is_not_blamed_for_a_large_population_that_was_killed():
    plague = {"key": "lamprey.death", "value": 0.5, "first": 40}
    result = lamprey.run(lamprey.load("classic", {"steps": 90, "change.plague": plague}))
    adults = result.counts["males"] + result.counts["females"]
    assert 0 == adults.iloc[-1] < adults[46] < 100
    assert result.cautions() == []


@pytest.mark.parametrize(
    ("settings", "scale", "expected"),
    [
        ({}, 100, ["spawning run"]),
        ({}, 2, []),
        ({"streams.table": [*LARGE, {"name": "Drip", "larvae": 1}]}, 2, ["larvae of Drip"]),
        ({"traits.tough.key": "larvae.resistance"}, 2, ["drift is overstated"]),
        ({"traits.tough.key": "larvae.resistance", "today.adults": 3}, 1, []),
        (PLAGUE, 100, ["keep some for longer"]),
    ],
)
def test_a_lakes_cautions(settings, scale, expected):
    lake = small_lake({"streams.table": LARGE, "today.on": True} | settings, years=1, scale=scale)
    cautions = lamprey.run(lake).cautions()
    assert len(cautions) == len(expected)
    assert all(words in caution for words, caution in zip(expected, cautions, strict=True))


def test_deaths_by_a_rule_are_in_the_finding_and_the_totals():
    result = lamprey.run(small_lake({"today.on": True}, years=1, rules=[birds]))
    taken = result.ledger["larvae_birds"].sum()
    totals = result.report(pictures=False).tables["Gains and losses over the whole run"]
    assert totals.query("cause == 'birds'")["change"].tolist() == [-taken] != [0]
    assert f"The rule birds killed {taken:,} larvae." in result.finding()
