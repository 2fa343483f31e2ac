"""`lamprey.hindcast`: fit a lake up to some year, forecast the rest of its record, and score that."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import Unpack

import numpy as np
import pandas as pd

from aggregate.conditioning.record import COUNT_ERROR, Sightings, span_of, until
from aggregate.conditioning.sampler import expected_trials
from aggregate.ode.model import Array
from aggregate.statistics import interval_shares
from ca.errors import InputError
from ca.parameters.priors import seed_from
from lamprey.jobs._tasks import FILES, Workforce, check_lake, workforce
from lamprey.jobs.results import StoredResult, plain
from lamprey.jobs.runner import Execution, whole_number
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.conditioning import cautioned, conditioned_by, draws_and_seed, identity_of
from lamprey.lake.futures import FUTURES, draws_from, future_of
from lamprey.lake.inference import Inference
from lamprey.lake.inputs import PROGRAMME, is_outdated_by_history, read_inputs, with_choices
from lamprey.lake.looking_ahead import MOST_YEARS, past_of
from lamprey.lake.real_lake import lasting_until, prepared, quietly
from lamprey.lake.scores import in_words, naive_forecast, scores_of
from lamprey.lake.series import SERIES
from lamprey.notes import warn
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.studies.study import confidence_level
from lamprey.tables.table import TableSource, Where

MOST_CUTS = 20
USUAL_CUTS = (15, 10, 5)
"""Years before the last count."""
SIGHTINGS_PER_FUTURE = 10


class Hindcast(StoredResult):
    """Forecasts of counts that were held back, from `lamprey.hindcast`."""

    FILES = FILES["hindcast"]

    @property
    def points(self) -> pd.DataFrame:
        """A row for each cut and later count. `low` and `high` are for the count that is seen, error included."""
        return self.runs

    @cached_property
    def scores(self) -> pd.DataFrame:
        """For the lake and for repeating the last count, by cut and over all: coverage, width, error and score."""
        return scores_of(self.points, self.setup["level"])

    @property
    def coverage(self) -> float:
        """The share of the later counts that lie within their intervals."""
        return float(self.scores["coverage"].iloc[0])

    @property
    def doubts(self) -> list[str]:
        """Why the fits up to some cuts cannot be relied on. Those cuts have no forecast."""
        return list(self.setup["doubts"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"scores": self.scores, "points": self.points}

    def finding(self) -> list[str]:
        scored = in_words(self.name, self.scores, self.points, self.setup["level"])
        return [*self.doubts, *scored, *self.setup["notes"]]

    def pictures(self) -> list[Picture]:
        from lamprey.lake import figures

        return figures.of_hindcast(self.points, self.setup["record"][0], self.setup["level"])


def hindcast(
    scenario: Source,
    record: TableSource,
    cuts: int | Iterable[int] | None = None,
    years: int = 10,
    *,
    surveys: TableSource | None = None,
    where: Where | None = None,
    ignore: str | Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    draws: int = 400,
    seed: int | None = None,
    level: float = 0.9,
    rules: Rules = (),
    **execution: Unpack[Execution],
) -> Hindcast:
    """Fit a lake up to each cut, and forecast the counts after it. The later treatments are known, and no more.

    Args:
        scenario: A lake, as `condition` takes it.
        record: Its record, likewise.
        cuts: The last year of each fit. By default these are 15, 10 and 5 years before the last count.
        years: How many years to look ahead from each.
        surveys: A file or table of larval surveys, with `year`, `stream` and `larvae`.
        where: Column -> the value that chooses the record's rows, such as {"lake": "Erie"}.
        ignore: Columns of the record that mean nothing to the model.
        values: Keys to set, which are then taken as known.
        draws: How many equal draws each fit is to be worth.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the counts that the intervals are meant to hold.
        rules: Your own rules, as `load` takes them.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The forecasts beside the counts in `points`, and their `scores` beside those of repeating the last count.

    Examples:
        >>> import pandas as pd
        >>> lake = lamprey.load("lake", {"uncertain": False})
        >>> record = pd.DataFrame({"year": [1970, 1971, 1972], "adults": [310_000, 270_000, 330_000]})
        >>> lamprey.hindcast(lake, record, cuts=[1970], draws=20).points["naive"].tolist()
        [310000.0, 310000.0]
    """
    given = read_inputs(scenario, values, rules, with_choices(record, where, ignore), surveys)
    check_lake(given.lake)
    asked, level = draws_and_seed(given.lake, draws, seed), confidence_level(level)
    years = whole_number("years", years, 1, MOST_YEARS)
    cuts, counts = _checked_cuts(cuts, given.record[0], years), given.record[0]
    lake = given.lake  # of which a history says all that was done, after a cut as before it
    lake = quietly(lake, {f"control.{PROGRAMME}.on": False}) if is_outdated_by_history(lake) else lake
    lakes = {cut: prepared(lake, until(given.record, cut)) for cut in cuts}
    fits = {cut: Inference(its, until(given.record, cut)) for cut, (its, _) in lakes.items()}
    cautions = cautioned(lasting_until(lakes[cuts[-1]][0], span_of(given.record)[-1]), given.record[:1])
    identity = identity_of("hindcast", given.lake, given.record) | asked | {"cuts": cuts, "years": years}
    to_come, points, doubts = sum(expected_trials(each.problem, draws) + draws for each in fits.values()), [], []
    with workforce(identity, given.lake, to_come, execution) as workers:
        for cut, inference in fits.items():
            to_come -= expected_trials(inference.problem, draws) + draws
            fitted = conditioned_by(workers, inference, asked, level, [], to_come + draws)
            later = (counts.years > cut) & (counts.years <= cut + years)
            ahead = counts.years[later]
            doubts += [f"Up to {cut}: {doubt}" for doubt in fitted.doubts]
            found = np.full((3, len(ahead)), np.nan)
            if not fitted.doubts:
                seen = counts_to_come(workers, fitted, cut + years, to_come)[:, ahead - cut - years - 1]
                found = np.quantile(seen, interval_shares(level), axis=0)
            columns = {"cut": cut, "year": ahead, "seen": counts.values[later]}
            columns |= {"estimate": found[1], "low": found[0], "high": found[2]}
            points.append(pd.DataFrame(columns | naive_forecast(inference.record[0], ahead, level)))
    for doubt in doubts:
        warn(doubt)
    notes = list(dict.fromkeys([*given.notes, *lakes[cuts[-1]][1], *cautions]))
    setup = plain(identity | {"level": level, "notes": notes, "doubts": doubts})
    return Hindcast(setup, pd.concat(points, ignore_index=True), {}, *workers.place).stored()


def _checked_cuts(cuts: int | Iterable[int] | None, counts: Sightings, years: int) -> list[int]:
    first, last = counts.years[[0, -1]].tolist()
    if first == last:
        raise InputError(f"the record has one count, of {first}, and a hindcast needs a later one to forecast.")
    if cuts is None:
        cuts = [last - back for back in USUAL_CUTS if last - back >= first + 2] or [int(counts.years[-2])]
    listed = list(cuts) if isinstance(cuts, Iterable) and not isinstance(cuts, str) else [cuts]
    if not 1 <= len(listed) <= MOST_CUTS:
        raise InputError(f"a hindcast takes 1 to {MOST_CUTS} cuts, not {len(listed):,}.")
    for cut in listed:
        if not (isinstance(cut, Integral) and first <= int(cut) < last):
            raise InputError(f"a cut is {cut!r}, but must be a year from {first} to {last - 1}, between two counts.")
        if not ((counts.years > cut) & (counts.years <= int(cut) + years)).any():
            raise InputError(f"the record has no count in the {years} years after {cut}. Choose another cut.")
    return sorted(set(map(int, listed)))


def counts_to_come(workers: Workforce, fitted: Conditioned, last_year: int, to_come: int = 0) -> Array:
    """Return [draw, year]: the counts that may be seen from the record's end up to a last year.

    A later count's own interval belongs to the later record, so its error is taken to be like an earlier one's.
    """
    past, counts, seed = past_of(fitted), fitted._record[0], fitted.setup["seed"]
    draws = draws_from(fitted, fitted.setup["draws"], seed)
    future = future_of(past, last_year - past.last_year, {})[0]
    true = future.series(workers, draws, seed, to_come)[:, :, SERIES.index(counts.kind)]
    dice, shape = np.random.default_rng(seed_from(seed, "counts")), (SIGHTINGS_PER_FUTURE, len(draws), FUTURES, 1)
    stated = dice.choice(counts.errors, shape)
    usual = [[[draw.values.get(COUNT_ERROR, past.lake.observation.count_error)]] for draw in draws]
    seen = true * np.exp(np.where(np.isnan(stated), usual, stated) * dice.standard_normal(shape))
    return np.asarray(seen.reshape(-1, true.shape[-1]))
