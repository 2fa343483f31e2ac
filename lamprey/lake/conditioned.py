"""A lake that is fitted to its record: its tables, what it says of each series and value, and its figures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import JUDGED_YEARS
from aggregate.conditioning.inference import (
    AFTER,
    BEFORE,
    ENOUGH_DRAWS,
    LEAST_CHANCE,
    Diagnosis,
    ranges_table,
    rivals_table,
    sides_of,
    unexplained_spell,
    untold,
)
from aggregate.conditioning.record import (
    FACTOR_KEYS,
    Record,
    Sightings,
    from_plain,
    span_of,
    with_places,
)
from aggregate.ode.model import Array
from aggregate.statistics import resampled
from ca.errors import InputError
from ca.parameters.priors import Prior, Range, Rivals, as_cell, seed_from
from lamprey.arguments import StrPath
from lamprey.jobs.format_1 import check_rows, damaged
from lamprey.jobs.results import StoredResult, read_study, study_files
from lamprey.lake.reporting import (
    BLUE,
    GREY,
    INK,
    band,
    bracketed,
    finish,
    judged_period,
    named,
    noun_for,
    stacked,
    what_intervals_cover,
    with_legend,
)
from lamprey.report.figures import literal, new_figure, shortened, styled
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
LONGEST_KEY = 50


class Conditioned(StoredResult):
    """A lake that is fitted to its record, from `lamprey.condition`. Its `runs` are the draws, each with a weight.

    Its `arrays` have the last state of each draw that futures may start from, and the weights that they are picked by.
    """

    FILES = study_files(
        "parameters.csv", "rivals.csv", "years.csv", "fit.csv", "resamples.csv", figures=("fit", "ranges")
    )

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
        return _misfits(self._record, self.fit)

    @property
    def effective_draws(self) -> float:
        """The number of equal draws that the weighted ones are worth."""
        return self._diagnosis.effective

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By key: its range before, and its median and interval after."""
        if "parameters" in self.measured:
            return self.measured["parameters"].set_index("key")
        table = ranges_table(self._priors, self.runs, self._resamples, self.setup["level"])
        return table.assign(**dict.fromkeys(AFTER, np.nan)) if self.doubts else table

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """A row for each rival hypothesis, with its chance before and after."""
        if "rivals" in self.measured:
            return self.measured["rivals"]
        table = rivals_table(self._priors, self.runs, self._resamples)
        return table.assign(chance=np.nan, mc_error=np.nan) if self.doubts else table

    @property
    def uninformed(self) -> list[str]:
        """The keys about which the record says next to nothing."""
        return untold(self.parameters, self.rivals, self.effective_draws)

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
        tables = {"How the lake follows each series": _series_table(self._record, self.fit)}
        if not self.doubts and len(told := self._told_table()):
            tables["What the record tells"] = told
        return replace(super().page(), tables=tables)

    def finding(self) -> list[str]:
        first = f"The record of {self.name} has {record_in_words(self._record)}."
        if self.doubts:
            return [*self.doubts, first, *self.setup["notes"]]
        last = self.years.iloc[-1]
        return [
            " ".join([first, *(self.misfits or ["The lake fits its record."])]),
            f"In {last['year']:.0f} the lake had {bracketed(*last[['adults', 'adults_low', 'adults_high']])} adults.",
            *_of_the_indices(self._record, self.parameters),
            *self._of_the_values(),
            *self.setup["notes"],
            _of_the_draws(self._diagnosis, self.setup["draws"])
            + what_intervals_cover(self.setup["level"], is_conditioned=True),
        ]

    def pictures(self) -> list[Picture]:
        held, figure = f"{100 * self.setup['level']:g}%", _draw_fit(self._record, self.years, self.fit)
        if self.doubts:
            caption = "The record beside the closest draws, which cannot be relied on. Look for where the two part."
            return [Picture("fit", figure, caption)]
        caption = (
            f"The record over the fitted lake. The grey band is what the streams and treatments give, in {held} of the "
            "draws. The blue one adds the good years and the drift that the fit is free to choose. Neither has the "
            "errors of the record, so more of its points lie outside. Bars are the record's own intervals."
        )
        pictures = [Picture("fit", figure, caption)]
        if len(self.parameters):
            shown = self._told if len(self._told) else self.parameters
            caption = f"The {held} ranges before and after, drawn so that all ranges before are equally long."
            pictures.append(Picture("ranges", _draw_ranges(shown, self._priors), caption))
        return pictures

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
        told = self._told[~self._told.index.str.startswith("observation.")]
        for key, row in told.head(MOST_NAMED).iterrows():
            after = bracketed(row["estimate"], row["low"], row["high"])
            yield f"The record puts {named(str(key), self.scenario)} at {after}."
        if self.uninformed:
            yield (
                f"It says next to nothing about {len(self.uninformed)} of the {counted(len(self._priors), 'value')}, "
                "for which what was assumed still stands. All are in parameters.csv"
                + (" and rivals.csv." if len(self.rivals) else ".")
            )

    def _told_table(self) -> pd.DataFrame:
        rows: list[tuple[str, ...]] = [
            (str(key), _span(row[BEFORE]), bracketed(row["estimate"], row["low"], row["high"]))
            for key, row in self._told.iterrows()
        ]
        for key, rivals in self.rivals[~self.rivals["key"].isin(self.uninformed)].groupby("key"):
            best = rivals.loc[rivals["chance"].idxmax()]
            chances = (
                f"{best['value']}, with a chance of {percent(best[name])}" for name in ("prior_chance", "chance")
            )
            rows.append((str(key), *chances))
        in_words = [
            (capitalised(noun_for(key, self.scenario) or key), before, after, key) for key, before, after in rows
        ]
        return pd.DataFrame(in_words, columns=["Value", "Assumed before", "Given the record", "Its key"])

    @property
    def _told(self) -> pd.DataFrame:
        """The rows of `parameters` that the record bears on, with those that it tells most about first."""
        told = self.parameters.drop(self.uninformed, errors="ignore")
        return told.loc[(told["width"] ** 2 - told["shift"] ** 2).sort_values().index]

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


def _of_the_draws(found: Diagnosis, wanted: int) -> str:
    short = f", short of the {wanted:,} that were asked for" * (found.effective < 0.99 * wanted)
    few = " So few will do for a trial, but not for intervals to quote." * (found.effective < 0.99 * ENOUGH_DRAWS)
    return f"The fit is worth {found.effective:,.0f} equal draws{short}.{few} "


def _doubts(found: Diagnosis, wanted: int, record: Record, fit: pd.DataFrame) -> Iterator[str]:
    if not found.fits:
        reasons = [f"{listed(found.strained)} would have to lie far outside the range given"] if found.strained else []
        reasons += [f"years of zeros in the {SERIES[kind]} go against the rest" for kind in found.contradicted]
        if found.chance < LEAST_CHANCE or fit["surprise"].abs().max() > OUTLYING:
            worst = _sightings_in(fit.loc[[fit["surprise"].abs().idxmax()]])
            reasons.append(f"even the closest draws miss it, most of all the {worst}")
        yield (
            f"No draw fits the record, so no estimates are given: {'; '.join(reasons)}. Check the units of the record "
            "and of the streams' larvae, the years of the treatments, and that no 0 stands for a missing number. If "
            "they are right, widen the ranges."
        )
    elif not found.has_converged(wanted):
        reason = f"are worth only {found.effective:,.0f} equal ones, and it takes {min(wanted, ENOUGH_DRAWS)}"
        if found.effective >= min(wanted, ENOUGH_DRAWS):
            reason = "owe too much to a few lucky ones"
        astray = [
            _name_of(each) for each, place in with_places(record) if len(unexplained_spell(each, fit.iloc[place]))
        ]
        remedy = "Ask for more draws, or leave out a column of the record that the lake cannot follow."
        if astray:
            remedy = f"The lake does not follow its {listed(astray)}. Check for slips, or leave out a column."
        yield (
            f"The sampler has not converged, so no estimates are given: the {found.tried:,} draws that were tried "
            f"{reason}. {remedy}"
        )


def _sightings_in(rows: pd.DataFrame) -> str:
    return listed(
        [
            SIGHTINGS[row["kind"]] + f" ({row.get('name')})" * bool(row.get("name")) + f" of {row['year']}"
            for row in rows.head(MOST_NAMED).to_dict("records")
        ]
    )


def _name_of(series: Sightings) -> str:
    return series.label.replace(series.kind, SERIES[series.kind], 1)


def _misfits(record: Record, fit: pd.DataFrame) -> list[str]:
    """Each series is judged by itself."""
    faults = []
    for series, place in with_places(record):
        spell, rows = unexplained_spell(series, fit.iloc[place]), fit.iloc[place]
        if len(spell):
            write = percent if series.kind == "male_share" else roughly
            faults.append(
                f"The lake does not follow its {_name_of(series)}: the record has {write(spell['seen'].mean())} on "
                f"average {judged_period(spell, len(spell))}, where the streams and treatments give "
                f"{write(spell['expected'].mean())}."
            )
            faults += ["A forecast starts where that series ended."] * (series.kind in ("adults", "index", "marks"))
        if len(far := rows[(rows["surprise"].abs() > OUTLYING) & ~rows.index.isin(spell.index)]):
            faults.append(f"The lake cannot explain the {_sightings_in(far)}. Check for a slip.")
    return list(dict.fromkeys(faults))


def _series_table(record: Record, fit: pd.DataFrame) -> pd.DataFrame:
    table = []
    for series, place in with_places(record):
        rows, write = fit.iloc[place], percent if series.kind == "male_share" else roughly
        spell, last = unexplained_spell(series, rows), rows.tail(JUDGED_YEARS)
        table.append(
            {
                "Series": capitalised(_name_of(series)),
                "Years within the grey band": f"{(sides_of(series, rows) == 0).sum()} of {len(rows)}",
                "Far from it": judged_period(spell, len(spell)) if len(spell) else "never for long",
                "Its last years": judged_period(last, len(last)),
                "Recorded then": write(last["seen"].mean()),
                "From the streams alone": write(last["expected"].mean()),
            }
        )
    return pd.DataFrame(table)


def _of_the_indices(record: Record, ranges: pd.DataFrame) -> Iterator[str]:
    indices = [each for each in record if each.kind == "index"]
    if len(indices) < 2:
        return
    main, *others = indices
    ratios = [
        f"{bracketed(*ranges.loc[each.factor_keys[-1], ['estimate', 'low', 'high']])} for each unit of the {each.label}"
        for each in others
    ]
    yield (
        f"Each index has a factor of its own. Forecasts, target.index and observation.index_factor go by the "
        f"{main.label}, which reaches furthest. It reads {listed(ratios)}."
    )


def _span(ends: Iterable[float]) -> str:
    return " to ".join(roughly(end, 3) for end in ends)


@styled
def _draw_fit(record: Record, years: pd.DataFrame, fit: pd.DataFrame) -> "Figure":
    figure, axes = stacked(len(record))
    for (series, place), panel in zip(with_places(record), axes, strict=True):
        rows = fit.iloc[place]
        if years["adults"].isna().any():
            band(panel, rows, "expected", GREY, "the closest draws")
        else:
            band(panel, rows, "expected", GREY, "from the streams alone")
            if series.is_of_the_run or series.kind == "marks":
                band(panel, years, series.column, BLUE, "fitted")
        bars = abs(rows[["seen_low", "seen_high"]].to_numpy().T - rows["seen"].to_numpy())
        panel.errorbar(rows["year"], rows["seen"], bars, fmt="o", ms=3.5, lw=0.8, color=INK, label="the record")
        finish(panel, series.kind, series.name)
    return with_legend(figure, axes)


@styled
def _draw_ranges(ranges: pd.DataFrame, priors: Mapping[str, Prior]) -> "Figure":
    figure = new_figure(1.3 + 0.27 * len(ranges))
    panel = figure.subplots()
    for place, (key, row) in enumerate(ranges.iterrows()):
        prior = priors[str(key)]
        assert isinstance(prior, Range)
        before, after = prior.normal_at(row[BEFORE]), prior.normal_at(row[["low", "estimate", "high"]])
        panel.plot(before, [place] * 2, color="#d5dade", lw=9, solid_capstyle="butt", label="before")
        panel.plot(after, [place] * 3, "o-", color=BLUE, lw=2, ms=5, markevery=[1], label="after")
    panel.set_yticks(range(len(ranges)), [literal(shortened(key, LONGEST_KEY)) for key in ranges.index], size=9)
    panel.set(ylim=(len(ranges) - 0.4, -0.6), xlabel="Standard deviations from the middle of the range before")
    panel.grid(False, axis="y")
    return with_legend(figure, [panel])
