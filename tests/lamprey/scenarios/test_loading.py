import numpy as np
import pytest
from hypothesis import given, settings

import lamprey
from ca.parameters import Parameters
from tests.scenarios import scenarios


def test_the_classic_preset_is_the_declared_defaults():
    assert (
        lamprey.load("classic").model_dump(exclude={"name", "engine", "agents", "uncertain"})
        == Parameters().model_dump()
    )


def test_overrides_take_dotted_keys_tables_and_numpy_numbers():
    scenario = lamprey.load("classic", {"grid.width": np.int64(200), "prey": {"breed": np.float64(0.06)}, "steps": 1e3})
    assert (scenario.grid.width, scenario.grid.height, scenario.prey.breed, scenario.steps) == (200, 50, 0.06, 1000)
    assert lamprey.load(scenario, {"seed": 3}).value("grid.width") == 200


def test_writing_a_section_switches_its_rule_on_and_on_false_keeps_its_values():
    scenario = lamprey.load("classic", {"parasites.spread": 0.2})
    assert scenario.parasites.on and not scenario.larvae.on
    off = lamprey.load(scenario, {"parasites.on": False})
    assert not off.has_life_cycle
    assert lamprey.load(off, {"parasites.on": True}) == scenario


def test_a_file_builds_on_its_base_and_takes_its_own_name(tmp_path):
    (tmp_path / "poor.toml").write_text('base = "great-lakes"\n[plankton]\nrichness = 0.5\n')
    assert lamprey.load(tmp_path / "poor.toml") == lamprey.load(
        "great-lakes", {"plankton.richness": 0.5, "name": "poor"}
    )


@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
@settings(max_examples=60)
@given(scenario=scenarios(life_cycle=True))
def test_any_scenario_comes_back_whole_from_its_file(scenario, tmp_path):
    scenario = lamprey.load(scenario, {"name": 'a "b" \\ # <c>\né'})
    (tmp_path / "scenario.toml").write_text(scenario.to_toml(), encoding="utf-8")
    assert lamprey.load(tmp_path / "scenario.toml") == lamprey.load(tmp_path) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
def test_files_as_windows_saves_them(tmp_path, encoding):
    scenario = lamprey.load("lampricide", {"name": "Lac Supérieur"})
    (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding=encoding, newline="\r\n")
    assert lamprey.load(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("prey.bred=0.1", "unknown key 'prey.bred'. Did you mean 'prey.breed'?"),
        ("pray.breed=0.1", "Did you mean 'prey'?"),
        ("width=10", "Did you mean 'grid.width'?"),
        ("prey.breed=1.5", "prey.breed is 1.5, but must be a number from 0 to 1."),
        ("prey.breed=nan", "prey.breed is nan, but must be a number from 0 to 1."),
        ("prey.breed=true", "prey.breed is true, but must be a number"),
        ("prey.breed=0,1", "prey.breed is '0,1', but must be a number"),
        ("prey.breed.more=1", "prey.breed is {'more': 1}"),
        ("prey=1", "must be a section of keys, such as [prey]"),
        ("sex.steepness=inf", "sex.steepness is inf"),
        ("start.prey=0.9", "start.prey + start.males + start.females is 1.1"),
        ("grid.width=2", "grid.width is 2, but must be a whole number from 3 up"),
        ("grid.width=20.5", "must be a whole number"),
        ("grid.boundary=open", "must be one of torus, closed"),
        ("streams.fixed_cost=-1", "from 0 to 1,000,000,000,000,000."),
        ("engine=fast", "must be one of kernel, mesa, cohort"),
        ("seed=-1", "seed is -1"),
        ("grid.width=1000000", "past the limit of 20,000. This run would need 802 MB of memory"),
        ("steps=100000000000", "past the limit of 10,000,000. This run would need 30,000.0 GB"),
        ("sex.food=growth", "needs larvae"),
        ("larvae.hatch_length=300", "must be below larvae.max_length"),
        ("control.lampricide.first=1", "there are none"),
        ("control.traping.first=1", "Did you mean 'trapping'?"),
        ("control.trapping.frist=1", "Did you mean 'control.trapping.first'?"),
        ("control.trapping.first=5001", "control.trapping.first is 5001, outside the run: steps is 5000"),
        ("control.trapping.last=6000", "control.trapping.last is 6000"),
        ("control.trapping.duration=53", "can be control.trapping.every (52) at most"),
        ("control.trapping.rows=[10, 50]", "within 0 to 49"),
        ("control.trapping.rows=4", "a pair of whole numbers"),
        ("control.trapping=1", "must be a section"),
        ("format=4", "upgrade lamprey"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(cli, setting, message):
    ended = cli("new", "mine.toml", "--set", setting)
    assert (ended.code, ended.err.count("\n")) == (2, 1)
    assert message in ended.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "s.toml"),
        ("[prey\n", "line 1"),
        ("# to do\n", "sets nothing"),
        ("[prey]\nbread = 0.1\n", "s.toml: unknown key 'prey.bread'"),
        ('base = "great-lake"\n', "Did you mean 'great-lakes'?"),
        ("format = 4\n", "reads scenario format 3"),
        ('format = "1"\n', "a number without quotes"),
        ("[[control]]\nmethod = 'trapping'\n", "such as [control.lampricide]"),
    ],
)
def test_bad_files(cli, tmp_path, text, message):
    if text:
        (tmp_path / "s.toml").write_text(text)
    ended = cli("new", "mine.toml", "--from", "s.toml")
    assert ended.code == 2
    assert message in ended.err


def test_a_misspelt_preset():
    with pytest.raises(lamprey.InputError, match="Did you mean 'classic'"):
        lamprey.load("clasic")


def test_new_writes_a_file_that_loads_and_never_replaces_one(cli, tmp_path):
    assert cli("new", "mine.toml", "--from", "great-lakes", "--set", "steps=7").code == 0
    assert lamprey.load("mine.toml") == lamprey.load("great-lakes", {"steps": 7, "name": "mine"})
    assert cli("new", "mine.toml").code == 2
    assert lamprey.load("mine.toml").steps == 7


def test_something_that_is_no_scenario_is_refused_by_its_kind():
    with pytest.raises(lamprey.InputError, match="not as a list"):
        lamprey.compare(["classic", "classic"], 20)
