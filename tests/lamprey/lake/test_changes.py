"""What changes would do to a conditioned lake."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.statistics import mean_interval, resampled, widened
from lamprey.words import roughly

pytestmark = pytest.mark.filterwarnings("ignore::lamprey.InputWarning")

QUICK = {"draws": 20, "seed": 3, "workers": 1}
CONTROL = {"control.programme.budget": 170_000, "target.adults": 12_000}
CUT = {"control.programme.budget": 85_000}
CHANGES = {
    "cut": CUT,
    "pause": {"control": {"programme": {"paused": [2015, 2016]}}},
    "dam": {"streams.new_habitat": [{"stream": "Oak", "larvae": 3e6, "year": 2018}]},
    "none": {},
}


@pytest.fixture(scope="module")
def study(fitted, tmp_path_factory):
    return lamprey.compare_futures(
        fitted, CHANGES, 15, values=CONTROL, folder=tmp_path_factory.mktemp("study"), **QUICK
    )


@pytest.fixture(scope="module")
def differences(study):
    return study.differences.set_index(["scenario", "outcome"])


def test_a_difference_is_that_of_two_forecasts_with_one_seed(fitted, differences):
    usual, cut = (lamprey.forecast(fitted, 15, CONTROL | changes, **QUICK) for changes in ({}, CUT))
    found = differences.loc["cut", "difference"]
    assert found["late_adults"] == pytest.approx((cut.runs["adults"] - usual.runs["adults"]).mean())
    assert found["target_met"] == pytest.approx(cut.chance - usual.chance)
    assert found["spent"] == pytest.approx((cut.years["spent"] - usual.years["spent"]).mean())


@pytest.mark.parametrize("name", ["cut", "pause", "dam"])
def test_less_control_or_more_habitat_clearly_leaves_more_adults_and_marks(differences, name):
    assert (differences.loc[name].loc[["adults", "marks"], "low"] > 0).all()


def test_a_pause_is_told_by_its_worst_year(study, differences):
    years = study.years.query("scenario == 'pause'")
    worst, (_, _, pause, *_) = years.loc[years["change"].idxmax()], study.finding()
    assert worst["change_low"] < worst["mean_change_low"] < worst["change"] < worst["mean_change_high"]
    assert worst["mean_change_low"] > differences.loc[("pause", "adults"), "high"]
    assert f"differ most in {worst['year']}, by a mean of +{roughly(worst['change'])} (" in pause


def test_the_report_says_once_how_control_is_done_and_that_prices_are_assumed(study):
    assert [" ".join(study.finding()).count(each) for each in ("Control is by", "gives no cost")] == [1, 1]


def test_a_cut_may_be_a_percentage(fitted, study):
    half = {"cut": {"control.programme.budget": "-50%"}}
    found = lamprey.compare_futures(fitted, half, 15, values=CONTROL, **QUICK)
    pd.testing.assert_frame_equal(found.runs, study.runs.head(len(found.runs)), check_dtype=False)


def test_a_pause_outside_the_years_is_explained(fitted):
    said = lamprey.compare_futures(fitted, {"late": {"control.programme.paused": [2051]}}, 5, values=CONTROL, **QUICK)
    assert said.finding()[1].endswith("It makes no clear difference to the adults in any year.")
    assert "Late: Pausing in 2051 does nothing, since the futures run from 2015 to 2019." in said.finding()


def test_no_change_makes_no_difference(study, differences):
    assert not differences.loc["none", ["difference", "low", "high", "futures_low", "futures_high"]].any(axis=None)
    assert "no clear difference" in study.finding()[len(CHANGES)]


def test_a_dam_changes_nothing_before_it_is_removed(study):
    assert not study.years.query("scenario == 'dam' and year <= 2018")[["change_low", "change_high"]].any(axis=None)


def test_new_habitat_in_a_stream_that_was_never_treated_is_left_alone_until_its_row_allows_it(lake):
    known = {f"uncertain.{key}": False for key in lake.uncertain}
    history = {"method": "lampricide", "treatments": [("Elm", year) for year in (2002, 2006, 2010, 2014)]}
    rotation = {"on": True, "first_year": 2015, "rotation_years": 10, "budget": 300_000}
    lake = lamprey.load(lake, known | {"control.history": history, "control.programme": rotation})
    rows = [row.model_dump() | {"treat": "can" if row.name == "Oak" else None} for row in lake.streams.known]
    changes = {"left": CHANGES["dam"], "treated": CHANGES["dam"] | {"streams.table": rows}}
    study = lamprey.compare_futures(lake, changes, 15, **QUICK)
    assert [each for each in study.finding() if "never been treated, so its new" in each] == [
        "Left: Oak has never been treated, so its new habitat is not either."
    ]
    assert study.difference("treated", "left").set_index("outcome").loc["adults", "high"] < 0


def test_the_fish_killed_are_those_of_a_runs_ledger(lake):
    known = lamprey.load(lake, {f"uncertain.{key}": False for key in lake.uncertain})
    study = lamprey.compare_futures(known, {"none": {}}, 5, **QUICK)
    longer = lamprey.load(known, {"steps": 52 * 20})
    eaten = [lamprey.run(longer, seed, "cohort").ledger["prey_eaten"].tail(52 * 5).sum() / 5 for seed in range(20)]
    found, plain = study.estimate("fish_killed"), mean_interval(eaten, 0.999)
    assert found.low[0] < plain.high
    assert plain.low < found.high[0]
    assert plain.high < 2 * plain.low


def test_copies_of_a_draw_do_not_narrow_an_interval():
    draws = np.random.default_rng(0).normal(size=100)
    copies, resamples = draws.repeat(9), resampled(np.ones(900), clusters=np.arange(100).repeat(9))
    found, true = widened(mean_interval(copies), copies, resamples), mean_interval(draws)
    assert found.high - found.low == pytest.approx(true.high - true.low, rel=3 / np.sqrt(2 * len(resamples)))


def test_it_is_stored_and_read_back(study):
    loaded = lamprey.load_study(study.folder)
    pd.testing.assert_frame_equal(loaded.differences, study.differences)
    assert loaded.finding() == study.finding()


def test_it_resumes(fitted, tmp_path):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    def compared(**more):
        return lamprey.compare_futures(fitted, {"control": CUT}, 5, **QUICK, **more)

    with pytest.raises(KeyboardInterrupt):
        compared(folder=tmp_path, progress=stop_halfway)
    pd.testing.assert_frame_equal(compared(folder=tmp_path).runs, compared().runs)
    with pytest.raises(lamprey.InputError, match="already holds another study"):
        compared(folder=tmp_path, values={"target.adults": 5})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (CUT, "give each set of changes a name"),
        ({}, "give each set of changes a name"),
        ({"cut": {"control.programme.budget": "-20%"}}, "carrying on has no fixed budget"),
        ({"carrying on": CUT}, "need other names"),
        ({"cut": {"control.programme.budgett": 1}}, "in 'cut', .*Did you mean 'control.programme.budget'"),
        ({"dam": {"streams.new_habitat": [{"stream": "Yew", "larvae": 1}]}}, "in 'dam', .*unknown stream 'Yew'"),
    ],
)
def test_bad_changes_are_named(fitted, changes, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.compare_futures(fitted, changes, **QUICK)


def test_the_command_takes_a_file_of_changes(cli, fitted):
    fitted.save("fit", pictures=False)
    Path("changes.toml").write_text('["$ome control$"]\ncontrol.programme.budget = 170_000\n')
    done = cli("compare-futures", "fit", "changes.toml", "--years", 6, "--draws", 20, "--workers", 1, "--out", "out")
    assert "$ome control$ costs" in done.out
    assert "by a mean of -" in " ".join(done.out.split())
    assert {"differences.csv", "years.png", "report.html"} <= {path.name for path in Path("out").iterdir()}
