"""A scenario's equations, the check of the automaton against them, and that check's finding in sentences."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.cohorts.engine import beyond_cohorts
from aggregate.mean_field.lake import Given
from aggregate.mean_field.solving import MeanFieldSolution, approximations, solve
from aggregate.mean_field.system import MeanField
from aggregate.validation.closure import APPROXIMATION, MEASURED_STEPS, calibrated, predicted, runs_for
from aggregate.validation.cohort_check import AGREES, COLUMNS, DIFFERS, LEVEL, TOLERANCES, CohortCheck
from aggregate.validation.evidence import Evidence, gather_evidence
from aggregate.validation.long_run import CLEAR, SHORTEST_FOLLOWED, TOO_ROUGH, LongRun, errors_against_runs
from aggregate.validation.replicates import as_shares
from aggregate.validation.stirred import StirredTest, noise_by_size
from ca.books import counts_of
from ca.errors import InputError, unknown_name
from ca.lake.annual_log import streams_of, years_of
from ca.progress import Progress, silent
from lamprey.notes import Note, warn
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.words import listed, number, some_of

LEAST_EFFORT, MOST_EFFORT = 0.01, 100
TABLES = ("step", "year", "stream")

WIDE_GAP = 0.25
"""The share by which stirred runs may end apart from the mean field before the finding says so."""
MOSTLY = 0.75

FORMAT = 2
HEADINGS = {
    "stirred": "Stirred runs, in the limit of many substeps (shares of each peak)",
    "with_space": "The runs as they are, and the equations with space (errors: shares of the usual mean)",
    "cohorts": f"The cohort engine less the individuals, with {LEVEL:.0%} intervals (counts: as shares of the latter)",
    "equilibria": "Equilibria of the mean field without control (times in steps)",
}
"""Of the tables that the report shows. Its figures draw most of the others."""

MOST_NAMED, LARGE_FAULT = 3, 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Reported):
    """The evidence on whether the engines agree, from `lamprey.validate`."""

    FILES = (
        *("validation.json", "validation.csv", "scenario.toml"),
        *report_files("validation", "long-run", "discrepancy", "one-step", "cohorts"),
    )

    scenario: Scenario
    effort: float
    evidence: Evidence

    def __repr__(self) -> str:
        return f"<Validation of {self.scenario.name!r}: {'passed' if self.passed else 'failed'}>"

    @property
    def passed(self) -> bool:
        return self.evidence.passed

    @property
    def notes(self) -> tuple[Note, ...]:
        return self.scenario.notes

    @property
    def approximations(self) -> list[str]:
        return self.evidence.approximations

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, under the name that it has in validation.json."""
        evidence, test, long_run = self.evidence, self.evidence.stirred, self.evidence.long_run
        return {
            "stirred": test.verdicts(),
            "with_space": long_run.followed(),
            "cohorts": evidence.cohorts.table if evidence.cohorts else pd.DataFrame(columns=COLUMNS),
            "convergence": test.convergence(),
            "noise": noise_by_size(test.by_size, test.judged),
            "split": evidence.split,
            "persistence": long_run.persistence(),
            "late_means": long_run.means(),
            "correlations": long_run.correlations(),
            "equilibria": evidence.equilibria,
            "one_step": evidence.one_step,
        }

    def finding(self) -> list[str]:
        evidence, scenario = self.evidence, self.scenario
        shared = ["the curves of sex, growth and metamorphosis"]
        shared += ["the lake's start, spawning run, surveys and budgets"] * scenario.is_lake
        shared += ["what your rules say"] * any(rule.kind != "policy" for rule in scenario.rules.values())
        sentences = [
            _verdict(scenario.name, evidence),
            *_cohorts(scenario, evidence.cohorts),
            _one_step(evidence.one_step),
            _stirred(evidence.stirred),
            _whole_steps(evidence.long_run),
            _space(evidence.long_run),
            _with_space(evidence.long_run),
            f"This check cannot find a mistake in what the engines share, such as {', or '.join(shared)}.",
        ]
        return [sentence for sentence in sentences if sentence]

    def document(self) -> dict[str, Any]:
        """Gather what validation.json holds.

        Returns:
            Plain data, in which None stands for NaN and for infinitely many substeps.
        """
        test = self.evidence.stirred
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "effort": self.effort,
            "passed": self.passed,
            "finding": self.finding(),
            "approximations": self.approximations,
            "runs": len(test.finest.shares),
            "stirred_water_cells": test.finest.water_cells,
            "last_judged_step": test.horizon[0],
            "stopped_because": test.horizon[1] or None,
            "long_run_steps": self.evidence.long_run.steps,
            "cohort_runs": self.evidence.cohorts.count if self.evidence.cohorts else 0,
            "beyond_cohorts": list(beyond_cohorts(self.scenario)) if self.scenario.is_lake else [],
            **{name: json.loads(table.to_json(orient="records")) for name, table in self.tables.items()},
        }

    def pictures(self) -> list[Picture]:
        from lamprey.validation.figures import pictures_of

        return pictures_of(self.evidence)

    def page(self) -> Report:
        return Report(
            f"Validation of {self.scenario.name}",
            tables={heading: self.tables[name] for name, heading in HEADINGS.items() if not self.tables[name].empty},
            lists={"What was approximated": self.approximations} if self.approximations else {},
            inputs={"Scenario": self.scenario.to_toml()},
            equations_of=None if self.scenario.is_lake else self.scenario,
        )

    def write_tables(self, folder: Folder) -> None:
        folder.write_json("validation.json", self.document())
        folder.write_table("validation.csv", self.tables["stirred"])
        folder.write_text("scenario.toml", self.scenario.to_toml())


def mean_field(
    scenario: Source,
    *,
    space: bool | Source = False,
    by: Literal["step", "year", "stream"] = "step",
    treatments: NDArray[np.void] | None = None,
    good_years: NDArray[np.void] | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Solve the equations that a scenario follows when it is stirred, or those that allow for space.

    A population that falls below one animal is gone, as in a run, until something from outside restores it.

    A lake's solution has only average years, and so is not the mean of its runs. For that, use `ensemble` with
    `engine="cohort"`.

    Args:
        scenario: A preset's name, a file or a Scenario.
        space: True corrects each flow on a grid for space and for whole steps, by factors that are calibrated to runs
            of the scenario. Give a scenario with other rates to measure the factors around that one, and predict this.
        by: "step", or for a lake "year" or "stream".
        treatments: For a lake, a run's `annual_log`, whose treatments are then repeated.
        good_years: For a lake, a run's `annual_log`, whose good and bad years are then repeated.
        progress: A function that is called with the work done so far and the total.

    Returns:
        A table with the columns and units of `result.counts`, `result.years` or `result.streams`. Its
        `attrs["approximations"]` lists whatever has no exact counterpart in the equations. With `space`, the rows of
        `attrs["errors"]` compare the solution with fresh runs, and an `InputWarning` tells of a clear miss.

    Examples:
        >>> lamprey.mean_field(lamprey.load("classic", {"steps": 10})).prey.iloc[0].item()
        2000.0
    """
    scenario, given = load(scenario), Given(treatments, good_years)
    scenario.check_usual_agents("the mean field")
    _check(scenario, by, given)
    field = MeanField(scenario)
    books, annual_log, *_ = _in_space(scenario, space, progress) if space else solve(field, None, progress, given)
    columns = counts_of(scenario, books)
    if annual_log is not None and by == "year":
        columns = years_of(scenario, columns, books["wounds"], annual_log)
    elif annual_log is not None and by == "stream":
        columns = streams_of(scenario, annual_log, scenario.steps)
    table = pd.DataFrame(columns)
    table.attrs["approximations"] = [APPROXIMATION] * bool(space) + approximations(field, given)
    if space:
        errors = errors_against_runs(scenario, as_shares(scenario, books, field.water_cells), field.water_cells)
        table.attrs["errors"] = errors.to_dict("records")  # pandas cannot join tables whose attrs hold a table
        _warn_of_misses(errors, runs_for(scenario))
    return table


def _in_space(scenario: Scenario, space: bool | Source, progress: Progress) -> MeanFieldSolution:
    around = scenario if isinstance(space, int | np.bool_) else load(space)
    if lake := next((each for each in (scenario, around) if each.is_lake), None):
        raise InputError(f'space=True is for grids, and {lake.name} is a lake. Use ensemble with engine="cohort".')
    around.check_usual_agents("the mean field")
    return calibrated(scenario, progress=progress) if around is scenario else predicted(scenario, around, progress)


def _warn_of_misses(errors: pd.DataFrame, made: int) -> None:
    if (runs := errors["runs"].min()) < MOSTLY * made:
        warn(
            f"Chance decides who lasts here: only {runs} of {made} runs end with the same species. The equations "
            "with space follow one outcome, and ensemble gives the chance of each.",
            "doubt",
        )
    excess = (errors["with_space"] - errors["lattice"]).abs() / errors["allowed"]
    if (excess > 1).any():
        worst, missed = errors.loc[excess.idxmax()], errors.loc[excess > 1, "population"].unique()
        warn(
            f"The equations with space miss the mean of {runs} runs for the {_listed(missed)}. In steps "
            f"{worst.first_step:,} to {worst.last_step:,} they have {number(worst.with_space)} "
            f"{_listed([worst.population])}, and the runs {number(worst.lattice)} (standard error "
            f"{number(worst.standard_error, 2)}). Use ensemble for this scenario.",
            "doubt",
        )


def _check(scenario: Scenario, by: str, given: Given) -> None:
    if by not in TABLES:
        raise InputError(f"by: {unknown_name('table', by, TABLES)}")
    annual_logs = {name: annual_log for name, annual_log in given._asdict().items() if annual_log is not None}
    if annual_logs or by != "step":
        scenario.system.require("years")
    for name, annual_log in annual_logs.items():
        if not (isinstance(annual_log, np.ndarray) and "good_year" in (annual_log.dtype.names or ())):
            raise InputError(f"{name} must be a run's result.annual_log, not a {type(annual_log).__name__}.")
        years, streams = annual_log["good_year"].shape
        if years < len(scenario.years) or streams != len(scenario.streams.table):
            raise InputError(
                f"{name} has {years} years of {streams} streams, but the scenario has {len(scenario.years)} "
                f"years of {len(scenario.streams.table)}."
            )


def validate(
    scenario: Source, seed: int | None = None, *, effort: float = 1.0, progress: Progress = silent
) -> Validation:
    """Test the automaton against the scenario's mean field, and explain where the two differ.

    For a lake, also compare the cohort engine with the individuals: before control, under it and after a pause.

    Args:
        scenario: A preset's name, a file or a Scenario.
        seed: Replaces the scenario's seed.
        effort: Scales the work. Four times as much halves the standard errors.
        progress: A function that is called with the work done so far and the total.

    Returns:
        The validation, with `passed`, its tables and its report.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> lamprey.validate(small, effort=0.01).passed
        True
    """
    scenario = load(scenario, None if seed is None else {"seed": seed})
    scenario.check_usual_agents("a validation")
    if isinstance(effort, bool) or not (isinstance(effort, Real) and LEAST_EFFORT <= effort <= MOST_EFFORT):
        raise InputError(f"effort must be a number from {LEAST_EFFORT} to {MOST_EFFORT}, not {effort!r}.")
    return Validation(scenario, float(effort), gather_evidence(scenario, float(effort), progress))


def _verdict(name: str, evidence: Evidence) -> str:
    if not evidence.follows_equations:
        rules = evidence.approximated_rules
        doubt = f" The cause may be that the equations only approximate {_listed(rules)}." if rules else ""
        return f"FAILED: even stirred, the automaton of '{name}' and its mean-field equations disagree.{doubt}"
    if not evidence.long_run.stays_on_course:
        return f"FAILED: late in its runs, the automaton of '{name}' leaves the equations that it had followed."
    if not evidence.passed:
        return f"FAILED: the cohort engine and the individuals of '{name}' disagree."
    return f"Passed: stirred in fine substeps, the automaton of '{name}' follows its mean-field equations."


def _cohorts(scenario: Scenario, check: CohortCheck | None) -> Iterator[str]:
    if not scenario.is_lake:
        return
    if check is None or check.table.empty:
        why = "the run has no whole year" if check else f"that engine cannot run {listed([*beyond_cohorts(scenario)])}"
        yield f"Cohorts: not compared, since {why}."
        return
    table = check.table
    agreeing, wrong = (table["verdict"] == AGREES).sum(), table[table["verdict"] == DIFFERS]
    yield (
        f"Cohorts ({check.count} runs of each engine): {agreeing} of {len(table)} means are shown to be within "
        f"{TOLERANCES['adults']:.0%} of the individuals', or {TOLERANCES['male_share']} for the male share."
    )
    if len(wrong):
        yield (
            f"They clearly differ in the {_listed(wrong['outcome'] + ' ' + wrong['period'])}. If more effort and a "
            "smaller streams.scale do not mend that, use the kernel for this lake."
        )
    if undecided := len(table) - agreeing - len(wrong):
        yield f"For {undecided} there are too few runs or agents to tell, so raise the effort."


def _listed(names: Iterable[str]) -> str:
    return some_of((name.replace("_", " ") for name in names), MOST_NAMED)


def _worst(errors: pd.DataFrame) -> Any:
    return errors.loc[(errors["error"].abs() / errors["allowed"]).idxmax()]


def _one_step(table: pd.DataFrame) -> str:
    if len(wrong := table[~table["agrees"]].sort_values("kind", kind="stable")):
        rows = (f"{row.quantity} ({number(row.observed)} against {number(row.expected)})" for row in wrong.itertuples())
        return f"One tick: the automaton differs from the equations in {_listed(rows)}."
    matches = f"One tick: all {len(table)} flows and net changes on random lattices match the equations."
    rare = table.query(f"kind == 'flow' and highest > {1 + LARGE_FAULT} * expected > 0").sort_values("expected")
    if rare.empty:
        return matches
    return f"{matches} Events were too few to rule out a fault of {LARGE_FAULT:.0%} in {_listed(rare.quantity)}."


def _stirred(test: StirredTest) -> str:
    (last, why), worst = test.horizon, _worst(test.verdicts())
    ending = f" The test ends there, because {why}." if why else ""
    if last == 0:
        return f"Stirred runs: only the start could be judged.{ending}"
    return (
        f"Stirred runs: the equations {'fit worst to' if worst.agrees else 'miss'} the {_listed([worst.population])}, "
        f"off by {abs(worst.error):.1%} of the peak (standard error {worst.standard_error:.1%}, allowed "
        f"{worst.allowed:.1%}), in {len(test.finest.shares)} runs up to step {last:,}.{ending}"
    )


def _whole_steps(long_run: LongRun) -> str:
    means = long_run.means().query("population != 'plankton'")
    gap, size = (means["mean_field"] - means["stirred"]).abs(), means[["mean_field", "stirred"]].max(axis=1)
    clear = gap > np.maximum(CLEAR * means["stirred_error"], np.maximum(WIDE_GAP * size, 1.0))
    if not clear.any():
        return ""
    most = means.loc[(gap / size)[clear].idxmax()]
    return (
        f"The mean field is no guide to the late steps of this scenario, in which it has {number(most.mean_field)} "
        f"{_listed([most.population])}, and even stirred runs have {number(most.stirred)}. It leaves out whole steps "
        "and chance, which more substeps and a larger grid make matter less."
    )


def _space(long_run: LongRun) -> str:
    if long_run.stirred is long_run.lattice or long_run.steps == 0:
        return ""
    alive, runs = long_run.persistence(), len(long_run.lattice.shares)
    saved = alive[alive["mean_field_lost_at"].notna() & (alive["alive_on_lattice"] - alive["alive_stirred"] > runs / 2)]
    if not saved.empty:
        first = saved.loc[saved["mean_field_lost_at"].idxmin()]
        return (
            f"The mean field loses its {first.population} by step {first.mean_field_lost_at:,.0f}, but the unstirred "
            f"lattice still has them at step {long_run.steps:,} in {first.alive_on_lattice} of {runs} runs (stirred: "
            f"{first.alive_stirred} of {runs}). That disagreement is an effect of space, not an error."
        )
    means = long_run.means().query("population != 'plankton'")
    gap = (means["lattice"] - means["stirred"]).abs()
    clear = gap > np.maximum(CLEAR * np.hypot(means["lattice_error"], means["stirred_error"]), 1.0)
    if not clear.any():
        return "In the second half of the run, stirring changes no population's mean by more than chance does."
    most = means.loc[(gap / np.maximum(means["lattice"], means["stirred"]))[clear].idxmax()]
    return (
        f"In the second half of the run the lattice holds {number(most.lattice)} {_listed([most.population])}, and "
        f"stirred runs {number(most.stirred)}. That is an effect of space, not an error."
    )


def _with_space(long_run: LongRun) -> str:
    table = long_run.followed()
    if table.empty:
        return f"The long test was skipped. It needs {SHORTEST_FOLLOWED:,} steps on a grid, without interventions."
    worst = _worst(table[table["first_step"] > MEASURED_STEPS])
    return (
        f"Long runs: from step {MEASURED_STEPS:,} to {long_run.steps:,}, the equations with space fit worst to the "
        f"{_listed([worst.population])}, off by {abs(worst.error):.1%} (allowed {worst.allowed:.1%})."
        + " That gives no verdict, since they fit the earlier steps badly too, or chance often loses a species."
        * (worst.verdict == TOO_ROUGH)
    )
