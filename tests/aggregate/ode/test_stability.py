from math import isnan, pi, sqrt
from types import SimpleNamespace

import numpy as np
import pytest

from aggregate.ode.model import Model, Quantity
from aggregate.ode.solver import integrate
from aggregate.ode.stability import equilibria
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
    point = equilibria(model)[0]
    early, late = integrate(model, times=[1000, 1000 + point.period]).prey - point.state.prey
    assert late / early == pytest.approx(np.exp(-point.period / point.return_time), rel=0.01)


def test_what_cannot_be_searched_is_said():
    ring = Model("ring", "", {f"y{n}": Quantity(1, "", "") for n in range(9)}, {}, lambda time, y, p: np.roll(y, 1) - y)
    with pytest.raises(InputError, match="at most 8 states"):
        equilibria(ring)
    with pytest.raises(InputError, match="whole generations"):
        equilibria(MODELS["generations"])
