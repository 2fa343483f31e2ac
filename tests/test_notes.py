"""Notes have kinds, are given once, and stay with the scenario for as long as they are true."""

import pickle

import pytest

import lamprey
from lamprey.notes import collected, dropped, recorded, warn


def test_notes_are_dropped_by_kind_and_collected_once():
    with collected() as notes, dropped("budget"):
        warn("one", "budget")
        warn("two", "doubt")
        warn("two", "doubt")
        with dropped():
            warn("three")
    assert [(note, note.kind) for note in pickle.loads(pickle.dumps(notes))] == [("two", "doubt")]


def test_a_recorded_note_is_a_warning_once_at_the_callers_line():
    with pytest.warns(lamprey.InputWarning) as given, recorded() as notes:
        list(map(warn, ["one", "one"]))
    assert notes == ["one"]
    assert [(str(each.message), each.filename) for each in given] == [("one", __file__)]


def test_a_scenario_carries_its_notes_while_they_hold():
    with pytest.warns(lamprey.InputWarning, match="sex.male_share"):
        scenario = lamprey.load("classic", {"sex.male_share": 0.6})
    assert [note.kind for note in scenario.notes] == ["no effect"]
    with collected() as again:
        assert lamprey.load(scenario, {"seed": 3}).notes == scenario.notes
        assert lamprey.load(scenario, {"sex.curve": "fixed"}).notes == ()
    assert again == []
    assert scenario == scenario.with_notes([])
    assert scenario.document() == scenario.with_notes([]).document()
    assert pickle.loads(pickle.dumps(scenario)).notes == scenario.notes
