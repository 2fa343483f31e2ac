"""Records with several indices, and with years in which nothing was counted."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.conditioning.futures import Histories
from aggregate.conditioning.record import Sightings, detection_limit
from lamprey.lake.future import start_of
from tests.lakes import cohorts
from tests.sampling import assert_near

QUICK = {"draws": 20, "seed": 1, "workers": 1}
FACTOR, RATIO = "observation.index_factor", "observation.index_ratio (old $traps$)"


@pytest.fixture(scope="module")
def changed(record):
    """One unit of the old index is 3 adults, and of the new one 12."""
    is_old = record["year"] < 2011
    index = record["adults"] / np.where(is_old, 3, 12)
    return record.drop(columns="adults").assign(method=np.where(is_old, "old $traps$", "new traps"), index=index)


@pytest.fixture(scope="module")
def refitted(lake, changed):
    return lamprey.condition(lake, changed, values={FACTOR: 12}, **QUICK | {"draws": 40})


def test_new_traps_are_not_taken_for_fewer_adults(refitted, record):
    adults = refitted.years.set_index("year")["adults"][record["year"]]
    assert np.abs(np.log(adults / record["adults"].to_numpy())).max() < 0.4  # against 1.4 for a single factor
    low, ratio, high = refitted.parameters.loc[RATIO, ["low", "estimate", "high"]]
    assert abs(np.log(4 * ratio)) < np.log(high / low) < np.log(4)  # within 3.3 standard deviations of a quarter
    assert "go by the index (new traps)" in " ".join(refitted.finding())


def test_each_index_is_drawn_and_saved_in_its_own_units(refitted, changed, tmp_path):
    again = lamprey.load_conditioned(refitted.save(tmp_path))
    years, seen = again.years.set_index("year"), changed.set_index("year")["index"]
    assert years["index (old $traps$)"][2005] == pytest.approx(seen[2005], rel=0.2)
    assert years["index"][2013] == pytest.approx(seen[2013], rel=0.2)
    labels = [panel.get_ylabel() for panel in again.pictures()[0].figure.axes]
    assert labels == ["Index of adults\n(new traps)", "Index of adults\n(old \\$traps\\$)"]
    past = lamprey.forecast(tmp_path, 1, **QUICK).measured["past"].set_index("year")
    assert past["index_seen"].dropna().tolist() == seen.loc[2011:].tolist()


def test_the_target_goes_by_the_main_index_into_which_the_others_are_turned(refitted, changed):
    start = start_of(refitted)
    (draw,) = start.draws(1, 1)
    seen = start.past.lived(draw)[1].years["index_seen"][changed["year"] - 2000]
    assert seen == pytest.approx(changed["index"] * np.where(changed["year"] < 2011, draw.values[RATIO], 1))
    usual = changed["index"].tail(4).mean()
    low, high = (lamprey.forecast(refitted, 3, {"target.index": usual * times}, **QUICK) for times in (0.5, 2))
    assert (low.chance, high.chance) == (0, 1)
    assert "index (new traps)" in high.finding()[1]


def test_two_counts_of_a_year_share_its_good_luck_but_not_their_errors(lake):
    """The factor has a conjugate posterior, from which the lake's good and bad years cancel."""
    known = {"spawning.variance": 0, "streams.capacity_factor": 100, "streams.fixed_cost": 1}
    lake = lamprey.load(lake, known | {"spawning.lake_variation": 0.8, f"uncertain.{FACTOR}": [0.5, 20]})
    adults = cohorts(lake).years.set_index("year")["adults"][[2005, 2006]]
    record = pd.DataFrame({"adults": adults, "adults cv": 0.1, "index": adults / 5, "index cv": 0.1}).reset_index()
    found = lamprey.condition(lake, record, **QUICK | {"draws": 100})
    drawn, margin = (np.log(found.runs[FACTOR]) - np.log(5)) / 0.1, 3.3 / np.sqrt(found.effective_draws)
    assert found.runs["weight"] @ drawn == pytest.approx(0, abs=margin)
    assert found.runs["weight"] @ drawn**2 == pytest.approx(1, abs=np.sqrt(2) * margin)
    width = np.log(found.years["adults_high"] / found.years["adults_low"]) / (2 * 1.645)
    assert width.max() < 0.12  # so a run follows both counts


def test_a_hindcast_scores_each_index_that_its_fit_has_seen(lake, changed):
    found = lamprey.hindcast(lake, changed, [2007, 2012], **QUICK)
    assert found.points[["cut", "year", "series"]].to_numpy().tolist() == [
        *([2007, year, "index (old $traps$)"] for year in (2008, 2010)),
        *([2012, year, "index (new traps)"] for year in (2013, 2014)),
    ]
    assert np.abs(np.log(found.points["estimate"] / found.points["seen"])).max() < 0.7
    assert "index (new traps) begins in 2011" in " ".join(found.finding())
    with pytest.raises(lamprey.InputError, match="in a series that had begun"):
        lamprey.hindcast(lake, changed, [2010])


@pytest.mark.parametrize(
    ("counts", "limit"),
    [
        ([7600, 5600, 0], 56),
        ([12, 3, 0], 0.5),
        ([1.2, 0.4, 0], 0.05),
        ([3000, 5000], 500),
        ([1 / 3, 0], 1 / 300),
        ([0], 0.5),
    ],
)
def test_a_zero_is_below_what_the_counts_digits_can_show(counts, limit):
    assert detection_limit(np.array(counts, float)) == pytest.approx(limit)


def test_a_year_without_adults_is_not_passed_over(lake, record):
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):
        found = lamprey.condition(lake, record.assign(adults=record["adults"] * (record["year"] < 2014)), **QUICK)
    assert "the count of 2014" in " ".join(found.finding())
    assert "The lake fits its record" not in " ".join(found.finding())


def test_a_lake_that_has_lost_its_adults_agrees_with_zeros(lake, record):
    wiped = {"method": "lampricide", "strength": 1, "variation": 0, "first_year": 2006, "every_years": 1}
    values = {"control.wiping": wiped, "streams.reach": 1, "streams.unfound": 0}
    record = record.query("year <= 2006 or year >= 2011").assign(
        adults=lambda rows: rows["adults"] * (rows["year"] < 2010)
    )
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):
        found = lamprey.condition(lake, record, values=values, **QUICK)
    assert found.fit["surprise"].tail(4).abs().max() < 1
    assert found.years["adults_high"].iloc[-1] == 0


def test_a_zero_does_not_raise_a_run_to_the_limit_of_detection(lake):
    lake = lamprey.load(lake, {"spawning.lake_variation": 0.5, "spawning.lake_persistence": 0})
    years, adults = np.array([2000, 2014]), cohorts(lake).years["adults"].median()
    counts = Sightings("adults", years, np.array([3e4 * adults + 1, 0]), np.array([100, np.nan]))
    runs = [Histories(lake, (counts,), {}, 2014).replayed(seed, 0) for seed in range(40)]
    assert_near([run.years["anomaly"][14] for run in runs], 0, but_not=1)
