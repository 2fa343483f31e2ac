"""After a history, the programme carries on its rotation, at the speed that its budget allows."""

import pytest

import lamprey
from ca.lake.rotation import never_treated
from tests.lakes import cohorts, quietly

YEARS = {"Great": (), "Lapsed": (1945,), "Often": (0, 2, 5, 7), "Seldom": (3,), "Usual": (1, 5, 8)}
RATES = {"Great": 0, "Lapsed": 0, "Often": 0.4, "Seldom": 0.1, "Usual": 0.3}
COPIES, COST, BUDGET = 10, 1000, "control.programme.budget"


def lake_with(settings=None, treat=None, stated_cost=None):
    """Each kind of stream has copies, whose treatments from 2000 to 2009 are a year apart."""
    rows, history = [], []
    for kind, years in YEARS.items():
        for copy in range(COPIES):
            name, size = f"{kind} {copy}", 1e6 if years else 5e6
            rows.append({"name": name, "larvae": size, "treat": (treat or {}).get(kind)})
            history += [(name, year if year > 9 else 2000 + (year + copy) % 10, 1, stated_cost) for year in years]
    usual = {"streams": {"table": rows, "fixed_cost": COST, "cost_per_larva": 0}, "steps": 52 * 130}
    usual["control.history"] = {"method": "lampricide", "treatments": history}
    return quietly("lake", usual | (settings or {}))


def rates_in(lake):
    """The treatments a year of each kind of stream, in the 60 years after the history."""
    log = cohorts(lake).annual_log[70:]
    rates = (log["last"] - log["first"]).mean(axis=0)[: COPIES * len(YEARS)]
    return dict(zip(YEARS, rates.reshape(-1, COPIES).mean(axis=1), strict=True))


@pytest.mark.parametrize(("stated_cost", "price"), [(None, COST), (7000, 7000)])
def test_its_own_money_buys_the_rotation_of_the_last_ten_years_and_the_surveys(stated_cost, price):
    lake = lake_with(stated_cost=stated_cost)
    surveys = 0.02 * COST * COPIES * len(YEARS)
    assert lake.value(BUDGET) == pytest.approx(sum(RATES.values()) * COPIES * price + surveys)
    assert cohorts(lake).years.query("year >= 2010")["spent_surveys"].tolist() == pytest.approx([surveys] * 60)
    assert rates_in(lake) == pytest.approx(RATES, abs=2 / 60)  # the last turn of each may be early or late


def test_half_the_money_halves_every_rate():
    rates = rates_in(lake_with({BUDGET: sum(RATES.values()) * COPIES * COST / 2, "control.programme.survey_cost": 0}))
    assert rates == pytest.approx({name: rate / 2 for name, rate in RATES.items()}, abs=2 / 60)


@pytest.mark.parametrize("by_surveys", [False, True])
@pytest.mark.parametrize(("limit", "often", "others"), [(None, 0.4, 1 / 3), (5, 0.2, 0.2), (1, 1, 1)])
def test_no_money_treats_a_stream_more_often_than_its_limit_or_one_that_never_was(limit, often, others, by_surveys):
    limits = {"control.programme.shortest_cycle": limit} if limit else {}
    rates = rates_in(lake_with({BUDGET: 1e9, "control.programme.by_surveys": by_surveys} | limits))
    assert rates == pytest.approx(dict.fromkeys(YEARS, others) | {"Great": 0, "Often": often}, abs=1.01 / 60)


def test_a_three_year_cycle_stays_one_though_ten_years_hold_four_of_its_treatments():
    lake = lake_with({BUDGET: 1e9, "control.history.treatments": [("Often 0", 2000 + 3 * n) for n in range(4)]})
    assert rates_in(lake)["Often"] * COPIES == pytest.approx(1 / 3)


def test_the_table_says_what_can_must_and_cannot_be_treated():
    assert never_treated(lake_with()) == [f"Great {copy}" for copy in range(COPIES)]
    lake = lake_with({BUDGET: 1e9}, {"Great": "can", "Often": "never"})
    assert [rates_in(lake)[name] for name in ("Great", "Often")] == pytest.approx([1 / 3, 0])
    assert never_treated(lake) == never_treated(lake_with(treat={"Great": "never"})) == []
    poor = {BUDGET: 3 * COST, "control.programme.survey_cost": 0}
    assert rates_in(lake_with(poor, {"Seldom": "must"}))["Seldom"] == pytest.approx(1 / 4)


def test_without_the_rotation_a_survey_ranks_all_the_streams():
    assert rates_in(lake_with({"control.programme.rotation_years": 0}))["Great"] > 0.2


def test_the_kernel_follows_the_same_rotation():
    lake = lake_with({"calendar.first_year": 2008, "steps": 52 * 12, "streams.scale": 50_000})
    kernel, cohort = (lamprey.run(lake, engine=engine).streams for engine in ("kernel", "cohort"))
    assert kernel["cost"].sum() > 8000
    assert kernel["cost"].tolist() == pytest.approx(cohort["cost"].tolist())
