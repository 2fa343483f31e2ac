"""What the reader makes of a file reaches the fit, the ranking and the calibration."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey.studies.counts import read_counts

PLANS = "mix,trout,cost\n50/50,50,{}\n70/30,90,{}\n90/10,60,{}\n"


def steps_of(preset, table, pace=None, columns=None, value=None):
    (counts,), notes = read_counts(
        lamprey.load(preset, {"steps": 700}), table, None, columns, (), False, pace, 0, value
    )
    return counts.steps, notes


@pytest.mark.parametrize("guess", [{}, {"growth": 0}])
def test_seasons_give_the_yearly_rate_from_any_guess(guess):
    seasons = [f"{year}/{year + 1}" for year in range(2003, 2015)]
    table = pd.DataFrame({"year": seasons, "lampreys": 1000 / (1 + 49 * np.exp(-0.5 * np.arange(12)))})
    found = lamprey.fit("verhulst", table, fixed={"saturation": 0}, guesses=guess, starts=1)
    assert found.values["growth"] == pytest.approx(0.5, rel=1e-3)


def test_growth_is_fitted_in_years_and_millimetres():
    years = np.arange(1, 7)
    table = pd.DataFrame({"Age (months)": 12 * years, "Length (cm)": 19 * (1 - np.exp(-0.3 * years))})
    found = lamprey.fit_growth(table).values
    assert (found["L_inf"], found["K"]) == pytest.approx((190, 0.3), rel=1e-3)


@pytest.mark.parametrize(
    ("preset", "time", "steps"),
    [("great-lakes", "year", [0, 52, 156]), ("great-lakes", "week", [0, 1, 3]), ("classic", "year", [0, 1, 3])],
)
def test_the_pace_follows_the_unit_of_time_and_is_stated(preset, time, steps):
    found, notes = steps_of(preset, pd.DataFrame({time: [1, 2, 4], "prey": [5, 6, 7]}))
    assert found == steps
    assert f"is taken as {steps[1]} step" in notes[0]


@pytest.mark.parametrize("pace", [None, 52])
def test_weekly_dates_fall_on_a_step_each(pace):
    table = pd.DataFrame({"date": pd.date_range("2018-01-01", periods=220, freq="7D"), "prey": 5})
    assert steps_of("great-lakes", table, pace)[0] == list(range(220))


def test_a_long_table_is_calibrated_to_by_its_column_of_counts():
    table = pd.DataFrame({"step": [0, 0, 1, 2], "kind": ["eel", *["perch"] * 3], "n": [1, 2, 3, 4], "nets": range(4)})
    with pytest.raises(lamprey.InputError, match="--value"):
        steps_of("classic", table, columns={"prey": "perch"})
    assert steps_of("classic", table, columns={"prey": "perch"}, value="n")[0] == [0, 1, 2]


def test_a_ranking_keeps_labels_and_money_and_leaves_out_summaries(cli, tmp_path):
    (tmp_path / "plans.csv").write_text(PLANS.format("$30", "$20", "$80") + "Mean,67,$43\nMax,90,$80\n")
    printed = cli("rank", "plans.csv", "--cost", "cost", "--no-pictures").out
    assert "'70/30' ranks first of 3" in printed
    assert "trout 0.5, cost 0.5" in printed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLANS.format("3k", "2k", "8k"), "row 2, column 'cost'"),
        (PLANS.format("2-3", "1-2", "7-9"), "row 2, column 'cost'"),
        (PLANS.format(3, 2, 8) + "Weight,0.6,0.4\n", "row 5.*--weight"),
    ],
)
def test_a_ranking_stops_at_what_it_could_misread(tmp_path, text, cause):
    (file := tmp_path / "plans.csv").write_text(text)
    with pytest.raises(lamprey.InputError, match=cause):
        lamprey.rank(file)
