"""`lamprey.condition`: the values and the histories of a lake that fit its record."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack
from uuid import uuid4

import numpy as np
import pandas as pd

from aggregate.conditioning.futures import STATE_VERSION, Draw, Past, State
from aggregate.conditioning.inference import Inference, PerformTrials, thinned
from aggregate.conditioning.record import Record, arranged, as_plain, span_of
from aggregate.conditioning.sampler import USUAL_TRIES, expected_trials
from aggregate.statistics import systematic
from ca.errors import InputError
from ca.parameters.priors import value_of
from lamprey.arguments import confidence_level
from lamprey.jobs.results import Origin, plain
from lamprey.jobs.runner import Execution, Runner
from lamprey.lake import real_lake
from lamprey.lake.conditioned import Conditioned, all_priors
from lamprey.lake.inputs import read_inputs, with_choices
from lamprey.lake.real_lake import check_lake, lake_runner
from lamprey.notes import Note, recorded, warn
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.tables.table import TableSource, Where

MOST_STATES, BYTES_PER_STREAM = 800, 1300
"""So many draws keep their last state, or as many as were asked for. A state takes about so much for each stream."""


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
        self.lake, self.inference = lake, Inference(lake, record, all_priors(lake, ratios))
        self.identity = identity_of("condition", lake, record) | dict(asked)
        self.setup = plain(self.identity | {"level": level, "notes": changed, "ratios": ratios})
        self.trials = expected_trials(self.inference.problem, asked["draws"])

    def run(self, perform: PerformTrials, to_come: int = 0, most_states: int = 0) -> Conditioned:
        """Return a conditioned lake that has no folder, and the last states of so many draws at most."""
        draws, level = self.setup["draws"], self.setup["level"]
        posterior = self.inference.posterior(perform, draws, self.setup["seed"], to_come, most_states)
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
    runner.map([partial(past.state, draw) for draw in missing], 0, [uuid4().hex] * len(missing), taken)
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
