"""From a prepared lake and its record to weighted draws, with the trials handed to a study's workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import log
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from aggregate.conditioning.histories import Histories
from aggregate.conditioning.record import FACTOR_KEYS, Record, columns_of, error_keys, span_of
from aggregate.conditioning.sampler import Outcomes, Sample, Trial, sample
from aggregate.conditioning.surrogate import Problem
from aggregate.ode.model import Array
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.priors import REACH, Prior, Range, as_cell, as_drawn, normal_for
from lamprey.jobs._tasks import Workforce
from lamprey.lake.series import SERIES, series_of
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of

OF_MONEY = ("streams.fixed_cost", "streams.cost_per_larva")
BOOKKEEPING = ("seed", "ending", "last_adults", "weight")
"""The columns of a table of draws that follow the keys'."""
NEGLIGIBLE = 1e-3
"""The lightest draws are dropped, up to this share of all weight."""


class Posterior(NamedTuple):
    draws: NDArray[Any]
    """Each as `Inference.layout` has it."""
    seeds: list[int]
    weights: Array
    surprises: Array
    """How far off each sighting is from what those before it lead to expect, in standard deviations."""
    chance: float
    """That a record which the fitted lake made itself would surprise it as much as this one does."""
    tried: int
    capped: float
    """The share of all weight that was taken off the heaviest draws."""
    factors: Array
    """As `Sample` has them."""


@dataclass(frozen=True)
class Inference:
    lake: Scenario
    record: Record

    @property
    def span(self) -> range:
        return span_of(self.record)

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return priors_of(self.lake, self.lake.uncertain)

    @cached_property
    def problem(self) -> Problem:
        """The keys that it lacks are drawn from their ranges, since the record can hardly bear on them."""
        errors, open_factors = error_keys(self.record), {}
        known = {key: self.lake.value(key) for key in errors}
        for kind in ("marks", "larvae"):
            key = FACTOR_KEYS[kind]
            if key in errors and isinstance(prior := self.priors.get(key), Range) and prior.scale == "log":
                known[key], open_factors[kind] = prior.value_at(0.0), log(prior.high / prior.low) / (2 * REACH)
        sought = [key for key in self.priors if key in errors or self._acts_within_the_record(key)]
        sought = [key for key in sought if key not in map(FACTOR_KEYS.get, open_factors)]
        return Problem({key: self.priors[key] for key in sought}, self.record, known, open_factors)

    @cached_property
    def layout(self) -> np.dtype[Any]:
        """What is kept of a draw. `normals` say how many SDs each key lies from the middle of its range."""
        sightings = sum(len(each.years) for each in self.record)
        shapes = {"log_weight": (), "ending": (), "normals": (len(self.priors),), "predicted": (sightings,)}
        return np.dtype(
            [(name, float, its) for name, its in (shapes | {"years": (len(SERIES), len(self.span))}).items()]
        )

    def posterior(self, workers: Workforce, draws: int, seed: int, to_come: int = 0) -> Posterior:
        def running(trials: Sequence[Trial], more: int) -> Outcomes:
            rows = np.array(workers.perform([partial(self.tried, trial) for trial in trials], more + to_come))
            found = rows.view(self.layout)[:, 0]
            return Outcomes(found["log_weight"], found["predicted"], rows)

        found = sample(self.problem, running, draws, seed)
        order = np.argsort(found.weights, kind="stable")
        kept = np.sort(order[np.cumsum(found.weights[order]) > NEGLIGIBLE])
        weights, seeds = found.weights[kept] / found.weights[kept].sum(), [found.seeds[at] for at in kept]
        rows, surprises = found.rest[kept].view(self.layout)[:, 0], weights @ found.surprises[kept]
        factors = found.factors[:, kept].round(3).clip(min=0.001)
        return Posterior(rows, seeds, weights, surprises, _chance_of(found), len(order), found.capped, factors)

    def tried(self, trial: Trial) -> Array:
        """Return a draw as `layout` has it."""
        opened = {FACTOR_KEYS[kind]: kind for kind in self.problem.open_factors}
        normals = {key: normal_for(key, trial.seed) for key in self.priors}
        normals |= dict(zip(self.problem.priors, trial.normals.tolist(), strict=True))
        values = {key: self.priors[key].value_at(0.0 if key in opened else normal) for key, normal in normals.items()}
        histories = Histories(lake_until(self.lake, values, self.span[-1]), self.record)
        runs, predicted = histories.with_endings(trial.seed, trial.endings)
        ending, log_weight = trial.chosen(predicted)
        for sightings, part in zip(self.record, columns_of(self.record).values(), strict=True):
            if spread := self.problem.open_factors.get(sightings.kind):
                key, errors = FACTOR_KEYS[sightings.kind], {**self.problem.known, **values}
                mean, left = sightings.factor_given(errors, predicted[ending, part], spread)
                normals[key] = mean + left * normals[key]
                values[key] = self.priors[key].value_at(normals[key])
        years = series_of(self.lake, values, runs[ending].years, self.span)
        return np.concatenate([[log_weight, ending], list(normals.values()), predicted[ending], years.ravel()])

    def table_of(self, posterior: Posterior) -> pd.DataFrame:
        """Return a row for each draw, with all that is needed to make its history again."""
        draws, by_key = posterior.draws, zip(self.priors.items(), posterior.draws["normals"].T.tolist(), strict=True)
        columns: dict[str, Any] = {
            key: [as_cell(prior.value_at(each)) for each in normals] for (key, prior), normals in by_key
        }
        books = (
            posterior.seeds,
            draws["ending"].astype(int),
            draws["years"][:, SERIES.index("adults"), -1].astype(int),
            posterior.weights,
        )
        return pd.DataFrame(columns | dict(zip(BOOKKEEPING, books, strict=True)))

    def _acts_within_the_record(self, key: str) -> bool:
        years = range(self.lake.years.start, self.span.stop)
        acting = {name: each for name, each in self.lake.stream_programmes.items() if any(map(each.acts_in, years))}
        if key in OF_MONEY:
            return any(each.budget is not None for each in acting.values())
        section, name = key.split(".")[:2]
        if section == "control" and name in self.lake.stream_programmes:
            return name in acting or key.endswith((".on", "_year"))
        return section not in ("observation", "target")


def _chance_of(found: Sample) -> float:
    return float(found.weights @ chdtrc(found.surprises.shape[1], (found.surprises**2).sum(axis=1)))


def lake_until(lake: Scenario, values: Mapping[str, Any], year: int) -> Scenario:
    """Return a lake with drawn values. It ends with a year, which makes it quicker to set up."""
    return as_drawn(lake, values).model_copy(update={"steps": (year + 1 - lake.years.start) * STEPS_PER_YEAR})
