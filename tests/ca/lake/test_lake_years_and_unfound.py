"""Good and bad years for a whole lake, and habitat that nobody has found, in each engine."""

from pathlib import Path

import numpy as np
import pytest

import lamprey
from ca.parameters.lake import UNFOUND
from lamprey import InputError, rule
from tests.lakes import HURRIED, STREAMS, annual_lake, quietly, small_lake
from tests.sampling import assert_near

ENGINES = pytest.mark.parametrize("engine", ["kernel", "cohort"])
ALL_CONTROL = {
    "today.on": True,
    "streams.unfound": 0.2,
    "control.programme": {"on": True, "first_year": 1940, "budget": 100_000},
    "control.lampricide": {"first_year": 1942},
    "control.trapping": {},
    "control.barrier": {"strength": 0.3},
    "control.sterile_males": {"males": 50},
}


@ENGINES
def test_the_lakes_years_have_their_spread_their_persistence_and_a_mean_of_one(engine):
    """The stream is always full and nobody dies, so a run is its 200 larvae times the year's factor."""
    years = {"spawning": {"hatchlings": 1e6, "lake_variation": 0.5, "lake_persistence": 0.6}}
    result = lamprey.run(annual_lake(years, years=1500, larvae=200), engine=engine)
    factor = result.years["adults"].to_numpy() / 200
    anomaly = result.annual_log["anomaly"]
    assert factor == pytest.approx(np.exp(0.5 * anomaly - 0.125), abs=1 / 200)
    news = (anomaly[1:] - 0.6 * anomaly[:-1]) / 0.8
    assert_near(news**2, 1, but_not=1 / 0.8**2)
    assert_near(news * anomaly[:-1], 0, but_not=0.25)
    assert_near(factor.reshape(-1, 25).mean(axis=1), 1, but_not=np.exp(0.25))


@ENGINES
def test_years_that_persist_wholly_are_all_like_the_first(engine):
    lake = small_lake({"spawning": {"lake_variation": 0.5, "lake_persistence": 1}}, years=4)
    anomaly = lamprey.run(lake, engine=engine).annual_log["anomaly"]
    assert len(set(anomaly)) == 1 and anomaly[0] != 0


@ENGINES
def test_a_part_of_each_years_luck_stays_once_the_lake_drifts(engine):
    lake = annual_lake({"spawning": {"hatchlings": 1e6}}, years=12, larvae=200)
    years = {"lake_variation": 0.5, "lake_persistence": 0.6, "lake_drift": 0.1, "drift_from": lake.years[4]}
    result = lamprey.run(quietly(lake, {"spawning": years}), engine=engine)
    anomaly = result.annual_log["anomaly"]
    level = np.concatenate([np.zeros(4), 0.1 * np.cumsum((anomaly[4:] - 0.6 * anomaly[3:-1]) / 0.8)])
    assert result.years["adults"].to_numpy() == pytest.approx(200 * np.exp(0.5 * anomaly - 0.125 + level), abs=1)


def test_the_mean_field_has_the_mean_run_or_the_years_that_it_is_given():
    lake = annual_lake({"spawning": {"hatchlings": 1e6, "lake_variation": 0.5, "lake_drift": 0.1}}, years=6, larvae=200)
    assert lamprey.mean_field(lake, by="year")["adults"].to_numpy() == pytest.approx(200)
    result = lamprey.run(lake)
    given = lamprey.mean_field(lake, by="year", good_years=result.annual_log)
    assert given["adults"].to_numpy() == pytest.approx(result.years["adults"].to_numpy(), abs=1)


@pytest.mark.parametrize("engine", ["kernel", "cohort", "mean field"])
def test_no_control_reaches_unfound_habitat(engine):
    lake = small_lake(ALL_CONTROL, years=5, scale=20)
    assert lake.streams.column("larvae")[-1] / lake.streams.column("larvae").sum() == pytest.approx(0.2)
    streams = lamprey.mean_field(lake, by="stream") if " " in engine else lamprey.run(lake, engine=engine).streams
    unfound, big = (streams[streams["stream"] == name] for name in (UNFOUND, "Big"))
    done = ["treated", "killed", "cost", "trapped", "sterile_males", "surveyed", "rank"]
    assert big[done].any().all() and (unfound[done].fillna(0).astype(float).abs() < 1e-9).all().all()
    assert (unfound["open"] == 1).all() and unfound[["larvae", "spawners"]].all().all()


def test_the_mean_field_traps_none_where_there_are_no_traps():
    lake = quietly("lake", {"steps": 520, "control.trapping.streams": ["Elm"], "streams.unfound": 0.1})
    assert not lamprey.mean_field(lake, by="stream").query("stream != 'Elm'")["trapped"].any()


@ENGINES
def test_a_policy_does_not_see_unfound_habitat_and_cannot_treat_it(engine):
    @rule.policy()
    def hopeful(survey, budget):
        assert "(unfound)" not in set(survey["stream"])
        return ["(unfound)", "Big"]

    streams = lamprey.run(small_lake(ALL_CONTROL, years=2, rules=[hopeful]), engine=engine).streams
    assert set(streams.query("treated")["stream"]) == {"Big"}


@pytest.mark.parametrize("naming", [{"streams": [UNFOUND]}, {"treatments": [[UNFOUND, 1941]]}])
def test_a_programme_cannot_name_unfound_habitat(naming):
    with pytest.raises(InputError, match="unknown stream"):
        small_lake({"streams.unfound": 0.1, "control.lampricide": naming})


def test_a_users_stream_of_that_name_is_not_dropped_in_silence():
    with pytest.raises(InputError, match="unfound"):
        small_lake({"streams.table": [*STREAMS, {"name": UNFOUND, "larvae": 5000}]})


def test_unfound_habitat_can_be_changed_and_taken_away():
    lake = small_lake({"streams.unfound": 0.2})
    for share in (0.5, 0):
        assert quietly(lake, {"streams.unfound": share}).streams == small_lake({"streams.unfound": share}).streams


@ENGINES
def test_a_saved_run_repeats_and_is_drawn(engine, tmp_path):
    result = lamprey.run(small_lake(HURRIED | ALL_CONTROL | {"spawning.lake_variation": 0.4}, years=3), engine=engine)
    (tmp_path / "bay.toml").write_text(result.scenario.to_toml())
    assert lamprey.run(tmp_path / "bay.toml", engine=engine).streams.equals(result.streams)
    labels = [label.get_text() for axes in result.pictures()[1].figure.axes for label in axes.get_yticklabels()]
    assert any(UNFOUND in label for label in labels)


def test_a_new_scenario_keeps_unfound_habitat_out_of_its_table(cli):
    assert cli("new", "bay.toml", "--from", "lake", "--set", "streams.unfound=0.1").code == 0
    assert UNFOUND not in Path("bay-streams.csv").read_text()
    assert lamprey.load("bay.toml").streams.names[-2:] == ["Yarrow", UNFOUND]
