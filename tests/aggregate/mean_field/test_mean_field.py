import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import convolve

import lamprey
from aggregate.mean_field import state
from aggregate.mean_field.solving import solve
from aggregate.mean_field.surroundings import surroundings_of
from aggregate.mean_field.system import MeanField
from ca.books import flows_of, populations_of
from ca.world import terrain_of

WEB = {
    "species.otter": {"eats": ["lamprey", "larva", "perch", "competitor"], "host": True, "male_share": 0.3},
    "species.perch": {"start": 0.1, "eaten_by_lampreys": True, "helps": ["prey"]},
}
EVERY_RULE = {
    "competitor.on": True,
    "control.lampricide": {"first": 20},
    "control.trapping": {"first": 5, "duration": 4},
    "control.fishing": {"first": 7},
    "control.sterile_males": {"first": 9},
}


def test_the_classic_equations_are_the_textbook_ones():
    x, m, f = 0.3, 0.15, 0.05
    e, male = 1 - x - m - f, 1 / (1 + np.exp(12 * (x - 0.23)))
    births = 0.11 * f * (1 - (1 - m) ** 8 - (1 - e) ** 8 + (1 - m - e) ** 8)
    prey = 0.053 * x * (1 - (1 - e) ** 8) - 0.017 * x - 0.095 * (m + f) * (1 - (1 - x) ** 8)
    change = MeanField(lamprey.load("classic")).change(np.array([x, m, f]))
    assert change.vector == pytest.approx([prey, male * births - 0.017 * m, (1 - male) * births - 0.017 * f])


def test_on_an_endless_grid_both_solvers_follow_the_crash_alike():
    classic, by_classes = (
        solve(MeanField(lamprey.load("classic", {"steps": 300, "genes.on": genes})), loses=False).books["prey"]
        for genes in (False, True)
    )
    assert 0 < classic.min() < 1e-20
    assert np.log(by_classes) == pytest.approx(np.log(classic), rel=0.01, abs=0.02)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [("classic", {"steps": 0}), ("classic", {"steps": 30}), ("ecosystem", {"steps": 30} | EVERY_RULE | WEB)],
)
def test_it_has_the_columns_and_rows_of_a_run(preset, changes):
    scenario = lamprey.load(preset, changes)
    equations, counts = lamprey.mean_field(scenario), lamprey.run(scenario).counts
    assert list(equations) == list(counts)
    assert equations["step"].equals(counts["step"])


def test_it_starts_where_the_founders_do():
    scenario = lamprey.load(
        "ecosystem", {"steps": 0, "competitor.on": True, "grid.width": 400, "grid.height": 400} | WEB
    )
    expected, counted = lamprey.mean_field(scenario).iloc[0], lamprey.run(scenario).counts.iloc[0]
    for name in populations_of(scenario):
        assert abs(counted[name] - expected[name]) < 4 * np.sqrt(expected[name])
    assert counted["plankton"] == pytest.approx(expected["plankton"])


def test_the_first_larvae_have_the_founders_sexes():
    scenario = lamprey.load("great-lakes", {"steps": 0, "grid.width": 300, "grid.height": 300})
    field = MeanField(scenario)
    place, shape = field.setting.parts["sexed"]
    expected = field.start[place].reshape(shape).sum(axis=(1, 2, 3)) * scenario.cells
    sexes = lamprey.run(scenario).individuals().query("stage == 'larva'")["sex"].value_counts()
    # Ages are whole steps in the automaton, which at one substep leaves one more step's larvae without a sex.
    assert (abs(sexes[["male", "female"]].to_numpy() - expected) < 4 * np.sqrt(expected) + 0.01 * expected).all()


def test_every_population_changes_by_its_flows():
    scenario = lamprey.load("ecosystem", {"steps": 30} | EVERY_RULE | WEB)
    books = solve(MeanField(scenario)).books
    for name in populations_of(scenario):
        net = sum(flow.sign * books[flow.name] for flow in flows_of(scenario) if flow.population == name)
        assert np.diff(books[name]) == pytest.approx(net[1:], abs=1e-3)


@pytest.mark.parametrize(
    ("programme", "spared"),
    [
        ({"strength": 0.36}, 0.64),
        ({"strength": 0.9, "duration": 5}, 0.1),
        ({"strength": 0.75, "rows": [0, 24]}, 0.5),
        ({"strength": 1}, 0),
    ],
)
def test_a_campaign_has_its_strength_in_its_own_steps(programme, spared):
    changes = {"steps": 12, "lamprey.death": 0, "lamprey.spawn": 0, "control.fishing": programme | {"first": 3}}
    counts = lamprey.mean_field(lamprey.load("classic", changes))
    assert counts["males"][2] == pytest.approx(250)
    assert counts["males"][12] == pytest.approx(250 * spared, abs=0.1)
    assert counts["removed_by_fishing"][3 : 3 + programme.get("duration", 1)].sum() == pytest.approx(
        500 * (1 - spared), abs=0.2
    )


def test_a_conveyor_keeps_a_delay_sharp_and_survival_unbiased():
    conveyor, delay, death = state.Conveyor.even(64, 32), 64, 0.02

    def rates(time, numbers):
        leaving = conveyor.leaving(np.maximum(numbers[:-1], 0))
        return np.append(1.0, leaving) - np.append(leaving + death * numbers[:-1], 0)

    arrived = solve_ivp(rates, (0, 160), np.zeros(33), t_eval=[delay - 10, 150, 160], rtol=1e-7, atol=1e-10).y[-1]
    assert arrived[0] < 1e-3
    assert (arrived[2] - arrived[1]) / 10 == pytest.approx(np.exp(-death * delay), rel=1e-3)


def test_finer_classes_change_little(monkeypatch):
    scenario = lamprey.load("great-lakes", {"steps": 300, "control.lampricide": {"first": 100}})
    usual = lamprey.mean_field(scenario).filter(populations_of(scenario))
    finer = {"FEEDING_CLASSES": 64, "UNSEXED_CLASSES": 32, "WIDENING": 1.03, "FEWEST_VIGOUR_CLASSES": 12}
    for name, value in finer.items():
        monkeypatch.setattr(state, name, value)
    assert ((lamprey.mean_field(scenario) - usual).abs().max() / usual.max()).max() < 0.02


@pytest.mark.parametrize(
    ("preset", "changes"),
    [("lampricide", {}), ("great-lakes", {"grid.width": 70, "grid.height": 7, "grid.boundary": "closed"})],
)
def test_the_sorts_of_cell_add_up_to_the_habitat(preset, changes):
    scenario = lamprey.load(preset, changes)
    terrain, found = terrain_of(scenario), surroundings_of(scenario)
    neighbours = convolve(terrain.water * 1, np.ones((3, 3)), mode="constant") - 1
    in_drift = convolve(terrain.nursery * 1, np.ones([2 * scenario.larvae.drift + 1] * 2), mode="constant")
    assert found.water_cells == terrain.water.sum()
    assert found.cells.share @ found.cells.neighbours**2 == pytest.approx((neighbours[terrain.water] ** 2).mean())
    assert found.nurseries @ found.cells.richness == pytest.approx(terrain.richness[terrain.nursery].mean())
    nests = found.grounds.share @ found.grounds.nurseries_in_drift * found.water_cells
    assert nests == pytest.approx(in_drift[terrain.nursery].sum())


def test_it_says_what_it_approximates():
    assert lamprey.mean_field(lamprey.load("classic", {"steps": 1})).attrs["approximations"] == []
    mapped = {"steps": 1, "grid.width": 3, "grid.height": 3, "habitat.map": ["#..", "...", "..~"]}
    notes = lamprey.mean_field(lamprey.load("classic", mapped | {"sex.food": "local"})).attrs["approximations"]
    assert "map" in notes[0]
    assert "local food" in notes[1]
