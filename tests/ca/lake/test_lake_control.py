"""Control as it is practised."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lamprey
from lamprey import rule
from tests.lakes import quietly, small_lake

TABLE = [
    {"name": "Alder", "larvae": 60_000, "larvae_now": 30_000, "cost": 900},
    {"name": "Birch", "larvae": 30_000, "larvae_now": 24_000, "cost": 200},
    {"name": "Cedar", "larvae": 20_000, "larvae_now": 4000, "cost": 300, "reach": 0.5},
    {"name": "Dogwood", "larvae": 10_000, "larvae_now": 8000, "cost": 150},
]


def lake_with(years=12, table=TABLE, rules=(), **programmes):
    control = {f"control.{name}": {"on": True, "first_year": 1940} | keys for name, keys in programmes.items()}
    return small_lake({"streams.table": table, "today.on": True} | control, years, scale=10, rules=rules)


def treated(result):
    return {stream: rows.year.tolist() for stream, rows in result.streams.query("treated").groupby("stream")}


def test_a_history_treats_what_it_lists_and_kills_what_is_in_reach():
    history = {
        "method": "lampricide",
        "treatments": [["Cedar", 1940], ["Alder", 1940], ["Alder", 1943]],
        "variation": 0,
    }
    result = lamprey.run(lake_with(history=history))
    assert treated(result) == {"Alder": [1940, 1943], "Cedar": [1940]}
    assert result.years.spent.tolist()[:4] == [1200, 0, 0, 900]
    before = lamprey.run(quietly(lake_with(), {"steps": 29})).individuals().stream.value_counts()
    killed = result.streams.query("year == 1940").set_index("stream").killed // 10
    for stream, reach in (("Alder", 0.93), ("Cedar", 0.5)):
        assert stats.binomtest(killed[stream], before[stream], 0.93 * reach).pvalue > 1e-3
    assert killed["Birch"] == 0


def test_a_cycle_can_be_paused_and_ended():
    cycle = {"every_years": 3, "streams": ["Birch"], "paused": [1943], "last_year": 1949}
    assert treated(lamprey.run(lake_with(lampricide=cycle))) == {"Birch": [1940, 1944, 1947]}


@pytest.mark.parametrize("budget", [100, 350, 700, 1400])
def test_spending_never_exceeds_the_money_granted(budget):
    programme = {"budget": budget, "paused": [1945, 1946], "shortest_cycle": 1}
    years = lamprey.run(lake_with(20, programme=programme)).years
    granted = (budget * ~years.year.isin([1945, 1946])).cumsum()
    assert (years.spent.cumsum() <= granted + 1e-6).all()
    assert years.spent.sum() >= granted.iloc[-1] - budget  # and what is saved is less than a year's


def test_a_budget_of_nothing_and_a_programme_switched_off_are_the_untreated_run():
    untreated = lamprey.run(lake_with())
    for programme in ({"budget": 0}, {"on": False}):
        pd.testing.assert_frame_equal(lamprey.run(lake_with(programme=programme)).counts, untreated.counts)


def test_more_money_does_better():
    def adults(budget):
        lake = lake_with(24, programme={"budget": budget})
        return np.array([lamprey.run(lake, seed=seed).years.adults.iloc[-12:].mean() for seed in range(6)])

    outcomes = [adults(budget) for budget in (0, 200, 400, 800)]
    for less, more in pairwise(outcomes):
        assert stats.ttest_rel(less, more, alternative="greater").pvalue < 0.05


def test_an_exact_survey_ranks_by_kill_per_cost():
    lake = lake_with(1, programme={"budget": 400, "survey_error": 0})
    large = lamprey.run(quietly(lake, {"steps": 29})).individuals().query("length > 100").stream.value_counts() * 10
    worth = {row["name"]: large[row["name"]] * row.get("reach", 0.93) / row["cost"] for row in TABLE}
    streams = lamprey.run(lake).streams.set_index("stream")
    assert streams.surveyed.to_dict() == large.to_dict()
    assert streams.sort_values("rank").index.tolist() == sorted(worth, key=worth.get, reverse=True)
    assert streams.cost.to_dict() == {"Birch": 200, "Dogwood": 150, "Alder": 50, "Cedar": 0}


def test_surveys_are_unbiased_with_their_stated_error_and_strategies_share_their_luck():
    def surveys(error, budget=0):
        return lamprey.run(lake_with(60, programme={"budget": budget, "survey_error": error})).streams

    noisy, exact = surveys(0.5), surveys(0)
    logs = np.log(noisy.surveyed / exact.surveyed).dropna()
    spread = np.sqrt(np.log(1.25))
    assert stats.kstest(logs, stats.norm(-(spread**2) / 2, spread).cdf).pvalue > 1e-3
    assert surveys(0.5, budget=500).good_year.equals(noisy.good_year)


def test_a_stream_with_two_thirds_of_the_larvae_is_treated_in_parts():
    table = [{"name": "Huge", "larvae": 200_000, "cost": 2000}]
    table += [{"name": f"Small {number}", "larvae": 20_000, "cost": 200} for number in range(5)]
    controlled, untreated = (lamprey.run(lake_with(40, table, programme={"budget": money})) for money in (900, 0))
    huge = controlled.streams.query("stream == 'Huge' and treated")
    assert huge.treated_share.max() < 1 < huge.treated_share.sum() / 5
    assert controlled.years.adults.iloc[-20:].mean() < 0.25 * untreated.years.adults.iloc[-20:].mean()


def test_a_barrier_closes_a_stream_until_it_is_removed():
    barriers = {
        "barrier": {"streams": ["Alder"], "last_year": 1949, "cost": 7},
        "weir": {"method": "barrier", "streams": ["Birch"], "strength": 0.75, "cost": 0},
    }
    streams = lamprey.run(lake_with(14, **barriers)).streams.set_index(["stream", "year"])
    alder = streams.loc["Alder"]
    assert not alder.loc[:1949, ["spawners", "hatched"]].any().any()
    assert alder.loc[1950:, "hatched"].sum() > 0
    assert alder.cost.tolist() == [7] * 10 + [0] * 4
    assert 0 < streams.loc["Birch"].larvae.iloc[-1] <= 0.25 * 30_000


def test_the_water_below_a_barrier_is_as_crowded_as_a_stream_of_its_size():
    def males_per_female(larvae, **barrier):
        settings = {"streams.table": [{"name": "Only", "larvae": larvae}], "spawning.variance": 0} | barrier
        lake = small_lake(settings | {"spawning.invaders": 4e9 / larvae}, years=6, scale=10)
        ledgers = [lamprey.run(lake, seed=seed).ledger.sum() for seed in range(6)]
        return [ledger.larvae_turned_male / ledger.larvae_turned_female for ledger in ledgers]

    dammed, small = males_per_female(100_000, **{"control.barrier.strength": 0.75}), males_per_female(25_000)
    assert stats.ttest_ind(dammed, small).pvalue > 1e-3


def test_traps_and_sterile_males_act_in_their_streams_at_a_cost():
    programmes = {"trapping": {"streams": ["Alder"]}, "sterile_males": {"streams": ["Birch", "Dogwood"], "males": 400}}
    streams = lamprey.run(lake_with(**programmes)).streams.groupby("stream").sum()
    assert stats.binomtest(streams.trapped["Alder"], streams.spawners["Alder"], 0.4).pvalue > 1e-3
    assert (streams.cost / 12).to_dict() == {"Alder": 15_000, "Birch": 300 * 15, "Cedar": 0, "Dogwood": 100 * 15}
    fertile = streams.fertile_females / streams.spawners
    assert fertile["Birch"] < fertile["Cedar"] / 2


def test_a_policy_chooses_the_streams_within_the_budget():
    @rule.policy()
    def as_usual(survey, budget):
        return survey.query("expected_kill > 0").stream

    @rule.policy(every=2)
    def cedar_first(survey, budget, p):
        return ["Cedar", "Dogwood", "Birch"] if survey.year[0] % p.every == 0 else []

    usual, restated = (lamprey.run(lake_with(rules=rules, programme={"budget": 500})) for rules in ([], [as_usual]))
    pd.testing.assert_frame_equal(restated.streams, usual.streams)
    result = lamprey.run(lake_with(3, rules=[cedar_first], programme={"budget": 460, "shortest_cycle": 1}))
    assert treated(result) == {"Cedar": [1940, 1942], "Dogwood": [1940, 1942], "Birch": [1942]}


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda survey: ["Cedr"], "chose, in 1940 .step 30., an unknown stream 'Cedr'. Did you mean 'Cedar'"),
        (lambda survey: None, "gave None in 1940"),
        (lambda survey: survey["size"], r"test_lake_control.py, line \d+: the rule choice failed in 1940 .* KeyError"),
    ],
)
def test_a_policy_that_fails_is_named(answer, message):
    @rule.policy
    def choice(survey, budget):
        return answer(survey)

    with pytest.raises(lamprey.InputError, match=message):
        lamprey.run(lake_with(1, rules=[choice], programme={"budget": 500}))


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"control.programme.budget": 3e6}, "as often as they may be costs only"),
        ({"control.programme.budget": 10}, "too small for any stream .the cheapest costs 20,750"),
        ({"control.programme.first_year": 2100}, "can hit nothing: it acts in no year of the run, 1940 to 2039"),
        ({"control.trapping.streams": []}, "control.trapping can hit nothing: it has no stream"),
        ({"control.programme.strength": 0}, "can hit nothing: its strength is 0"),
        (
            {"streams.table": TABLE, "today.on": False},
            "larvae_now and last_treated have no effect unless today.on = true",
        ),
        ({"streams.reach": 0}, "can hit nothing: the reach of its streams is 0"),
    ],
)
def test_a_programme_that_can_do_nothing_is_reported_before_the_run(settings, note):
    with pytest.warns(lamprey.InputWarning) as said:
        lamprey.load("lake", settings)
    assert any(re.search(note, str(warning.message)) for warning in said)
