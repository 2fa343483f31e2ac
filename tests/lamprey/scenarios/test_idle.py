import warnings
from contextlib import suppress
from fnmatch import filter as matching

import pytest

import lamprey
from lamprey.scenarios.remarks import idle_keys, needs_of
from tests.lakes import quietly

SMALL = {"steps": 150, "grid.width": 12, "grid.height": 12}


def notes_of(source, overrides=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        lamprey.load(source, overrides)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("preset", "setting", "key", "value", "need"),
    [
        ("classic", {}, "sex.male_share", 0.9, 'sex.curve = "fixed"'),
        ("classic", {"sex.curve": "linear"}, "sex.midpoint", 0.9, 'sex.curve = "logistic"'),
        ("classic", {"sex.curve": "linear"}, "sex.steepness", 1, '"logarithmic"'),
        ("classic", {"sex.curve": "fixed"}, "sex.food", "local", 'other than "fixed"'),
        ("classic", {}, "metamorphosis.length", 10, "larvae.on = true"),
        ("classic", {"plankton.on": True}, "plankton.larval_grazing", 0.5, "larvae.on = true"),
        ("great-lakes", {}, "habitat.stream_richness", 0.1, "there is a habitat.map"),
        ("great-lakes", {"adults.on": False}, "adults.maturity", 1, "adults.on = true"),
    ],
)
def test_a_key_that_is_called_idle_changes_nothing(preset, setting, key, value, need):
    with pytest.warns(lamprey.InputWarning, match=f"{key} has no effect unless .*{need}") as caught:
        changed = lamprey.load(preset, SMALL | setting | {key: value})
    assert [warning.filename for warning in caught] == [__file__]
    assert lamprey.run(changed).counts.equals(lamprey.run(lamprey.load(preset, SMALL | setting)).counts)


SHORT = {
    "classic": {"steps": 60},
    "ecosystem": {"steps": 120, "grid.width": 25, "grid.height": 25},
    "lake": {"steps": 52 * 14, "streams.scale": 8000, "control.programme.first_year": 1948, "target.years": 3},
}


def all_of(scenario):
    result = lamprey.run(scenario)
    tables = [getattr(result, name).to_numpy(str).tobytes() for name in scenario.system.tables[2:]]
    return result.record.tobytes(), tables, result.finding()[0]


def acts(scenario, key, usual):
    """Tell whether one of a few other values gives another run, or return None if none is allowed."""
    value, found = scenario.value(key), None
    for other in (value + 1, value - 1, 2 * value) if isinstance(value, int) else (0.5 * value or 0.3, 1.5 * value):
        with suppress(lamprey.InputError):
            if found := all_of(quietly(scenario, {key: other})) != usual:
                break
    return found


@pytest.mark.slow
@pytest.mark.parametrize("preset", SHORT)
def test_a_number_is_called_idle_just_if_it_changes_nothing(preset):
    scenario = quietly(preset, SHORT[preset])
    usual, keys = (
        all_of(scenario),
        [key for key in scenario.declarations() if type(scenario.value(key)) in (int, float)],
    )
    assert [key for key in keys if acts(scenario, key, usual) == any(idle_keys(scenario, [key]))] == []


def test_every_pattern_names_a_key():
    keys = lamprey.load("lampricide").declarations() | lamprey.load("lake").declarations()
    for need in needs_of(lamprey.load("lake")):
        assert all(matching(keys, pattern) for pattern in need.keys.split() if not pattern.endswith(".*"))


def test_a_complete_file_is_noted_only_for_what_was_edited(tmp_path):
    file = tmp_path / "s.toml"
    for preset in lamprey.presets():
        text = lamprey.load(preset, {"sex.curve": "fixed", "parasites.on": False}).to_toml()
        file.write_text(text)
        assert notes_of(preset) == notes_of(file) == []
    file.write_text(lamprey.load("classic").to_toml().replace("male_share = 0.5", "male_share = 0.9"))
    assert notes_of(file) == ['classic: sex.male_share has no effect unless sex.curve = "fixed".']
    assert notes_of(file, {"sex.curve": "fixed"}) == []


def test_a_short_file_is_noted_even_for_a_default(tmp_path):
    (tmp_path / "even.toml").write_text("[sex]\nmale_share = 0.5\n")
    assert len(notes_of(tmp_path / "even.toml")) == 1


def test_a_sweep_of_an_idle_key_says_so_once(cli):
    flags = ("--set", "steps=5", "--replicates", 2, "--workers", 1, "--no-pictures")
    ended = cli("sweep", "classic", "--vary", "sex.male_share=0.1,0.5,0.9", *flags)
    assert (ended.code, ended.err.count("Note: classic: sex.male_share has no effect")) == (0, 1)
    with pytest.warns(lamprey.InputWarning) as caught:
        lamprey.sweep(lamprey.load("classic", {"steps": 5}), {"sex.male_share": [0.1, 0.5, 0.9]}, 2, workers=1)
    assert len(caught) == 1


def test_a_file_in_a_code_page_is_noted(tmp_path):
    (tmp_path / "s.toml").write_text('name = "Ладога"\n', encoding="cp1251")
    assert "read as Windows-1252" in notes_of(tmp_path / "s.toml")[0]
