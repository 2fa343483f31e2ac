import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm

import lamprey
from aggregate.conditioning.record import Sightings
from aggregate.conditioning.scores import local_level_forecast, scores_of
from tests.lakes import quietly

QUICK = {"draws": 20, "seed": 1, "workers": 1}


def test_a_hindcast_sees_the_later_treatments_and_nothing_of_the_later_record(lake, record):
    """An index is the hardest case, since even the range of its factor comes from the record."""
    record = record.rename(columns={"adults": "index"}).assign(marks=30.0)
    later, history = (
        record["year"] > 2008,
        {"method": "lampricide", "treatments": [(name, 2009) for name in ("Elm", "Ash")]},
    )
    changed = record.assign(**{name: record[name].mask(later, 5 * record[name]) for name in ("index", "cv", "marks")})
    lake = quietly(lake, {"uncertain": False, "uncertain.observation.index_factor": [0.1, 10]})
    one, other = (lamprey.hindcast(lake, each, [2008], 6, **QUICK).points for each in (record, changed))
    assert one["year"].tolist() == list(range(2010, 2015))
    assert_frame_equal(one.drop(columns="seen"), other.drop(columns="seen"))
    assert (one["naive"] == record.set_index("year")["index"][2008]).all()
    with pytest.warns(lamprey.InputWarning, match="no treatment from 2010 to 2014"):  # since the programme is off
        treated = lamprey.hindcast(lake, record, [2008], 6, values={"control.history": history}, **QUICK).points
    assert 0.2 < treated["estimate"].iloc[2] / one["estimate"].iloc[2] < 0.7


def counts_of(years, logs):
    return Sightings("adults", np.array(years), np.exp(logs), np.full(len(years), np.nan))


def test_the_local_level_agrees_with_the_normal_distribution_of_all_the_counts():
    """The changes since the first count have a known covariance, so no filter is needed to fit or forecast them."""
    dice, years = np.random.default_rng(1), np.delete(np.arange(40), [7, 20, 21, 37])
    logs, later = np.cumsum(dice.normal(0, 0.2, 40))[years] + dice.normal(0, 0.3, len(years)), np.array([40, 49])
    changes, every = logs[1:] - logs[0], np.append(years[1:], later)

    def covariance(spreads):
        return spreads[0] ** 2 * np.minimum.outer(every, every) + spreads[1] ** 2 * (1 + np.eye(len(every)))

    best = minimize(lambda spreads: -multivariate_normal(cov=covariance(spreads)[:-2, :-2]).logpdf(changes), [0.1, 0.1])
    whole = covariance(best.x)
    weights = np.linalg.solve(whole[:-2, :-2], whole[:-2, -2:]).T
    spread = np.sqrt(np.diag(whole[-2:, -2:] - weights @ whole[:-2, -2:]))
    found = local_level_forecast(counts_of(years, logs), later, 0.9)
    for column, share in (("local_low", 0.05), ("local", 0.5), ("local_high", 0.95)):
        assert np.log(found[column]) == pytest.approx(norm.ppf(share, logs[0] + weights @ changes, spread), abs=0.005)


def test_two_counts_give_a_local_level_without_an_interval():
    found = local_level_forecast(counts_of([2000, 2001], [1.0, 3.0]), np.array([2002]), 0.9)
    assert np.log([*found.values()]).ravel() == pytest.approx([2, np.nan, np.nan], nan_ok=True)


def test_scores_are_of_the_logarithms():
    logs = {"seen": [1, 4], "estimate": [2, 2], "low": [0, 1], "high": [3, 3]}
    logs |= {"naive": [1, 1], "naive_low": [0, 0], "naive_high": [5, 5]}
    ours, naive = scores_of(np.exp(pd.DataFrame(logs)).assign(cut=2000), 0.9).iloc[:2, 3:].to_numpy()
    assert ours == pytest.approx([0.5, np.exp(2.5), 1.5, 2.5 + 20 / 2, -0.5])
    assert naive == pytest.approx([1, np.exp(5), 1.5, 5, -1.5])


@pytest.mark.parametrize(("cuts", "named"), [([2014], "2004 to 2013"), ([], "1 to 20"), (2008, "no count")])
def test_a_cut_needs_counts_on_both_sides(lake, record, cuts, named):
    with pytest.raises(lamprey.InputError, match=named):
        lamprey.hindcast(lake, record, cuts, years=1)


def test_the_hindcast_command_saves_its_scores_and_its_figure(cli, lake, record, tmp_path):
    (tmp_path / "lake.toml").write_text(lake.to_toml(), encoding="utf-8")
    record.to_csv("record.csv", index=False)
    done = cli("hindcast", "lake.toml", "record.csv", "--cut", 2011, "--draws", 20, "--workers", 1, "--out", "check")
    assert (done.code, "of 3 later counts" in done.out) == (0, True)
    assert "for the local level" in " ".join(done.out.split())
    assert lamprey.load_study("check").points["year"].tolist() == [2012, 2013, 2014]
    assert "Within their intervals" in (tmp_path / "check" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "check" / "hindcasts.png").is_file()


def test_a_drifting_lake_keeps_a_shift_of_its_level_in_its_forecast(lake, record):
    """With these values, two thirds of each year's news last. The step has been counted in four years."""
    known = {"spawning.lake_variation": 0.1, "spawning.lake_persistence": 0, "streams.capacity_factor": 3}
    known |= {"spawning.lake_drift": 0.2, "spawning.hatchlings": 1e6}  # full streams, so that spawners add no larvae
    risen = record.assign(adults=record["adults"] * np.where(record["year"] > 2010, 1.5, 1), cv=0.02)

    def last_years(counts):
        fitted = lamprey.condition(lake, counts, values=known, **QUICK)
        return np.log(lamprey.forecast(fitted, 10, **QUICK).runs["adults"][::2].to_numpy())

    shift = last_years(risen) - last_years(record.assign(cv=0.02))
    assert shift == pytest.approx(np.log(1.5) * (1 - 1 / 3**4), abs=1e-3)
