import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import sem

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.validation.closure import SPREAD, Closure, varied
from aggregate.validation.factors import ClosedField, rates_in, usual
from aggregate.validation.long_run import AGREES, DIFFERS, TOO_ROUGH, LongRun, errors_against_runs
from aggregate.validation.replicates import LatticeRuns, replicate
from ca.books import populations_of
from lamprey.validation.figures import _long_run_figure
from tests.worlds import EVERY_RULE


@pytest.fixture(scope="module")
def every_rule():
    otter = {"start": 0.01, "eats": ["lamprey", "prey"], "attack": 0.2}
    return lamprey.load(EVERY_RULE, {"larvae.variation": 0, "species.otter": otter})


def test_factors_of_1_give_the_mean_field(every_rule):
    plain, closed = MeanField(every_rule), ClosedField(every_rule, lambda _, flows, step: np.ones(len(flows)))
    efforts = np.full(len(every_rule.campaigns), 0.1)
    assert closed.change(plain.start, efforts).vector == pytest.approx(plain.change(plain.start, efforts).vector)


def test_each_population_changes_by_its_corrected_flows(every_rule):
    field = ClosedField(every_rule, lambda _, flows, step: np.random.default_rng(1).uniform(0.5, 2, len(flows)))
    change = field.change(field.start + 1e-5)
    booked = np.array([change.flows[flow.name] for flow in field.flows]) @ field.signs
    assert field.counting @ change.vector == pytest.approx(booked)


def test_every_rate_is_varied_within_the_spread(every_rule):
    ratios = np.divide(rates_in(varied(every_rule, 1)), rates_in(every_rule))
    assert len(set(ratios)) == len(ratios) > 20
    assert abs(ratios - 1).max() <= SPREAD


@pytest.mark.filterwarnings("error::lamprey.InputWarning")
def test_classic_keeps_its_prey_at_the_lattices_numbers():
    scenario = lamprey.load("classic")
    runs = replicate(scenario, 5000, 32, "test").shares
    lattice = runs[(runs[:, -1] > 0).all(axis=1), 2500:].mean(axis=(0, 1)) * scenario.cells
    solved = lamprey.mean_field(scenario, space=True)
    assert solved[["prey", "males", "females"]][2500:].mean().to_numpy() == pytest.approx(lattice, rel=0.1)
    assert "calibrated" in solved.attrs["approximations"][0]


@pytest.mark.filterwarnings("ignore:Chance decides")
@pytest.mark.parametrize(
    "event",
    [
        {"control.fishing.first": 200},
        {"control.fishing": {"every": 1, "strength": 0.005}},
        {"change.boom": {"key": "prey.breed", "value": 0.08, "first": 700}},
    ],
)
def test_the_equations_follow_the_runs_that_outlast_control_or_a_change(event):
    scenario = lamprey.load("classic", {"steps": 2000, **event})
    solved = lamprey.mean_field(scenario, space=True)
    runs = replicate(scenario, 2000, 64, "test").shares
    late = runs[(runs[:, -1] > 0).all(axis=1), 1501:].mean(axis=1) * scenario.cells
    assert solved[["prey", "males", "females"]][1501:].mean().to_numpy() == pytest.approx(late.mean(axis=0), rel=0.1)

    stated = pd.DataFrame(solved.attrs["errors"]).query("population == 'males'").iloc[-1]
    assert (stated.first_step, stated.with_space) == (1501, pytest.approx(solved["males"][1501:].mean()))
    noise = np.hypot(stated.standard_error, late[:, 1].std(ddof=1) / np.sqrt(len(late)))
    assert stated.lattice == pytest.approx(late[:, 1].mean(), abs=3 * noise)


@pytest.mark.parametrize(
    ("fishing", "column"),
    [
        ({"every": 1, "strength": 0.1, "rows": [34, 49]}, "removed_by_fishing"),
        ({"first": 100, "strength": 1}, "larvae"),
    ],
)
def test_a_fished_out_region_yields_little_and_the_larvae_outlast_total_culls(fishing, column):
    scenario = lamprey.load("ecosystem", {"steps": 400, "larvae.variation": 0, "control.fishing": fishing})
    with warnings.catch_warnings(action="ignore"):
        solved = lamprey.mean_field(scenario, space=True)[column][200:].mean()
    runs = [lamprey.run(scenario, seed=seed).counts[column][200:].mean() for seed in range(16)]
    assert solved == pytest.approx(np.mean(runs), rel=0.1, abs=3 * np.std(runs, ddof=1) / 4)


def test_no_prediction_is_made_around_control_that_never_rests():
    pulsed = lamprey.load("classic", {"control.fishing": {"every": 100, "strength": 0.05}})
    with pytest.raises(lamprey.InputError, match="measured at rest"):
        lamprey.mean_field(lamprey.load(pulsed, {"prey.breed": 0.06}), space=pulsed)


def test_factors_from_around_the_preset_predict_other_rates_better_than_its_own_means():
    busy = lamprey.load("classic", {"steps": 3000, "prey.breed": 0.064, "lamprey.attack": 0.08, "lamprey.death": 0.014})
    with warnings.catch_warnings(action="ignore"):
        late = lamprey.mean_field(busy, space="classic")[["prey", "males", "females"]][1500:]
    predicted = late.mean().to_numpy()
    assert (late.std() < 0.02 * late.mean()).all()  # the mean of many runs has no cycle
    runs = [replicate(scenario, 3000, 32, "test").shares for scenario in (busy, lamprey.load("classic"))]
    own, presets = (each[(each[:, -1] > 0).all(axis=1), 1500:].mean(axis=(0, 1)) * busy.cells for each in runs)
    assert predicted == pytest.approx(own, rel=0.1)
    assert presets != pytest.approx(own, rel=0.1)


def test_a_prediction_that_misses_the_runs_says_so(monkeypatch):
    monkeypatch.setattr("aggregate.validation.closure.DRAWS", 2)
    stirred = lamprey.load("classic", {"steps": 1000, "grid.mixing": True})
    with pytest.warns(lamprey.InputWarning, match="miss the mean of 16 runs for the prey"):
        lamprey.mean_field(stirred, space="classic")


def test_runs_that_end_in_different_ways_are_named():
    # About half of such runs lose everything, a quarter keep only the prey, and a fifth keep all.
    small = lamprey.load("classic", {"steps": 1000, "grid.width": 17, "grid.height": 17})
    with pytest.warns(lamprey.InputWarning) as notes:
        lamprey.mean_field(small, space=True)
    assert "Chance decides who lasts" in str(notes[0].message)


@pytest.mark.parametrize("other", [{"control.fishing.first": 5}, {"prey.death": 0}, {"species.perch.start": 0.1}])
def test_factors_do_not_carry_over_to_other_rules(other):
    with pytest.raises(lamprey.InputError, match="the same species, rules"):
        lamprey.mean_field(lamprey.load("classic", other), space="classic")


@pytest.mark.parametrize("steps", [0, 2])
def test_errors_are_stated_in_the_animals_of_a_grid_too_large_to_run(steps):
    large = lamprey.load("classic", {"steps": steps, "grid.width": 1000, "grid.height": 1000})
    errors = errors_against_runs(large, np.full((steps + 1, 3), 0.8), large.cells).query("population == 'prey'")
    assert errors["with_space"].tolist() == [800_000] * steps
    assert errors["lattice"].tolist() == pytest.approx([800_000] * steps, rel=0.1)


def test_a_world_that_dies_out_has_a_closure():
    doomed = lamprey.load("classic", {"prey.breed": 0, "start.males": 0})
    field = Closure.around(doomed, draws=2).field(doomed)
    assert (field.change(field.start).vector <= 0).all()


def test_a_species_that_the_runs_lose_is_lost_although_it_would_win_in_mixed_water():
    roach = {"start": 0.02, "breed": 0.1, "death": 0.03, "eaten_by_lampreys": True}
    web = lamprey.load("ecosystem", {"steps": 600, "larvae.variation": 0, "species.roach": roach})
    runs = lamprey.ensemble(web, 8, uncertain=False, workers=1).runs
    solved = lamprey.mean_field(web, space=True)
    assert runs["roach_extinct"].all() and solved["roach"].iloc[-1] < 1
    assert solved["prey"][300:].mean() == pytest.approx(runs["mean_prey"].mean(), rel=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Chance decides")
@pytest.mark.parametrize("preset", ["web-magic", "lampricide"])
def test_the_equations_follow_a_slow_decline_and_recurring_control_to_the_end(preset):
    scenario = lamprey.load(preset)
    names, runs = populations_of(scenario), replicate(scenario, scenario.steps, 24, "test")
    counts = runs.shares[..., : len(names)] * runs.water_cells
    late = counts[usual(counts[:, -1]), -1000:].mean(axis=1)
    solved = lamprey.mean_field(scenario, space=True)[names][-1000:].mean().to_numpy()
    assert (abs(solved - late.mean(axis=0)) <= 0.1 * late.mean(axis=0) + 3 * sem(late)).all()


def test_a_lake_is_refused():
    with pytest.raises(lamprey.InputError, match="space=True is for grids"):
        lamprey.mean_field("lake", space=True)


@pytest.mark.parametrize(
    ("measured", "later", "verdict"), [(1.05, 1.05, AGREES), (1.05, 1.3, DIFFERS), (1.3, 1.3, TOO_ROUGH)]
)
def test_only_equations_that_fitted_at_first_are_drawn_and_can_fail_the_long_test(measured, later, verdict):
    shares = np.random.default_rng(1).normal(0.2, 0.01, (8, 5001, 3))
    runs = LatticeRuns(lamprey.load("classic"), 2500, shares, [])
    solved = np.where(np.arange(5001) > 2500, later, measured)[:, None] * np.full(3, 0.2)
    long_run = LongRun(runs, runs, solved, with_space=solved)
    assert set(long_run.followed().query("first_step > 2500")["verdict"]) == {verdict}
    assert long_run.stays_on_course == (verdict != DIFFERS)
    drawn = [line.get_label() for line in _long_run_figure(long_run).axes[0].lines]
    assert ("equations with space" in drawn) == (verdict != TOO_ROUGH)
