"""Sweeps and sensitivities of a scenario's equations, and the bifurcation diagram."""

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.ode.model import Model, Quantity
from lamprey.studies.bifurcation import Diagram
from tests.classic_equations import coexistence, solution
from tests.phone import faults

STATES = ["prey", "males", "females"]
NEAR_A_HOPF_POINT = {"sex.midpoint": 0.29, "lamprey.spawn": 0.38, "prey.breed": 0.15}
START = {"start.prey": 0.2, "start.males": 0.65, "start.females": 0.1}
ATTACKS = [0.008, 0.01, 0.03]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    scenario = lamprey.load("classic", NEAR_A_HOPF_POINT | START)
    folder = tmp_path_factory.mktemp("swept") / "study"
    return lamprey.sweep(scenario, {"lamprey.attack": ATTACKS}, 2, engine="equations", workers=1, folder=folder)


def test_the_diagram_has_the_equilibria_of_the_equations_written_by_hand(swept):
    found = swept.diagram.equilibria.query("prey > 0 and females > 0")
    expected = [point for attack in ATTACKS for point in coexistence(NEAR_A_HOPF_POINT | {"lamprey.attack": attack})]
    assert found[STATES].to_numpy() == pytest.approx(np.array([state for state, _ in expected]), rel=1e-5)
    assert list(found["stability"]) == ["stable" if growth < 0 else "unstable" for _, growth in expected]
    assert "a stable equilibrium at 0.008, only unstable equilibria, and the solution ends in a" in swept.finding()[1]


def test_only_a_lasting_cycle_has_a_range(swept):
    cycles = swept.diagram.cycles
    assert list(cycles["lamprey.attack"]) == [0.01, 0.01]  # before it the swings fade, and after it they kill
    late = solution(NEAR_A_HOPF_POINT | {"lamprey.attack": 0.01}, list(START.values()), 5000)[3751:]
    assert cycles[STATES].to_numpy() == pytest.approx(np.array([late.min(axis=0), late.max(axis=0)]), rel=1e-4)


def test_the_runs_on_top_are_those_of_a_sweep_on_the_lattice(swept):
    runs = lamprey.sweep(swept.scenarios["classic"], {"lamprey.attack": ATTACKS}, 2, workers=1).runs
    assert swept.diagram.lattice[STATES].to_numpy() == pytest.approx(runs[[f"mean_{name}" for name in STATES]])


def test_the_diagram_is_stored_and_drawn(swept):
    stored = lamprey.load_study(swept.folder)
    for table, again in zip(swept.diagram, stored.diagram, strict=True):
        pd.testing.assert_frame_equal(table, again)
    figure = stored.pictures()[0].figure
    assert [panel.get_ylabel() for panel in figure.axes] == STATES
    assert not [fault for picture in stored.pictures() for fault in faults(picture.figure)]
    assert {"stable", "unstable", "range of the cycle", "a run on the lattice"} <= {
        text.get_text() for text in figure.legends[0].texts
    }


def test_a_model_has_a_diagram_too():
    def rates(time, state, p):
        return state * (1 - state / 100) - p.catch

    model = Model("fished", "", {"fish": Quantity(90, "", "")}, {"catch": Quantity(1, "", "")}, rates)
    found = lamprey.sweep(model, {"catch": [16, 24, 26]}, workers=1).diagram.equilibria.sort_values("fish")
    assert list(found["fish"]) == pytest.approx([20, 40, 60, 80])
    assert list(found["stability"]) == ["unstable", "unstable", "stable", "stable"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_branch_is_continued_to_points_whose_own_search_misses_it(workers):
    def rates(time, state, p):
        return -state * (state - 1) * (state - p.middle) * (state - 10 * p.middle) / (1 + state**3)

    model = Model("two levels", "", {"fish": Quantity(1, "", "")}, {"middle": Quantity(3, "", "")}, rates)
    middles = [20.0, 12.0, 25.0, 16.0]
    assert all(len(lamprey.equilibria(model, {"middle": middle})) < 4 for middle in middles)
    found = lamprey.sweep(model, {"middle": middles}, workers=workers).diagram.equilibria
    for middle in middles:
        assert sorted(found.query("middle == @middle")["fish"]) == pytest.approx([0, 1, middle, 10 * middle])


def test_prey_alone_are_not_called_every_population():
    study = lamprey.sweep(
        "classic", {"lamprey.attack": [0.3, 0.4]}, 0, values={"steps": 20}, engine="equations", workers=1
    )
    assert "stable" in set(study.diagram.equilibria["stability"])
    assert study.finding()[1].endswith("finds no equilibrium at 0.3 to 0.4.")
    assert "does not prove" in study.finding()[2]


def test_sensitivity_of_the_equations_has_no_chance_in_it():
    short = lamprey.load("classic", {"steps": 30})
    study = lamprey.sensitivity(short, ["prey.breed", "prey.death"], samples=2, engine="equations", workers=1)
    first = study.runs.iloc[0]
    solved = lamprey.solve(short, dict(first[study.keys]))
    assert first["final_prey"] == pytest.approx(solved["prey"].iloc[-1])
    effects = study.analyse("mean_prey").query("index == 'mu'").set_index("key")["value"]
    assert effects["prey.death"] < 0 < effects["prey.breed"]
    assert "chance" not in " ".join(study.finding())


def test_values_that_change_are_swept_without_a_diagram():
    changing = {"steps": 20, "change.cold.key": "prey.breed", "change.cold.value": 0.02, "change.cold.first": 10}
    study = lamprey.sweep("classic", {"prey.death": [0.01, 0.02]}, values=changing, engine="equations", workers=1)
    assert study.diagram.equilibria.empty
    assert "no bifurcation diagram" in study.finding()[1]


@pytest.mark.parametrize(
    ("scenario", "vary", "options", "message"),
    [
        ("lake", {"prey.breed": [0.01, 0.02]}, {}, "is a lake"),
        ("ecosystem", {"prey.breed": [0.1, 0.2]}, {"uncertain": True}, "every value as known"),
        ("classic", {"prey.breed": [0.1, 0.2], "prey.death": [0.01]}, {"replicates": 5}, "one key"),
        ("classic", {"seed": [1, 2]}, {}, "cannot be varied"),
    ],
)
def test_what_the_equations_cannot_do_is_refused(scenario, vary, options, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.sweep(scenario, vary, engine="equations", **options)


def test_an_ensemble_of_equations_is_refused():
    with pytest.raises(lamprey.InputError, match="Only sweep and sensitivity"):
        lamprey.ensemble("classic", engine="equations")


@pytest.mark.parametrize(("minor", "lines"), [(2, 4), (30, 2)])
def test_a_crowd_of_unstable_partial_equilibria_is_left_out_of_the_diagram(minor, lines):
    rows = [(5, 5, "stable"), (9, 0, "stable"), *((prey, 0, "unstable") for prey in range(1, minor + 1))]
    table = pd.DataFrame([(1.0, *row, 1, 1) for row in rows])
    table.columns = ["key", "prey", "otter", "stability", "return_time", "period"]
    diagram, points = Diagram(table, pd.DataFrame(), pd.DataFrame()), pd.Series([1.0], name="key")
    assert len(diagram.draw(points, lambda panel: None).axes[0].lines) == lines
    assert ("only the stable ones are drawn" in diagram.caption) == (lines == 2)
    assert any("several stable equilibria" in sentence for sentence in diagram.in_words(points))


def test_a_run_points_to_the_commands_that_take_the_equations():
    with pytest.raises(lamprey.InputError, match="Use solve, or run with --equations"):
        lamprey.run("classic", engine="equations")
