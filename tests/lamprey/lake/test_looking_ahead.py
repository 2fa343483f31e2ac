"""The lake from which forecasts and advice start."""

import pytest

import lamprey
from aggregate.conditioning.futures import Draw, Past
from ca.lake.rotation import never_treated
from lamprey import InputError
from lamprey.lake.future import cautions_on_values, future_of, start_of
from lamprey.tables.record import read_record
from tests.lakes import quietly

STREAMS = [{"name": name, "larvae": larvae} for name, larvae in (("Elm", 2e6), ("Ash", 1e6), ("Oak", 3e5))]
BUDGET = "control.programme.budget"
INVENTED = {"uncertain": False}


def test_a_plain_lake_goes_on_after_its_history_with_the_same_money():
    history = {"method": "lampricide", "treatments": [("Elm", 2012), ("Oak", 2013)]}
    lake = quietly(
        "lake", INVENTED | {"streams.table": [row | {"cost": 5e4} for row in STREAMS], "control.history": history}
    )
    with pytest.warns(lamprey.InputWarning, match="is taken to start after it, in 2014"):
        past = start_of(lake).past
    assert (past.last_year, past.lake.value("control.programme.first_year"), past.lake.value(BUDGET)) == (
        2013,
        2014,
        5e4 + 0.02 * 5e4 * len(STREAMS),
    )


def test_a_plain_lake_keeps_the_notes_on_its_history_that_still_hold(tmp_path):
    history = {"method": "lampricide", "treatments": [("Elm", 1900), ("Oak", 2013)]}
    (tmp_path / "lake.toml").write_text(
        quietly("lake", INVENTED | {"streams.table": STREAMS, "control.history": history}).to_toml()
    )
    with pytest.warns(lamprey.InputWarning) as caught:
        start_of(tmp_path / "lake.toml")
    notes = " ".join(str(each.message) for each in caught)
    assert "lists 1 treatment in 1900, before the run starts" in notes
    assert "beside the history" not in notes


def test_a_folder_without_a_lake_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no conditioned lake"):
        lamprey.advise(tmp_path)


def test_a_fit_from_before_rotations_carries_its_history_on_at_the_plain_prices(lake, record):
    history = {"method": "lampricide", "treatments": [("Elm", 2010), ("Elm", 2014)]}
    programme = {"on": True, "first_year": 2015, "budget": 1e5, "rotation_years": None}
    stored = quietly(lake, {"control.history": history, "control.programme": programme})
    future = future_of(Past(stored, read_record(record, stored), 2014), 5, {})
    assert never_treated(future.lake) == ["Ash", "Oak"]
    assert future.values_of(Draw({"streams.fixed_cost": 1.0, "streams.reach": 0.5}, 1), 1) == {"streams.reach": 0.5}
    assert not [*cautions_on_values(future)]


def test_a_new_programme_kills_as_the_history_did(lake, record):
    history = {"control.history": {"method": "lampricide", "treatments": [("Elm", 2014)]}}
    history |= {f"uncertain.control.{name}.strength": [0.5, 0.9] for name in ("history", "programme")}
    past = start_of(quietly(lake, history)).past
    for changes, is_tied in (({BUDGET: 4e5}, True), ({BUDGET: 4e5, "control.programme.strength": 0.93}, False)):
        (draw,), future = start_of(past.lake).draws(1, 1), future_of(past, 5, changes)
        strength = future.branch(draw, 1, past.lived(draw)).model.lake.value("control.programme.strength")
        assert strength == (draw.values["control.history.strength"] if is_tied else 0.93)


@pytest.mark.parametrize(("todays_price", "half_of_ash"), [(None, 7000), (5e4, 25_000)])
def test_carrying_on_costs_what_the_partial_treatments_did(todays_price, half_of_ash):
    rows = [("Elm", 2012, 0.1), ("Ash", 2012, 0.5, 7000), ("Oak", 2013)]
    lake = quietly(
        "lake",
        {
            **INVENTED,
            "streams.table": [row | {"cost": todays_price if row["name"] == "Ash" else 5e4} for row in STREAMS],
            "control.history": {"method": "lampricide", "treatments": rows},
            "control.programme.survey_cost": 0,
        },
    )
    with pytest.warns(lamprey.InputWarning, match="what the history's last years cost"):
        assert start_of(lake).past.lake.value(BUDGET) == (5000 + half_of_ash + 50_000) / 2


def test_the_notes_on_a_record_and_on_the_changes_reach_every_later_report(lake, record, tmp_path):
    (tmp_path / "record.csv").write_text("# from the annual reports\n" + record.to_csv(index=False))
    quick = {"draws": 20, "workers": 1}
    with pytest.warns(lamprey.InputWarning) as caught:
        lamprey.condition(lake, tmp_path / "record.csv", **quick, folder=tmp_path / "fitted")
        ahead = lamprey.forecast(tmp_path / "fitted", 2, {BUDGET: 5}, **quick)
    assert [note.kind for note in ahead.notes] == ["reading", "budget"]
    assert ahead.report(pictures=False).notes == [str(each.message) for each in caught]
    assert lamprey.load_study(ahead.save(tmp_path / "ahead", pictures=False)).notes == ahead.notes
