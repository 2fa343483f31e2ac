import json
import shlex

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import pdist

import lamprey
from lamprey import InputError
from lamprey.cli.app import main
from lamprey.lake.advice import draw_map
from lamprey.lake.advise import METHODS, as_before, options_of
from lamprey.lake.forecast import future_of, start_of
from lamprey.lake.reporting import noun_for
from lamprey.report.folder import FILE_LIST
from lamprey.words import number
from tests.lakes import cohorts, quietly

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
    return quietly("lake", LAKE | RANGES)


@pytest.fixture(scope="module")
def advice(plain):
    return lamprey.advise(plain, 0.8, **ALONE | {"draws": 120})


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
    assert advice.as_before["spent"].mean() == pytest.approx(100_000, rel=0.15)


def test_a_price_is_worth_knowing_and_a_key_with_no_effect_is_not(advice):
    saving = advice.information.set_index("key")["saving"]
    assert saving["observation.larvae_error"] == 0 < saving["streams.cost_per_larva"] < advice.budget
    assert "fail if the cost of a treatment for each larva (streams.cost_per_larva) is above" in said(advice)


def test_doubling_all_prices_doubles_the_budget(plain):
    def advised(factor):
        prices = {"streams.fixed_cost": 2e4 * factor, "streams.cost_per_larva": 0.15 * factor, BUDGET: 1e5 * factor}
        return lamprey.advise(quietly(plain, prices), methods="trapping", **QUICK | {"years": 14})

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
    assert "is not spent" not in said(trapping)
    assert trapping.alternatives.set_index("strategy")["adults"]["no traps"] > 1.5 * trapping.runs["adults"].median()


def test_barriers_are_built_only_where_there_is_a_site(plain):
    changes = {"control.barrier.streams": ["Oak", "Elm"], "control.barrier.cost": 70_000}
    advice = lamprey.advise(plain, budget=1.5e5, methods="barrier", changes=changes, **QUICK | {"years": 14})
    assert advice.changes["control.barrier.streams"] == ["Elm"]
    assert advice.streams["barred"].tolist() == [1, 0, 0]


def test_strategies_that_cannot_be_told_apart_are_said_to_be(advice):
    assert "cannot tell the advised split from one with half as much on surveys" in said(advice)


@pytest.mark.parametrize(
    ("settings", "years", "cause"),
    [
        ({"streams.unfound": 0.3}, 12, "from habitat that nobody has found"),
        ({"streams.reach": 0.1}, 12, "survive in the treated streams"),
        ({"control.programme.streams": ["Oak"]}, 12, "streams that are never treated"),
        ({}, 2, "Time stands in the way"),
    ],
)
def test_a_target_beyond_any_budget_is_said_to_be_with_its_cause(plain, settings, years, cause):
    held = {"control.programme.survey_share": 0.05}
    advice = lamprey.advise(quietly(plain, settings), changes=held, **ALONE | {"years": years, "draws": 20})
    assert np.isnan(advice.budget)
    assert not advice.reachable
    assert advice.finding()[0].startswith("No budget keeps lake on target")
    assert cause in said(advice)
    assert advice.curve["adults"].min() > 0.7 * advice.runs["adults"].median()  # so its changes are as good as any
    assert advice.changes[BUDGET] < 0.6 * options_of(start_of(plain).past, years, {}, []).most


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
    assert "was the least that reached 90%" in said(advice)
    assert f"The other {number(1e11)} is not spent" in said(advice)


def test_carrying_on_as_before_has_the_same_facts_and_its_own_decisions(plain):
    changes = {"control.programme.strength": 0.5, "control.programme.paused": [2033], "target.adults": 9}
    lake = as_before(start_of(plain).past, 9, changes | {"control.trapping.cost": 5}).lake
    assert [lake.value(key) for key in changes] == [0.5, (), 9]
    assert "trapping" not in lake.control


def test_no_budget_gives_up_the_barriers_that_stand(plain):
    dammed = quietly(plain, {"control.barrier": {"streams": ["Oak", "Elm"], "cost": 5e4}, "target.adults": 1e7})
    with pytest.raises(InputError, match="barriers that stand need 100,000"):
        lamprey.advise(dammed, budget=6e4, **ALONE)
    advice = lamprey.advise(dammed, **ALONE)
    assert advice.curve["budget"].min() == advice.budget == 1e5
    assert advice.streams["barred"].tolist() == [1, 0, 1]


def test_the_largest_budget_pays_and_a_stated_price_stands(plain):
    control = {
        "control.canada": {"method": "lampricide", "budget": 9, "streams": ["Oak"]},
        "control.trapping.cost": 15_000,
        "control.programme.on": True,
        "uncertain": False,
        "uncertain.streams.capacity_factor": [0.5, 2],
    }
    options = options_of(start_of(quietly("lake", LAKE | control)).past, 9, {}, list(METHODS))
    assert options.payer == "programme"
    assert [key for key in options.changes if key.endswith(".cost") and "uncertain" in key] == [
        "uncertain.control.sterile_males.cost"
    ]


def test_a_lake_may_need_no_control(plain):
    advice = lamprey.advise(plain, changes={"target.adults": 1e7}, **QUICK)
    assert (advice.budget, advice.chance, advice.split["spent"].sum()) == (0, 1, 0)
    assert advice.finding()[0].startswith("No control is needed")
    assert advice.finding()[1] == "The target is a mean run of at most 10 million adults."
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
@pytest.mark.parametrize(("last", "span"), [(1, "from 150 to 250"), (0.75, "from 150 up")])
def test_the_least_budget_has_the_interval_in_which_the_band_holds_the_chance(advice, given_budget, last, span):
    curve = advice.curve.head(4).assign(
        budget=[0, 100, 200, 300], chance_low=[0, 0.3, 0.6, last], chance_high=[0.1, 0.7, 0.9, 1]
    )
    setup = advice.setup | {"given_budget": given_budget}
    words = said(type(advice)(setup, advice.runs, {**advice.measured, "curve": curve}))
    assert f"the least budget could be anything {span}." in words


def test_splits_that_all_fail_are_compared_by_their_adults(advice):
    others = advice.alternatives.head(2).assign(strategy=["this", "that"], chance=0, adults=[900, 700])
    runs, measured = advice.runs.assign(target_met=0), {**advice.measured, "alternatives": others}
    words = said(type(advice)(advice.setup | {"reachable": False}, runs, measured))
    assert "the one with this leaves most adults, about 900" in words
    assert "cannot tell the advised split" not in words


def test_every_range_of_the_preset_has_plain_words():
    lake = lamprey.load("lake")
    assert [key for key, ends in lake.uncertain.items() if ends and not noun_for(key, lake)] == []


def test_a_target_that_only_the_fresh_futures_reach_is_too_close_to_tell(advice):
    close = type(advice)(advice.setup | {"reachable": False, "wanted": advice.chance}, advice.runs, advice.measured)
    assert close.finding()[0].startswith("It is too close to tell whether a budget keeps lake on target")


def test_streams_with_one_mouth_can_all_be_seen_on_the_map(plain, advice):
    crowded = quietly(plain, {"streams.table": [row | {"latitude": 44, "longitude": -77} for row in STREAMS]})
    figure = draw_map(advice.streams, crowded)
    figure.draw_without_rendering()
    circles = figure.axes[0].collections[1]
    points = figure.axes[0].transData.transform(circles.get_offsets()) * 72 / figure.dpi
    radii = np.sqrt(circles.get_sizes()) / 2
    assert (pdist(points) > 0.9 * np.add.outer(radii, radii)[np.triu_indices(3, 1)]).all()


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


def test_it_warns_if_the_same_money_is_expected_to_do_far_better_than_it_did(fitted):
    advice = lamprey.advise(fitted, budget=4e5, **ALONE)
    recent = advice.measured["past"]["adults"].tail(10).mean()
    for share, is_said in ((0.5, True), (0.9, False)):
        advice.runs[["adults_as_before", "spent_as_before"]] = share * recent, 1e5
        assert ("may be too hopeful" in said(advice)) == is_said


def test_it_says_that_the_price_of_treatments_is_assumed(advice):
    assert any(each.startswith("The table gives no cost for 3 of its 3 streams") for each in advice.assumptions)


def test_the_changes_give_the_same_run_in_a_lake_that_is_run_whole(plain):
    idle = quietly(plain, {"control.programme.on": False, "uncertain": False})
    advice = lamprey.advise(idle, budget=2e5, changes={"control.trapping.budget_share": 0.1}, **QUICK)
    future = future_of(start_of(idle).past, 9, advice.changes)[0]
    (draw,) = start_of(idle).draws(1, 1)
    run = future.branch(draw, 0, future.past.lived(draw)).run(draw.seed)[1]
    whole = cohorts(quietly(idle, advice.changes | {"steps": 520}), draw.seed).years
    assert whole["spent_trapping"].tolist() == pytest.approx([0] + [20_000] * 9)
    assert whole["adults"].tolist() == (run.years["males"] + run.years["females"])[:10].tolist()


def test_all_the_lakes_control_comes_under_the_one_budget(plain):
    control = {"control.programme.on": False, "control.lampricide.every_years": 3, "control.barrier.streams": ["Oak"]}
    control |= {"control.trapping.cost": 900, "control.sterile_males.males": 50, "control.programme.last_year": 2030}
    control |= {"change.cut": {"key": BUDGET, "value": 1.0}}
    options = options_of(start_of(quietly(plain, control)).past, 9, {}, ["trapping"])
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
    order = ["A budget of", "What each budget buys", "under each course", "How often each", "What this rests on"]
    assert sorted(order, key=page.index) == order
    assert "=Ash &lt;b&gt;" in page
    assert {path.name for path in folder.iterdir()} <= {*advice.FILES, FILE_LIST}


def test_the_command_gives_flags_that_forecast_takes(plain, tmp_path, capsys):
    (tmp_path / "lake.toml").write_text(plain.to_toml())
    quick = [str(tmp_path / "lake.toml"), "--years", "5", "--draws", "6", "--workers", "1", "--no-pictures", "--out"]
    assert main(["advise", *quick, str(tmp_path / "a"), "--budget", "2e5", "--methods", "trapping"]) == 0
    assert "At its best use, 200,000 a year" in capsys.readouterr().out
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
