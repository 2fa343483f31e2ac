"""A scenario's equations through `solve` and `equilibria`, against answers that were reached another way."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

import lamprey
from aggregate.mean_field.communities import Communities
from aggregate.mean_field.model import model_of
from aggregate.mean_field.solving import solve
from aggregate.mean_field.state import CLEAN, INFECTED, Parts
from aggregate.mean_field.system import MeanField
from aggregate.ode.stability import equilibria, equilibrium_table
from tests.classic_equations import coexistence

CLASSIC = ["prey", "males", "females"]
ALIKE = {"steps": 1000, "larvae.variation": 0}
"""Larvae that are all alike need few classes."""


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"lamprey.attack": 0.12},
        {"lamprey.attack": 0.006, "sex.steepness": 25, "sex.midpoint": 0.4},
        {"lamprey.attack": 0.03, "lamprey.spawn": 0.2, "sex.midpoint": 0.37},
    ],
)
def test_the_classic_equilibria_are_those_of_the_equations_written_by_hand(values):
    found, expected = lamprey.equilibria("classic", values), coexistence(values)
    together = found.query("prey > 0 and females > 0")
    assert together[CLASSIC].to_numpy().ravel() == pytest.approx(np.ravel([state for state, _ in expected]), rel=1e-6)
    assert list(together["stability"]) == ["stable" if growth < 0 else "unstable" for _, growth in expected]
    alone = found.query("prey > 0 and females == 0").squeeze()
    assert (alone.prey, alone.return_time) == pytest.approx((2500 * (1 - 0.017 / 0.053) ** (1 / 8), 1 / 0.017))


def test_lampreys_join_prey_that_never_die_and_fill_the_water():
    found = lamprey.equilibria("classic", {"prey.death": 0})[CLASSIC].to_numpy()
    expected = [*(state for state, _ in coexistence({"prey.death": 0})), [2500, 0, 0], [0, 0, 0]]
    assert found == pytest.approx(np.array(expected), rel=1e-6)


@pytest.fixture(scope="module")
def rests():
    return equilibria(model_of(lamprey.load("ecosystem", ALIKE), "ecosystem"))


@pytest.fixture
def life_cycle(rests):
    return lamprey.load("ecosystem", ALIKE), equilibrium_table(rests)


def test_a_small_disturbance_swings_with_the_period_of_the_eigenvalues(rests):
    """The swings after the scenario's own start are large, and some steps longer."""
    field = MeanField(lamprey.load("ecosystem", ALIKE))
    (rest,) = (point for point in rests if point.stability == "stable" and point.state["parasites"])
    field.start = rest.classes.copy()
    Parts(field.setting, field.start).prey[:] *= 1.02
    peaks, _ = find_peaks(solve(field, 380).books["prey"])
    assert len(peaks) == 5
    assert np.diff(peaks).mean() == pytest.approx(rest.period, rel=0.01)


def test_the_life_cycle_rests_where_its_solution_ends(life_cycle):
    scenario, found = life_cycle
    ((_, rest),) = found.query("stability == 'stable' and parasites > 0").iterrows()
    solution = lamprey.solve(scenario).set_index("time")
    assert dict(rest[solution.columns]) == pytest.approx(dict(solution.iloc[-1]), rel=0.002)


def test_parasites_invade_at_the_rate_of_the_leading_eigenvalue(life_cycle):
    scenario, found = life_cycle
    clean = found.query("parasites == 0 and males > 50 and prey > 1000").squeeze()
    field = MeanField(lamprey.load(scenario, {"parasites.start": 0}))
    path = solve_ivp(
        lambda _, at: field.change(at).vector, (0, 1000), field.start, "RK23", [1000], rtol=1e-4, atol=1e-8
    )
    field.start = path.y[:, -1].clip(min=0)
    adults = Parts(field.setting, field.start).adults
    adults[:, :, INFECTED] = 1e-7 * adults[:, :, CLEAN]
    books = solve(field, 50, loses=False).books
    assert (books["males"][-1], clean.stability) == (pytest.approx(clean.males, rel=0.002), "unstable")
    growth = np.log(books["parasites"][50] / books["parasites"][40]) / 10
    assert float(clean.eigenvalues.split(",")[0]) == pytest.approx(growth, rel=0.02)


def test_too_few_lampreys_to_find_mates_are_a_threshold(life_cycle):
    _, found = life_cycle
    by_number = found.query("parasites == 0 and prey > 0").sort_values("females")
    assert list(by_number["stability"][:2]) == ["stable", "unstable"]
    assert by_number["females"].iloc[0] == 0 < by_number["females"].iloc[1] < by_number["females"].iloc[2]


def test_parasites_can_rest_on_the_lampreys_of_that_threshold(rests):
    field = MeanField(lamprey.load("ecosystem", ALIKE))
    (rest,) = (point for point in rests if point.state["parasites"] and point.state["males"] < 50)
    assert dict(rest.state[["males", "parasites"]]) == pytest.approx({"males": 17.0, "parasites": 108.5}, rel=1e-3)
    assert abs(field.change(rest.classes).vector).max() < 1e-9


def test_solve_gives_the_mean_field_in_animals_even_under_changing_values():
    changing = {"steps": 60, "change.cold.key": "prey.breed", "change.cold.value": 0.02, "change.cold.first": 30}
    solved, expected = lamprey.solve("classic", changing), lamprey.mean_field(lamprey.load("classic", changing))
    assert list(solved.columns) == ["time", *CLASSIC]
    assert solved.to_numpy() == pytest.approx(expected.to_numpy())
    with pytest.raises(lamprey.InputError, match=r"no equilibria.*\[change\]"):
        lamprey.equilibria("classic", changing)


def test_steady_fishing_is_one_more_death_and_a_campaign_has_no_equilibria():
    fishing = {"method": "fishing", "strength": 0.002, "first": 1, "every": 1, "duration": 1}
    fished = {f"control.nets.{key}": value for key, value in fishing.items()}
    expected = coexistence({"lamprey.death": 0.017 - np.log1p(-0.002), "lamprey.attack": 0.05})
    found = lamprey.equilibria("classic", fished | {"lamprey.attack": 0.05, "steps": 20})
    assert found[CLASSIC][:2].to_numpy() == pytest.approx(np.array([state for state, _ in expected]), rel=1e-6)
    with pytest.raises(lamprey.InputError, match="control starts or stops"):
        lamprey.equilibria("classic", fished | {"control.nets.every": 10})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lamprey.equilibria("lake"), "is a lake"),
        (lambda: lamprey.solve("lake"), "is a lake"),
        (lambda: lamprey.solve("clasic"), "classic"),
        (lambda: lamprey.solve("classic", "values.toml"), "its keys"),
        (lambda: lamprey.solve("classic", rtol=1e-3), "rtol cannot be set"),
        (lambda: lamprey.solve("classic", times=[1e12]), "up to step"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(lamprey.InputError, match=message):
        call()


def test_declared_species_rest_where_their_solution_ends():
    web = {"species.otter.eats": ["perch"], "species.otter.attack": 0.1, "species.perch.breed": 0.08, "steps": 3000}
    found, end = lamprey.equilibria("classic", web), lamprey.solve("classic", web).iloc[-1].drop("time")
    rest = found.query("prey == 0 and females == 0").nlargest(1, "otter").squeeze()  # the other is a threshold
    assert dict(rest[end.index]) == pytest.approx(dict(end), rel=1e-3)
    # The prey were lost on the way, but could return: they would breed into the vacant cells, and nothing eats them.
    growth = 0.053 * (1 - ((rest.otter + rest.perch) / 2500) ** 8) - 0.017
    assert float(rest.eigenvalues.split(",")[0]) == pytest.approx(growth, rel=1e-3)


def test_a_web_has_the_stable_state_to_which_it_goes_once_its_hunter_is_lost():
    web = {"species.otter.eats": ["perch"], "species.otter.attack": 0.1, "species.perch.breed": 0.08}
    stable = lamprey.equilibria("classic", web).query("stability == 'stable'").squeeze()
    assert (stable.prey, stable.otter, stable.perch) == pytest.approx((0, 0, 2500 * (1 - 0.017 / 0.08) ** (1 / 8)))


def test_a_web_keeps_the_equilibria_that_lack_its_declared_species():
    values = {"lamprey.attack": 0.05}
    web = {"species.otter.eats": {"prey": 0.3, "lamprey": 0.3}, "species.perch.breed": 0.09, "steps": 1000}
    found = lamprey.equilibria("classic", values | web).query("otter == 0 and perch == 0 and females > 0")
    assert found[CLASSIC].iloc[0].to_numpy() == pytest.approx(coexistence(values)[0][0], rel=1e-6)


def web(lampreys, prey, perch, otter, eats):
    return {
        "steps": 0,  # so that no solution shows the way
        **dict(zip(("lamprey.attack", "lamprey.spawn"), lampreys, strict=True)),
        **dict(zip(("prey.breed", "prey.crowding"), prey, strict=True)),
        "species.perch": {"breed": perch, "crowding": 0},
        "species.otter": {"death": otter, "eats": eats},
    }


HARD_TO_REACH = {
    "every species needs all the others": (
        web((0.02, 0.162), (0.148, 0.232), 0.094, 0.007, {"prey": 0.035, "perch": 0.191, "lamprey": 0.046}),
        [702.499, 313.106, 577.401, 154.475, 640.762],
    ),
    "the newcomer declines, and increases again once it is common": (
        web((0.054, 0.424), (0.139, 0.287), 0.053, 0.005, {"prey": 0.302, "lamprey": 0.07}),
        [404.069, 176.867, 77.861, 0, 1723.212],
    ),
    "the first route leads to another": (
        web((0.014, 0.223), (0.105, 0.209), 0.04, 0.008, {"prey": 0.043, "lamprey": 0.085}),
        [934.007, 162.137, 908.39, 343.202, 0],
    ),
    "two lie close together": (
        web((0.065, 0.281), (0.049, 0.24), 0.104, 0.006, {"prey": 0.055, "lamprey": 0.096}),
        [2029.47, 0, 0, 233.32, 0],
    ),
}
"""The values were found by SciPy's `root`, from random starts."""


@pytest.mark.parametrize(("values", "expected"), HARD_TO_REACH.values(), ids=HARD_TO_REACH)
def test_an_equilibrium_that_is_hard_to_reach_is_found(values, expected):
    found = lamprey.equilibria("classic", values)[[*CLASSIC, "otter", "perch"]].to_numpy()
    assert np.isclose(found, expected, rtol=1e-4).all(axis=1).sum() == 1


def test_the_state_in_which_the_solution_rests_is_found_though_no_route_leads_there(monkeypatch):
    monkeypatch.setattr(Communities, "_with_one_more", lambda *_: [])
    ((_, stable),) = lamprey.equilibria("ecosystem", ALIKE).query("parasites > 0").iterrows()
    end = lamprey.solve("ecosystem", ALIKE).iloc[-1].drop("time")
    assert (stable.stability, dict(stable[end.index])) == ("stable", pytest.approx(dict(end), rel=0.002))


def test_one_point_stands_for_the_line_on_which_two_equal_grazers_rest():
    found = lamprey.equilibria("classic", {"species.perch.breed": 0.08, "species.roach.breed": 0.08})
    ((_, both),) = found.query("perch > 0 and roach > 0").iterrows()
    assert both.perch + both.roach == pytest.approx(2500 * (1 - 0.017 / 0.08) ** (1 / 8))


def test_a_path_goes_on_after_a_stride_that_failed():
    values = {"lamprey.attack": 0.4845, "parasites.spread": 0.235, "adults.hunger": 0.0351}
    found = lamprey.equilibria("ecosystem", ALIKE | values | {"steps": 0}).query("stability == 'stable' and males > 0")
    end = lamprey.solve("ecosystem", ALIKE | values).iloc[-1]
    assert list(found["parasites"]) == pytest.approx([end["parasites"]], rel=0.01)
