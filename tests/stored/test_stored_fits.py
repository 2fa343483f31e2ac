"""A fit, and a forecast, a hindcast and advice from it, as commit bd4dc07 wrote them, and a later fit with states.

Never regenerate these files.
"""

import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lamprey
from lamprey.lake.future import start_of

RELEASED = Path(__file__).with_name("lake-without-states")
KINDS = ["conditioned", "forecast", "hindcast", "advice"]


@pytest.mark.parametrize("kind", KINDS)
def test_it_opens_whole_and_can_be_saved_again(kind, tmp_path):
    old = lamprey.load_study(shutil.copytree(RELEASED / kind, tmp_path / "old"))
    again = old.save(tmp_path / "again")
    for path in (RELEASED / kind).glob("*.csv"):
        then = pd.read_csv(path)
        assert_frame_equal(pd.read_csv(again / path.name)[then.columns], then)
    assert lamprey.load_study(again).finding() == old.finding()


def test_the_fit_is_carried_on_from_where_it_ended(tmp_path):
    folder = shutil.copytree(RELEASED / "conditioned", tmp_path / "fitted")
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):  # a later engine has to fit again
        ahead = lamprey.forecast(folder, 6, {"control.programme.budget": 3e5}, draws=20, seed=1, workers=1)
    then = pd.read_csv(RELEASED / "forecast" / "years.csv").head(2)
    assert ahead.years["adults"].head(2).between(then["adults_low"], then["adults_high"]).all()
    assert all(path.read_bytes() == (RELEASED / "conditioned" / path.name).read_bytes() for path in folder.iterdir())


def test_states_of_an_earlier_version_are_made_again_and_end_as_they_did(tmp_path):
    fitted = lamprey.load_conditioned(shutil.copytree(RELEASED.with_name("lake-with-states"), tmp_path / "fitted"))
    start, last_adults = start_of(fitted, (), {"workers": 1}).up_to_date(), fitted.runs.set_index("seed")["last_adults"]
    assert fitted.setup["states"] < start.fitted.setup["states"] and start.fitted.runs.equals(fitted.runs)
    for draw in start.draws(20, 1):
        assert start.past.last_adults(draw) == pytest.approx(last_adults[draw.seed], rel=0.02, abs=2)
    ahead = lamprey.forecast(fitted, 2, draws=20, seed=1, workers=1).years
    assert ahead["adults"].between([1341, 824], [2753, 2063]).all()  # the intervals of the forecast when it was saved


@pytest.mark.parametrize(
    ("kind", "table"),
    [
        *((kind, "runs") for kind in KINDS),
        *(("conditioned", table) for table in ("years", "fit", "resamples")),
        *((kind, table) for kind in ("forecast", "advice") for table in ("years", "past")),
        *(("advice", table) for table in ("streams", "split", "as_before")),
    ],
)
def test_a_table_that_has_lost_a_row_is_refused_by_name(kind, table, tmp_path):
    path = shutil.copytree(RELEASED / kind, tmp_path / kind) / f"{table}.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(lamprey.InputError, match=rf"{table}\.csv.* is damaged"):
        lamprey.load_study(path.parent)


@pytest.mark.parametrize(
    "resaved",
    [
        lambda runs: runs.assign(seed=runs["seed"].map("{:.5E}".format)),
        lambda runs: runs.assign(seed=runs["seed"] // 10_000 * 10_000),
        lambda runs: runs.sort_values("weight"),
        lambda runs: runs.assign(**{"sex.curve": runs["sex.curve"].str.upper()}),
        lambda runs: runs.drop(columns="ending"),
    ],
)
def test_draws_that_a_spreadsheet_has_saved_again_are_refused_by_name(resaved, tmp_path):
    path = shutil.copytree(RELEASED / "conditioned", tmp_path / "fitted") / "runs.csv"
    resaved(pd.read_csv(path)).to_csv(path, index=False)
    with pytest.raises(lamprey.InputError, match=r"runs\.csv.* saved by another program"):
        lamprey.forecast(path.parent)
