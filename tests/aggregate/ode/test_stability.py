from math import isnan, pi, sqrt
from types import SimpleNamespace

import numpy as np
import pytest

from aggregate.ode.model import Model, Quantity
from aggregate.ode.solver import integrate
from aggregate.ode.stability import equilibria, equilibrium, jacobian
from aggregate.published import MODELS
from aggregate.published.ying import closed_form_equilibria
from ca.errors import InputError


def test_lotka_volterra_has_a_centre_and_a_saddle():
    centre, saddle = equilibria(MODELS["lotka-volterra"])
    assert list(centre.state) == pytest.approx([0.8 / 0.025, 0.5 / 0.025])
    assert (centre.stability, saddle.stability) == ("neutral", "unstable")
    assert centre.period == pytest.approx(2 * pi / sqrt(0.5 * 0.8))
    assert isnan(centre.return_time)
    assert saddle.eigenvalues == pytest.approx([0.5, -0.8])


def test_the_jacobian_has_rates_as_rows():
    found = jacobian(MODELS["lotka-volterra"], [30, 4])
    assert found == pytest.approx(np.array([[0.4, -0.75], [0.1, -0.05]]))


@pytest.mark.parametrize("values", [{}, {"fishing": 0.08, "male_birth": 0.2, "prey_crowding": 0.07}])
def test_the_search_finds_exactly_the_closed_form_equilibria(values):
    model = MODELS["fishery-lv"]
    formulas = closed_form_equilibria(SimpleNamespace(**model.complete(values)))
    expected = [formulas["E3"], formulas["E2"], formulas["E1"], (0, 0, 0)]
    found = equilibria(model, values)
    assert np.array([point.state for point in found]) == pytest.approx(np.array(expected), rel=1e-8)
    assert [point.stability for point in found] == ["stable", "unstable", "unstable", "unstable"]


def test_a_repeated_real_eigenvalue_is_no_cycle():
    assert isnan(equilibria(MODELS["fishery-lv"])[1].period)


def test_return_time_and_period_predict_the_solution():
    model = MODELS["mating-lv"]
    point = equilibrium(model, integrate(model).iloc[-1, 1:])
    early, late = integrate(model, times=[1000, 1000 + point.period]).prey - point.state.prey
    assert late / early == pytest.approx(np.exp(-point.period / point.return_time), rel=0.01)


def test_a_ring_of_300_patches_is_solved_from_a_guess():
    def rates(time, y, p):
        return 0.5 * y * (1 - y / 40) + np.roll(y, 1) - y

    ring = Model("ring", "", {f"y{n}": Quantity(1, "", "") for n in range(300)}, {}, rates)
    point = equilibrium(ring, guess=np.random.default_rng(1).uniform(30, 50, 300))
    assert point.state.to_numpy() == pytest.approx(40)
    assert point.return_time == pytest.approx(2, rel=1e-6)
    assert point.period == pytest.approx(2 * pi / np.sin(2 * pi / 300), rel=1e-5)
    with pytest.raises(InputError, match="at most 8 states"):
        equilibria(ring)


def test_a_guess_can_lead_to_a_boundary():
    assert list(equilibrium(MODELS["fishery-lv"], guess=[5.8, 0.01, 0.01]).state) == pytest.approx([6, 0, 0])


@pytest.mark.parametrize(
    ("name", "guess", "message"),
    [
        ("fishery-parasites", [2, 3, 1, 5], "no equilibrium near"),
        ("generations", [1] * 5, "whole generations"),
    ],
)
def test_what_cannot_be_found_is_said(name, guess, message):
    with pytest.raises(InputError, match=message):
        equilibrium(MODELS[name], guess=guess)
