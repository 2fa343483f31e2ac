"""A key that is set to its default stays set, and one that nobody set stays unset, however a scenario is kept."""

import json
import re

import pandas as pd
import pytest

import lamprey
from lamprey.lake.real_lake import prepared
from lamprey.scenarios.loading import from_document
from lamprey.tables.record import read_record

TRAPS = {"control.trapping.first_year": 1990}
COUNTS = pd.DataFrame({"year": [2000, 2001], "adults": [50_000, 60_000]})
TELLING = {
    "target.years": 20,
    "control.trapping.cost": 15_000,
    "control.trapping.strength": 0.4,
    "spawning.lake_drift": 0,
    "observation.count_error": 0.15,
}


def from_text(text, folder):
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    return lamprey.load(folder)


@pytest.mark.parametrize("key", [None, *TELLING])
def test_files_studies_and_changed_copies_know_which_defaults_were_set(key, tmp_path):
    given = {key: TELLING[key]} if key else {}
    lake = lamprey.load("lake", TRAPS | given)
    stored = from_document(json.loads(json.dumps(lake.document())), "study")
    for copy in (from_text(lake.to_toml(), tmp_path), stored, lamprey.load(stored, {"seed": lake.seed})):
        assert copy == lake
        assert TELLING.keys() & copy.chosen_keys == given.keys()


@pytest.mark.parametrize("number", [1, 2])
def test_an_earlier_complete_file_did_not_set_the_defaults_that_it_holds(number, tmp_path):
    text = re.sub(r"^# (\w+ = )", r"\1", lamprey.load("lake").to_toml(), flags=re.MULTILINE)
    assert "target.years" in from_text(text, tmp_path).chosen_keys
    earlier = from_text(text.replace("format = 3", f"format = {number}"), tmp_path)
    for lake in (earlier, from_text(earlier.to_toml(), tmp_path)):
        assert not TELLING.keys() & lake.chosen_keys
    short = from_text(f'format = {number}\nbase = "lake"\ntarget.years = 20', tmp_path)
    assert "target.years" in short.chosen_keys


def test_an_earlier_complete_file_did_set_the_keys_of_its_traps(tmp_path):
    for preset, given, keys in (
        ("lake", TRAPS, ["cost", "strength"]),
        ("ecosystem", {"control.trapping.first": 5}, ["duration", "strength"]),
    ):
        text = re.sub(r"^# (\w+ = )", r"\1", lamprey.load(preset, given).to_toml(), flags=re.MULTILINE)
        earlier = from_text(text.replace("format = 3", "format = 2"), tmp_path)
        assert {f"control.trapping.{key}" for key in keys} <= {*earlier.chosen_keys}


AS_IN_THE_PRESET = {"spawning.lake_variation": 0.35, "streams.unfound": 0.04, "lamprey.attack": 0.6}


@pytest.mark.parametrize("key", [None, *AS_IN_THE_PRESET])
def test_a_key_that_is_set_to_the_presets_value_gets_no_range_however_the_lake_is_kept(key, tmp_path):
    given = {key: AS_IN_THE_PRESET[key]} if key else {}
    (tmp_path / "bare.toml").write_text(lamprey.load("lake").to_toml().partition("[uncertain]")[0], encoding="utf-8")
    lake = lamprey.load(tmp_path / "bare.toml", given)
    stored = from_document(json.loads(json.dumps(lake.document())), "study")
    for copy in (lake, from_text(lake.to_toml(), tmp_path), stored, lamprey.load(stored, {"seed": lake.seed})):
        assert copy == lake
        ready, _ = prepared(copy, read_record(COUNTS, copy))
        assert AS_IN_THE_PRESET.keys() - ready.uncertain.keys() == given.keys()


def test_a_lake_without_ranges_gets_the_presets_whether_it_counts_adults_or_an_index(tmp_path):
    lake = from_text(lamprey.load("lake").to_toml().partition("[uncertain]")[0], tmp_path)
    for counts in (COUNTS, COUNTS.rename(columns={"adults": "index"})):
        assert AS_IN_THE_PRESET.keys() <= prepared(lake, read_record(counts, lake))[0].uncertain.keys()


@pytest.mark.parametrize(
    ("keys", "message"),
    [('"streams.unfound"', "must be a list of dotted keys"), ('["streams.unfond"]', "Did you mean 'streams.unfound'")],
)
def test_a_mistake_in_the_list_of_set_keys_is_refused(keys, message, tmp_path):
    with pytest.raises(lamprey.InputError, match=message):
        from_text(f'base = "lake"\nset_keys = {keys}', tmp_path)


@pytest.mark.parametrize(("given", "duration"), [({}, 104), ({"control.trapping.duration": 52}, 52)])
def test_traps_stay_set_until_the_next_campaign_unless_their_duration_is_set(given, duration, tmp_path):
    trapped = lamprey.load("ecosystem", {"control.trapping.first": 5} | given)
    for source in (trapped, from_text(trapped.to_toml(), tmp_path)):
        assert lamprey.load(source, {"control.trapping.every": 104}).control["trapping"].duration == duration


def test_a_loaded_programme_whose_method_changes_has_the_usual_practice_of_the_new_one():
    traps = lamprey.load("lake", {"control.weir.method": "trapping"})
    barrier = lamprey.load(traps, {"control.weir.method": "barrier"}).control["weir"]
    assert (barrier.strength, barrier.cost) == (1, 30_000)
