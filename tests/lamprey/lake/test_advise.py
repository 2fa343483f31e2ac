import json
import shlex
from itertools import compress

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import sem

import lamprey
from aggregate.advice.confirmation import is_worth_asking
from aggregate.advice.search import METHODS
from lamprey import InputError
from lamprey.cli.app import main
from lamprey.lake.future import future_of, start_of
from lamprey.lake.options import BY_SURVEYS, MORE_OFTEN, UNTREATED_TOO, as_before, options_of
from lamprey.lake.reporting import noun_for
from lamprey.notes import dropped
from lamprey.report.folder import FILE_LIST
from lamprey.words import significant
from tests.lakes import PLAIN, cohorts, quietly

STREAMS = [{"name": name, "larvae": larvae} for name, larvae in (("Elm", 2e6), ("=Ash <b>", 1e6), ("Oak", 3e5))]
LAKE = {"streams.table": STREAMS, "today.on": True, "calendar.first_year": 2030, "steps": 52, "target.adults": 5000}
RANGES = {"uncertain": False, "uncertain.streams.cost_per_larva": [0.05, 0.45], "uncertain.grid.mixing": False}
RANGES |= {"uncertain.observation.larvae_error": [0.1, 1], "control.programme.budget": 100_000}
QUICK = {"years": 9, "draws": 6, "seed": 1, "workers": 1}
ALONE = QUICK | {"methods": "lampricide"}
BUDGET = "control.programme.budget"


@pytest.fixture(autouse=True)
def allow_few_draws(monkeypatch):
    """Most of these tests are about differences that a handful of futures show."""
    monkeypatch.setattr("lamprey.lake.real_lake.FEWEST_DRAWS", 1)
    monkeypatch.setattr("lamprey.lake.advise.FEWEST_FAILURES", 0.5)


@pytest.fixture(scope="module")
def plain():
    return quietly("lake", PLAIN | LAKE | RANGES)


@pytest.fixture(scope="module")
def advice(plain):
    return lamprey.advise(plain, 0.8, **ALONE | {"draws": 120})


def options_in(lake, changes=None, methods=None):
    return options_of(as_before(start_of(lake).past, 9, changes or {}), changes or {}, methods)


def said(advice):
    return " ".join(advice.finding())


def test_a_forecast_on_other_draws_finds_the_chance_that_was_asked_for(plain, advice):
    ahead = lamprey.forecast(plain, 9, advice.changes, draws=200, seed=9, workers=1)
    assert abs(ahead.chance - 0.8) < 3 * np.hypot(ahead.mc_error, np.sqrt(0.8 * 0.2 / 120))
    assert abs(ahead.chance - advice.chance) < 3 * np.hypot(ahead.mc_error, advice.mc_error)
    assert ahead.years["spent"].max() <= advice.budget == advice.changes[BUDGET]
    chances = advice.curve.set_index("budget")["chance"]
    assert (chances.iloc[0], chances[advice.budget]) == (0, advice.chance)
    assert chances[: 0.6 * advice.budget].max() < advice.chance < chances.iloc[-1]


def test_the_tables_agree_on_the_money(advice):
    spent = advice.years["spent"].mean()
    assert advice.split["spent"].sum() == pytest.approx(spent) == advice.streams["spent"].sum()
    assert advice.split["method"].tolist() == list(METHODS)
    assert advice.streams["stream"].tolist() == [row["name"] for row in STREAMS]
    assert advice.as_before["spent"].mean() == pytest.approx(100_000 + advice.split["spent"][1], rel=0.15)


def test_a_price_is_worth_knowing_and_a_key_with_no_effect_is_not(advice):
    saving = advice.information.set_index("key")["saving"]
    assert saving["observation.larvae_error"] == 0 < saving["streams.cost_per_larva"] < advice.budget
    assert "fail if the cost of a treatment for each larva (streams.cost_per_larva) is above" in said(advice)


def test_doubling_all_prices_doubles_the_budget(plain):
    def advised(factor):
        prices = {"streams.fixed_cost": 2e4 * factor, "streams.cost_per_larva": 0.15 * factor, BUDGET: 1e5 * factor}
        traps = {"control.trapping.cost": 15_000 * factor}
        return lamprey.advise(quietly(plain, prices), changes=traps, **QUICK | {"years": 14})

    once, twice = advised(1), advised(2)
    assert twice.budget == pytest.approx(2 * once.budget, rel=0.01)  # each is rounded up to three digits
    assert once.changes["control.trapping.budget_share"] == twice.changes["control.trapping.budget_share"]


def test_the_best_use_of_a_budget_follows_the_prices(plain):
    def split(cost):
        changes = {
            "control.trapping.cost": cost,
            "control.trapping.strength": 0.8,
            "control.programme.survey_share": 0.03,
        }
        advice = lamprey.advise(
            plain, budget=1.5e5, methods="trapping", changes=changes, **QUICK | {"years": 16, "draws": 20}
        )
        assert advice.budget == 1.5e5
        return advice.split.set_index("method")["spent"], advice

    (cheap, trapping), (dear, _) = split(2000), split(5e5)
    assert cheap[["surveys", "trapping"]].tolist() == pytest.approx([4500, 6000])
    assert dear["trapping"] == 0
    assert "6,000 on traps" in said(trapping)
    assert trapping.alternatives.set_index("strategy")["adults"]["no traps"] > 1.5 * trapping.runs["adults"].median()


def test_barriers_are_built_only_where_there_is_a_site(plain):
    changes = {"control.barrier.streams": ["Oak", "Elm"], "control.barrier.cost": 70_000}
    advice = lamprey.advise(plain, budget=1.5e5, methods="barrier", changes=changes, **QUICK | {"years": 14})
    assert advice.changes["control.barrier.streams"] == ["Elm"]
    assert advice.streams["barred"].tolist() == [1, 0, 0]


def test_traps_and_sterile_males_need_the_users_price(plain):
    def offered(changes, lake=plain, methods=None):
        return [option.method for option in options_in(lake, changes, methods).options]

    assert offered({}) == []
    assert offered({"control.trapping.cost": 15_000}) == ["trapping"]  # though it is the usual one
    assert offered({"control.trapping.cost": 9, "control.sterile_males.cost": 9}) == ["trapping", "sterile_males"]
    for changes, methods in (({"control.trapping.strength": 0.9}, None), ({}, ["trapping"])):
        with pytest.warns(lamprey.InputWarning, match="no traps until you set control.trapping.cost"):
            assert offered(changes, methods=methods) == []


def test_a_method_of_the_lakes_own_without_a_price_carries_on_as_it_is(plain):
    lake = quietly(plain, {"control.trapping.streams": ["Elm"], "control.sterile_males.males": 100})
    advice = lamprey.advise(lake, budget=2e5, **QUICK)
    assert advice.split.set_index("method")["spent"][["trapping", "sterile_males"]].tolist() == pytest.approx(
        [15_000, 1500]
    )


def test_no_stream_is_treated_more_often_than_every_three_years_unless_the_user_says(plain):
    usual, free = (
        lamprey.advise(plain, budget=1e7, changes=changes, **QUICK).streams["every_years"]
        for changes in ({}, {"control.programme.shortest_cycle": 1})
    )
    assert usual.min() > 9 / 4  # three treatments in nine years, and the rest of one that was under way
    assert free.min() < 1.5


@pytest.fixture(scope="module")
def with_history():
    """Twelve streams were treated every five years, and a great river never."""
    rows = [{"name": f"Creek {n}", "larvae": 2e5} for n in range(12)] + [{"name": "Great", "larvae": 6e5}]
    history = [(f"Creek {n}", year) for n in range(12) for year in range(1980 + n % 5, 2020, 5)]
    settings = {"streams.table": rows, "control.history": {"method": "lampricide", "treatments": history}}
    return quietly("lake", PLAIN | settings | {"uncertain": False, "target.adults": 1})


def test_at_todays_money_the_advice_is_the_history_carried_on_and_further_gains_stand_apart(with_history):
    today = with_history.value(BUDGET)
    with dropped():
        advice = lamprey.advise(with_history, budget=today, **QUICK | {"years": 20, "draws": 40})
    assert advice.runs["adults"].tolist() == advice.runs["adults_as_before"].tolist()
    assert advice.runs["spent"].tolist() == advice.runs["spent_as_before"].tolist()
    before = [cohorts(with_history, seed).years.query("2010 <= year < 2020")["adults"].mean() for seed in range(40)]
    error = np.hypot(sem(before), advice.runs["adults"].sem())
    assert abs(advice.runs["adults"].mean() - np.mean(before)) < 3 * error < 0.25 * np.mean(before)
    assert advice.streams["treatments"].tolist() == pytest.approx([0.2] * 12 + [0], abs=0.02)
    assert advice.setup["needed"] >= today  # no budget is enough, and so none is to be cut
    assert "Never treated, and so left alone: Great, with" in said(advice)
    assert "Unconfirmed: if the streams that were never treated can be" in said(advice)
    assert advice.unconfirmed["change"].tolist() == [BY_SURVEYS, UNTREATED_TOO, MORE_OFTEN]


def test_a_stream_that_can_be_treated_joins_the_advice_and_not_carrying_on(with_history):
    rows = [row.model_dump() | {"treat": "can"} for row in with_history.streams.known]
    with dropped():
        before = as_before(start_of(with_history).past, 9, changes := {"streams.table": rows})
    lakes = before.lake, options_of(before, changes).future.lake
    assert [
        cohorts(quietly(lake, {BUDGET: 1e7})).streams.query("stream == 'Great'")["killed"].any() for lake in lakes
    ] == [False, True]


def test_only_what_can_be_measured_and_can_matter_is_asked_about(with_history):
    keys = ["observation.marks_error", "observation.marks_factor", "observation.index_factor", "streams.unfound"]
    keys += ["control.programme.survey_error", "control.programme.strength", "spawning.lake_variation"]
    with dropped():
        usual, other = (
            as_before(start_of(with_history).past, 9, changes)
            for changes in ({}, {"target.index": 9, "target.marks": 5})
        )
    assert [key for key in keys if is_worth_asking(key, usual)] == [keys[2], keys[3], keys[5]]
    assert is_worth_asking("observation.marks_factor", other)


def test_no_budget_names_the_unfound_habitat_that_it_rests_on(plain):
    advice = lamprey.advise(quietly(plain, {"uncertain.streams.unfound": [0.2, 0.4]}), **QUICK | {"draws": 20})
    assert not advice.reachable
    assert "rests on the share of habitat that nobody has found (streams.unfound), which may be anywhere" in said(
        advice
    )


def test_the_headline_gives_the_money_of_every_year_in_its_currency(plain):
    advice = lamprey.advise(plain, budget=2e5, changes={"streams.currency": "$"}, **QUICK)
    assert advice.finding()[0].startswith("With $200,000 every year from 2031 on, the chance of keeping lake on target")


@pytest.mark.parametrize(
    ("settings", "years", "cause"),
    [
        ({"streams.unfound": 0.3}, 12, "from habitat that nobody has found"),
        ({"streams.reach": 0.1}, 12, "survive in the treated streams"),
        ({"control.programme.streams": ["Oak"]}, 12, "streams that are not treated"),
        ({}, 2, "this looks no further than"),
    ],
)
def test_a_target_beyond_any_budget_is_said_to_be_with_its_cause(plain, settings, years, cause):
    held = {"control.programme.survey_share": 0.05}
    advice = lamprey.advise(quietly(plain, settings), changes=held, **ALONE | {"years": years, "draws": 20})
    assert np.isnan(advice.budget)
    assert not advice.reachable
    assert advice.finding()[0].startswith("No budget was found that keeps lake on target")
    assert cause in said(advice)
    assert advice.curve["adults"].min() > 0.7 * advice.runs["adults"].median()  # so its changes are as good as any
    assert advice.changes[BUDGET] < options_in(plain).most


def test_a_method_that_costs_far_more_than_lampricide_is_found_if_nothing_else_reaches_the_target(plain):
    changes = {"control.trapping.cost": 5e7, "control.trapping.strength": 0.98, "control.programme.survey_share": 0.005}
    lake = quietly(plain, {"streams.reach": 0.5})
    advice = lamprey.advise(lake, methods="trapping", changes=changes, **QUICK | {"years": 20})
    assert advice.reachable
    assert advice.split.set_index("method")["spent"]["trapping"] > 5e7


def test_a_budget_beyond_all_use_is_not_squandered(plain):
    advice = lamprey.advise(plain, budget=1e11, **ALONE)
    assert (advice.budget, advice.chance) == (1e11, 1)
    assert advice.split["spent"].sum() < 2e6
    assert advice.information["saving"].max() < advice.setup["needed"] < 5e5
    assert "A chance of 90% needs" in said(advice)
    assert "is spent in a mean year, since" in said(advice)


def test_carrying_on_as_before_has_the_same_facts_and_limits_and_pays_for_its_surveys(plain):
    changes = {"control.programme.strength": 0.5, "control.programme.paused": (2033,), "target.adults": 9}
    changes |= {"control.programme.streams": ("Elm",), "control.programme.shortest_cycle": 5}
    lake = as_before(start_of(plain).past, 9, changes | {"control.trapping.cost": 5}).lake
    assert {key: lake.value(key) for key in changes} == changes
    assert lake.value(BUDGET) == significant(100_000 + 0.02 * lake.streams.column("cost")[0])
    assert lake.value("control.programme.survey_cost") == 0.02
    assert "trapping" not in lake.control


def test_advice_says_that_control_pauses(plain):
    advice = lamprey.advise(plain, budget=100_000, changes={"control.programme.paused": [2033]}, **ALONE)
    assert "All control pauses in 2033." in " ".join(advice.assumptions)


def test_no_budget_gives_up_the_barriers_that_stand(plain):
    dammed = quietly(plain, {"control.barrier": {"streams": ["Oak", "Elm"], "cost": 5e4}, "target.adults": 1e7})
    with pytest.raises(InputError, match="barriers and other methods that stay need 100,000"):
        lamprey.advise(dammed, budget=6e4, **ALONE)
    advice = lamprey.advise(dammed, **ALONE)
    assert advice.curve["budget"].min() == advice.budget == 1e5
    assert advice.streams["barred"].tolist() == [1, 0, 1]


def test_the_largest_budget_pays(plain):
    canada = {"control.canada": {"method": "lampricide", "budget": 9, "streams": ["Oak"]}}
    assert options_in(quietly(plain, canada)).payer == "programme"


def test_a_lake_may_need_no_control(plain):
    advice = lamprey.advise(plain, changes={"target.adults": 1e7}, **QUICK)
    assert (advice.budget, advice.chance, advice.split["spent"].sum()) == (0, 1, 0)
    assert advice.finding()[0].startswith("No control is needed")
    assert advice.finding()[1].startswith("The target is a mean run of at most 10 million adults.")
    assert advice.finding()[2].startswith("No record has checked this lake")
    assert len(advice.pictures()) == 3


@pytest.mark.parametrize(
    ("adults", "unaided", "caution"),
    [
        ([9] * 9, 0, None),
        ([9] * 3, 0, "this looks no further than"),
        ([9] * 7 + [12, 15], 0, "the adults are still rising"),
        ([9] * 9, 0.7, "even without lampricide, the target is met in 70%"),
    ],
)
def test_it_cautions_against_an_answer_that_is_too_easy(advice, adults, unaided, caution):
    tables = {"years": advice.years.head(len(adults)).assign(adults=adults), "curve": advice.curve.copy()}
    tables["curve"].loc[0, "chance"] = unaided
    words = said(type(advice)(advice.setup, advice.runs, {**advice.measured, **tables}))
    assert f"Take care: {caution}" in words if caution else "Take care" not in words


@pytest.mark.parametrize("given_budget", [None, 50])
@pytest.mark.parametrize(
    ("last", "needed", "span"), [(1, 200, "from 150 to 250"), (0.75, 200, "from 150 up"), (1, 280, "from 150 to 280")]
)
def test_the_least_budget_has_the_interval_in_which_the_band_holds_the_chance(advice, given_budget, last, needed, span):
    curve = advice.curve.head(4).assign(
        budget=[0, 100, 200, 300], chance_low=[0, 0.3, 0.6, last], chance_high=[0.1, 0.7, 0.9, 1]
    )
    setup = advice.setup | {"given_budget": given_budget, "mc_error": 0.1, "needed": needed}
    words = said(type(advice)(setup, advice.runs, {**advice.measured, "curve": curve}))
    assert f"The least budget could be anything {span}." in words


def test_every_range_of_the_preset_has_plain_words():
    lake = lamprey.load("lake")
    assert [key for key, ends in lake.uncertain.items() if ends and not noun_for(key, lake)] == []


def test_a_target_that_only_the_fresh_futures_reach_still_has_the_range_of_its_budget(advice):
    close = type(advice)(advice.setup | {"reachable": False, "wanted": advice.chance}, advice.runs, advice.measured)
    assert close.finding()[0].startswith("It is too close to tell what keeps lake on target")
    assert "The least budget could be anything from" in said(close)


def test_no_draw_is_both_chosen_on_and_reported_on(fitted):
    halves = [{draw.seed for draw in start_of(fitted).draws(500, 1, slice(half, None, 2))} for half in (0, 1)]
    assert min(map(len, halves)) > 30
    assert not halves[0] & halves[1]


def test_a_conditioned_lake_is_advised_on_the_managers_target_from_its_own_counts(fitted, record):
    last_two = record["adults"].tail(2).sum()
    advice = lamprey.advise(fitted, budget=4e5, changes={"target.index": last_two / 3}, **ALONE)
    assert advice.years["on_target"][0] == 0  # whatever the third count is
    assert advice.years["on_target"].iloc[-1] == advice.chance > 0.5
    assert "from 2021 to 2023" in advice.finding()[0]
    assert "No record" not in said(advice)


def test_it_says_that_the_price_of_treatments_is_assumed(advice):
    assert any(each.startswith("The table gives no cost for 3 of its 3 streams") for each in advice.assumptions)
    assert "The sums rest on assumed prices" in said(advice)


def test_the_changes_give_the_same_run_in_a_lake_that_is_run_whole(plain):
    idle = quietly(plain, {"control.programme.on": False, "uncertain": False})
    traps = {"control.trapping.budget_share": 0.1, "control.trapping.cost": 15_000}
    advice = lamprey.advise(idle, budget=2e5, changes=traps, **QUICK)
    future = future_of(start_of(idle).past, 9, advice.changes)
    (draw,) = start_of(idle).draws(1, 1)
    run = future.branch(draw, 0, future.past.lived(draw)).run(draw.seed)[1]
    whole = cohorts(quietly(idle, advice.changes | {"steps": 520}), draw.seed).years
    assert whole["spent_trapping"].tolist() == pytest.approx([0] + [20_000] * 9)
    assert whole["adults"].tolist() == (run.years["males"] + run.years["females"])[:10].tolist()


def test_all_the_lakes_control_comes_under_the_one_budget(plain):
    control = {"control.programme.on": False, "control.lampricide.every_years": 3, "control.barrier.streams": ["Oak"]}
    control |= {"control.trapping.cost": 900, "control.sterile_males.males": 50, "control.programme.last_year": 2030}
    control |= {"change.cut": {"key": BUDGET, "value": 1.0}}
    options = options_in(quietly(plain, control), {}, ["trapping"])
    lake = options.future.lake
    assert [name for name, each in lake.control.items() if each.acts_in(2035)] == ["barrier", "programme", "trapping"]
    assert [lake.value(f"control.{key}") for key in ("barrier.budget_share", "trapping.cost")] == [1, 900]
    assert lake.change["cut"].value_at(53) is None
    assert len(options.notes) == 3


def test_advice_is_saved_and_read_back_with_names_as_text(advice, tmp_path):
    folder = advice.save(tmp_path / "advice")
    again = lamprey.load_study(folder)
    assert (again.budget, again.changes, again.finding()) == (advice.budget, advice.changes, advice.finding())
    assert_frame_equal(again.streams, advice.streams, check_dtype=False)
    assert "'=Ash <b>" in pd.read_csv(folder / "streams.csv")["stream"].tolist()
    page = (folder / "report.html").read_text()
    order = ["It takes", "What each budget buys", "Lines are medians", "How often each", "What this rests on"]
    assert sorted(order, key=page.index) == order
    assert "=Ash &lt;b&gt;" in page
    assert {path.name for path in folder.iterdir()} <= {*advice.FILES, FILE_LIST}


def test_the_command_gives_flags_that_forecast_takes(plain, tmp_path, capsys):
    (tmp_path / "lake.toml").write_text(plain.to_toml())
    quick = [str(tmp_path / "lake.toml"), "--years", "5", "--draws", "6", "--workers", "1", "--no-pictures", "--out"]
    assert main(["advise", *quick, str(tmp_path / "a"), "--budget", "2e5", "--set", "control.trapping.cost=9"]) == 0
    assert "With 200,000 every year" in capsys.readouterr().out
    flags = next(iter(lamprey.load_study(tmp_path / "a").page().inputs.values()))
    assert main(["forecast", *quick, str(tmp_path / "f"), *shlex.split(flags.replace("\\\n", ""))]) == 0
    assert json.loads((tmp_path / "f" / "study.json").read_text())["setup"]["scenarios"]["lake"]["control"]["trapping"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chance": 90}, "chance is 90, but must be a number from 0.05 to 0.99"),
        ({"chance": 0.99}, "20 draws cannot tell a chance of 0.99. Ask for 200"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": float("nan")}, "budget is nan"),
        ({"methods": ["traps"]}, "trapping"),
        ({"changes": {"control.programme.on": False}}, "pays for every method"),
        ({"changes": {BUDGET: 5}}, "give it as budget"),
        ({"changes": {"streams.unfound": 0.1}}, "the lake's past has settled it"),
    ],
)
def test_bad_options_are_refused_at_once(plain, options, message, monkeypatch):
    monkeypatch.undo()
    with pytest.raises(InputError, match=message):
        lamprey.advise(plain, **QUICK | {"draws": 20} | options)


def test_no_cut_is_advised_that_the_fresh_futures_do_not_confirm(plain):
    lavish = quietly(plain, {BUDGET: 1e6})
    for seed in range(10):
        advice = lamprey.advise(lavish, 0.8, **ALONE | {"draws": 20, "seed": seed})
        assert advice.budget < 1e6
        assert advice.chance >= 0.8


def test_no_rise_is_advised_if_carrying_on_has_the_chance_in_the_fresh_futures(plain, advice):
    lake = quietly(plain, {BUDGET: 0.9 * advice.budget, "control.programme.survey_cost": 0.01})
    advices = [lamprey.advise(lake, 0.8, **ALONE | {"draws": 20, "seed": seed}) for seed in range(10)]
    are_enough = [each.runs["target_met_as_before"].mean() >= 0.8 for each in advices]
    assert 0 < sum(are_enough) < len(advices)
    assert all(each.budget <= 0.9 * advice.budget for each in compress(advices, are_enough))


def test_a_rise_is_doubted_if_carrying_on_has_the_chance(advice):
    runs = advice.runs.assign(target_met_as_before=1)
    assert "do not show that more is needed" in said(type(advice)(advice.setup, runs, advice.measured))
    assert "do not show" not in said(advice)


def test_todays_budget_is_what_a_schedule_of_treatments_costs(plain):
    lake = quietly(plain, {"control.programme.on": False, "control.lampricide.every_years": 3})
    assert options_in(lake).today == pytest.approx(lake.streams.column("cost")[:3].sum() / 3, rel=0.01)
