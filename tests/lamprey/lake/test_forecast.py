import numpy as np
import pytest

import lamprey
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
    assert "Control is by control.programme with a budget of 400,000." in treated.finding()


def test_the_chance_is_that_of_the_last_five_years_mean(fitted):
    target = lamprey.forecast(fitted, 6, **QUICK).runs["adults"].quantile(0.25)
    ahead = lamprey.forecast(fitted, 6, {"target.adults": target}, **QUICK)
    assert ahead.chance == 0.25
    assert 0.03 < ahead.mc_error < 0.15
    (fan,) = ahead.pictures()
    assert [target, target] in [list(line.get_ydata()) for line in fan.figure.axes[0].lines]


def test_a_budget_may_be_a_change_from_that_of_carrying_on(lake):
    lake = quietly(lake, {"uncertain": False, "control.programme.on": True, BUDGET: 215_000})
    assert lamprey.forecast(lake, 2, {BUDGET: "-20%"}, **QUICK).scenario.value(BUDGET) == 172_000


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
        "Control is by control.programme with a budget of 200,000.",
        "The last year of control.programme was 2002, but it is taken up again in 2015.",
        "control.history does not act from 2015 to 2020",
        "each draw's own spawning.lake_variation",
    ):
        assert said in " ".join(ahead.finding())
    assert "taken up" not in " ".join(lamprey.forecast(fitted, 6, **QUICK).finding())


@pytest.mark.parametrize(("given", "judged"), [({}, "2006 to 2010"), ({"target.years": 8}, "2003 to 2010")])
def test_a_forecast_judges_as_many_years_as_its_scenario_sets(given, judged):
    lake = lamprey.load("lake", {"steps": 52 * 61} | given)
    assert judged in lamprey.forecast(lake, 10, **QUICK).finding()[0]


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


@pytest.mark.parametrize(("values", "judged"), [({}, 5), ({"target.years": 20}, 20)])
def test_judged_years_that_are_set_to_their_default_hold_also_after_a_stored_fit(
    lake, record, values, judged, tmp_path
):
    lamprey.condition(lake, record, values=values, **QUICK, folder=tmp_path)
    for start in (lamprey.load("lake", values), tmp_path):
        assert lamprey.forecast(start, 22, **QUICK).setup["judged_years"] == judged


@pytest.mark.parametrize(("line", "judged"), [("# years = 20", 5), ("years = 20", 20)])
def test_judged_years_can_be_set_to_their_default_in_a_saved_runs_file(line, judged, tmp_path):
    lamprey.run(lamprey.load("lake", {"steps": 52 * 61}), engine="cohort").save(tmp_path, pictures=False)
    file = tmp_path / "scenario.toml"
    file.write_text(file.read_text(encoding="utf-8").replace("# years = 20", line), encoding="utf-8")
    assert lamprey.forecast(file, 22, **QUICK).setup["judged_years"] == judged
