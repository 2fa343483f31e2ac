"""Measuring a chosen strategy on futures that had no part in the choice.

Beside it stand other budgets and other splits, gains that no record has confirmed, the worth of knowing each uncertain
value, and where it fails.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.special import fdtrc, ndtri

from aggregate.advice.search import METHODS, Choice, Options, Strategy, Trials
from aggregate.cohorts.engine import CohortModel
from aggregate.cohorts.state import Cohorts
from aggregate.conditioning.futures import Branch, Draw, Future, Settings, coming_years, for_each, numbers_of
from aggregate.conditioning.record import FACTOR_KEYS, RATIO
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, interval_shares, quantiles
from aggregate.tasks import Perform
from ca.lake.annual_log import lampricide_part
from ca.lake.control import Columns
from ca.parameters import Parameters
from ca.parameters.lake import UNFOUND
from ca.parameters.priors import as_cell

CURVE = np.array([0.45, 0.7, 0.87, 1.15, 1.5])
"""The budgets of the curve, over the least that is enough."""
BRIEFLY = ("adults", "spent", "miss")
AS_BEFORE = None
"""Stands for carrying on, among strategies."""
BY_STREAM = ("treatments", "trapped", "barred", "spent", "share_of_young")
SOURCES = ("unfound", "untreated", "treated")
"""The kinds of stream from which the last years' lampreys come."""
FALSE_DISCOVERIES = 0.01
BEYOND_MEASURING = ("observation.*", f"{RATIO}*", "spawning.lake_*", "*.on")
"""Errors of the record, luck and the unrecorded past. Only more years of the same record tell of them."""
WIDEST = 1.5
"""A future that misses the target by more, or beats it by more, tells no more about where the two meet."""
GROUPS, BUDGETS, RESAMPLES = 12, 40, 60
MIDDLES = (np.arange(GROUPS) + 0.5) / GROUPS
MOST_CATEGORIES = 6
ALONE, TOGETHER, SUSPECTS = 0.25, 0.4, 3
"""The shares of a key's draws that count as its worst, in a condition on one key and in one on two."""

Drawn = Mapping[str, NDArray[Any]]
"""Each key's value in each future."""


def budgets_around(choice: Choice, options: Options[Any]) -> list[float]:
    """Return the budgets of the curve, which has the chosen ones and today's among them."""
    fixed = [choice.strategy.budget, choice.needed, max(options.today, options.least)]
    budgets = CURVE * (choice.needed or options.most / 20)
    budgets = np.array([float(f"{each:.3g}") for each in budgets if each > options.least])
    is_apart = np.all([abs(budgets - each) > 0.05 * each for each in fixed], axis=0)
    return list(np.union1d(budgets[is_apart], [options.least, *fixed]).tolist())


class Gain(NamedTuple):
    """A change that the advice does not count on."""

    change: str
    strategy: Strategy
    instead_of: Strategy


class Measurement:
    """Some strategies in the fresh futures, beside carrying on. More is kept of the first, which is the advised one.

    `resamples` are [resample, future].
    """

    def __init__(
        self,
        perform: Perform,
        fresh: Trials,
        before: Future[Any],
        strategies: Iterable[Strategy],
        resamples: Array,
        level: float,
    ) -> None:
        self.fresh, self.future, self.resamples, self.level = fresh, fresh.options.future, resamples, level
        strategies = list(dict.fromkeys(strategies))
        settings, lake = [*map(fresh.options.settings_for, strategies)], self.future.lake
        found = for_each(perform, partial(_in_full, self.future, before, settings), fresh.seeded, f"{settings} in full")
        sizes = [
            len(BRIEFLY) * (len(strategies) + 1),
            len(METHODS),
            len(SOURCES),
            len(BY_STREAM) * len(lake.streams.known),
        ]
        briefs, self._split, self._sources, self._streams, series = np.hsplit(found, np.cumsum(sizes))
        self._series = series.reshape(len(found), 2, -1, len(self.future.years))
        self._briefs = {
            strategy: pd.DataFrame(its, columns=BRIEFLY)
            for strategy, its in zip([*strategies, AS_BEFORE], np.hsplit(briefs, len(strategies) + 1), strict=True)
        }

    def misses(self, strategy: Strategy | None) -> Array:
        return self._briefs[strategy]["miss"].to_numpy()

    def adults(self, strategy: Strategy | None) -> Array:
        return self._briefs[strategy]["adults"].to_numpy()

    def runs(self, courses: Mapping[str, Strategy | None]) -> pd.DataFrame:
        """Return a row for each future. The courses are given by the endings of their columns."""
        runs = pd.DataFrame({"draw": numbers_of(self.fresh.draws)})
        for ending, strategy in courses.items():
            met = (self.misses(strategy) <= 0).astype(int)
            runs = runs.join(self._briefs[strategy].drop(columns="miss").assign(target_met=met).add_suffix(ending))
        return runs

    def summary(self, strategy: Strategy | None, ending: str = "") -> dict[str, float]:
        return {
            f"chance{ending}": (self.misses(strategy) <= 0).mean(),
            f"adults{ending}": float(np.median(self.adults(strategy))),
            f"spent{ending}": self._briefs[strategy]["spent"].mean(),
        }

    def chance(self, strategy: Strategy) -> dict[str, float]:
        return self._with_ends("chance", self.misses(strategy) <= 0, least=0)

    def difference(self, strategy: Strategy, other: Strategy) -> dict[str, float]:
        """Return one strategy's chance less another's."""
        return self._with_ends("difference", (self.misses(strategy) <= 0) * 1.0 - (self.misses(other) <= 0), least=-1)

    def curve(self, strategies: Mapping[float, Strategy]) -> pd.DataFrame:
        rows = []
        for budget, strategy in sorted(strategies.items()):
            low, _, high = np.quantile(self.adults(strategy), interval_shares(self.level))
            ends = {"adults_low": low, "adults_high": high} | self.chance(strategy)
            rows.append({"budget": budget} | self.summary(strategy) | ends)
        return pd.DataFrame(rows)

    def alternatives(self, rivals: Mapping[str, Strategy], advised: Strategy) -> pd.DataFrame:
        """The rivals are other splits of the advised budget, by what they are called."""
        rows = [
            {"strategy": name} | self.summary(rival) | self.difference(rival, advised)
            for name, rival in rivals.items()
            if not np.array_equal(self.adults(rival), self.adults(advised))
        ]
        columns = ["strategy", "chance", "difference", "difference_low", "difference_high", "adults"]
        return pd.DataFrame(rows, columns=columns)

    def unconfirmed(self, gains: Sequence[Gain]) -> pd.DataFrame:
        rows = [
            {"change": gain.change} | self.summary(gain.strategy) | self.summary(gain.instead_of, "_without")
            for gain in gains
        ]
        columns = ["change", "spent", "chance", "adults", "spent_without", "chance_without", "adults_without"]
        return pd.DataFrame(rows, columns=columns)

    def details(self) -> dict[str, pd.DataFrame]:
        """Return the advised strategy's tables by method, by stream and by year, and the years of carrying on."""
        spent, names = self._split.mean(axis=0), [stream.name for stream in self.future.lake.streams.known]
        spent *= spent > 1e-9 * spent.sum()  # what rounding leaves
        means = self._streams.mean(axis=0).reshape(len(BY_STREAM), -1).T
        streams = pd.DataFrame(means, pd.Index(sorted(names), name="stream"), BY_STREAM).loc[names].reset_index()
        streams.insert(1, "larvae", [stream.larvae for stream in self.future.lake.streams.known])
        streams.insert(3, "every_years", 1 / streams["treatments"].where(streams["treatments"] > 0))
        return {
            "split": pd.DataFrame({"method": METHODS, "spent": spent, "share": spent / (spent.sum() or 1)}),
            "streams": streams,
            "years": coming_years(self.future.years, self._series[:, 0], self.level, self.resamples),
            "as_before": coming_years(self.future.years, self._series[:, 1], self.level, self.resamples),
        }

    def sources(self, advised: Strategy) -> dict[str, float]:
        """Return the mean share of each of the `SOURCES`, in the futures that miss the target."""
        young = self._sources[self.misses(advised) > 0]
        shares = young / np.maximum(young.sum(axis=1, keepdims=True), 1)
        return dict(zip(SOURCES, shares.mean(axis=0).round(3).tolist(), strict=True)) if len(young) else {}

    def _with_ends(self, name: str, outcomes: NDArray[Any], least: float) -> dict[str, float]:
        """Return a mean with the interval of its Monte Carlo error.

        Two more futures are taken to disagree, as Bonett and Price do, or a few that all agree would seem certain.
        """
        mean, error = outcomes.mean(), np.hypot((self.resamples @ outcomes).std(), np.sqrt(2) / len(outcomes))
        low, _, high = np.clip(mean + error * ndtri(interval_shares(self.level)), least, 1)
        return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _in_full(future: Future[Any], before: Future[Any], strategies: list[Settings], draw: Draw, seed: int) -> Array:
    """Return each strategy and carrying on `BRIEFLY`, then the first strategy's details, and then its series."""
    lived = future.past.lived(draw)
    branch, unchanged = future.branch(draw, seed, lived), before.branch(draw, seed, lived)
    (model, advised), usual = branch.run(seed, strategies[0]), unchanged.run(seed)[1]
    others = [_brief(branch, branch.run(seed, settings)[1]) for settings in strategies[1:]]
    parts: list[Any] = [
        [_brief(branch, advised), *others, _brief(unchanged, usual)],
        _split(advised.years[future.rows_of(future.years)]),
        _sources(future, model, advised),
        _by_stream(future, model, advised),
        [branch.series(advised), unchanged.series(usual)],
    ]
    return np.concatenate(parts, axis=None)


def _brief(branch: Branch, run: Cohorts) -> tuple[float, float, float]:
    judged, coming = (run.years[branch.future.rows_of(years)] for years in (branch.future.judged, branch.future.years))
    return (judged["males"] + judged["females"]).mean(), coming["spent"].mean(), branch.miss(run)


def _split(years: NDArray[Any]) -> list[float]:
    return [lampricide_part(years["spent"], years).mean(), *(years[f"spent_{each}"].mean() for each in METHODS[1:])]


def _by_stream(future: Future[Any], model: CohortModel, run: Cohorts) -> Array:
    """Return `BY_STREAM` in a mean year, for the known streams in the order of their names."""
    rows, shape = future.rows_of(future.years), (-1, model.course.stream_count)
    log, conditions = run.log.reshape(shape)[rows], model.course.conditions.reshape(shape)[rows]
    treated = (log["last"] - log["first"]) / np.maximum(conditions["infested"], 1e-9)
    young = log["transformed"] / max(log["transformed"].sum(axis=1).mean(), 1e-9)
    columns = np.array([treated, conditions["trapping"] > 0, log["open"] < 1, log["cost"], young])
    return np.asarray(columns.mean(axis=1)[:, : len(model.lake.streams.known)])


def _sources(future: Future[Any], model: CohortModel, run: Cohorts) -> Array:
    streams = Columns.of(model.lake.streams)
    log = run.log.reshape(-1, len(streams.names))
    treated = (log["killed"][future.rows_of(future.years)] > 0).any(axis=0)
    kinds = np.where(streams.among([UNFOUND]), 0, np.where(treated, 2, 1))
    return np.bincount(kinds, log["transformed"][future.rows_of(future.judged)].sum(axis=0), len(SOURCES)).astype(float)


def is_worth_asking(key: str, future: Future[Any]) -> bool:
    """Tell whether a drawn value could be measured, and could bear on the target in a future."""
    lake: Parameters = future.lake
    limits = lake.target.limits(lake.streams)
    in_the_target = {FACTOR_KEYS["index"]: "adults" in limits, FACTOR_KEYS["marks"]: lake.target.marks is not None}
    section, *path = key.split(".")
    if section == "control" and (programme := lake.stream_programmes.get(path[0])):
        is_planned = programme.treatments is None and any(map(programme.acts_in, future.years))
        has_rotation = programme.rotation_years and not programme.by_surveys and not lake.rules_of("policy")
        if not is_planned or (has_rotation and path[-1] in ("survey_error", "large_length")):
            return False
    return in_the_target.get(key, not any(fnmatchcase(key, pattern) for pattern in BEYOND_MEASURING))


def drawn_in(trials: Trials) -> Drawn:
    future = trials.options.future
    rows = [future.values_of(*its) for its in trials.seeded]
    keys = sorted(rows[0].keys() - future.inherited.values())
    return {key: np.array([as_cell(row[key]) for row in rows]) for key in keys}


def what_matters(
    choice: Choice, curve: Mapping[float, Strategy], choosing: Trials, measured: Measurement
) -> "tuple[pd.DataFrame, Weakness | None]":
    """Return what knowing each drawn value would save, and the conditions in which the choice fails.

    Both halves of the futures tell which values have an effect, since the strategy was not chosen by that. Money beyond
    what is enough could be saved without knowing anything.
    """
    halves, misses = (choosing, measured.fresh), measured.misses(choice.strategy)
    earlier, drawn = map(drawn_in, halves)
    sizes = [effective_size(np.bincount(numbers_of(half.draws)).astype(float)) for half in halves]
    seen = {key: earlier[key] for key in drawn if is_worth_asking(key, measured.future)}
    both = {key: np.concatenate([seen[key], drawn[key]]) for key in seen}
    effects = effects_of(both, np.concatenate([_normal_scores(choice.misses), _normal_scores(misses)]), sum(sizes))

    budget, budgets, rows = min(choice.strategy.budget, choice.needed), np.array(sorted(curve)), []
    by_budget = np.array([measured.misses(curve[each]) for each in budgets])
    for key, effect in (dict.fromkeys(drawn, Effect(0.0, False)) | effects).items():
        low = saving = high = 0.0
        if effect.is_clear and choice.is_enough and budget > choosing.options.least:
            low, saving, high = saving_of(drawn[key], budgets, by_budget, budget, measured.resamples, measured.level)
        rows.append((key, saving, low, high if effect.is_clear else np.nan, effect.explained))
    table = pd.DataFrame(rows, columns=["key", "saving", "saving_low", "saving_high", "explained"])
    table = table.sort_values(["saving", "explained"], ascending=False, ignore_index=True)
    return table, weakness_of((seen, choice.misses), (drawn, misses), sizes[1])


class Effect(NamedTuple):
    explained: float
    """The share of the variance of the misses' normal scores."""
    is_clear: bool
    """Whether it is more than luck would give one of so many keys."""


def effects_of(drawn: Drawn, misses: Array, effective: float) -> dict[str, Effect]:
    """Regress the misses on each key by itself. The futures are worth `effective` independent ones.

    Only their order counts, since the test would take a few far-off misses for an effect.
    """
    misses, shares, chances = _normal_scores(misses), [], []
    for values in drawn.values():
        terms = _terms(values)
        used, left = terms.shape[1] - 1, effective - terms.shape[1]
        can_tell = used > 0 and left > 0 and np.ptp(misses) > 0
        share = min(_fitted(terms, misses).var() / misses.var(), 1 - 1e-9) if can_tell else 0.0
        chances.append(fdtrc(used, left, share / used / ((1 - share) / left)) if can_tell else 1.0)
        shares.append(max(1 - (1 - share) * (effective - 1) / left, 0.0) if can_tell else 0.0)
    are_clear = stats.false_discovery_control(chances) < FALSE_DISCOVERIES if chances else []
    return {key: Effect(float(share), bool(its)) for key, share, its in zip(drawn, shares, are_clear, strict=True)}


def saving_of(
    values: NDArray[Any], budgets: Array, misses: Array, budget: float, resamples: Array, level: float
) -> tuple[float, float, float]:
    """Return what knowing a key would save, between the ends of an interval. `misses` are [budget, future].

    Whoever knew it could spend less where it is kind, and more where it is not. The saving is how far their mean
    budget falls below one that suits all its values, when both meet the target as often as `budget` does.
    """
    grid = np.union1d(np.linspace(budgets[0], budgets[-1], BUDGETS), budget)
    misses = make_interp_spline(budgets, misses.clip(-WIDEST, WIDEST), k=1)(grid)
    terms, at = _terms(values), int(grid.searchsorted(budget))

    def saving(weights: Array) -> float:
        fitted = _fitted(terms, misses.T, weights).T
        typical = np.argsort(fitted[at])[np.searchsorted(weights[np.argsort(fitted[at])].cumsum(), MIDDLES)]
        chances = (fitted[:, typical, np.newaxis] + (misses - fitted)[:, np.newaxis] <= 0) @ weights
        wanted = float(chances[at].mean())
        blind = _least_mean_budget(grid, chances.mean(axis=1, keepdims=True), wanted, at)
        return max(blind - _least_mean_budget(grid, chances, wanted, at), 0.0)

    # The noise of a resample passes for a further effect, so their scatter is moved back onto the estimate.
    low, middle, high = np.quantile([saving(weights) for weights in resamples[:RESAMPLES]], interval_shares(level))
    estimate = saving(np.full(len(values), 1 / len(values)))
    return max(estimate + low - middle, 0.0), estimate, estimate + high - middle


def _least_mean_budget(budgets: Array, chances: Array, wanted: float, at: int) -> float:
    """Give each of the equal groups in `chances` [budget, group] a budget. None is abandoned to pay for the others."""
    is_allowed = chances >= np.minimum(chances[at], 0.5)
    worth = budgets[-1] * np.geomspace(1e-3, 1e4, 300)[:, np.newaxis, np.newaxis]  # of certainty, in money
    chosen = np.where(is_allowed, worth * chances - budgets[:, np.newaxis], -np.inf).argmax(axis=1)
    reached, first = np.unique(np.take_along_axis(chances, chosen, axis=0).mean(axis=1), return_index=True)
    return float(np.interp(wanted, reached, budgets[chosen].mean(axis=1)[first]))


def _is_categorical(values: NDArray[Any]) -> bool:
    return values.dtype.kind not in "iuf" or len(np.unique(values)) <= MOST_CATEGORIES


def _terms(values: NDArray[Any]) -> Array:
    """Return a column for each of a few options, or else a quadratic in the normal scores."""
    if _is_categorical(values):
        return (values[:, np.newaxis] == np.unique(values)).astype(float)
    return np.asarray(np.vander(_normal_scores(values), 3), float)


def _normal_scores(values: NDArray[Any]) -> Array:
    return np.asarray(ndtri((stats.rankdata(values) - 0.5) / len(values)))


def _fitted(terms: Array, misses: Array, weights: Array | None = None) -> Array:
    weighted = terms.T * (1.0 if weights is None else weights)
    return np.asarray(terms @ np.linalg.lstsq(weighted @ terms, weighted @ misses)[0])


class Condition(NamedTuple):
    key: str
    relation: str
    """One of "above", "below" and "equal"."""
    value: Any

    def holds_in(self, drawn: Drawn) -> NDArray[np.bool_]:
        compare = {"above": np.greater, "below": np.less, "equal": np.equal}[self.relation]
        return np.asarray(compare(drawn[self.key], self.value))


class Weakness(NamedTuple):
    conditions: list[Condition]
    share: float
    """Of the futures, in which they all hold."""
    within: float
    without: float
    """The shares of those futures, and of the others, that miss the target."""


def weakness_of(seen: tuple[Drawn, Array], fresh: tuple[Drawn, Array], effective: float) -> Weakness | None:
    """Find the conditions that best pick out the failures among some futures, and measure them on fresh ones."""
    drawn, misses = seen
    effects = effects_of(drawn, misses, effective)
    clear = sorted((key for key in drawn if effects[key].is_clear), key=lambda key: -effects[key].explained)
    if not clear or len(set(misses > 0)) < 2:
        return None
    best = max(_candidates(drawn, misses, clear[:SUSPECTS]), key=lambda its: _contrast(its, drawn, misses))
    if _contrast(best, *fresh) * np.sqrt(effective) < -ndtri(0.05):
        return None
    holds, fails = _where(best, fresh[0]), fresh[1] > 0
    return Weakness(best, float(holds.mean()), float(fails[holds].mean()), float(fails[~holds].mean()))


def _candidates(drawn: Drawn, misses: Array, keys: list[str]) -> Iterator[list[Condition]]:
    yield from ([_worst(key, drawn[key], misses, ALONE)] for key in keys)
    yield from ([_worst(key, drawn[key], misses, TOGETHER) for key in pair] for pair in combinations(keys, 2))


def _worst(key: str, values: NDArray[Any], misses: Array, share: float) -> Condition:
    if _is_categorical(values):
        return Condition(key, "equal", max(np.unique(values).tolist(), key=lambda its: misses[values == its].mean()))
    low, high = quantiles(values, np.ones(len(values)), [share, 1 - share])
    if misses[values >= high].mean() > misses[values <= low].mean():
        return Condition(key, "above", float(f"{high:.3g}"))
    return Condition(key, "below", float(f"{low:.3g}"))


def _where(conditions: list[Condition], drawn: Drawn) -> NDArray[np.bool_]:
    return np.asarray(np.all([condition.holds_in(drawn) for condition in conditions], axis=0))


def _contrast(conditions: list[Condition], drawn: Drawn, misses: Array) -> float:
    """Return the correlation between meeting the conditions and missing the target."""
    holds, fails = _where(conditions, drawn), misses > 0
    return float(np.corrcoef(holds, fails)[0, 1]) if holds.std() and fails.std() else 0.0
