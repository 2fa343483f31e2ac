"""Scenarios of format 1 keep their meaning, whatever becomes of the presets and the defaults."""

import json
import tomllib
from pathlib import Path

import pytest

import lamprey
from ca.curves import relative_fecundity, relative_growth
from ca.parameters.priors import as_drawn
from ca.parameters.rates import rates_per_tick
from lamprey.scenarios.loading import from_document

STORED = Path(__file__).with_name("format-1")
FASTER = 'base = "lake"\n[larvae]\ngrowth = 0.0057\n'


def file_of(text, folder):
    (path := folder / "own.toml").write_text(text)
    return path


@pytest.mark.parametrize(
    ("step", "growth", "fecundity"),
    [(1, 1.0377417644, 1.271412037), (300, 1.1658580316, 2.197), (400, 1.1658580316, 2.197)],
)
def test_growth_and_fecundity_are_judged_as_the_release_judged_them(step, growth, fecundity):
    rates = rates_per_tick(lamprey.load(STORED / "references"), step)
    assert relative_growth(rates.larvae, 80) == pytest.approx(growth, rel=1e-9)
    assert relative_fecundity(rates.spawning, 130) == pytest.approx(fecundity, rel=1e-9)


def test_a_studys_copy_has_no_number_and_is_of_the_first_format():
    document = tomllib.loads((STORED / "references" / "scenario.toml").read_text())
    del document["format"]
    migrated = from_document(document, "study")
    assert migrated == lamprey.load(STORED / "references")
    assert as_drawn(migrated, {"larvae.growth": 0.005}).larvae.reference_growth == 0.005


def test_todays_documents_and_files_are_not_migrated_again(tmp_path):
    today = lamprey.load(
        "lake", {"larvae.draw_references": False, "change.it": {"key": "larvae.max_length", "value": 170}}
    )
    assert from_document(today.document(), "study") == today
    assert lamprey.load(file_of(today.to_toml(), tmp_path)) == today


@pytest.mark.parametrize("path", sorted(STORED.glob("*/scenario.toml")), ids=lambda path: path.parent.name)
def test_what_a_saved_scenario_left_unsaid_still_has_the_releases_default(path):
    """If this fails after a change of a default, have the migration write out the old one."""
    written, scenario = tomllib.loads(path.read_text()), lamprey.load(path).model_dump(mode="json")
    assert "base" not in written
    for header, defaults in json.loads((STORED / "references" / "defaults.json").read_text()).items():
        if scenario[header].get("on", True):
            meant = defaults | written.get(header, {})
            meant.pop("table", None)  # whose rows are filled out
            assert {key: scenario[header][key] for key in meant} == meant


def test_a_file_without_a_number_is_of_todays_format_and_is_told_where_that_matters(tmp_path):
    with pytest.warns(lamprey.InputWarning, match="larvae.reference_growth"):
        assert lamprey.load(file_of(FASTER, tmp_path)).larvae.reference_growth == 0.00435
    for number, reference in ((1, 0.0057), (2, 0.00435), (3, 0.00435)):
        numbered = lamprey.load(file_of(f"format = {number}\n{FASTER}", tmp_path))
        assert (numbered.larvae.reference_growth, numbered.notes) == (reference, ())


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(lamprey.InputError, match="upgrade"):
        lamprey.load(file_of(f"format = 4\n{FASTER}", tmp_path))
