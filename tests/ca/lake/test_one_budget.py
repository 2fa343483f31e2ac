"""All methods paid from one budget, and strategies that respond to what is observed, in every engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import lamprey
from lamprey import InputError, InputWarning, rule
from tests.lakes import HURRIED, cohorts, quietly, real_lake, small_lake
from tests.sampling import assert_near

BUDGET = 1_000_000
PROGRAMME = {"control.programme": {"on": True, "first_year": 1940, "budget": BUDGET, "saves": False}}
BY_METHOD = [f"spent_{method}" for method in ("lampricide", "surveys", "trapping", "barrier", "sterile_males")]
EVERYTHING = {
    "control.programme": {"on": True, "first_year": 1940, "budget": 60_000, "saves": False, "survey_share": 0.1},
    "control.programme.full_at_index": 9000,
    "control.trapping": {"budget_share": 0.2, "cost": 8000},
    "control.barrier": {"budget_share": 0.2, "cost": 9000, "streams": ["Poor", "Dear"], "strength": 0.5},
    "control.sterile_males": {"budget_share": 0.3, "cost": 10, "supply": 20},
    "today.on": True,
}


def years_on(engine, lake):
    return lamprey.mean_field(lake, by="year") if "field" in engine else lamprey.run(lake, engine=engine).years


@pytest.mark.parametrize("engine", ["kernel", "cohort", "mean field", "mean field with genes"])
def test_every_method_is_paid_from_the_budget_and_shown(engine):
    lake = small_lake(HURRIED | EVERYTHING | {"genes.on": "genes" in engine}, years=5)
    years = years_on(engine, lake)
    assert years["spent"].max() <= 60_000
    assert years["spent"][0] == pytest.approx(60_000)
    assert years[BY_METHOD].sum(axis=1).tolist() == pytest.approx(years["spent"].tolist())
    assert years[BY_METHOD[1:4]].to_numpy() == pytest.approx(np.tile([6000, 12_000, 9000], (5, 1)))
    assert years["spent_sterile_males"].between(200, 18_000).all()
    if "field" in engine:
        assert years["index_seen"].tolist() == pytest.approx(years["adults"].tolist())
        assert years["marks_seen"].tolist() == pytest.approx(years["marks"].tolist())


def test_the_agents_and_a_resumed_kernel_observe_and_spend_as_the_kernel_does(tmp_path):
    lake = small_lake(HURRIED | EVERYTHING | {"substeps": 2}, years=4, scale=300)
    whole = lamprey.run(lake).years
    assert whole["spent"][3] < 0.99 * whole["spent"][2]  # so the index has had its say
    assert_frame_equal(lamprey.run(lake, engine="mesa").years, whole)
    lamprey.run(quietly(lake, {"steps": 77}), checkpoint=tmp_path / "run.npz")
    assert_frame_equal(lamprey.run(lake, checkpoint=tmp_path / "run.npz").years, whole)


@settings(max_examples=25)
@given(
    st.lists(st.floats(0, 1), min_size=4, max_size=4), st.floats(0, 5e6), st.sampled_from([10, 20, 30]), st.booleans()
)
def test_a_budget_is_never_overspent(shares, budget, week, saves):
    keys = [f"control.{name}.budget_share" for name in ("trapping", "barrier", "sterile_males")]
    chosen = dict(zip([*keys, "control.programme.survey_share"], shares, strict=True))
    chosen |= {"control.programme.budget": budget, "control.programme.saves": saves, "calendar.treatment_week": week}
    spent = cohorts(real_lake(PROGRAMME, chosen, {"control.barrier.strength": 0.3}, years=8)).years["spent"]
    assert (spent.cumsum() <= budget * np.arange(1, 9)).all() if saves else (spent <= budget).all()


@pytest.mark.parametrize("method", ["trapping", "barrier", "sterile_males"])
def test_a_method_without_a_share_does_nothing_even_if_it_is_free(method):
    free = {f"control.{method}": {"cost": 0, "budget_share": 0} | ({"supply": 1e5} if "males" in method else {})}
    assert_frame_equal(*(cohorts(real_lake(PROGRAMME, keys, years=3)).years for keys in (free, {})))


def test_traps_go_to_the_largest_streams_and_the_last_gets_what_is_left():
    traps = {"control.trapping": {"budget_share": 0.015, "cost": 10_000, "strength": 0.4}}
    first = cohorts(real_lake(PROGRAMME, traps, years=1)).streams
    assert (first["trapped"] / first["spawners"]).tolist() == pytest.approx([0.4, 0.2, 0], abs=0.01)


@pytest.mark.parametrize("engine", ["kernel", "cohort"])
def test_sterile_males_are_those_trapped_and_the_supply_and_the_money_left_buys_lampricide(engine):
    sterile = {"control.sterile_males": {"budget_share": 0.9, "supply": 100}, "streams.scale": 20_000}
    alone = lamprey.run(real_lake(PROGRAMME, sterile, years=2), engine=engine)
    assert alone.streams.groupby("year")["sterile_males"].sum().tolist() == pytest.approx([100, 100])
    assert alone.years["spent_lampricide"].tolist() == pytest.approx([BUDGET - 1500] * 2)

    all_male = {"sex.curve": "fixed", "sex.male_share": 1, "control.trapping.strength": 0.05}
    by_year = lamprey.run(real_lake(PROGRAMME, sterile, all_male, years=1), engine=engine).streams.sum(
        numeric_only=True
    )
    assert 1000 < by_year["trapped"] == pytest.approx(by_year["sterile_males"] - 100)


def test_males_that_cannot_be_had_do_not_compete():
    def fertile(males):
        return cohorts(real_lake({"control.sterile_males": males}, years=1)).streams["fertile_females"].sum()

    assert fertile({"males": 1e6, "supply": 1e5}) == pytest.approx(fertile({"males": 1e5}))
    assert fertile({"males": 1e6}) < 0.5 * fertile({"males": 1e5})


def test_four_times_the_money_halves_the_error_of_a_survey():
    rows = [{"name": f"S{number}", "larvae": 1e6, "cost": 1e5} for number in range(400)]

    def surveyed(keys):
        lake = real_lake(PROGRAMME, {"streams.table": rows, "control.programme.survey_error": 0.6}, keys, years=1)
        return cohorts(lake).streams["surveyed"].to_numpy()

    true = surveyed({"control.programme.survey_error": 0})
    for share, error in ((0.2, 0.6), (0.8, 0.3)):  # the usual surveys cost 200,000
        seen = surveyed({"control.programme.survey_cost": 0.005, "control.programme.survey_share": share})
        variance = np.log1p(error**2)
        assert_near((np.log(seen / true) + variance / 2) ** 2, variance, but_not=variance / 2)
    usual = cohorts(real_lake(PROGRAMME, {"streams.table": rows, "control.programme.survey_cost": 0.005}, years=1))
    assert usual.years["spent_surveys"][0] == pytest.approx(200_000)


def test_the_index_and_the_marks_are_seen_with_their_factors_and_errors():
    errors = {"index_factor": 4, "count_error": 0.2, "marks_factor": 3, "marks_error": 0.4, "persistence": 0.6}
    years = cohorts(real_lake({"observation": errors}, years=1500)).years
    index = np.log(4 * years["index_seen"] / years["adults"])
    assert_near(index**2, 0.2**2, but_not=0.15**2)
    marks = np.log(years["marks_seen"] / years["marks"] / 3).to_numpy()
    assert_near((marks[1:] - 0.6 * marks[:-1]) ** 2, 0.4**2 * (1 - 0.6**2), but_not=0.4**2)


@pytest.mark.parametrize("seen", ["index", "marks"])
def test_spending_eases_with_what_was_seen_in_the_last_three_years(seen):
    full = {"index": 1e6, "marks": 200}[seen]
    years = cohorts(real_lake(PROGRAMME, {f"control.programme.full_at_{seen}": full}, years=10)).years
    effort = (years[f"{seen}_seen"].rolling(3).mean().shift() / full).clip(upper=1).fillna(1)
    assert effort.min() < 0.5
    assert years["spent"].tolist() == pytest.approx((BUDGET * effort).tolist())


@pytest.mark.parametrize("engine", ["kernel", "cohort"])
def test_a_policy_sees_the_record_so_far_and_nothing_else(engine):
    records = []

    @rule.policy(above=0.0)
    def when_many(survey, budget, record, p):
        records.append(record)
        return survey["stream"] if record["index_seen"].tail(1).sum() > p.above else []

    lake = quietly(real_lake(PROGRAMME, {"streams.scale": 20_000}, years=3), rules=[when_many])
    years = lamprey.run(lake, engine=engine).years
    assert (years["spent"] > 0).tolist() == [False, True, True]
    assert_frame_equal(records[-1], years.loc[:1, ["year", "index_seen", "marks_seen"]])
    assert (years["index_seen"] != years["adults"]).all()


@pytest.mark.parametrize("seen", ["index", "marks"])
def test_the_managers_target_is_the_mean_of_what_was_seen_in_the_last_three_years(seen):
    lake = real_lake({"observation.index_factor": 10, "target.index": 1e9, "target.marks": 1e5}, years=8)
    mean = cohorts(lake).years[f"{seen}_seen"].tail(3).mean()
    for factor, verdict in ((1.001, "is met"), (0.999, "is not met")):
        judged = quietly(lake, {f"target.{seen}": factor * mean})
        assert verdict in cohorts(judged).finding()[0]
        assert lamprey.ensemble(judged, 2, uncertain=False, workers=1).runs["target_met"][0] == (factor > 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"control.programme.budget_share": 0.1}, "not for lampricide"),
        ({"control.trapping.survey_share": 0.1}, "survey_share goes with a budget"),
        ({"control.trapping.supply": 5}, "supply goes with the method sterile_males"),
        ({"control.trapping.paid_by": "programme"}, "needs a budget_share"),
        ({"control.trapping": {"budget_share": 0.1, "paid_by": "other"}}, "set its paid_by to programme"),
        ({"control.trapping.budget_share": 0.1, "control.lampricide.budget": 5}, "to lampricide or programme"),
    ],
)
def test_money_that_has_no_clear_source_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        lamprey.load("lake", keys)


def test_sterile_males_without_any_source_get_a_warning():
    with pytest.warns(InputWarning, match="no supply of males, and no traps catch any"):
        lamprey.load("lake", {"control.sterile_males.budget_share": 0.1})
