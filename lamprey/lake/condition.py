"""`lamprey.condition`: the values and the histories of a lake that fit its record, and what they tell."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack
from uuid import uuid4

import numpy as np
import pandas as pd

from aggregate.conditioning import inference
from aggregate.conditioning.futures import STATE_VERSION, Draw, Past, State
from aggregate.conditioning.inference import ENOUGH_DRAWS, Diagnosis, Inference, thinned
from aggregate.conditioning.record import (
    FACTOR_KEYS,
    Record,
    Sightings,
    arranged,
    as_plain,
    from_plain,
    span_of,
    with_places,
)
from aggregate.conditioning.sampler import USUAL_TRIES, expected_trials
from aggregate.ode.model import Array
from aggregate.statistics import resampled, systematic
from aggregate.tasks import Perform
from ca.errors import InputError
from ca.parameters.priors import Prior, Range, Rivals, as_cell, seed_from, value_of
from lamprey.arguments import StrPath, confidence_level
from lamprey.jobs.format_1 import check_rows, damaged
from lamprey.jobs.results import Origin, StoredResult, plain, read_study, study_files
from lamprey.jobs.runner import Execution, Runner
from lamprey.lake import real_lake, reporting
from lamprey.lake.inputs import read_inputs, with_choices
from lamprey.lake.real_lake import check_lake, during, lake_runner
from lamprey.lake.reporting import BLUE, GREY, band, bracketed, estimated
from lamprey.notes import Note, recorded, warn
from lamprey.report.figures import legend_above, styled
from lamprey.report.page import Picture, Report
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of
from lamprey.tables.record import record_in_words
from lamprey.tables.table import TableSource, Where
from lamprey.words import capitalised, counted, listed, percent, roughly

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTLYING = 3.5
"""Standard deviations from what the earlier years led to expect."""
MOST_NAMED = 3
SIGHTINGS = {"adults": "count", "index": "index", "marks": "marks", "male_share": "male share", "larvae": "survey"}
SERIES = {**SIGHTINGS, "adults": "counts", "larvae": "surveys"}
MOST_STATES, BYTES_PER_STREAM = 800, 1300
"""So many draws keep their last state, or as many as were asked for. A state takes about so much for each stream."""


class Conditioned(StoredResult):
    """A lake that is fitted to its record, from `lamprey.condition`. Its `runs` are the draws, each with a weight.

    Its `arrays` have the last state of each draw that futures may start from, and the weights that they are picked by.
    """

    FILES = study_files("parameters.csv", "rivals.csv", "years.csv", "fit.csv", "resamples.csv", figures=("fit",))

    @property
    def scenario(self) -> Scenario:
        """The lake as it was fitted, with the ranges and programmes that conditioning has added."""
        return self.scenarios[self.name]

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
            [] if self.doubts else self._told(), columns=["Given the record", "Assumed before", "Its key"]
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
            reporting.what_intervals_cover(self._level),
        ]

    def pictures(self) -> list[Picture]:
        caption = (
            f"The record, with its own intervals, over {self._level} of the draws. The grey band is what the "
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

    def _told(self) -> Iterator[tuple[str, str, Any]]:
        """Yield each value that the record bears on: after, before, and its key. The most narrowed come first."""
        ranges = self.parameters.drop(self.uninformed, errors="ignore")
        for key, row in ranges.iloc[np.argsort(ranges["width"] ** 2 - ranges["shift"] ** 2)].iterrows():
            before = f"{roughly(row['prior_low'], 3)} to {roughly(row['prior_high'], 3)}"
            yield estimated(row["estimate"], row["low"], row["high"]), before, key
        for key, rivals in self.rivals[~self.rivals["key"].isin(self.uninformed)].groupby("key"):
            best = rivals.iloc[rivals["chance"].argmax()]
            likeliest = f"{best['value']}, with a chance of"
            yield f"{likeliest} {percent(best['chance'])}", f"{likeliest} {percent(best['prior_chance'])}", key

    @property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(**self.setup["diagnosis"])

    @cached_property
    def _record(self) -> Record:
        return from_plain(self.setup["record"])

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        return _all_priors(self.scenario, self.setup.get("ratios", {}))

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


def _all_priors(lake: Scenario, ratios: Mapping[str, Sequence[float]]) -> dict[str, Prior]:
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


def condition(
    scenario: Source,
    record: TableSource,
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
) -> Conditioned:
    """Fit a lake to its own record, on the cohort engine.

    Args:
        scenario: A lake: a preset's name, a file or a Scenario. Its `[uncertain]` says what is not known.
        record: A file or table with `year`, and `adults` or one `index` or several. It may also have `low` and
            `high`, `marks`, `male_share` and `larvae`. Years may be missing.
        surveys: A file or table of larval surveys, with `year`, `stream` and `larvae`.
        where: Column -> the value that chooses the record's rows, such as {"lake": "Erie"}.
        ignore: Columns of the record that mean nothing to the model.
        values: Keys to set, which are then taken as known.
        draws: How many equal draws the result is to be worth.
        seed: The seed of all chance; the scenario's by default.
        level: The share of the draws that an interval holds.
        rules: Your own rules, as `load` takes them.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The conditioned lake, with its `parameters` and `years`, from which `forecast` carries on.

    Examples:
        >>> import pandas as pd
        >>> lake = lamprey.load("lake", {"uncertain": False, "uncertain.larvae.death": [0.007, 0.013]})
        >>> record = pd.DataFrame({"year": [1970, 1971, 1972], "adults": [310_000, 270_000, 330_000]})
        >>> lamprey.condition(lake, record, draws=20).years["year"].tolist()
        [1970, 1971, 1972]
    """
    given = read_inputs(scenario, values, rules, with_choices(record, where, ignore), surveys)
    check_lake(given.lake)
    asked, seen = real_lake.draws_and_seed(given.lake, draws, seed), arranged(given.record)
    level, (lake, changed) = confidence_level(level), real_lake.prepared(given.lake, seen)
    notes = with_doubts(given.notes, real_lake.cautions_on(lake, seen))
    fitted = _conditioned(Fitting(lake, seen, asked, level, changed), notes, execution)
    for doubt in fitted.doubts:
        warn(doubt, "doubt")
    return fitted.stored()


def with_doubts(notes: Iterable[Note], doubts: Iterable[str]) -> list[Note]:
    """Warn of some doubts, and add them to the notes."""
    with recorded(list(notes)) as both:
        for doubt in doubts:
            warn(doubt, "doubt")
    return both


def identity_of(kind: str, lake: Scenario, record: Record) -> dict[str, Any]:
    return {"kind": kind, "scenarios": {lake.name: lake.document()}, "record": as_plain(record)}


class Fitting:
    """The fit of a prepared lake, before it is run. `changed` says in sentences how the lake was prepared."""

    def __init__(
        self, lake: Scenario, record: Record, asked: Mapping[str, int], level: float, changed: Sequence[str]
    ) -> None:
        ratios = real_lake.ratio_ranges(lake, record)
        self.lake, self.inference = lake, Inference(lake, record, _all_priors(lake, ratios))
        self.identity = identity_of("condition", lake, record) | dict(asked)
        self.setup = plain(self.identity | {"level": level, "notes": changed, "ratios": ratios})
        self.trials = expected_trials(self.inference.problem, asked["draws"])

    def run(self, perform: Perform, most_states: int = 0) -> Conditioned:
        """Return a conditioned lake that has no folder, and the last states of so many draws at most."""
        draws, level = self.setup["draws"], self.setup["level"]
        posterior = self.inference.posterior(perform, draws, self.setup["seed"], most_states)
        years, fit = posterior.years(level), posterior.fit(level)
        found = posterior.diagnosis(fit)
        if is_doubted := not (found.fits and found.has_converged(draws)):
            years.iloc[:, 1:] = float("nan")
        resamples = pd.DataFrame(posterior.factors.T).add_prefix("factor_")
        measured = {"years": years, "fit": fit, "resamples": resamples}
        setup = self.setup | {"diagnosis": found._asdict()}
        states = {} if is_doubted else {f"state {seed}": state for seed, state in posterior.states.items()}
        fitted = Conditioned(setup, posterior.runs, measured, None, Origin(scenarios=[self.lake]), arrays=states)
        # Their Monte Carlo errors come from NumPy's generator, so the tables are stored rather than made again.
        return replace(fitted, measured=measured | fitted.tables)


def _conditioned(fitting: Fitting, notes: Sequence[Note], execution: Execution) -> Conditioned:
    lake, draws = fitting.lake, fitting.setup["draws"]
    tasks, most = fitting.trials, max(MOST_STATES, draws)
    disk = min(USUAL_TRIES * draws, most) * BYTES_PER_STREAM * len(lake.streams.names)
    with lake_runner(fitting.identity, Conditioned.FILES, lake, tasks, execution, notes, more_disk=disk) as runner:
        fitted = fitting.run(runner.map, most_states=most)
        fitted = fitted if fitted.doubts else _with_states(fitted, past_of_fit(fitted), runner)
    return replace(fitted, folder=runner.folder, origin=runner.origin)


def past_of_fit(fitted: Conditioned, rules: Rules = ()) -> Past[Scenario]:
    if fitted.doubts:
        raise InputError(f"{fitted.name} cannot be carried on. {' '.join(fitted.doubts)}")
    check_lake(lake := load(fitted.scenario, rules=rules))
    lake = lake.with_notes(lake.notes, [*lake.chosen_keys, *fitted.setup.get("chosen", ())])  # of scenario format 2
    return Past(lake, fitted._record, span_of(fitted._record)[-1])


def draws_from(fitted: Conditioned, count: int, seed: int, among: slice = slice(None)) -> list[Draw]:
    """Pick equal draws from the weighted ones, or from some of those."""
    weights = fitted.arrays.get("weights", fitted.runs["weight"].to_numpy())[among]
    picked = systematic(weights, count, np.random.default_rng(seed).random())
    return _draws_in(fitted, fitted.runs.iloc[among].iloc[picked])


def _draws_in(fitted: Conditioned, rows: pd.DataFrame) -> list[Draw]:
    return [
        Draw(
            {key: value_of(prior, row[key]) for key, prior in fitted._priors.items()},
            row["seed"],
            row["ending"],
            fitted.arrays.get(f"state {row['seed']}"),
        )
        for row in rows.to_dict("records")
    ]


def _with_states(fitted: Conditioned, past: Past[Scenario], runner: Runner) -> Conditioned:
    """Run the histories whose last states are missing. If there are very many draws, the lightest are thinned."""
    weights = thinned(fitted.runs["weight"].to_numpy(), max(MOST_STATES, fitted.setup["draws"]))
    draws = _draws_in(fitted, fitted.runs[weights > 0])
    missing, found = [draw for draw in draws if draw.state is None], dict[int, State]()

    def taken(place: int, state: State) -> State:
        found[missing[place].seed] = state
        return state[:0]

    # The result holds the states and the jobs do not, so no earlier job may count as done.
    runner.map([partial(past.state, draw) for draw in missing], [uuid4().hex] * len(missing), taken)
    states = {f"state {draw.seed}": found[draw.seed] if draw.state is None else draw.state for draw in draws}
    return replace(fitted, setup={**fitted.setup, "states": STATE_VERSION}, arrays={"weights": weights, **states})


def up_to_date(fitted: Conditioned, past: Past[Scenario], execution: Execution) -> Conditioned:
    """Return a fit whose draws have last states that this engine can carry on. Its folder is left as it is.

    A fit with none, or with those of an earlier engine, has its histories replayed. If they end otherwise than they
    did, its weights no longer hold, so the lake is fitted again.
    """
    if (version := fitted.setup.get("states", 0)) == STATE_VERSION:
        return fitted
    if version > STATE_VERSION:
        raise InputError(
            f"the draws of {fitted.name} are in format {version}, but this release reads up to {STATE_VERSION}. "
            "Upgrade lamprey."
        )
    unstored: Execution = {**execution, "folder": None}
    with lake_runner({"kind": "replay"}, (), past.lake, len(fitted.runs), unstored) as runner:
        replayed = _with_states(replace(fitted, arrays={}), past, runner)
    rows = fitted.runs[replayed.arrays["weights"] > 0]
    # Processors round differently, which can move a run by a few animals.
    if np.allclose([*map(past.last_adults, _draws_in(replayed, rows))], rows["last_adults"], rtol=0.02, atol=2):
        return replayed
    refitted = (
        f"The fit of {fitted.name} is from an earlier release, whose histories this one cannot repeat. So the lake has "
        "been fitted again, from the record and the scenario that were saved with it. To keep such a fit, run lamprey "
        "condition again."
    )
    asked = {key: fitted.setup[key] for key in ("draws", "seed")}
    fitting = Fitting(past.lake, past.record, asked, fitted.setup["level"], fitted.setup["notes"])
    return _conditioned(fitting, with_doubts(fitted.notes, [refitted]), unstored)
