"""`lamprey.condition`: the values and the histories of a lake that fit its record."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import pandas as pd

from aggregate.conditioning.record import Record, as_plain
from aggregate.conditioning.sampler import expected_trials
from aggregate.statistics import resampled
from ca.parameters.declaring import MOST_SEED
from lamprey.jobs._tasks import Workforce, check_lake, workforce
from lamprey.jobs.results import Origin, plain
from lamprey.jobs.runner import Execution, whole_number
from lamprey.lake import cautions
from lamprey.lake.conditioned import Conditioned
from lamprey.lake.diagnosis import diagnosis_of, fit_of
from lamprey.lake.inference import Inference
from lamprey.lake.inputs import read_inputs, with_choices
from lamprey.lake.real_lake import prepared
from lamprey.lake.series import bands_over
from lamprey.notes import warn
from lamprey.scenarios.loading import Source
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.study import confidence_level
from lamprey.tables.table import TableSource, Where

FEWEST_DRAWS, MOST_DRAWS = 20, 10_000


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
        record: A file or table with `year`, and `adults` or `index`. It may also have `low` and `high`, `marks`,
            `male_share` and `larvae`. Years may be missing.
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
    asked, level = draws_and_seed(given.lake, draws, seed), confidence_level(level)
    lake, changed = prepared(given.lake, given.record)
    changed += cautioned(lake, given.record)
    inference, identity = Inference(lake, given.record), identity_of("condition", lake, given.record) | asked
    with workforce(identity, lake, expected_trials(inference.problem, draws), execution) as workers:
        fitted = conditioned_by(workers, inference, asked, level, [*given.notes, *changed])
    for doubt in fitted.doubts:
        warn(doubt)
    return Conditioned(fitted.setup, fitted.runs, fitted.measured, *workers.place).stored()


def cautioned(lake: Scenario, record: Record) -> list[str]:
    """Warn before a long run, and return the same for its report."""
    for caution in (said := list(cautions.of_a_fit(lake, record))):
        warn(caution)
    return said


def draws_and_seed(lake: Scenario, draws: int, seed: int | None) -> dict[str, int]:
    seed = lake.seed if seed is None else whole_number("seed", seed, 0, MOST_SEED)
    return {"draws": whole_number("draws", draws, FEWEST_DRAWS, MOST_DRAWS), "seed": seed}


def identity_of(kind: str, lake: Scenario, record: Record) -> dict[str, Any]:
    return {"kind": kind, "scenarios": {lake.name: lake.document()}, "record": as_plain(record)}


def conditioned_by(
    workers: Workforce, inference: Inference, asked: Mapping[str, int], level: float, notes: list[str], to_come: int = 0
) -> Conditioned:
    """Return a conditioned lake that has no folder of its own."""
    posterior = inference.posterior(workers, asked["draws"], asked["seed"], to_come)
    runs, found = inference.table_of(posterior), diagnosis_of(inference, posterior)
    resamples = resampled(posterior.weights, posterior.factors)
    years = bands_over(inference.span, posterior.draws["years"], posterior.weights, level, resamples)
    if not (found.fits and found.has_converged(asked["draws"])):
        years.iloc[:, 1:] = float("nan")
    setup = identity_of("condition", inference.lake, inference.record) | dict(asked)
    setup |= {"level": level, "notes": notes, "diagnosis": found._asdict()}
    measured = {"years": years, "fit": fit_of(inference, posterior, runs, level)}
    measured["resamples"] = pd.DataFrame(posterior.factors.T).add_prefix("factor_")
    return Conditioned(plain(setup), runs, measured, None, Origin(scenarios=[inference.lake]))
