import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lamprey
from aggregate.conditioning.scores import scores_of
from lamprey.lake.hindcast import _of_the_side
from lamprey.words import roughly
from tests.lakes import cohorts, quietly
from tests.sampling import assert_near

QUICK = {"draws": 20, "seed": 1, "workers": 1}
BUDGET = "control.programme.budget"


def test_a_change_acts_from_the_next_year_on_the_larvae_that_there_are(fitted):
    idle, treated = (lamprey.forecast(fitted, 12, changes, **QUICK) for changes in (None, {BUDGET: 4e5}))
    assert idle.years["year"].tolist() == list(range(2015, 2027))
    assert idle.years["adults"][0] == treated.years["adults"][0]  # which are in the lake already
    assert treated.years["adults_high"].iloc[-1] < idle.years["adults_low"].iloc[-1]
    assert (idle.years["spent"].sum(), idle.chance) == (0, 0)
    assert 0 < treated.years["spent"].mean() <= 4e5
    assert any("No control is planned" in sentence for sentence in idle.finding())
    assert not any("No record" in sentence for sentence in idle.finding())
    assert "control.programme was off, and is switched on for the forecast." in treated.finding()


def test_the_chance_is_that_of_the_last_five_years_mean(fitted):
    target = lamprey.forecast(fitted, 6, **QUICK).runs["adults"].quantile(0.25)
    ahead = lamprey.forecast(fitted, 6, {"target.adults": target}, **QUICK)
    assert ahead.chance == 0.25
    assert 0.03 < ahead.mc_error < 0.15
    (fan,) = ahead.pictures()
    assert [target, target] in [list(line.get_ydata()) for line in fan.figure.axes[0].lines]


def test_a_forecast_says_what_it_made_of_the_changes(lake, record):
    ended = {"control.programme": {"on": True, "budget": 1e3, "first_year": 2001, "last_year": 2002}}
    ended |= {"control.history": {"method": "lampricide", "treatments": [("Elm", 2000)]}}
    with pytest.warns(lamprey.InputWarning, match="lists no treatment from 2003 to 2014"):
        fitted = lamprey.condition(lake, record, values=ended, **QUICK)
    changes = {BUDGET: 2e5, "target.years": 3, "control.history.strength": 0.1, "spawning.lake_variation": 0.2}
    ahead = lamprey.forecast(fitted, 6, changes, **QUICK)
    assert ahead.years["spent"].min() > 0
    for said in (
        "From 2018 to 2020",
        "ended in 2002, and is taken up again",
        "Control is by control.programme with a budget of 200,000.",
        "control.history does not act from 2015 to 2020",
        "each draw's own spawning.lake_variation",
    ):
        assert said in " ".join(ahead.finding())


def test_a_draw_carries_on_from_its_own_good_years(lake, record):
    lasting = {"spawning.lake_persistence": 0.9, "spawning.lake_variation": 0.5, "streams.capacity_factor": 3}
    ahead = []
    for factor in (1, 1.8):
        risen = record.assign(adults=record["adults"] * np.where(record["year"] > 2012, factor, 1))
        fitted = lamprey.condition(lake, risen, values=lasting, **QUICK)
        ahead.append(np.log(lamprey.forecast(fitted, 1, **QUICK).runs.groupby(lambda row: row // 2)["adults"].mean()))
    assert_near(ahead[1] - ahead[0], 0.9 * np.log(1.8), but_not=0)


def test_a_plain_lake_goes_on_as_a_longer_run_does(lake):
    known = {"uncertain": False, "spawning.lake_variation": 0.3, "control.programme.on": True, BUDGET: 2e5}
    lake = quietly(lake, known | {"control.programme.first_year": 2010})
    ahead = lamprey.forecast(lake, 5, **QUICK | {"draws": 100})
    longer = quietly(lake, {"steps": 52 * 20})
    whole = [cohorts(longer, seed).years["adults"].tail(5).mean() for seed in range(100)]
    assert ahead.years["year"][0] == 2015
    start = roughly(ahead.years["adults"][0], 3)
    assert f"No record has checked this lake, which starts with {start} (" in " ".join(ahead.finding())
    assert_near(np.log(ahead.runs["adults"][::2] / whole), 0, but_not=0.3)


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"streams.unfound": 0.2}, "past has settled"), ({"control.programme.bugdet": 1}, "budget"), (5e5, "must map")],
)
def test_a_change_that_cannot_be_made_is_refused(fitted, changes, named):
    with pytest.raises(lamprey.InputError, match=named):
        lamprey.forecast(fitted, 5, changes)


def test_a_hindcast_sees_the_later_treatments_and_nothing_of_the_later_record(lake, record):
    """An index is the hardest case, since even the range of its factor comes from the record."""
    record = record.rename(columns={"adults": "index"}).assign(marks=30.0)
    later, history = (
        record["year"] > 2008,
        {"method": "lampricide", "treatments": [(name, 2009) for name in ("Elm", "Ash")]},
    )
    changed = record.assign(**{name: record[name].mask(later, 5 * record[name]) for name in ("index", "cv", "marks")})
    lake = quietly(lake, {"uncertain": False})
    one, other = (lamprey.hindcast(lake, each, [2008], 6, **QUICK).points for each in (record, changed))
    assert one["year"].tolist() == list(range(2010, 2015))
    assert_frame_equal(one.drop(columns="seen"), other.drop(columns="seen"))
    assert (one["naive"] == record.set_index("year")["index"][2008]).all()
    values = {"control.history": history, "control.programme.on": True}
    with pytest.warns(lamprey.InputWarning, match="no treatment from 2010 to 2014"):  # nor the preset's budget
        treated = lamprey.hindcast(lake, record, [2008], 6, values=values, **QUICK).points
    assert 0.2 < treated["estimate"].iloc[2] / one["estimate"].iloc[2] < 0.7


@pytest.mark.parametrize(("low", "said"), [(8, ["low for 8"]), (6, []), (1, ["high for 9"])])
def test_forecasts_that_err_to_one_side_are_said_to(low, said):
    points = pd.DataFrame({"seen": 10, "estimate": [9] * low + [11] * (10 - low)})
    assert re.findall(r"too (\w+ for \d+)", " ".join(_of_the_side(points))) == said


def test_scores_are_of_the_logarithms():
    logs = {"seen": [1, 4], "estimate": [2, 2], "low": [0, 1], "high": [3, 3]}
    logs |= {"naive": [1, 1], "naive_low": [0, 0], "naive_high": [5, 5]}
    ours, naive = scores_of(np.exp(pd.DataFrame(logs)).assign(cut=2000), 0.9).iloc[:2, 3:].to_numpy()
    assert ours == pytest.approx([0.5, np.exp(2.5), 1.5, 2.5 + 20 / 2])
    assert naive == pytest.approx([1, np.exp(5), 1.5, 5])


@pytest.mark.parametrize(("cuts", "named"), [([2014], "2004 to 2013"), ([], "1 to 20"), (2008, "no count")])
def test_a_cut_needs_counts_on_both_sides(lake, record, cuts, named):
    with pytest.raises(lamprey.InputError, match=named):
        lamprey.hindcast(lake, record, cuts, years=1)


def test_the_hindcast_command_saves_its_scores_and_its_figure(cli, lake, record, tmp_path):
    (tmp_path / "lake.toml").write_text(lake.to_toml(), encoding="utf-8")
    record.to_csv("record.csv", index=False)
    done = cli("hindcast", "lake.toml", "record.csv", "--cut", 2011, "--draws", 20, "--workers", 1, "--out", "check")
    assert (done.code, "of 3 later counts" in done.out) == (0, True)
    assert lamprey.load_study("check").points["year"].tolist() == [2012, 2013, 2014]
    assert (tmp_path / "check" / "hindcasts.png").is_file()
