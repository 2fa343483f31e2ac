"""Next season's streams."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import lamprey
from aggregate.advice.season import CV_CARRIED_FORWARD
from tests.lakes import cohorts, quietly

pytestmark = pytest.mark.filterwarnings("ignore::lamprey.InputWarning")

COSTS = {"Ash": 100, "Elm": 100, "Fir": 300, "Oak": 100, "Yew": 100}
COUNTS = {"Ash": 5000, "Elm": 4000, "Fir": 9000, "Oak": 2000, "Yew": 1000}
HISTORY = [("Ash", 2019), ("Elm", 2018), ("Fir", 2017), ("Oak", 2019), ("Yew", 2020)]
KILL = {"control.programme.strength": 0.9, "streams.reach": 0.5}


def bay(history=HISTORY, treat=(), costs=COSTS, **settings):
    rows = [{"name": name, "larvae": 1e6, "cost": cost, "treat": dict(treat).get(name)} for name, cost in costs.items()]
    history = {"control.history": {"method": "lampricide", "treatments": history}}
    return quietly("lake", {"streams.table": rows} | history | KILL | settings)


def surveys(counts=COUNTS, column="large_larvae", **more):
    return pd.DataFrame({"stream": list(counts), column: list(counts.values()), **more})


def planned(lake=None, table=None, budget=500, **options):
    table = surveys() if table is None else table
    return lamprey.plan(lake or bay(), table, budget=budget, **options).streams.set_index("stream")


def funded(streams):
    return streams.index[streams["funded"]].tolist()


def test_streams_are_ranked_by_cost_per_kill_down_to_the_line():
    streams = planned()
    assert streams["large_larvae"].to_dict() == COUNTS
    assert streams["killed"].tolist() == pytest.approx([2250, 1800, 4050, 900, 450])
    assert streams["cost_per_kill"].tolist() == pytest.approx(
        [100 / 2250, 100 / 1800, 300 / 4050, 100 / 900, 100 / 450]
    )
    assert streams["cumulative_cost"].tolist() == [100, 200, 500, 600, 700]
    assert funded(streams) == ["Ash", "Elm", "Fir"]


def test_neither_the_list_nor_its_chances_depend_on_a_seed_or_on_the_order_of_rows():
    other = bay(costs=dict(reversed(COSTS.items())), seed=99)
    pd.testing.assert_frame_equal(planned(), planned(other, surveys()[::-1]))


def test_a_stream_that_is_too_dear_is_passed_over_and_the_money_goes_on():
    streams = planned(budget=350)
    assert funded(streams) == ["Ash", "Elm", "Oak"]
    assert streams.loc["Fir", "status"] == "too dear"
    assert streams["funded"].equals(streams["cumulative_cost"] <= 350)


def test_the_last_of_the_money_is_not_spent_far_down_the_list():
    lake, table = bay(costs=COSTS | {"Yew": 10}), surveys(COUNTS | {"Yew": 1})
    assert funded(planned(lake, table, 520)) == ["Ash", "Elm", "Fir"]
    assert funded(planned(lake, table, 610)) == list(COUNTS)


def test_a_count_of_zero_is_never_funded():
    streams = planned(table=surveys(COUNTS | {"Ash": 0}), budget=1e6)
    assert funded(streams) == ["Elm", "Fir", "Oak", "Yew"]
    assert streams.loc["Ash", "chance_funded"] == 0


def test_the_chance_is_that_of_the_better_of_two_lognormal_streams():
    counts, cv = {"Ash": 5000, "Elm": 4000}, 0.5
    streams = planned(table=surveys(counts, cv=cv), budget=100, exclude=["Fir", "Oak", "Yew"])
    exact = norm.cdf(np.log(5000 / 4000) / np.sqrt(2 * np.log1p(cv**2)))
    assert streams["chance_funded"].tolist() == pytest.approx([exact, 1 - exact, 0, 0, 0], abs=0.02)
    assert streams.index[streams["survey_again"]].tolist() == ["Ash", "Elm"]


def test_exact_surveys_leave_no_doubt():
    streams = planned(table=surveys(cv=0))
    assert streams["chance_funded"].tolist() == streams["funded"].tolist()


def test_streams_are_forced_in_and_out_by_the_table_or_for_one_season():
    lake = bay(treat={"Yew": "must", "Ash": "never"})
    assert funded(planned(lake)) == funded(planned(include="yew", exclude="Ash")) == ["Yew", "Elm", "Fir"]
    assert funded(planned(lake, include="Ash", exclude="Yew")) == ["Ash", "Elm", "Fir"]
    assert planned(lake).loc[["Yew", "Ash"], "chance_funded"].tolist() == [1, 0]


def test_a_stream_that_was_never_treated_needs_a_survey_or_the_users_word():
    history, others = HISTORY[1:], surveys().iloc[1:]
    assert planned(bay(history), others, 1e6).loc["Ash", ["funded", "status"]].tolist() == [False, "never treated"]
    assert "Ash" in funded(planned(bay(history, {"Ash": "can"}), others, 1e6))
    assert "Ash" in funded(planned(bay(history)))


def test_a_stream_without_a_survey_is_carried_forward_and_marked():
    streams = planned(bay([("Ash", 2020), ("Elm", 2015), ("Oak", 2020, 0.5)]), surveys({"Fir": 10}))
    assert streams.loc["Ash", "large_larvae"] < streams.loc["Oak", "large_larvae"] < streams.loc["Yew", "large_larvae"]
    assert streams.loc["Ash", "large_larvae"] < streams.loc["Elm", "large_larvae"]
    assert streams.loc["Ash", "large_larvae"] == pytest.approx((1 - 0.45) * streams.loc["Yew", "large_larvae"])
    assert streams.loc["Ash", ["basis", "cv"]].tolist() == ["carried forward", CV_CARRIED_FORWARD]


def test_a_treatment_since_its_survey_has_killed_what_that_found():
    streams = planned(table=surveys(year=2020))
    assert streams.loc["Yew", "large_larvae"] == pytest.approx(1000 * (1 - 0.45))
    assert streams["basis"].to_dict() == dict.fromkeys(COUNTS, "survey") | {
        "Yew": "carried forward, treated since its survey"
    }
    assert planned(table=surveys(year=2021)).loc["Yew", "large_larvae"] == 1000


def test_an_old_survey_still_counts_but_not_for_the_larvae_that_have_grown_since():
    none, many = (planned(table=surveys({"Fir": count}, year=2018)).loc["Fir"] for count in (0, 50_000))
    assert 0 < none["large_larvae"] < many["large_larvae"]
    assert none["basis"] == "carried forward from an old survey"


def test_the_latest_of_several_surveys_counts():
    table = pd.concat([surveys(year=2021), surveys({"Ash": 1}, year=2019)])
    pd.testing.assert_frame_equal(planned(table=table), planned())


def test_of_all_larvae_more_are_large_the_longer_ago_the_treatment():
    lake = bay([("Ash", 2017), ("Elm", 2010), ("Yew", 2020)])
    streams = planned(lake, surveys({"Ash": 1e5, "Elm": 1e5}, "larvae"))
    assert 0 < streams.loc["Ash", "large_larvae"] < streams.loc["Elm", "large_larvae"] < 1e5


def test_a_stream_that_is_not_due_needs_a_fresh_survey_of_large_larvae_or_to_be_included():
    def yew(table=None, lake=None, **options):
        return planned(lake, surveys()[:4] if table is None else table, 1e6, **options).loc["Yew"]

    assert yew()[["funded", "status", "chance_funded"]].tolist() == [False, "not due", 0]
    assert yew(surveys(column="larvae"))["status"] == yew(lake=bay(treat={"Yew": "must"}))["status"] == "not due"
    assert yew(surveys())["funded"]
    assert yew(include="Yew")["funded"]


@pytest.mark.parametrize(
    ("treated", "limit", "is_due"),
    [
        ([(2018,)], None, True),
        ([(2019,)], None, False),
        ([(2020, 0.2)], None, True),
        ([(year,) for year in range(2011, 2020, 2)], None, True),
        ([(2011,), (2014,), (2017,), (2019,)], None, False),
        ([(2018,)], 4, False),
        ([(2020,)], 1, True),
    ],
)
def test_the_least_rest_is_three_years_or_the_streams_own_or_the_users(treated, limit, is_due):
    history = [("Ash", 2011), ("Ash", 2020), *(("Yew", *row) for row in treated)]
    lake = bay(history, **({"control.programme.shortest_cycle": limit} if limit else {}))
    assert planned(lake, surveys()[:4], 1e6).loc["Yew", "funded"] == is_due


ROTATION = [(name, year) for at, name in enumerate(("Ash", "Elm", "Oak", "Yew")) for year in range(2001 + at, 2021, 4)]


def test_years_that_the_history_lacks_carry_its_rotation_on():
    table = surveys({"Oak": 2000})
    short, whole = (
        lamprey.plan(bay(history), table, budget=1e6, year=2022) for history in (ROTATION, [*ROTATION, ("Ash", 2021)])
    )
    same = ["stream", "large_larvae", "funded", "status"]
    pd.testing.assert_frame_equal(short.streams[same], whole.streams[same])
    assert short.streams.set_index("stream")["assumed_treated"].dropna().to_dict() == {"Ash": 2021}
    assert "not due; carried forward; taken as treated in 2021" in short.report(pictures=False).html()
    assert "The history stops in 2020, so control is taken to have gone on as usual in 2021." in short.finding()[0]
    assert "history stops" not in whole.finding()[0]


def test_an_assumed_treatment_leaves_a_fresh_survey_standing_and_a_pause_assumes_none():
    found = lamprey.plan(bay(ROTATION), surveys(year=2021), budget=100, year=2022)
    assert found.streams.loc[0, ["stream", "large_larvae", "funded"]].tolist() == ["Ash", 5000, True]
    assert "Funded, but perhaps treated since the history stops: Ash." in found.finding()
    paused = lamprey.plan(bay(ROTATION, **{"control.programme.paused": [2021]}), budget=100, year=2022)
    assert funded(paused.streams.set_index("stream")) == ["Ash"]
    assert "taken to have paused in 2021" in paused.finding()[0]


def test_a_survey_above_the_known_maximum_is_news():
    with pytest.warns(lamprey.InputWarning, match="more larvae than the table of streams allows in Yew"):
        streams = planned(table=surveys(COUNTS | {"Yew": 3e6}))
    assert streams["large_larvae"].head(1).to_dict() == {"Yew": 3e6}


def test_streams_that_are_carried_forward_have_about_the_larvae_that_the_engine_gives_them():
    """Half the streams are surveyed. The errors of both halves' means add up, and five lakes average them."""
    names = [f"Creek {number}" for number in range(40)]
    history = [(name, year) for at, name in enumerate(names) for year in range(1960 + at % 4, 1990, 4)]
    counting = {"on": True, "budget": 0, "first_year": 1990, "survey_error": 0, "rotation_years": 0, "survey_cost": 0}
    settings = {"control.programme": counting, "steps": 52 * 51, "calendar.treatment_week": 52, "streams.reach": 0.93}
    lake, misses = bay(history, costs=dict.fromkeys(names, 100), **settings), []
    for seed in range(5):
        true = cohorts(lake, seed).streams.query("year == 1990").set_index("stream")["surveyed"]
        carried = planned(lake, surveys(true[names[:20]].to_dict()), year=1991)["large_larvae"]
        misses.append(np.log(carried[names[20:]].sum() / true[names[20:]].sum()))
    assert abs(np.mean(misses)) < 3 * CV_CARRIED_FORWARD * np.sqrt(2 / 20 / 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": surveys({"Asj": 1})}, "column 'stream': unknown stream 'Asj'. Did you mean 'Ash'"),
        ({"table": surveys(year=2022)}, "2022 is in the future"),
        ({"table": surveys(column="large larvae 2030")}, "2030 is in the future"),
        ({"table": surveys(year=2019), "year": 2018}, "2019 is in the future"),
        ({"table": pd.concat([surveys()] * 2)}, "has a second survey in one year"),
        ({"table": surveys({"Ash": -5})}, "is negative"),
        ({"table": surveys(cv=40)}, "is too large"),
        ({"table": surveys(larvae=10)}, "is more than all the larvae"),
        ({"table": surveys(column="density")}, "'larvae' is missing"),
        ({"include": ["Fir", "Ash"], "budget": 399}, "must be treated cost 400, which is more than the budget of 399"),
        ({"include": "Ash", "exclude": "Ash"}, "both included and excluded"),
        ({"exclude": "Pine"}, "unknown stream 'Pine'"),
        ({"exclude": "Pine", "include": "Teak"}, "(?s)'Teak'.*'Pine'"),
        ({"table": surveys({"Teak": 1, "Pine": 1})}, "(?s)'Teak'.*'Pine'"),
        ({"budget": -1}, "must be a number from 0 to"),
        ({"lake": "classic"}, "is not a lake"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(lamprey.InputError, match=message):
        planned(**options)


def test_a_conditioned_lake_has_the_same_list_and_says_what_it_does_to_the_adults(lake, fitted):
    table = surveys({"Ash": 9e4, "Elm": 5e4, "Oak": 1e4})
    one, two = (lamprey.plan(fitted, table, budget=budget) for budget in (2e5, 4e5))
    pd.testing.assert_frame_equal(one.streams, lamprey.plan(lake, table, budget=2e5, year=one.year).streams)
    assert (one.year, one.adults["year"][0], one.adults["change"][0]) == (2015, 2015, 0)
    assert two.adults["change"].sum() < 1.5 * one.adults["change"].sum() < 0
    assert one.adults.equals(lamprey.plan(fitted, table, budget=2e5, values={"seed": 9}).adults)
    assert "fewer adults" in " ".join(one.finding())


def test_a_plan_repeats_that_effort_changed_the_history_and_carries_control_on_until_its_season(lake, record):
    history = [(name, year) for at, name in enumerate(("Elm", "Ash", "Oak")) for year in range(2000 + at, 2015, 3)]
    rotation = {"on": True, "first_year": 2015, "rotation_years": 10, "budget": 200_000}
    history = {"method": "lampricide", "treatments": history}
    lake = quietly(lake, {"control.history": history, "control.programme": rotation})
    fitted = lamprey.condition(lake, record.tail(1).assign(control_effort=1), draws=20, seed=1, workers=1)
    found = lamprey.plan(fitted, budget=2e5, year=2021)
    assert any("To follow the effort of control" in note for note in found.notes)
    usual = lamprey.forecast(fitted, 7, draws=100, seed=0, workers=1).years
    assert found.adults["adults"][0] == pytest.approx(usual["adults"].iloc[-1])


@pytest.mark.parametrize(
    ("budget", "said"), [("473,000", "budget of 473,000"), ("473.000", "Write a sum"), ("47,30", "Write a sum")]
)
def test_a_budget_may_have_commas_between_its_thousands(cli, budget, said):
    done = cli("plan", "lake", "--budget", budget, "--workers", 1, "--no-pictures", "--out", "season")
    assert said in done.out + done.err


def test_the_page_has_remarks_first_and_no_false_precision():
    found = lamprey.plan(bay(HISTORY[1:]), surveys(COUNTS | {"Ash": 111_784}), budget=500)
    table = found.page().tables["To treat"]
    assert table.iloc[0, :5].tolist() == ["1.\xa0Ash", "never treated", "100", "100", "110,000"]
    assert table["Running cost"].tolist() == ["100", "200", "500"]


def test_the_command_writes_a_list_and_a_page_in_which_names_stay_text(cli):
    Path("streams.csv").write_text("stream,larvae,cost,treat\n=Ash<b>,1000,10,Always\nElm,1000,10,no\nOak,1000,10,\n")
    Path("surveys.csv").write_text("Stream;Larvae (>100 mm);CV (%)\nElm;900;20\noak;5;30\n")
    done = cli("plan", "lake", "surveys.csv", "--set", "streams.table=streams.csv", "--budget", 25, "--out", "season")
    assert "treat 2 of the 3 streams, for 20 of the budget of 25" in done.out
    assert pd.read_csv("season/plan.csv")[["stream", "cv"]].to_numpy().tolist() == [
        ["'=Ash<b>", CV_CARRIED_FORWARD],
        ["Oak", 0.3],
        ["Elm", 0.2],
    ]
    assert "=Ash&lt;b&gt;" in Path("season/report.html").read_text(encoding="utf-8")


def test_a_yes_in_the_table_of_streams_is_ambiguous(tmp_path):
    (tmp_path / "streams.csv").write_text("stream,larvae,treat\nAsh,1000,yes\n")
    with pytest.raises(lamprey.InputError, match="'yes' is none of the words that treat can be: must, can, never"):
        lamprey.load("lake", {"streams.table": tmp_path / "streams.csv"})
