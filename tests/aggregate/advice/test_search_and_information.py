"""The search and the value of information, on futures whose misses are a formula."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from aggregate.advice.confirmation import effects_of, saving_of, weakness_of
from aggregate.advice.search import Lever, Search
from aggregate.statistics import resampled

LUCK = norm.ppf((np.arange(400) + 0.5) / 400)
LEVERS = [Lever(most=0.4), Lever(), Lever(), Lever(most=6, is_count=True)]


def miss(budget, nets, traps, useless, barriers):
    """Lampricide gets what the others leave. Two methods pay less and less, and so do barriers."""
    lampricide = max(budget * (1 - nets - traps - useless) - 60 * barriers, 0)
    return 12 - 2 * np.log(lampricide + 1) + 0.005 / (nets + 0.005) - 0.9 * np.sqrt(traps) - 0.6 * np.log1p(barriers)


def search(floor=-np.inf, shift=0.0):
    def trying(strategies, thorough):
        return np.maximum([miss(each.budget, *each.levels) + shift + 0.4 * LUCK for each in strategies], floor)

    return Search(LEVERS, trying, 0.9, 1e5, seed=1)


def lowest_miss(budget):
    bounds = [(0, 0.4), (1e-9, 0.5)]
    return min(minimize(lambda x, n=n: miss(budget, *x, 0, n), [0.1, 0.1], bounds=bounds).fun for n in range(7))


def test_the_least_budget_is_found_with_its_best_split():
    choice = search().least_budget()
    needed = 0.4 * norm.ppf(0.9)
    assert miss(choice.strategy.budget, *choice.strategy.levels) + needed == pytest.approx(0, abs=0.015)
    assert lowest_miss(0.98 * choice.strategy.budget) + needed > 0
    assert choice.strategy.levels[2] == 0


def test_the_best_use_of_a_budget_is_found():
    strategy = search().best_use(700).strategy
    assert strategy.budget == 700
    assert miss(700, *strategy.levels) < lowest_miss(700) + 0.02


@pytest.mark.parametrize("budget", [20, 50_000])
def test_a_given_budget_does_not_spoil_what_is_said_of_the_least_one(budget):
    choice, least = search().best_use(budget), search().least_budget().strategy
    assert choice.strategy.levels != least.levels
    budgets = np.geomspace(10, 1e5, 12).tolist()
    curve = search().along([*budgets, choice.needed, budget], choice)
    assert (curve[choice.needed], curve[budget]) == (least, choice.strategy)
    for each in budgets:
        assert miss(each, *curve[each].levels) == min(miss(each, *its.levels) for its in (least, choice.strategy))


def test_a_target_may_need_nothing_or_be_beyond_any_budget():
    assert search(shift=-20).least_budget().strategy.budget == 0
    beyond = search(floor=0.1).least_budget()
    assert not beyond.is_enough
    assert 0.6 < beyond.needed / search().least_budget().needed < 1.3  # where money stops helping


@pytest.mark.parametrize(("floor", "today", "expected"), [(-9, 900, 520.7), (0.1, 900, 900), (0.1, 0, 483)])
def test_lampricide_alone_gets_its_least_budget_and_no_cut_where_none_is_enough(floor, today, expected):
    def trying(strategies, thorough):
        return np.maximum([12 - 2 * np.log(each.budget + 1) + 0.4 * LUCK for each in strategies], floor)

    choice = Search([], trying, 0.9, 3000, seed=1, today=today).least_budget()
    assert choice.is_enough == (floor < 0)
    assert choice.needed == pytest.approx(expected, rel=0.01 if floor < 0 else 0.1)


@pytest.mark.parametrize(
    ("worse", "today", "expected"),
    [
        *((-0.05, 900, 520.7), (0.1, 900, 1.07 * 520.7), (0.9, 600, 600)),
        *((0.9, 400, 520.7), (-0.05, 480, 520.7), (-0.2, 480, 480), (-0.9, 480, 480)),
    ],
)
def test_todays_budget_is_left_only_as_the_fresh_futures_confirm(worse, today, expected):
    def trying(strategies, thorough):
        return np.array([12 - 2 * np.log(each.budget + 1) + 0.4 * LUCK for each in strategies])

    search = Search([], trying, 0.9, 3000, seed=1, today=today, confirming=lambda *asked: trying(*asked) + worse)
    assert search.least_budget().strategy.budget == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("better", "today", "is_enough", "expected"),
    [(0.05, 300, False, 483), (0.3, 300, True, 483), (0.9, 400, True, 400)],
)
def test_a_target_that_the_fresh_futures_meet_is_not_called_out_of_reach(better, today, is_enough, expected):
    def trying(strategies, thorough):
        return np.maximum([12 - 2 * np.log(each.budget + 1) + 0.4 * LUCK for each in strategies], 0.1)

    search = Search([], trying, 0.9, 3000, seed=1, today=today, confirming=lambda *asked: trying(*asked) - better)
    assert (choice := search.least_budget()).is_enough == is_enough
    assert choice.needed == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("today", [500, 520, 540, 570])
def test_the_stated_chance_is_true_although_its_futures_confirm_the_budget(today):
    """The true need is 521, and today's budget lies so near it that the two halves often disagree."""

    def trying(luck, strategies, thorough):
        return np.array([12 - 2 * np.log(each.budget + 1) + 0.4 * luck for each in strategies])

    stated, budgets = [], []
    for choosing, fresh in np.random.default_rng(0).normal(size=(1000, 2, 200)):
        search = Search([], partial(trying, choosing), 0.9, 3000, 1, today=today, confirming=partial(trying, fresh))
        budgets.append((advised := search.least_budget().strategy).budget)
        stated.append((trying(fresh, [advised], True) <= 0).mean())
    true = norm.cdf((2 * np.log(np.add(budgets, 1)) - 12) / 0.4)
    assert today in budgets
    assert abs(np.mean(stated - true)) < 0.004  # a fifth of the standard error that the report states
    assert true.mean() > 0.895


def futures(seed, count=2000):
    dice = np.random.default_rng(seed)
    drawn = {
        "strong": dice.choice(["kind", "harsh"], count),
        "weak": dice.normal(size=count),
        "idle": dice.random(count),
    }
    return drawn, 0.6 * (drawn["strong"] == "harsh") + 0.08 * drawn["weak"] + 0.1 * dice.normal(size=count)


def test_the_saving_is_that_of_a_budget_for_each_value():
    drawn, needs = futures(1)
    budgets, budget = np.linspace(0.01, 3, 30), np.exp(np.quantile(needs, 0.9))
    low, saving, high = saving_of(
        drawn["strong"], budgets, needs - np.log(budgets)[:, None], budget, resampled(np.ones(2000)), 0.999
    )
    kind = np.linspace(0.801, 0.999, 500)  # its chance, and the harsh lakes have what makes the mean 90%
    spread = np.hypot(0.08, 0.1)
    informed = (np.exp(spread * norm.ppf(kind)) + np.exp(0.6 + spread * norm.ppf(1.8 - kind))).min() / 2
    blind = np.exp(0.6 + spread * norm.ppf(0.8))
    assert 0.8 * saving < low < blind - informed < high < 1.2 * saving


@pytest.mark.parametrize("off_target", [-9, 0, 9])
def test_only_keys_with_an_effect_have_a_clear_one(off_target):
    drawn, misses = futures(2)
    effects = effects_of(drawn, misses + off_target, effective=2000)
    assert {key: effect.is_clear for key, effect in effects.items()} == {"strong": True, "weak": True, "idle": False}


@pytest.mark.parametrize(("typical", "dying_out"), [(0, 0), (2.4, 0), (0, 0.03)])
def test_luck_seldom_passes_for_an_effect(typical, dying_out):
    dice, trials = np.random.default_rng(1), 200

    def finds_an_effect():
        misses = dice.normal(typical, 0.5, 40) - 9 * (dice.random(40) < dying_out)
        return any(each.is_clear for each in effects_of(dict(enumerate(dice.random((15, 40)))), misses, 40).values())

    assert np.mean([finds_an_effect() for _ in range(trials)]) < 0.01 + 3 * np.sqrt(0.01 * 0.99 / trials)


def test_failures_are_traced_to_their_conditions_unless_fresh_futures_disagree():
    (seen, misses), (fresh, later) = futures(3), futures(4)
    weakness = weakness_of((seen, misses - 0.7), (fresh, later - 0.7), 2000)
    assert [each[:2] for each in weakness.conditions] == [("strong", "equal"), ("weak", "above")]
    assert weakness.conditions[0].value == "harsh"
    assert weakness.within > 5 * weakness.without
    assert weakness_of((seen, misses - 0.7), (fresh, misses - 0.7), 2000) is None
