"""The preset's programme gives way to a user's own lake, and what a user sets or saves is kept."""

import pandas as pd
import pytest

import lamprey
from lamprey.lake.future import start_of
from lamprey.lake.real_lake import prepared
from lamprey.notes import dropped
from lamprey.scenarios.starting import starting_files
from lamprey.tables.record import read_record
from tests.lakes import cohorts, quietly

ROWS = [{"name": "Elm", "larvae": 2e6, "cost": 300_000}, {"name": "Ash", "larvae": 1e6, "cost": 100_000}]
OWN = {"streams.table": ROWS}
HISTORY = {"control.history": {"method": "lampricide", "treatments": [("Elm", 1990), ("Ash", 1993)]}}
BUDGET = (300_000 + 100_000) * (1 / 4 + 0.02)  # each stream once in the history's four years, and a survey every year
CARRIED_ON = (True, 1994, BUDGET)
USUAL = (True, 1985, lamprey.load("lake").value("control.programme.budget"))


def decided(lake):
    programme = lake.control["programme"]
    return programme.on, programme.first_year, programme.budget


def as_fitted(lake):
    with dropped():
        return prepared(lake, read_record(pd.DataFrame({"year": [1999], "adults": [9000]}), lake, None))[0]


def test_the_preset_keeps_its_control():
    assert decided(lamprey.load("lake", {"streams.reach": 0.9})) == USUAL


def test_own_streams_get_no_control():
    with pytest.warns(lamprey.InputWarning, match="No lampricide"):
        lake = lamprey.load("lake", OWN)
    assert not cohorts(lake).years["spent"].any()


def test_nothing_is_spent_on_top_of_a_history():
    spent = cohorts(quietly("lake", OWN | HISTORY)).years.set_index("year")["spent"]
    assert spent.loc[:1993][lambda spent: spent > 0].to_dict() == {1990: 300_000, 1993: 100_000}
    assert spent.loc[1994:].mean() == pytest.approx(BUDGET)


def test_the_order_of_the_changes_does_not_matter():
    stepwise = quietly(quietly(lamprey.load("lake"), OWN), HISTORY)
    assert stepwise == quietly("lake", OWN | HISTORY)
    assert decided(stepwise) == CARRIED_ON
    assert decided(quietly(stepwise, {"streams.fixed_cost": 1, "seed": 4})) == CARRIED_ON
    assert not decided(quietly(stepwise, {"control.history.on": False}))[0]


def test_a_fit_and_a_forecast_go_by_the_same_rule():
    lake = quietly("lake", OWN | HISTORY | {"uncertain": False})
    assert decided(as_fitted(lake)) == CARRIED_ON
    with dropped():
        past = start_of(lake).past
    assert (decided(past.lake), past.last_year) == (CARRIED_ON, 1993)


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [("budget", USUAL[2], (True, 1994, USUAL[2])), ("first_year", 1985, (True, 1985, 1e5))],
)
def test_a_value_that_equals_the_presets_is_kept(key, value, expected):
    assert decided(as_fitted(quietly("lake", OWN | HISTORY | {f"control.programme.{key}": value}))) == expected


def test_a_usual_value_that_is_set_gets_no_range(tmp_path):
    (file := tmp_path / "lake.toml").write_text(lamprey.load("lake").to_toml().partition("[uncertain]")[0])
    assert as_fitted(lamprey.load(file)).uncertain["streams.unfound"]
    assert not as_fitted(lamprey.load(file, {"streams.unfound": 0.0})).uncertain.get("streams.unfound")


@pytest.mark.parametrize("settings", [{}, HISTORY, HISTORY | {"control.programme.first_year": 1985}])
def test_a_saved_scenario_stays_as_it_ran(settings, tmp_path):
    lake = quietly("lake", OWN | settings)
    (file := tmp_path / "lake.toml").write_text(lake.to_toml())
    assert quietly(file, {"control.programme.on": lake.control["programme"].on}) == lake


def test_a_complete_file_of_format_1_runs_and_is_fitted_as_it_was(tmp_path):
    on_top = quietly("lake", OWN | HISTORY | {"control.programme": {"first_year": 1985, "budget": 1_400_000}})
    (file := tmp_path / "old.toml").write_text(on_top.to_toml().replace("format = 3", "format = 1"))
    assert decided(quietly(file)) == (True, 1985, 1_400_000)
    assert decided(as_fitted(quietly(file))) == (True, 1994, 100_000)


def test_a_new_file_follows_the_tables_that_are_put_beside_it(tmp_path):
    for name, text in starting_files(lamprey.load("lake"), "my.toml", "my").items():
        (tmp_path / name).write_text(text)
    file = tmp_path / "my.toml"
    assert decided(lamprey.load(file)) == USUAL
    pd.DataFrame(ROWS).to_csv(tmp_path / "my-streams.csv", index=False)
    (tmp_path / "my-treatments.csv").write_text("stream,year\nElm,1990\nAsh,1993\n")
    assert not decided(quietly(file))[0]
    assert decided(quietly(file, {"control.history.on": True})) == CARRIED_ON
    pd.DataFrame(ROWS).assign(last_treated=2020).to_csv(tmp_path / "my-streams.csv", index=False)
    with pytest.raises(lamprey.InputError, match=r"today\.on = true"):
        lamprey.load(file)


@pytest.mark.parametrize("column", [{"larvae_now": 0}, {"last_treated": 1930}])
def test_what_streams_say_of_today_is_used_or_refused(column, tmp_path):
    table = {"streams.table": [row | column for row in ROWS]}
    with pytest.raises(lamprey.InputError, match=r"today\.on = true"):
        lamprey.load("lake", table)
    invaded = quietly("lake", table | {"today.on": False})
    saved = invaded.to_toml()
    before, _, today = saved.replace("format = 3", "format = 1").partition("[today]")
    for text in (saved, before + today.partition("\n\n")[2]):
        (file := tmp_path / "saved.toml").write_text(text)
        assert (quietly(file).streams, quietly(file).today.on) == (invaded.streams, False)


@pytest.mark.parametrize("engine", ["cohort", "kernel"])
def test_a_lake_that_starts_today_has_the_last_treatments_of_its_history(engine):
    def started(rows, treatments):
        control = {"history": {"method": "lampricide", "treatments": treatments}, "programme": {"on": False}}
        control["cycle"] = {"method": "lampricide", "every_years": 4}
        today = {"today.on": True, "calendar.first_year": 1995, "steps": 52 * 3, "streams.scale": 500}
        return lamprey.run(quietly("lake", today | {"streams.table": rows, "control": control}), engine=engine)

    elm, ash = ROWS[0] | {"last_treated": 1992}, ROWS[1] | {"last_treated": 1993}
    past = [("Elm", 1994), ("Ash", 1993, 0.3), ("Ash", 1993, 0.3), ("Ash", 1989), ("Ash", 1994, 0.1)]
    listed, stated = started([elm, ROWS[1]], past), started([elm, ash], [])
    assert listed.counts.equals(stated.counts)
    assert listed.years["streams_treated"].tolist() == [0, 1, 1]
    assert not [note for note in listed.scenario.notes if "control.history" in str(note)]


@pytest.mark.parametrize("look_ahead", [lamprey.forecast, lamprey.advise])
def test_own_streams_need_a_record_to_look_ahead(look_ahead):
    with pytest.raises(lamprey.InputError, match="one count is enough"):
        look_ahead(quietly("lake", OWN | HISTORY))


def test_a_saved_run_is_run_again_by_its_engine(tmp_path):
    result = cohorts(lamprey.load("lake", {"steps": 104, "control.programme.on": False}))
    again = lamprey.run(result.save(tmp_path, pictures=False) / "scenario.toml")
    assert again.engine == "cohort"
    assert again.counts.equals(result.counts)
    assert lamprey.ensemble(tmp_path, 2, workers=1).setup["engine"] == "cohort"
