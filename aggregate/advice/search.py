"""The least budget that meets a target with some chance, and the best use of a budget.

A future's miss is the logarithm of what the lake has over what the target allows. A strategy meets the target with a
chance of 90% if the 90th percentile of its misses is 0 or less. That percentile is what is minimised, because it
changes smoothly where a count of successes would jump. All strategies meet the same futures.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, combinations_with_replacement, compress
from math import ceil, floor, inf, log10
from typing import Any, Generic, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import betainc
from scipy.stats import qmc

from aggregate.conditioning.futures import Draw, Future, Lake, Settings, for_each, with_seeds
from aggregate.ode.model import Array
from aggregate.tasks import Perform

METHODS = ("lampricide", "surveys", "trapping", "barrier", "sterile_males")
FEWEST_TO_SEARCH, PART_TO_SEARCH = 60, 0.2
"""Of the futures, while the search is still looking around."""
RADII = (1.0, 0.3, 0.12)
"""How far each round looks from the best split so far, as a part of each lever's whole range."""
POINTS_PER_TERM = 1.8
STEPS = 2.2, 1.35, 1.15
"""The factors between the budgets that are tried at once: at first, between rounds, and at the end."""
CAUTIOUS = (1.0, 1.07, 1.15, 1.3, 1.7)
"""Times a cut budget. These are tried in the fresh futures, and the least that they confirm is advised."""
RUNGS, LEAST_SHARE, NEGLIGIBLE = 4, 0.002, 1e-6
SHARPNESS = 12
"""Of the percentile by which splits are compared."""
LAVISH = 10
"""Times the budget that pays for everything, so that no split of it leaves a method short."""
PLATEAU = 0.05
"""A budget whose misses are within this of the lowest, which is 5% of the adults, is as good as any."""
WORTH_A_METHOD = 0.01
"""A method has to lower the misses by so much, which is 1% of the adults, to be kept."""


class Lever(NamedTuple):
    """One of a strategy's numbers: a share of the budget, or how many of some sites are built on."""

    most: float = 0.9
    most_money: float = inf
    """More would buy nothing."""
    is_count: bool = False

    def place_of(self, level: float) -> float:
        """The first money does most, so a share is searched by its root."""
        return level / self.most if self.is_count else float(np.sqrt(level))

    def level_at(self, place: float) -> float:
        if self.is_count:
            return round(place * self.most)
        return float(f"{place**2:.2g}") * (place**2 >= LEAST_SHARE)

    def highest_place(self, budget: float) -> float:
        return self.place_of(min(self.most, max(self.most_money / budget, 2 * LEAST_SHARE)))


class Strategy(NamedTuple):
    budget: float
    levels: tuple[float, ...]
    """One for each lever."""
    keys: tuple[tuple[str, Any], ...] = ()
    """Of the lampricide's programme, where it does what the advice may not count on."""

    def with_level(self, lever: int, level: float) -> "Strategy":
        return Strategy(self.budget, (*self.levels[:lever], level, *self.levels[lever + 1 :]))


class Option(NamedTuple):
    """A lever, and the programme that it moves."""

    method: str
    programme: str
    lever: Lever
    sites: tuple[str, ...] = ()
    """Where barriers can be built, the largest stream first."""

    def keys_at(self, level: float) -> dict[str, Any]:
        if not self.lever.is_count:
            return {"budget_share": level}
        return {"budget_share": float(level > 0), "streams": self.sites[: int(level)] or self.sites}


class Options(NamedTuple, Generic[Lake]):
    """A future in which one budget pays for all control, and what a strategy can choose in it."""

    future: Future[Lake]
    changes: Mapping[str, Any]
    """Those that lead to the future, whatever the strategy."""
    payer: str
    options: tuple[Option, ...]
    least: float
    """The upkeep of the barriers and other methods that carry on as they are."""
    most: float
    """A budget that treats every stream as often as it may be, and pays for all else too."""
    today: float
    """The budget of carrying on as before."""
    notes: tuple[str, ...]

    def settings_for(self, strategy: Strategy) -> Settings:
        settings: dict[str, dict[str, Any]] = {self.payer: {"budget": strategy.budget, **dict(strategy.keys)}}
        for option, level in zip(self.options, strategy.levels, strict=True):
            settings.setdefault(option.programme, {}).update(option.keys_at(level))
        return settings

    def changes_for(self, strategy: Strategy) -> dict[str, Any]:
        settings = self.settings_for(strategy).items()
        return {**self.changes} | {f"control.{name}.{key}": keys[key] for name, keys in settings for key in keys}


@dataclass(frozen=True)
class Trials:
    """The futures in which strategies are tried. Each draw has one, whose luck is the same under every strategy."""

    options: Options[Any]
    draws: list[Draw]
    seed: int

    @cached_property
    def seeded(self) -> list[tuple[Draw, int]]:
        return with_seeds(self.draws, self.seed)

    def misses(self, perform: Perform, strategies: Sequence[Strategy], thorough: bool) -> Array:
        """Return [strategy, future]. The few that a search looks at are spread evenly among the draws."""
        count = len(self.draws)
        few = min(count, max(FEWEST_TO_SEARCH, round(PART_TO_SEARCH * count)))
        seeded = [self.seeded[at] for at in np.linspace(0, count - 1, count if thorough else few).round().astype(int)]
        settings = [*map(self.options.settings_for, strategies)]
        return for_each(perform, partial(_misses, self.options.future, settings), seeded, repr(settings)).T


def _misses(future: Future[Any], strategies: list[Settings], draw: Draw, seed: int) -> Array:
    branch = future.branch(draw, seed)
    return np.array([branch.miss(branch.run(seed, settings)[1]) for settings in strategies])


class Choice(NamedTuple):
    strategy: Strategy
    least: Strategy
    """With the least budget for the chance. If none `is_enough`, it is the one beyond which money does little more."""
    is_enough: bool
    misses: Array
    """In each of the futures that it was chosen on, with about its budget."""

    @property
    def needed(self) -> float:
        return self.least.budget


Trying = Callable[[Sequence[Strategy], bool], Array]
"""Gives misses as [strategy, future]: in all the futures if it is told to be thorough, and otherwise in the first."""


@dataclass(frozen=True)
class Search:
    levers: Sequence[Lever]
    trying: Trying
    chance: float
    most: float
    """A budget that pays for everything."""
    seed: int
    least: float = 0.0
    """What is committed already."""
    today: float = 0.0
    """It stands unless the fresh futures agree that less is enough, or that more is needed."""
    confirming: Trying | None = None
    """In the fresh futures."""

    def least_budget(self) -> Choice:
        found, today = self._least_found(), max(self.today, self.least)
        if found.is_enough:
            unconfirmed = max(_rounded_up(found.needed), today)
            budgets = {min(_rounded_up(factor * found.needed), today) for factor in CAUTIOUS}
        else:
            unconfirmed = _rounded_up(max(found.needed, self.today))
            budgets = {today, unconfirmed}
        confirmed = self._confirmed(found.least, sorted(budgets))
        least = found.least._replace(budget=min(confirmed, default=unconfirmed))
        return Choice(least, least, found.is_enough or bool(confirmed), found.misses)

    def _confirmed(self, strategy: Strategy, budgets: list[float]) -> list[float]:
        """Return the budgets that have the chance in the fresh futures.

        The same futures then state the chance. Taking the first budget that passes, from below, hardly biases that:
        luck that lets a budget pass would have flattered the greater ones too.
        """
        misses = (self.confirming or self.trying)([strategy._replace(budget=budget) for budget in budgets], True)
        return list(compress(budgets, (misses <= 0).mean(axis=1) >= self.chance))

    def _least_found(self) -> Choice:
        if not self.levers:
            return self._of_lampricide_alone()
        choice = self._least_from((0.0,) * len(self.levers))
        if choice.is_enough or _percentiles(self.trying([self._lavish(LAVISH * self.most)], True), self.chance) > 0:
            return choice
        # A method may cost more than the whole budget at which the others stop helping, and so was never tried.
        other = self._least_from(self._lavish(self.most).levels)
        return other if other.is_enough else choice

    def best_use(self, budget: float) -> Choice:
        best, contenders = Strategy(min(budget, self.most), (0.0,) * len(self.levers)), list[Strategy]()
        for radius in RADII if budget > self.least and self.levers else ():
            best, *contenders = self._improved(best, contenders, radius, None)
        best, misses = self._settled(best, contenders, None)
        return self.least_budget()._replace(strategy=best, misses=misses)

    def along(self, budgets: Sequence[float], choice: Choice) -> dict[float, Strategy]:
        """Split each budget as the better of a choice's two strategies does. A split suits only some budgets."""
        own = {each.budget: each for each in (choice.least, choice.strategy)}
        splits = list(dict.fromkeys(each.levels for each in own.values()))
        others, best = [budget for budget in budgets if budget not in own], np.zeros(len(budgets), int)
        if splits[1:] and others:
            misses = self.trying([Strategy(budget, levels) for budget in others for levels in splits], False)
            best = _percentiles(misses, self.chance, SHARPNESS).reshape(len(others), -1).argmin(axis=1)
        return {budget: Strategy(budget, splits[its]) for budget, its in zip(others, best, strict=False)} | own

    def _of_lampricide_alone(self) -> Choice:
        rough = self._crossing(most := Strategy(self.most, ()), STEPS[1], thorough=False)
        if rough.is_enough or _percentiles(misses := self.trying([most], True), self.chance) <= 0:
            return self._finally(rough.strategy)
        return rough._replace(misses=misses[0])

    def _least_from(self, levels: tuple[float, ...]) -> Choice:
        best, contenders = self._at_least_budget(Strategy(self.most, levels), STEPS[0]), list[Strategy]()
        for radius in RADII:
            if best.budget > self.least:
                best, *contenders = self._improved(best, contenders, radius, self.chance)
                best = self._at_least_budget(best, STEPS[1]) if radius != RADII[-1] else best
        return self._finally(self._settled(best, contenders, self.chance)[0] if best.budget > self.least else best)

    def _lavish(self, budget: float) -> Strategy:
        """Give every lever all that it can use, or its equal part of the budget if that is less."""
        part = 1 / (1 + sum(not lever.is_count for lever in self.levers))
        levels = (lever.level_at(lever.highest_place(budget)) for lever in self.levers)
        return Strategy(
            budget,
            tuple(its if lever.is_count else min(its, part) for lever, its in zip(self.levers, levels, strict=True)),
        )

    def _at_least_budget(self, strategy: Strategy, step: float) -> Strategy:
        return self._crossing(strategy, step, thorough=False).strategy

    def _finally(self, strategy: Strategy) -> Choice:
        above = strategy._replace(budget=strategy.budget * STEPS[2] ** 1.5)
        return self._crossing(above, STEPS[2], thorough=True)

    def _crossing(self, strategy: Strategy, step: float, *, thorough: bool) -> Choice:
        """Try budgets from this one down, and then others, until the least that succeeds is near one that fails.

        If none meets the target, then it counts as success to come near to the best of them.
        """
        tried, rungs = dict[float, Array](), step ** np.arange(1, RUNGS + 1)
        budgets = min(strategy.budget, self.most) * step / rungs
        while True:
            new = sorted({*budgets.clip(self.least, self.most).tolist()} - {*tried})
            tried |= zip(new, self.trying([strategy._replace(budget=budget) for budget in new], thorough), strict=True)
            known = sorted(tried)
            ends = _percentiles(np.array([tried[budget] for budget in known]), self.chance)
            if not (is_enough := bool(ends.min() <= 0)) and known[-1] < self.most:
                budgets = np.append(known[-1] * rungs, inf)
                continue
            ends -= 0.0 if is_enough else ends.min() + PLATEAU
            high, low = known[first := int((ends <= 0).argmax())], known[max(first - 1, 0)]
            if first == 0 and high > self.least:
                budgets = np.append(high / rungs, 0.0)
            elif high > max(low * step**2.5, NEGLIGIBLE * self.most):
                budgets = np.geomspace(low or high / 100, high, RUNGS + 2)[1:-1]
            else:
                needed = brentq(np.interp, low, high, args=(known, ends), rtol=1e-9) if first else high
                nearest = min(known, key=lambda budget: abs(budget - needed))
                return Choice(least := strategy._replace(budget=needed), least, is_enough, tried[nearest])

    def _improved(self, best: Strategy, others: list[Strategy], radius: float, chance: float | None) -> list[Strategy]:
        """Try splits around the best. Return the lowest point of a quadratic through them, and the best one tried."""
        most = np.array([lever.highest_place(best.budget) for lever in self.levers])
        middle = self._places(best).clip(0, most)
        low, high = (np.clip(middle + side * radius * most, 0, most) for side in (-1, 1))
        count = ceil(POINTS_PER_TERM * _terms(middle[np.newaxis]).size)
        # The design reaches past the box, so that some of its points leave a method out altogether.
        design = (1.2 * qmc.Halton(len(middle), rng=self.seed).random(count) - 0.15).clip(0, 1)
        splits = [best.levels, *(each.levels for each in others), *map(self._levels, low + design * (high - low))]
        tried = [Strategy(best.budget, levels) for levels in dict.fromkeys(splits)]
        ends = _objective(self.trying(tried, False), chance)
        width = np.maximum(high - low, NEGLIGIBLE)
        lowest = _lowest_point((np.array([self._places(each) for each in tried]) - low) / width, ends)
        return [Strategy(best.budget, self._levels(low + lowest * (high - low))), tried[int(ends.argmin())]]

    def _settled(self, best: Strategy, others: list[Strategy], chance: float | None) -> tuple[Strategy, Array]:
        """Let all the futures choose among the last contenders, and drop methods that do next to nothing."""
        near = [best, *(each._replace(budget=best.budget) for each in others)]
        for number, (lever, level) in enumerate(zip(self.levers, best.levels, strict=True)):
            nearby = [max(level - 1, 0), min(level + 1, lever.most)] if lever.is_count else []
            near += [best.with_level(number, other) for other in nearby]
        used = [number for number, level in enumerate(best.levels) if level]
        for dropped in (*combinations(used, 1), *combinations(used, 2), used):  # one may be of no use without another
            near.append(best._replace(levels=tuple(0 if at in dropped else its for at, its in enumerate(best.levels))))
        near = list(dict.fromkeys(near))
        misses = self.trying(near, True)
        methods = np.array([sum(map(ceil, each.levels)) for each in near])  # each barrier counts as one
        chosen = int((_objective(misses, chance) + WORTH_A_METHOD * methods).argmin())
        return near[chosen], misses[chosen]

    def _places(self, strategy: Strategy) -> Array:
        return np.array([lever.place_of(level) for lever, level in zip(self.levers, strategy.levels, strict=True)])

    def _levels(self, places: Array) -> tuple[float, ...]:
        return tuple(lever.level_at(place) for lever, place in zip(self.levers, places.tolist(), strict=True))


def _percentiles(misses: Array, share: float, sharpness: float = inf) -> Array:
    """Harrell and Davis's, which is a weighted mean of the misses around it. A less sharp one has less noise."""
    count = misses.shape[1]
    up_to = betainc(*min(count + 1, sharpness) * np.array([share, 1 - share]), np.linspace(0, 1, count + 1))
    return np.asarray(np.sort(misses, axis=1) @ np.diff(up_to))


def _objective(misses: Array, chance: float | None) -> Array:
    """Without a chance, take the best that any strategy has, or the median where none has much."""
    best = float((misses <= 0).mean(axis=1).max())
    return _percentiles(misses, chance or (min(best, 0.9) if best >= 0.1 else 0.5), SHARPNESS)


def _terms(places: Array) -> Array:
    columns = np.column_stack([np.ones(len(places)), places]).T
    return np.transpose([one * other for one, other in combinations_with_replacement(columns, 2)])


def _lowest_point(places: Array, ends: Array) -> Array:
    """Search the unit box. The better points weigh more, since far from the best no quadratic fits."""
    excess = ends - ends.min()
    weights = 1 / np.hypot(1, excess / max(np.median(excess), NEGLIGIBLE))
    quadratic = np.linalg.lstsq(_terms(places) * weights[:, np.newaxis], excess * weights)[0]
    start, box = places[ends.argmin()].clip(0, 1), [(0, 1)] * places.shape[1]
    return np.asarray(minimize(lambda place: (_terms(place[np.newaxis]) @ quadratic).item(), start, bounds=box).x)


def _rounded_up(budget: float) -> float:
    """To three digits, which is finer than the search."""
    digits = 2 - floor(log10(budget)) if budget else 0
    return float(round(ceil(round(budget * 10.0**digits, 6)) / 10.0**digits, digits))
