"""Measuring a chosen strategy on futures that had no part in the choice.

Beside it stand other budgets and other splits, gains that no record has confirmed, the worth of knowing each uncertain
value, and where it fails.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, partial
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
from aggregate.conditioning.futures import (
    ADULTS,
    FISH_KILLED,
    MEANS_MISS,
    SERIES,
    SPENT,
    YEARS_MISS,
    Branch,
    Draw,
    Future,
    Perform,
    Settings,
    coming_years,
    key_of,
    numbers_of,
)
from aggregate.conditioning.record import FACTOR_KEYS, RATIO
from aggregate.ode.model import Array
from aggregate.statistics import effective_size, interval_shares, quantiles
from ca.lake.annual_log import lampricide_part
from ca.lake.control import Columns
from ca.parameters import Parameters
from ca.parameters.lake import UNFOUND
from ca.parameters.priors import as_cell

CURVE = np.array([0.45, 0.7, 0.87, 1.15, 1.5])
"""The budgets of the curve, over the least that is enough."""
BRIEFLY = np.dtype([(name, float) for name in ("miss", "adults", "spent")])
BY_STREAM = ("treatments", "trapped", "barred", "spent", "share_of_young")
OF_A_GAIN = ("spent", "chance", "adults")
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


@dataclass
class Confirmation:
    choice: Choice
    curve: Mapping[float, Strategy]
    rivals: Mapping[str, Strategy]
    """Other splits of the chosen budget, by what they are called."""
    gains: Sequence[Gain]
    choosing: Trials
    fresh: Trials
    resamples: Array
    """As [resample, fresh future]."""
    level: float

    def run(self, perform: Perform, before: Future[Any]) -> None:
        """Keep a record for each fresh future, with a brief of every strategy and all about the chosen one."""
        future, settings = self._future, [*map(self.fresh.options.settings_for, self._strategies)]
        series = len(SERIES) + len((FISH_KILLED, YEARS_MISS, MEANS_MISS)), len(future.years)
        shapes = {
            "advised": series,
            "before": series,
            "split": (len(METHODS),),
            "sources": (len(SOURCES),),
            "parts": (len(future.lake.target.limits(future.lake.streams)),),
            "streams": (len(BY_STREAM), len(future.lake.streams.known)),
        }
        layout = np.dtype([("briefs", BRIEFLY, len(settings)), *((name, float, its) for name, its in shapes.items())])
        tasks = [partial(_in_full, future, before, settings, layout, *its) for its in self.fresh.seeded]
        keys = [key_of(*its, settings, "in full") for its in self.fresh.seeded]
        self._found = np.array(perform(tasks, 0, keys)).view(layout)[:, 0]

    def summary(self) -> dict[str, Any]:
        """Return the results that are no tables."""
        advised, found, lake = self.choice.strategy, self._found, self._future.lake
        misses, sources = self._briefs(advised)["miss"], found["sources"].T
        seen, fresh = self._measurable
        weakness = weakness_of((seen, self.choice.misses), (fresh, misses), _effective(self.fresh))
        shares = (sources / np.maximum(sources.sum(axis=0), 1))[:, misses > 0]
        missed = (found["parts"] > 0).mean(axis=0).tolist()
        return {
            "budget": advised.budget,
            "needed": self.choice.needed,
            "reachable": self.choice.is_enough,
            "changes": self.fresh.options.changes_for(advised),
            "mc_error": round(float((self.resamples @ (misses <= 0)).std()), 4),
            "weakness": weakness and weakness._asdict(),
            "sources": dict(zip(SOURCES, shares.mean(axis=1).round(3).tolist(), strict=True)) if shares.size else {},
            "missed": dict(zip(lake.target.limits(lake.streams), missed, strict=True)),
        }

    def runs(self) -> pd.DataFrame:
        runs = pd.DataFrame({"draw": numbers_of(self.fresh.draws)})
        for ending, series in (("", self._found["advised"]), ("_as_before", self._found["before"])):
            runs[f"adults{ending}"] = series[:, ADULTS, -len(self._future.judged) :].mean(axis=1)
            runs[f"spent{ending}"] = series[:, SPENT].mean(axis=1)
            runs[f"target_met{ending}"] = (series[:, MEANS_MISS, -1] <= 0).astype(int)
        return pd.DataFrame(self._drawn, index=runs.index).join(runs)

    def tables(self) -> dict[str, pd.DataFrame]:
        years, spent = self._future.years, self._found["split"].mean(axis=0)
        spent *= spent > 1e-9 * spent.sum()  # what rounding leaves
        return {
            "curve": pd.DataFrame(map(self._point, sorted(self.curve))),
            "split": pd.DataFrame({"method": METHODS, "spent": spent, "share": spent / (spent.sum() or 1)}),
            "streams": self._streams(),
            "alternatives": self._alternatives(),
            "unconfirmed": self._unconfirmed(),
            "information": self._information(),
            "years": coming_years(years, self._found["advised"], self.level, self.resamples),
            "as_before": coming_years(years, self._found["before"], self.level, self.resamples),
        }

    @property
    def _future(self) -> Future[Any]:
        return self.fresh.options.future

    @cached_property
    def _strategies(self) -> list[Strategy]:
        of_gains = (strategy for gain in self.gains for strategy in gain[1:])
        return list(dict.fromkeys([self.choice.strategy, *self.curve.values(), *self.rivals.values(), *of_gains]))

    @cached_property
    def _drawn(self) -> Drawn:
        return _drawn_in(self.fresh)

    @cached_property
    def _measurable(self) -> list[Drawn]:
        """In the futures for choosing, and in the fresh ones."""
        keys = [key for key in self._drawn if is_worth_asking(key, self._future)]
        return [{key: drawn[key] for key in keys} for drawn in (_drawn_in(self.choosing), self._drawn)]

    def _briefs(self, strategy: Strategy) -> Any:
        return self._found["briefs"][:, self._strategies.index(strategy)]

    def _point(self, budget: float) -> dict[str, float]:
        briefs = self._briefs(self.curve[budget])
        chance = with_ends("chance", briefs["miss"] <= 0, self.resamples, self.level)
        low, middle, high = np.quantile(briefs["adults"], interval_shares(self.level))
        point = {"budget": budget, "chance": chance["chance"], "adults": middle, "adults_low": low, "adults_high": high}
        return point | chance | {"spent": briefs["spent"].mean()}

    def _alternatives(self) -> pd.DataFrame:
        advised, rows = self._briefs(self.choice.strategy), []
        for name, strategy in self.rivals.items():
            if not np.array_equal((briefs := self._briefs(strategy))["adults"], advised["adults"]):
                gained = (briefs["miss"] <= 0) * 1.0 - (advised["miss"] <= 0)
                difference = with_ends("difference", gained, self.resamples, self.level)
                row = {"strategy": name, "chance": (briefs["miss"] <= 0).mean(), "adults": np.median(briefs["adults"])}
                rows.append(row | difference)
        return pd.DataFrame(
            rows, columns=["strategy", "chance", "difference", "difference_low", "difference_high", "adults"]
        )

    def _unconfirmed(self) -> pd.DataFrame:
        rows = []
        for change, *strategies in self.gains:
            pair = dict(zip(("", "_without"), map(self._briefs, strategies), strict=True))
            rows.append({"change": change})
            for ending, briefs in pair.items():
                found = briefs["spent"].mean(), (briefs["miss"] <= 0).mean(), np.median(briefs["adults"])
                rows[-1] |= {name + ending: its for name, its in zip(OF_A_GAIN, found, strict=True)}
        return pd.DataFrame(rows, columns=["change", *OF_A_GAIN, *(f"{name}_without" for name in OF_A_GAIN)])

    def _streams(self) -> pd.DataFrame:
        known = self._future.lake.streams.known
        means = dict(zip(BY_STREAM, self._found["streams"].mean(axis=0), strict=True))
        table = pd.DataFrame(means, index=pd.Index(sorted(stream.name for stream in known), name="stream"))
        table = table.loc[[stream.name for stream in known]].reset_index()
        table.insert(1, "larvae", [stream.larvae for stream in known])
        table.insert(3, "every_years", 1 / table["treatments"].where(table["treatments"] > 0))
        return table

    def _information(self) -> pd.DataFrame:
        """Money beyond what is enough could be saved without knowing anything.

        Both halves of the futures tell which values have an effect, since the strategy was not chosen by that.
        """
        advised, (seen, drawn), rows = self.choice.strategy, self._measurable, []
        both = {key: np.concatenate([seen[key], drawn[key]]) for key in drawn}
        ranked = np.concatenate([*map(_normal_scores, (self.choice.misses, self._briefs(advised)["miss"]))])
        effects = effects_of(both, ranked, _effective(self.choosing) + _effective(self.fresh))
        advised = self.curve[min(advised.budget, self.choice.needed)] if self.choice.is_enough else advised
        budgets = np.array(sorted(self.curve))
        misses = np.array([self._briefs(self.curve[each])["miss"] for each in budgets])
        for key, effect in (dict.fromkeys(self._drawn, Effect(0.0, False)) | effects).items():
            low = saving = high = 0.0
            if effect.is_clear and advised.budget > self.fresh.options.least and self.choice.is_enough:
                low, saving, high = saving_of(drawn[key], budgets, misses, advised.budget, self.resamples, self.level)
            rows.append((key, saving, low, high if effect.is_clear else np.nan, effect.explained))
        table = pd.DataFrame(rows, columns=["key", "saving", "saving_low", "saving_high", "explained"])
        return table.sort_values(["saving", "explained"], ascending=False, ignore_index=True)


def with_ends(name: str, outcomes: Array, resamples: Array, level: float) -> dict[str, float]:
    """Return a share of the futures, or a difference of two, with the interval of its Monte Carlo error.

    Two more futures are taken to disagree, as Bonett and Price do, or a few that all agree would seem certain.
    """
    mean, error = outcomes.mean(), np.hypot((resamples @ outcomes).std(), np.sqrt(2) / len(outcomes))
    low, _, high = np.clip(mean + error * ndtri(interval_shares(level)), 0 if name == "chance" else -1, 1)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def _effective(trials: Trials) -> float:
    return effective_size(np.bincount(numbers_of(trials.draws)).astype(float))


def _drawn_in(trials: Trials) -> Drawn:
    future = trials.options.future
    rows = [future.values_of(*its) for its in trials.seeded]
    return {
        key: np.array([as_cell(row[key]) for row in rows]) for key in sorted(rows[0].keys() - future.inherited.values())
    }


def _in_full(
    future: Future[Any], before: Future[Any], strategies: list[Settings], layout: Any, draw: Draw, seed: int
) -> Array:
    lived, found = future.past.lived(draw), np.zeros(1, layout)
    branch, unchanged = (each.branch(draw, seed, lived) for each in (future, before))
    found["before"], coming = unchanged.series(unchanged.run(seed)[1]), future.rows_of(future.years)
    for number, settings in enumerate(strategies):
        model, run = branch.run(seed, settings)
        found["briefs"][0, number] = brief_of(branch, run)
        if number == 0:
            found["advised"], found["parts"] = branch.series(run), branch.misses(run)[:, -1]
            found["split"] = _split(run.years[coming])
            found["streams"], found["sources"] = _by_stream(future, model, run), _sources(future, model, run)
    return found.view(float)


def brief_of(branch: Branch, run: Cohorts) -> tuple[float, float, float]:
    """Return a run `BRIEFLY`."""
    judged, coming = (run.years[branch.future.rows_of(years)] for years in (branch.future.judged, branch.future.years))
    return branch.misses(run)[:, -1].max(), (judged["males"] + judged["females"]).mean(), coming["spent"].mean()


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
