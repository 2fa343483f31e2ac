"""A fit judges each series by itself, and a forecast starts where the series ended."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.conditioning.inference import LEAST_CHANCE, _chance_of, unexplained_spell
from aggregate.conditioning.record import Sightings
from lamprey.lake.real_lake import prepared
from lamprey.notes import dropped
from lamprey.scenarios.uncertain import real_lake_ranges
from lamprey.tables.record import read_record
from tests.lakes import cohorts

QUICK = {"draws": 20, "seed": 1, "workers": 1}
FACTOR, YEARS = "observation.index_factor", np.arange(2005, 2035)


@pytest.fixture(scope="module")
def long_lake(lake):
    ranges = {key: ends for key, ends in real_lake_ranges().items() if key.startswith("observation.") and key != FACTOR}
    return lamprey.load(lake, {"steps": 52 * 35} | {f"uncertain.{key}": ends for key, ends in ranges.items()})


@pytest.fixture(scope="module")
def seen(long_lake):
    """Every series, with errors of 10%. The marks are about 4."""
    true = cohorts(lamprey.load(long_lake, {"streams.capacity_factor": 3, "spawning.lake_variation": 0.2}), seed=1)
    years = true.years.set_index("year").loc[YEARS, ["adults", "marks", "male_share", "larvae"]]
    years = years * np.random.default_rng(1).lognormal(0, 0.1, years.shape)
    return years.assign(marks=(4 * years["marks"] / years["marks"].mean()).round(1)).reset_index()


def fitted_to(lake, record, **options):
    with dropped():
        return lamprey.condition(lake, record, **QUICK | options)


def test_marks_that_have_long_been_high_are_forecast_from_there(long_lake, seen):
    """With one factor for all years the fit had about 6 marks, in the past as in every year to come."""
    marks = seen["marks"] * np.where(YEARS > 2017, 2.5, 1)
    fitted = fitted_to(long_lake, seen[["year", "adults"]].assign(marks=marks), draws=40)
    said, lately = " ".join(fitted.finding()), marks.tail(10).mean()
    assert "does not follow its marks" in said
    assert "from 2005 to 2017" in said
    assert "fits its record" not in said
    assert fitted.years["marks"].tail(10).mean() == pytest.approx(lately, rel=0.2)
    assert fitted.years["marks"].head(10).mean() == pytest.approx(marks.head(10).mean(), rel=0.2)
    ahead = lamprey.forecast(fitted, 10, {"target.marks": 6, "target.adults": 1e9}, **QUICK | {"draws": 100})
    assert any("does not follow its marks" in note for note in ahead.notes)
    assert ahead.years["marks"].iloc[[0, -1]].tolist() == pytest.approx([marks.iloc[-1], lately], rel=0.2)
    assert ahead.chance < 0.25


def test_the_error_of_the_last_marks_fades_with_its_persistence(long_lake, seen):
    known = {"marks_factor": 1, "marks_drift": 0, "marks_error": 0.3, "persistence": 0.8}
    lake = lamprey.load(long_lake, {f"observation.{key}": value for key, value in known.items()})
    usual = cohorts(lamprey.load(lake, {"streams.capacity_factor": 3}), seed=1).years["marks"].tail(20).mean()
    record = seen[["year", "adults"]].assign(marks=np.where(YEARS == 2033, 2.5 * usual, np.nan))
    record.loc[:20, "marks"] = usual
    ahead = lamprey.forecast(fitted_to(lake, record), 20, **QUICK | {"draws": 100}).years["marks"]
    assert ahead.iloc[0] / ahead.tail(5).mean() == pytest.approx(2.5 ** (0.8**2), rel=0.2)


@pytest.mark.parametrize("kind", ["marks", "male_share", "larvae"])
def test_years_of_zeros_that_the_counts_contradict_do_not_fit(long_lake, seen, kind):
    fitted = fitted_to(long_lake, seen[["year", "adults"]].assign(**{kind: seen[kind] * (YEARS < 2027)}))
    assert not fitted.fits
    assert "years of zeros in the" in fitted.doubts[0]


def test_an_empty_sample_is_no_reason_to_doubt_a_fit(long_lake, seen):
    emptied = {kind: seen[kind] * ~np.isin(YEARS, [2010, 2020, 2021]) for kind in ("marks", "larvae")}
    fitted = fitted_to(long_lake, seen[["year", "adults"]].assign(**emptied))
    assert "The lake fits its record." in fitted.finding()[0]
    assert fitted.years["marks"].mean() == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("kind", ["adults", "index"])
def test_years_without_adults_are_fitted_below_detection_and_named(long_lake, seen, kind):
    counts = seen["adults"] / (2 if kind == "index" else 1) * (YEARS < 2027)
    drifting = {"uncertain.spawning.lake_drift": real_lake_ranges()["spawning.lake_drift"]}
    fitted = fitted_to(long_lake, pd.DataFrame({"year": YEARS, kind: counts}), values=drifting)
    assert "has 0 on average from 2027 to 2034" in fitted.finding()[0]
    assert fitted.years[kind].tail(7).max() < 2 * counts[counts > 0].min() / 100


@pytest.mark.parametrize(("expected", "years"), [(50, 0), (900, 8)])
def test_a_lake_follows_years_of_zeros_if_it_is_at_their_limit_of_detection(expected, years):
    counts = Sightings("adults", YEARS[:10], np.array([4100.0, 2300, *[0] * 8]), np.full(10, np.nan))
    rows = pd.DataFrame({"seen": counts.values, "expected": [4000, 2000, *[expected] * 8]})
    rows = rows.assign(expected_low=rows["expected"], expected_high=2 * rows["expected"])
    assert len(unexplained_spell(counts, rows)) == years


def test_a_series_that_fits_well_cannot_make_up_for_one_that_does_not():
    record = tuple(Sightings(kind, YEARS, np.ones(30), np.ones(30)) for kind in ("adults", "marks", "larvae"))
    surprises = np.repeat([[0.5, 1.6, 0.5]], 30, axis=1)
    assert (surprises**2).mean() < 1.05
    assert _chance_of(record, surprises, np.ones(1)) < LEAST_CHANCE


def test_an_index_of_trapped_adults_is_a_floor_for_the_run(lake, record):
    """The index is larger than the run that the ranges expect, which a factor of any size would have explained."""
    index = record.rename(columns={"adults": "index"})
    fitted = fitted_to(lake, index)
    assert fitted.runs[FACTOR].min() >= 1
    assert fitted.years["adults"].iloc[-1] > index["index"].iloc[-1]
    assert "never less" in " ".join(fitted.finding())


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_an_index_that_cannot_count_animals_has_a_unit_of_its_own(lake, record, unit):
    index = record.drop(columns="adults").assign(index=record["adults"] / unit)
    ready, notes = prepared(lake, read_record(index, lake))
    assert ready.uncertain[FACTOR][0] < unit < ready.uncertain[FACTOR][1]
    assert "taken to be unknown" in " ".join(notes)


def test_the_page_has_words_and_leaves_the_rest_to_the_files(fitted):
    (values,) = fitted.page().tables.values()
    assert values["Its key"].tolist() == [key for key in values["Its key"] if key not in fitted.uninformed]
    assert values["Value"][0] == "The factor by which the streams hold more larvae than their table says"
    assert "streams.fixed_cost" not in " ".join(fitted.finding())
