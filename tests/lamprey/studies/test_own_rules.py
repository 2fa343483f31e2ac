"""Users' rules, traits and changes are studied like anything built in."""

from pathlib import Path

import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.jobs import workers

CELL = """
from lamprey import rule

@rule.death("prey", taken=0.01)
def anglers(prey, p):
    return p.taken
"""
SMALL = ("--set", "steps=20", "--set", "grid.width=12", "--set", "grid.height=12", "--set", "anglers.taken=0.02")
QUICK = ("--workers", 1, "--no-pictures", "--out", "out")
COMMANDS = {
    "ensemble": ("--replicates", 2),
    "compare": ("--replicates", 2, "--variant", "anglers.taken=0"),
    "sweep": ("--replicates", 1, "--vary", "anglers.taken=0..0.1:2"),
    "sensitivity": ("--samples", 2, "--vary", "anglers.taken"),
    "calibrate": ("--vary", "anglers.taken", "--target", "prey=40", "--generations", 1, "--checks", 2),
}


def from_a_cell(code=CELL):
    scope = {"__name__": "__main__"}
    exec(code, scope)
    return scope["anglers"]


@pytest.fixture
def angled(small):
    return lamprey.load(small, {"steps": 30}, rules=[from_a_cell()])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_study_takes_a_file_of_rules(cli, command):
    Path("anglers.py").write_text(CELL)
    assert cli(command, "classic", "--rules", "anglers.py", *SMALL, *COMMANDS[command], *QUICK).code == 0
    stored = next(iter(lamprey.load_study("out").scenarios.values()))
    assert stored.value("anglers.taken") == 0.02 and stored.rules["anglers"].code is None


def test_a_run_takes_several_files_of_rules(cli):
    Path("anglers.py").write_text(CELL)
    Path("otters.py").write_text(CELL.replace("anglers", "otters"))
    assert cli("run", "classic", "--rules", "anglers.py", "--rules", "otters.py", *SMALL, *QUICK[2:]).code == 0
    assert (pd.read_csv("out/ledger.csv")[["prey_anglers", "prey_otters"]].sum() > 0).all()
    assert "--rules is for scenarios" in cli("sweep", "verhulst", "--rules", "anglers.py").err


def test_a_new_file_names_its_rules_and_needs_them_to_run(cli):
    Path("anglers.py").write_text(CELL)
    assert "run mine.toml --rules anglers.py" in cli("new", "mine.toml", "--rules", "anglers.py", *SMALL).out
    for command in ("run", "ensemble"):
        assert "Give the file with --rules" in cli(command, "mine.toml").err


def test_settings_traits_and_changes_are_keys(angled):
    more = {
        "traits.keen": {"key": "lamprey.attack", "effect": 0.01},
        "change.famine": {"key": "prey.breed", "value": 0.01},
    }
    keys = ["anglers.taken", "traits.keen.effect", "change.famine.value"]
    study = lamprey.sensitivity(lamprey.load(angled, more), keys, samples=2, workers=1)
    assert [study.setup["vary"][key]["high"] for key in keys] == pytest.approx([0.012] * 3)
    assert "anglers.taken" in lamprey.sensitivity(angled, samples=2, workers=1).keys


def test_a_cells_rule_gives_the_same_runs_in_other_processes(angled, monkeypatch):
    here = lamprey.sweep(angled, {"anglers.taken": [0, 0.2]}, 2, workers=1)
    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", -1)
    pd.testing.assert_frame_equal(lamprey.sweep(angled, {"anglers.taken": [0, 0.2]}, 2).runs, here.runs)
    spared, taken = here.values("mean_prey")
    assert (taken < spared / 2).all()


def test_a_stored_study_opens_without_its_rules_and_does_not_resume_with_others(angled, small, tmp_path):
    def compare(scenario):
        return lamprey.compare({"plain": small, "angled": scenario}, replicates=2, workers=1, folder=tmp_path / "study")

    made, stored = compare(angled), lamprey.load_study(tmp_path / "study")
    assert made.scenarios["angled"].rules["anglers"].code is not None  # which its GIF replays
    assert stored.finding() == made.finding()
    assert not (stored.save(tmp_path / "copy") / "compare.gif").exists()
    with pytest.raises(InputError, match="anglers, whose code is not stored"):
        compare(stored.scenarios["angled"])
    changed = lamprey.load(small, {"steps": 30}, rules=[from_a_cell(CELL.replace("p.taken", "2 * p.taken"))])
    with pytest.raises(InputError, match=r"differs in|gave other numbers"):
        compare(changed)
