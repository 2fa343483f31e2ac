"""A lake that is fitted to its record: its tables, what it says of each series and value, and its figure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aggregate.conditioning import inference
from aggregate.conditioning.inference import ENOUGH_DRAWS, Diagnosis
from aggregate.conditioning.record import FACTOR_KEYS, Record, Sightings, from_plain, span_of, with_places
from aggregate.ode.model import Array
from aggregate.statistics import resampled
from ca.errors import InputError
from ca.parameters.priors import Prior, Range, Rivals, as_cell, seed_from
from lamprey.arguments import StrPath
from lamprey.jobs.format_1 import check_rows, damaged
from lamprey.jobs.results import StoredResult, read_study, study_files
from lamprey.lake import reporting
from lamprey.lake.real_lake import during
from lamprey.lake.reporting import BLUE, GREY, band, bracketed, estimated, level_of
from lamprey.report.figures import legend_above, styled
from lamprey.report.page import Picture, Report
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of
from lamprey.tables.record import record_in_words
from lamprey.words import capitalised, counted, listed, percent, roughly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTLYING = 3.5
"""Standard deviations from what the earlier years led to expect."""
MOST_NAMED = 3
SIGHTINGS = {"adults": "count", "index": "index", "marks": "marks", "male_share": "male share", "larvae": "survey"}
SERIES = {**SIGHTINGS, "adults": "counts", "larvae": "surveys"}


class Conditioned(StoredResult):
    """A lake that is fitted to its record, from `lamprey.condition`. Its `runs` are the draws, each with a weight.

    Its `arrays` have the last state of each draw that futures may start from, and the weights that they are picked by.
    """

    FILES = study_files("parameters.csv", "rivals.csv", "years.csv", "fit.csv", "resamples.csv", figures=("fit",))

    @property
    def scenario(self) -> Scenario:
        """The lake as it was fitted, with the ranges and programmes that conditioning has added."""
        (lake,) = self.scenarios.values()
        return lake

    @property
    def converged(self) -> bool:
        """Whether the sampler has found enough draws."""
        return self._diagnosis.has_converged(self.setup["draws"])

    @property
    def fits(self) -> bool:
        """Whether the draws fit the record, with values that their ranges allow."""
        return self._diagnosis.fits

    @property
    def doubts(self) -> list[str]:
        """Why it cannot be relied on. If there is any reason, `parameters` and `years` give no estimates."""
        return list(_doubts(self._diagnosis, self.setup["draws"], self._record, self.fit))

    @property
    def misfits(self) -> list[str]:
        """Where the lake does not follow one of its series. Forecasts and advice repeat these sentences."""
        return list(_misfits(self._record, self.fit))

    @property
    def effective_draws(self) -> float:
        """The number of equal draws that the weighted ones are worth."""
        return self._diagnosis.effective

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By key: its range before, and its median and interval after."""
        if "parameters" in self.measured:
            return self.measured["parameters"].set_index("key")
        table = inference.ranges_table(self._priors, self.runs, self._resamples, self.setup["level"])
        return table.assign(**dict.fromkeys(inference.AFTER, np.nan)) if self.doubts else table

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """A row for each rival hypothesis, with its chance before and after."""
        if "rivals" in self.measured:
            return self.measured["rivals"]
        table = inference.rivals_table(self._priors, self.runs, self._resamples)
        return table.assign(chance=np.nan, mc_error=np.nan) if self.doubts else table

    @property
    def uninformed(self) -> list[str]:
        """The keys about which the record says next to nothing."""
        return inference.untold(self.parameters, self.rivals, self.effective_draws)

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year of the record, with the median and the interval of what the lake really had."""
        return self.measured["years"]

    @property
    def fit(self) -> pd.DataFrame:
        """A row for each number in the record, beside what the draws expect of it."""
        return self.measured["fit"]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        rivals = {"rivals": self.rivals} if len(self.rivals) else {}
        return {"parameters": self.parameters.reset_index(), **rivals, "years": self.years, "fit": self.fit}

    def page(self) -> Report:
        told = pd.DataFrame(
            [] if self.doubts else self._told(), columns=["Its key", "Assumed before", "Given the record"]
        )
        told.insert(0, "Value", [capitalised(reporting.noun_for(key, self.scenario) or key) for key in told["Its key"]])
        return replace(super().page(), tables={"What the record tells": told} if len(told) else {})

    def finding(self) -> list[str]:
        first = f"The record of {self.name} has {record_in_words(self._record)}."
        if self.doubts:
            return [*self.doubts, first, *self.setup["notes"]]
        last, is_trial = self.years.iloc[-1], self.effective_draws < 0.99 * ENOUGH_DRAWS
        caution = " So few will do for a trial, but not for intervals to quote." if is_trial else ""
        return [
            " ".join([first, *(self.misfits or ["The lake fits its record."])]),
            f"In {last['year']:.0f} the lake had {bracketed(last, 'adults')} adults.",
            *self._of_the_values(),
            *self.setup["notes"],
            f"The fit is worth {self.effective_draws:,.0f} equal draws.{caution}",
            reporting.what_intervals_cover(self),
        ]

    def pictures(self) -> list[Picture]:
        caption = (
            f"The record, with its own intervals, over {level_of(self)} of the draws. The grey band is what the "
            "streams and treatments give. The blue one adds the good years and the drift that the fit may choose."
        )
        if self.doubts:
            caption = "The record beside the closest draws, which cannot be relied on. Look for where the two part."
        return [Picture("fit", _draw_fit(self._record, self.years, self.fit, self.setup["level"]), caption)]

    def check_format_1(self) -> None:
        runs, sightings = self.runs, sum(len(each.years) for each in self._record)
        check_rows(self, years=len(span_of(self._record)), fit=sightings)
        if missing := [name for name in (*self._priors, "seed", "ending", "last_adults", "weight") if name not in runs]:
            raise damaged(self, "runs", f"it lacks {listed(missing)}")
        if not np.isclose(runs["weight"].sum(), 1, rtol=1e-9, atol=0):
            raise damaged(
                self, "runs", f"its weights add up to {runs['weight'].sum():.6g}, so rows are lost or changed"
            )
        seeds = pd.Index([seed_from(self.setup["seed"], "draw", number) for number in range(self._diagnosis.tried)])
        if runs["seed"].tolist() != seeds[seeds.isin(runs["seed"].tolist())].tolist():
            raise damaged(self, "runs", "its seeds have lost digits, or its rows are in another order")
        for key, prior in self._priors.items():
            if isinstance(prior, Rivals) and not runs[key].isin([*map(as_cell, prior.options)]).all():
                raise damaged(self, "runs", f"{key} has values that were never drawn")
        check_rows(self, resamples=len(runs))

    def _of_the_values(self) -> Iterator[str]:
        if (indices := [each for each in self._record if each.kind == "index"])[1:]:
            yield f"Each index has a factor of its own. Forecasts and target.index go by the {indices[0].label}."
        if self.uninformed:
            yield (
                f"The record says next to nothing about {len(self.uninformed)} of the "
                f"{counted(len(self._priors), 'value')}, for which what was assumed still stands."
            )

    def _told(self) -> Iterator[tuple[Any, str, str]]:
        """Yield the keys that the record bears on, before and after. The ranges that it narrows most come first."""
        ranges = self.parameters.drop(self.uninformed, errors="ignore")
        for key, row in ranges.iloc[np.argsort(ranges["width"] ** 2 - ranges["shift"] ** 2)].iterrows():
            before = f"{roughly(row['prior_low'], 3)} to {roughly(row['prior_high'], 3)}"
            yield key, before, estimated(row["estimate"], row["low"], row["high"])
        for key, rivals in self.rivals[~self.rivals["key"].isin(self.uninformed)].groupby("key"):
            best = rivals.iloc[rivals["chance"].argmax()]
            likeliest = f"{best['value']}, with a chance of"
            yield key, f"{likeliest} {percent(best['prior_chance'])}", f"{likeliest} {percent(best['chance'])}"

    @property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(**self.setup["diagnosis"])

    @cached_property
    def _record(self) -> Record:
        return from_plain(self.setup["record"])

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        return all_priors(self.scenario, self.setup.get("ratios", {}))

    @property
    def _resamples(self) -> Array:
        return resampled(self.runs["weight"].to_numpy(), self.measured["resamples"].to_numpy(float).T)


def load_conditioned(folder: StrPath) -> Conditioned:
    """Read back a conditioned lake.

    Args:
        folder: The folder that it was saved in.

    Returns:
        The lake, as `condition` returned it.

    Examples:
        >>> import pandas as pd
        >>> lake = lamprey.load("lake", {"uncertain": False})
        >>> record = pd.DataFrame({"year": [1970], "adults": [310_000]})
        >>> _ = lamprey.condition(lake, record, draws=20, folder="fitted")
        >>> lamprey.load_conditioned("fitted").converged
        True
    """
    if not isinstance(saved := read_study(folder), Conditioned):
        raise InputError(f"{folder} holds the results of `{saved.setup['kind']}`, and not a conditioned lake.")
    return saved


def all_priors(lake: Scenario, ratios: Mapping[str, Sequence[float]]) -> dict[str, Prior]:
    """An index whose factor has a range above 1 counts some of the adults, so no draw may have fewer."""
    priors = priors_of(lake, lake.uncertain) | {key: Range(low, high, "log") for key, (low, high) in ratios.items()}
    if isinstance(factor := priors.get(key := FACTOR_KEYS["index"]), Range) and factor.low > 1:
        priors[key] = replace(factor, least=1.0)
    return priors


def _doubts(found: Diagnosis, wanted: int, record: Record, fit: pd.DataFrame) -> Iterator[str]:
    if not found.fits:
        reasons = [f"{listed(found.strained)} would have to lie far outside the range given"] if found.strained else []
        reasons += [f"years of zeros in the {SERIES[kind]} go against the rest" for kind in found.contradicted]
        if found.chance < inference.LEAST_CHANCE or fit["surprise"].abs().max() > OUTLYING:
            worst = _sightings_in(fit.loc[[fit["surprise"].abs().idxmax()]])
            reasons.append(f"even the closest draws miss it, most of all the {worst}")
        yield (
            f"No draw fits the record, so no estimates are given: {'; '.join(reasons)}. Check the units of the record "
            "and of the streams' larvae, the years of the treatments, and that no 0 stands for a missing number. If "
            "they are right, widen the ranges."
        )
    elif not found.has_converged(wanted):
        astray = [_name_of(series) for series, _, spell in _by_series(record, fit) if len(spell)]
        yield (
            f"The sampler has not converged, so no estimates are given: a few of the {found.tried:,} draws that were "
            "tried have too much of the weight. Ask for more draws, or leave out a column that the lake cannot follow"
            + (f", such as its {listed(astray)}." if astray else ".")
        )


def _by_series(record: Record, fit: pd.DataFrame) -> Iterator[tuple[Sightings, pd.DataFrame, pd.DataFrame]]:
    """Yield each series with its rows of the fit, and those of them in which the lake long fails to follow it."""
    for series, place in with_places(record):
        yield series, fit.iloc[place], inference.unexplained_spell(series, fit.iloc[place])


def _sightings_in(rows: pd.DataFrame) -> str:
    return listed(
        [
            SIGHTINGS[row["kind"]] + f" ({row.get('name')})" * bool(row.get("name")) + f" of {row['year']}"
            for row in rows.head(MOST_NAMED).to_dict("records")
        ]
    )


def _name_of(series: Sightings) -> str:
    return series.label.replace(series.kind, SERIES[series.kind], 1)


def _misfits(record: Record, fit: pd.DataFrame) -> Iterator[str]:
    for series, rows, spell in _by_series(record, fit):
        if len(spell):
            write = percent if series.kind == "male_share" else roughly
            yield (
                f"The lake does not follow its {_name_of(series)}: the record has {write(spell['seen'].mean())} on "
                f"average {during(spell['year'])}, where the streams and treatments give "
                f"{write(spell['expected'].mean())}."
            )
        if len(far := rows[rows["surprise"].abs() > OUTLYING].drop(spell.index, errors="ignore")):
            yield f"The lake cannot explain the {_sightings_in(far)}. Check for a slip."


@styled
def _draw_fit(record: Record, years: pd.DataFrame, fit: pd.DataFrame, level: float) -> "Figure":
    figure, axes = reporting.stacked([2.4] * len(record))
    is_doubted = years["adults"].isna().any()
    for (series, place), panel in zip(with_places(record), axes, strict=True):
        rows = fit.iloc[place]
        band(panel, rows, "expected", GREY, "the closest draws" if is_doubted else "from the streams alone")
        if not is_doubted and (series.is_of_the_run or series.kind == "marks"):
            band(panel, years, series.column, BLUE, "fitted")
        reporting.draw_sightings(panel, series, level)
    legend_above(figure)
    return figure
