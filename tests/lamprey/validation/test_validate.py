import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.mean_field import system
from aggregate.mean_field.terms import die, terms_of
from aggregate.validation import cohort_check, replicates
from aggregate.validation.long_run import LongRun
from aggregate.validation.replicates import LatticeRuns, changed
from lamprey.validation.figures import _one_tick_figure
from lamprey.validation.validating import _one_step, _whole_steps
from tests.lakes import small_lake
from tests.phone import faults

QUICK = ("--effort", 0.05, "--set", "steps=100")
FEW_CLASSES = {"steps": 10, "larvae.variation": 0, "adults.maturity": 4, "parasites.on": False}
CALM = {"prey.breed": 0.053, "lamprey.attack": 0.02, "sex.curve": "linear"}
CHANCES = ["prey.breed", "prey.death", "lamprey.attack", "lamprey.spawn", "lamprey.death"]


def test_classic_passes_and_blames_space(cli):
    result = cli("validate", "classic", "--effort", 0.2, "--out", "out")
    assert result.code == 0
    assert "standard_error" in result.out
    assert "effect of space" in result.out
    document = json.loads(Path("out/validation.json").read_text())
    assert (document["format"], document["passed"]) == (2, True)
    left = pd.DataFrame(document["persistence"]).set_index("population").loc["prey"]
    assert (left.alive_on_lattice, left.alive_stirred) == (left.runs, 0)
    assert left.mean_field_lost_at == lamprey.mean_field("classic").query("prey == 0")["step"].min()
    later = pd.DataFrame(document["with_space"]).query("first_step > 2500")
    assert (later["last_step"].max(), set(later["verdict"])) == (document["long_run_steps"], {"agrees"})
    split = pd.DataFrame(document["split"]).query("population == 'females'").set_index("cause")["size"]
    assert split["space"] > 3 * split[["grid size", "time step", "unexplained"]].max()
    assert {"validation.png", "long-run.png", "discrepancy.png", "one-step.png", "report.html"} <= {
        path.name for path in Path("out").iterdir()
    }


@pytest.mark.parametrize(("solved", "is_said"), [(0.21, False), (0.001, True)])
def test_equations_that_end_far_from_even_the_stirred_runs_are_said_to(solved, is_said):
    runs = LatticeRuns(lamprey.load("classic"), 2500, np.random.default_rng(1).normal(0.2, 0.01, (8, 101, 3)), [])
    equations = np.tile([0.2, solved, 0.2], (101, 1))
    assert ("it has 2.5 males" in _whole_steps(LongRun(runs, runs, equations))) == is_said
    assert bool(_whole_steps(LongRun(runs, runs, equations))) == is_said


def test_the_report_typesets_the_equations_that_were_tested():
    web = lamprey.load("classic", {"steps": 0, "species.perch.breed": 0.08})
    page = lamprey.validate(web, effort=0.01).page().html()
    assert "<summary>The equations</summary>" in page
    assert "<mtext class='key'>species.perch.breed</mtext>" in page


def test_a_term_that_is_a_tenth_too_large_exits_1_and_is_named(cli, monkeypatch):
    def too_many_die(setting, now, change):
        die("prey", setting, now, change)
        extra = 0.1 * setting.rates.prey.death * now.prey_share
        change.prey -= extra
        change.flows["prey_died"] += extra

    monkeypatch.setattr(system, "terms_of", lambda parameters: terms_of(parameters) | {"prey_die": too_many_die})
    result = cli("validate", "classic", *QUICK, "--no-pictures", "--out", "out")
    assert result.code == 1
    assert "FAILED" in result.out
    assert "prey died" in result.out
    assert not json.loads(Path("out/validation.json").read_text())["passed"]


def test_a_flow_too_rare_to_judge_is_named_and_stays_in_the_picture():
    table = pd.DataFrame(
        [("prey_born", 9950, 10_000, 100, 9300, 10_400), ("males_eaten_by_otter", 44, 64, 8, 16, 109)],
        columns=["quantity", "observed", "expected", "standard_error", "lowest", "highest"],
    ).assign(kind="flow", agrees=True)
    assert _one_step(table).endswith("a fault of 25% in males eaten by otter.")
    assert "too few" not in _one_step(table[:1])
    assert _one_tick_figure(table).axes[0].get_xlim()[0] < 44 / 64 - 1


def test_earlier_output_is_kept(cli):
    Path("out").mkdir()
    Path("out/validation.json").write_text("mine")
    result = cli("validate", "classic", "--out", "out")
    assert (result.code, Path("out/validation.json").read_text()) == (2, "mine")


@pytest.mark.parametrize("effort", ["0", "nan", "1e9"])
def test_an_impossible_effort_is_refused(cli, effort):
    result = cli("validate", "classic", "--effort", effort)
    assert result.code == 2
    assert "effort must be a number from 0.01 to 100" in result.err


def test_a_seed_fixes_the_result():
    scenario = lamprey.load("classic", {"steps": 20})
    first, again, other = (lamprey.validate(scenario, seed, effort=0.01).document() for seed in (5, 5, 6))
    assert first == again
    assert first["one_step"] != other["one_step"]


@pytest.mark.slow
def test_a_fault_that_sets_in_late_fails_the_long_test_alone(monkeypatch):
    sound = replicates.Retracing.advance

    def fewer_are_born_late(automaton, steps):
        if automaton.step >= 2500:
            automaton.parameters = changed(automaton.parameters, {"prey.breed": 0.75 * CALM["prey.breed"]})
        return sound(automaton, steps)

    monkeypatch.setattr(replicates.Retracing, "advance", fewer_are_born_late)
    validation = lamprey.validate(lamprey.load("classic", CALM), effort=0.2)
    assert validation.evidence.follows_equations
    assert not validation.passed
    assert validation.finding()[0].startswith("FAILED: late in its runs")
    assert validation.tables["with_space"].query("verdict == 'differs'")["first_step"].min() > 2500


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("classic", {"grid.width": 3, "grid.height": 3, "grid.boundary": "closed", "sex.food": "local"}),
        ("classic", {"grid.width": 5000, "grid.height": 5000, "steps": 10**7, "substeps": 100}),
        ("classic", dict.fromkeys(CHANCES, 0)),
        ("classic", {"grid.mixing": True, "substeps": 3, "start.males": 0}),
        ("classic", {"control.fishing.strength": 1, "control.sterile_males.strength": 1}),
        ("ecosystem", FEW_CLASSES | {"grid.width": 4, "grid.height": 3, "habitat.map": ["....", "#..#", "...."]}),
    ],
)
def test_odd_scenarios_pass(preset, changes):
    validation = lamprey.validate(lamprey.load(preset, {"steps": 30} | changes), effort=0.02)
    assert validation.passed, validation.finding()
    json.dumps(validation.document(), allow_nan=False)


def test_an_empty_world_with_no_steps_has_a_report(tmp_path):
    nobody = {"steps": 0, "start.prey": 0, "start.males": 0, "start.females": 0}
    validation = lamprey.validate(lamprey.load("classic", nobody), effort=0.01)
    validation.save(tmp_path)
    assert "only the start could be judged" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("first", "noted"), [(1, False), (250, True)])
def test_control_that_the_stirred_test_never_reaches_is_noted(first, noted):
    scenario = lamprey.load("classic", {"steps": 300, "control.fishing.first": first})
    notes = lamprey.validate(scenario, effort=0.05).approximations
    assert any("control that begin later" in note for note in notes) == noted


@pytest.mark.parametrize("steps", [0, 110])
def test_a_lake_under_a_budget_passes_and_says_what_is_shared(steps):
    programme = {"on": True, "first_year": 1940, "budget": 45_000}
    lake = small_lake({"steps": steps, "today.on": True, "control.programme": programme})
    validation = lamprey.validate(lake, effort=0.01)
    assert validation.passed, validation.finding()
    assert "surveys and budgets" in validation.finding()[-1]
    assert not [fault for picture in validation.pictures() for fault in faults(picture.figure)]
    assert {row["period"] for row in validation.document()["cohorts"]} == ({"under control"} if steps else set())


def test_faulty_cohorts_exit_1_and_are_named(cli, monkeypatch):
    sound = cohort_check.CohortModel

    def too_many_die(lake, **options):
        return sound(changed(lake, {"larvae.death": 1.1 * lake.larvae.death}), **options)

    monkeypatch.setattr(cohort_check, "CohortModel", too_many_die)
    today = ("--set", "today.on=true", "--set", "control.programme.on=false", "--set", "steps=312")
    result = cli("validate", "lake", *today, "--effort", 0.01, "--no-pictures", "--out", "out")
    assert result.code == 1
    assert "FAILED: the cohort engine" in result.out
    document = json.loads(Path("out/validation.json").read_text())
    assert (document["passed"], document["cohort_runs"]) == (False, 4)
    assert "adults" in [row["outcome"] for row in document["cohorts"] if row["verdict"] == "differs"]


def test_a_lake_that_the_cohorts_refuse_says_so():
    validation = lamprey.validate(small_lake({"steps": 10, "genes.on": True}), effort=0.01)
    assert validation.passed, validation.finding()
    assert validation.tables["cohorts"].empty
    assert "Cohorts: not compared, since that engine cannot run genes.on." in validation.finding()
