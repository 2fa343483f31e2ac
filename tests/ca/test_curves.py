import numpy as np
import pytest

import lamprey
from ca.curves import male_chance
from ca.parameters.rates import rates_per_tick

FOOD = np.array([0, 0.23, 0.5, 1, 1.3])


def curve(**sex):
    scenario = lamprey.load("classic", {"sex": {"male_when_scarce": 0.78, "male_when_rich": 0.56} | sex})
    return male_chance(rates_per_tick(scenario).sex, FOOD)


def test_logistic():
    assert curve() == pytest.approx(0.56 + 0.22 / (1 + np.exp(12 * (FOOD - 0.23))))


def test_a_very_steep_logistic_is_a_step_and_does_not_overflow():
    with np.errstate(over="raise"):
        assert curve(steepness=1e6) == pytest.approx([0.78, 0.67, 0.56, 0.56, 0.56])


def test_linear_stops_at_its_ends():
    assert curve(curve="linear") == pytest.approx([0.78, 0.7294, 0.67, 0.56, 0.56])


def test_logarithmic_falls_fastest_when_food_is_scarce():
    assert curve(curve="logarithmic") == pytest.approx(0.78 - 0.22 * np.log([1, 3.76, 7, 13, 13]) / np.log(13))
    assert curve(curve="logarithmic", steepness=0) == pytest.approx(curve(curve="linear"))


def test_the_fixed_control_can_be_written_either_way():
    assert curve(curve="fixed", male_share=0.6) == pytest.approx(curve(male_when_scarce=0.6, male_when_rich=0.6))
