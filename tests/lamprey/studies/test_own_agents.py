"""A scenario carries subclassed agents as it does rules."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.jobs import workers

CELL = """
from abm import Lamprey

class Picky(Lamprey):
    appetite = 0.0

    def attack_chance(self):
        return self.appetite * super().attack_chance()

class Fasting(Picky):
    pass
"""
SMALL = {"steps": 8, "grid.width": 8, "grid.height": 8}
QUICK = ("--workers", 1, "--no-pictures", "--out", "out", *(f"--set={key}={value}" for key, value in SMALL.items()))
COMMANDS = {
    "ensemble": ("--replicates", 2),
    "compare": ("--replicates", 2, "--variant", "prey.breed=0"),
    "sweep": ("--replicates", 1, "--vary", "prey.breed=0,0.1"),
    "sensitivity": ("--samples", 2, "--replicates", 1, "--vary", "prey.breed"),
    "calibrate": ("--vary", "prey.breed", "--target", "prey=40", "--generations", 1, "--checks", 2, "--replicates", 1),
}


def from_a_cell(code=CELL):
    scope = {"__name__": "__main__"}
    exec(code, scope)
    return scope["Fasting"]


def fasting(code=CELL):
    return lamprey.load("classic", SMALL, agents=[from_a_cell(code)])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_study_takes_a_file_of_agents(cli, command):
    Path("fasting.py").write_text(CELL)
    assert cli(command, "classic", "--rules", "fasting.py", *COMMANDS[command], *QUICK).code == 0
    stored = next(iter(lamprey.load_study("out").scenarios.values())).agents["Lamprey"]
    assert (stored.name, stored.code) == ("Fasting", None)


def test_the_studies_take_agents_as_a_run_does():
    small, own = lamprey.load("classic", SMALL), {"agents": [from_a_cell()], "workers": 1}
    for study in (
        lamprey.ensemble(small, 2, **own),
        lamprey.compare({"one": small, "other": small}, replicates=2, **own),
        lamprey.sweep(small, {"prey.breed": [0.1]}, 1, **own),
        lamprey.sensitivity(small, ["prey.breed"], samples=2, replicates=1, **own),
    ):
        assert {scenario.agents["Lamprey"].name for scenario in study.scenarios.values()} == {"Fasting"}
    with pytest.raises(InputError, match="agents are for scenarios"):
        lamprey.sweep("mating-lv", {"sigma": [0.5]}, **own)


def test_a_saved_run_reruns_only_with_its_agents(cli):
    Path("fasting.py").write_text(CELL)
    assert cli("run", "classic", "--rules", "fasting.py", *QUICK[2:]).code == 0
    assert lamprey.load_result("out").ledger["prey_eaten"].sum() == 0
    for command in ("run", "ensemble", "validate"):
        refusal = cli(command, "out/scenario.toml")
        assert refusal.code == 2 and "Fasting" in refusal.err
    again = lamprey.run(lamprey.load("out/scenario.toml", rules="fasting.py"))
    assert again.counts.equals(lamprey.load_result("out", rules="fasting.py").counts)


def test_what_would_ignore_the_agents_refuses_them():
    for attempt in (lamprey.mean_field, lambda scenario: lamprey.run(scenario, engine="kernel")):
        with pytest.raises(InputError, match=r"cannot run subclassed agents \(Fasting\)"):
            attempt(fasting())
    assert type(next(iter(lamprey.Ecosystem(fasting(), **{"start.prey": 0}).agents))).__name__ == "Fasting"


def test_a_cells_agents_give_the_same_runs_in_other_processes(monkeypatch):
    def eaten(result):
        return {"eaten": result.ledger["prey_eaten"].sum()}

    scenarios = {"usual": lamprey.load("classic", SMALL), "fasting": fasting()}
    here = lamprey.compare(scenarios, replicates=2, measure=eaten, workers=1)
    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", -1)
    pd.testing.assert_frame_equal(lamprey.compare(scenarios, replicates=2, measure=eaten).runs, here.runs)
    assert (here.values("eaten") > 0).tolist() == [[True, True], [False, False]]
    assert pickle.loads(pickle.dumps(scenarios["fasting"])).agent_classes() == scenarios["fasting"].agent_classes()


@pytest.mark.parametrize("edit", [("0.0", "0.5"), ("appetite *", "appetite +")])
def test_nothing_resumes_with_changed_agents(tmp_path, edit):
    for code in (CELL, CELL + "# a comment"):
        lamprey.run(fasting(code), checkpoint=tmp_path / "run.npz")
        lamprey.ensemble(fasting(code), 2, workers=1, folder=tmp_path / "study")
    changed = fasting(CELL.replace(*edit))
    with pytest.raises(InputError, match="differs in the agent class Fasting"):
        lamprey.run(changed, checkpoint=tmp_path / "run.npz")
    with pytest.raises(InputError, match=r"differs in|gave other numbers"):
        lamprey.ensemble(changed, 2, workers=1, folder=tmp_path / "study")
