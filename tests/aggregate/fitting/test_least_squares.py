from itertools import cycle
from math import inf

import numpy as np
import pytest
from scipy.stats import linregress
from scipy.stats import t as student

from aggregate.fitting.problem import Problem, Series, Unknown
from aggregate.fitting.search import search
from aggregate.fitting.uncertainty import Status, assess
from ca.errors import InputError

TIMES = np.arange(12.0)
ZIGZAG = 3 + 0.5 * TIMES + 0.3 * (-1) ** TIMES


def problem_of(curve, unknowns, values=ZIGZAG):
    return Problem(unknowns, [Series("y", TIMES, values, logged=False)], lambda v, t, _: {"y": curve(t, **v)})


def estimates_of(problem):
    optimum = search(problem, cycle([problem.guess]), 1)
    return assess(problem, optimum.position, 0.95).estimates()


def test_a_straight_line_gets_the_textbook_interval():
    found = estimates_of(problem_of(lambda t, a, b: a + b * t, [Unknown("a", 1, -inf), Unknown("b", 1, -inf)]))
    line = linregress(TIMES, ZIGZAG)
    reach = student.ppf(0.975, len(TIMES) - 2) * line.stderr
    assert (found["b"].low, found["b"].high) == pytest.approx((line.slope - reach, line.slope + reach))


def test_two_values_that_act_only_as_a_product_are_not_identified():
    found = estimates_of(problem_of(lambda t, a, b, c: a + b * c * t, [Unknown(name, 1) for name in "abc"]))
    assert [one.status for one in found.values()] == [Status.ESTIMATED, *[Status.UNIDENTIFIED] * 2]
    assert np.isnan(found["b"].low)
    assert found["b"].estimate * found["c"].estimate == pytest.approx(linregress(TIMES, ZIGZAG).slope, 1e-4)


def test_a_value_with_no_effect_is_not_identified():
    assert estimates_of(problem_of(lambda t, a: t, [Unknown("a", 1)]))["a"].status == Status.UNIDENTIFIED


def test_a_bound_holds_and_is_flagged():
    found = estimates_of(problem_of(lambda t, b: 3 + b * t, [Unknown("b", 0.1, high=0.4)]))["b"]
    assert (found.estimate, found.high, found.status) == (pytest.approx(0.4), 0.4, Status.AT_BOUND)


def test_several_starts_escape_a_false_optimum():
    problem = problem_of(lambda t, rate: np.sin(rate * t), [Unknown("rate", 1)], np.sin(2 * TIMES))
    starts = [problem.position({"rate": rate}) for rate in (0.5, 1.9)]
    assert problem.values(search(problem, iter(starts), 1).position)["rate"] < 1
    optimum = search(problem, iter(starts), 2)
    assert (problem.values(optimum.position)["rate"], len(optimum.equals)) == (pytest.approx(2), 1)


def test_two_separate_optima_are_flagged():
    problem = problem_of(lambda t, share: 3 + 3 * share * (1 - share) * t, [Unknown("share", 0.5, high=1)])
    optimum = search(problem, (problem.position({"share": share}) for share in (0.1, 0.9)), 2)
    assert assess(problem, optimum.position, 0.95).estimates(optimum.equals)["share"].status == Status.AMBIGUOUS


def test_a_model_with_no_solution_is_reported():
    with pytest.raises(InputError, match="no solution"):
        estimates_of(problem_of(lambda t, a: t * np.nan, [Unknown("a", 1)]))
