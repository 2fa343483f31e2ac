import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from examples.simulate_lake import tables
from lamprey.lake.real_lake import cautions_on, prepared
from lamprey.tables.record import read_record
from tests.lakes import cohorts, quietly

QUICK = {"draws": 20, "seed": 1, "workers": 1}
EXAMPLE = Path(__file__).parents[3] / "examples" / "invented-lake"


def test_counts_tell_a_lakes_size_and_not_its_prices(fitted, truth):
    size = fitted.parameters.loc["streams.capacity_factor"]
    spread = np.log(size["high"] / size["low"])  # which is 3.3 standard deviations
    assert abs(np.log(size["estimate"] / 3)) < spread < np.log(2)
    assert size[["prior_low", "prior_high"]].tolist() == pytest.approx([0.5, 6], rel=1e-4)
    assert "streams.fixed_cost" in fitted.uninformed
    assert "streams.capacity_factor" not in fitted.uninformed
    assert "next to nothing about" in " ".join(fitted.finding())
    assert (fitted.converged, fitted.fits, fitted.doubts) == (True, True, [])
    assert fitted.effective_draws >= 100


def test_the_band_follows_the_counts_and_widens_in_a_missing_year(fitted, record):
    years = fitted.years.set_index("year")
    assert years.index.tolist() == list(range(2004, 2015))
    assert np.abs(np.log(years["adults"][record["year"]] / record["adults"].to_numpy())).max() < 0.2
    assert (years["adults_high"] / years["adults_low"]).idxmax() == 2009


def test_an_index_of_a_known_lake_gives_its_factor_the_conjugate_posterior(lake):
    """With a billion larvae and no luck, every run is the same."""
    known = {
        "spawning.variance": 0,
        "streams.capacity_factor": 100,
        "spawning.lake_variation": 0,
        "streams.fixed_cost": 1,
    }
    lake = lamprey.load(lake, known | {"uncertain.observation.index_factor": [1, 4]})
    adults, errors = cohorts(lake).years.set_index("year")["adults"][[2005, 2006, 2010]], np.array([0.5, 0.4, 0.7])
    index = adults / [3.5, 2.9, 5]
    record = pd.DataFrame({"index": index, "low": index / np.exp(1.96 * errors), "high": index * np.exp(1.96 * errors)})
    found = lamprey.condition(lake, record.reset_index(), draws=150, seed=1, workers=1)
    precisions = np.append(errors, np.log(4) / (2 * 1.645)) ** -2
    mean, sd = np.average(np.log([3.5, 2.9, 5, 2]), weights=precisions), precisions.sum() ** -0.5
    drawn, margin = (np.log(found.runs["observation.index_factor"]) - mean) / sd, 3.3 / np.sqrt(found.effective_draws)
    assert found.runs["weight"] @ drawn == pytest.approx(0, abs=margin)
    assert found.runs["weight"] @ drawn**2 == pytest.approx(1, abs=np.sqrt(2) * margin)


def test_three_years_give_wider_ranges_and_no_error(lake, record, fitted):
    short = lamprey.condition(lake, record.tail(3).assign(cv=0.5), **QUICK)
    assert not short.doubts
    assert short.parameters["width"]["streams.capacity_factor"] > fitted.parameters["width"]["streams.capacity_factor"]


def test_surveys_and_marks_tell_their_factors(lake, record, truth):
    factors = {"uncertain.observation.marks_factor": [0.1, 10], "uncertain.observation.larvae_factor": [0.1, 10]}
    seen = truth.years.assign(marks=4 * truth.years["marks"])[["year", "marks", "male_share"]]
    surveys = truth.streams.query("stream == 'Ash' and year > 2007")[["year", "stream", "larvae"]]
    surveys = surveys.assign(larvae=surveys["larvae"] // 4)
    found = lamprey.condition(lake, record.merge(seen), surveys=surveys, values=factors, **QUICK).parameters
    for key, true in {"observation.marks_factor": 4, "observation.larvae_factor": 0.25}.items():
        assert true / 3 < found["low"][key] < true < found["high"][key] < 3 * true


def test_a_record_that_no_draw_fits_gives_no_estimates_and_no_forecast(lake, record):
    with pytest.warns(lamprey.InputWarning, match="closest draws miss it"):
        found = lamprey.condition(lake, record.assign(adults=record["adults"] * ([300, 1 / 300] * 5)), **QUICK)
    assert found.finding()[0].startswith("No draw fits the record")
    assert found.parameters["estimate"].isna().all()
    assert found.years["adults"].isna().all()
    with pytest.raises(lamprey.InputError, match="cannot be carried on"):
        lamprey.forecast(found)


def test_a_sampler_that_runs_out_of_tries_says_so(lake, record, monkeypatch):
    monkeypatch.setattr("aggregate.conditioning.sampler.MOST_TRIES", 1)
    with pytest.warns(lamprey.InputWarning, match="has not converged"):
        found = lamprey.condition(lake, record, **QUICK | {"draws": 40})
    assert (found.fits, found.converged) == (True, False)
    assert found.parameters["estimate"].isna().all()


def test_a_real_lake_gets_what_it_needs_but_keeps_what_its_user_set():
    lake = quietly(EXAMPLE / "lake.toml", {"streams.unfound": 0.02, "uncertain.spawning.lake_variation": [0.3, 0.4]})
    with pytest.warns(lamprey.InputWarning, match="comments"):
        record = read_record(EXAMPLE / "record.csv", lake)
    ready, notes = prepared(lake, record)
    assert ready.uncertain["streams.unfound"] is False
    assert ready.uncertain["spawning.lake_variation"] == (0.3, 0.4)
    assert {"streams.capacity_factor", "control.history.strength", "observation.marks_error"} <= ready.uncertain.keys()
    assert "observation.count_error" not in ready.uncertain  # since every count has its interval
    assert (ready.control["programme"].first_year, ready.control["earlier"].last_year) == (2026, 1982)
    assert len(notes) == 2
    assert ready.control["programme"].budget == lake.control["programme"].budget
    assert ready.spawning.drift_from == record[0].years[0]
    assert prepared(ready, record) == (ready, [])


def test_counts_far_from_the_plain_values_get_a_caution(lake, record):
    too_few = read_record(record.assign(adults=record["adults"] / 1000), lake)
    assert re.search(r"about \d00 times fewer", " ".join(cautions_on(lake, too_few)))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"scenario": "classic"}, "lake"),
        ({"draws": 10**6}, "10,000"),
        ({"level": 90}, "level"),
        ({"record": pd.DataFrame({"year": [1990], "adults": [5]})}, "counts end in 1990"),
    ],
)
def test_what_cannot_be_conditioned_is_refused(lake, record, changes, named):
    with pytest.raises(lamprey.InputError, match=named):
        lamprey.condition(**{"scenario": lake, "record": record} | changes)


def test_the_example_is_what_its_script_makes():
    assert tables() == {path.name: path.read_text(encoding="utf-8") for path in EXAMPLE.glob("*.csv")}


def test_the_command_ends_with_1_if_the_fit_is_in_doubt(cli, lake, record):
    Path("lake.toml").write_text(lake.to_toml(), encoding="utf-8")
    record.assign(adults=record["adults"] * 3000).to_csv("record.csv", index=False)
    done = cli("condition", "lake.toml", "record.csv", "--draws", 20, "--workers", 1, "--no-pictures", "--out", "fit")
    assert done.code == 1
    assert "streams.capacity_factor would have to lie far outside" in " ".join(done.out.split())
    assert lamprey.load_conditioned("fit").parameters["estimate"].isna().all()
    assert cli("forecast", "fit").code == 2
