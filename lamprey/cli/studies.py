"""The commands that run a scenario many times, and the flags and steps that they share."""

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli.options import (
    AnimationFlags,
    EngineName,
    OutputFlags,
    Repeated,
    RuleFiles,
    ScenarioName,
    Settings,
    TableFlags,
    flag,
)
from lamprey.cli.terminal import (
    ARGUMENTS,
    given,
    parse_settings,
    parse_value,
    parse_values,
    progress_bar,
    show_finding,
    split_pairs,
)
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import STUDY, writer_of

if TYPE_CHECKING:
    from lamprey.jobs.results import StoredResult
    from lamprey.scenarios.scenario import Scenario

SubjectName = Annotated[
    str, Argument(metavar="SCENARIO", help="A preset, a scenario file, a published model, or a study file.")
]
Outcomes = Annotated[Repeated, flag("--outcome", "NAME", "A column of runs.csv to report on; repeat for more.")]
Until = Annotated[float | None, flag("--until", "TIME", "For a model's equations, the end time.")]
Uncertain = Annotated[
    bool | None,
    Option("--uncertain/--no-uncertain", help="Draw the values from their ranges, if any; on by default."),
]
Finished = TypeVar("Finished", bound="StoredResult")


@dataclass(frozen=True)
class ExecutionFlags(OutputFlags):
    """Where any study runs, and where it is written."""

    out: Annotated[Path | None, flag("--out", "DIR", "Folder to write into or resume; one in results/ by default.")] = (
        None
    )
    workers: Annotated[int | None, flag("--workers", "N", "Cores to use; all by default.")] = None
    scheduler: Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")] = None

    def options(self) -> dict[str, Any]:
        """Return the further flags of a subclass, as the study's function takes them."""
        return {}

    def conduct(
        self, study: Callable[..., Finished], options: dict[str, Any], animation: AnimationOptions | None = None
    ) -> Finished:
        """Run a study with its own `options` and these flags, write it and show its finding."""
        self._spare_the_inputs()
        where: dict[str, Any] = {"folder": self.out or True, "overwrite": self.overwrite, "save_later": True}
        where |= {"workers": self.workers, "scheduler": self.scheduler}
        try:
            with progress_bar("Running") as progress:
                finished = study(**options | self.options(), **where, progress=progress)
        except KeyboardInterrupt as interruption:
            print("Interrupted.", *getattr(interruption, "__notes__", ()), file=sys.stderr, flush=True)
            raise
        assert finished.folder is not None
        self.save(finished, finished.folder, animation)
        show_finding(finished.finding(), finished.folder)
        return finished

    def _spare_the_inputs(self) -> None:
        for file in (Path(word.rpartition("=")[2]) for word in ARGUMENTS.get()):
            if self.out and file.parent.resolve() == self.out.resolve() and writer_of(self.out, file.name) == STUDY:
                raise InputError(f"{file} is part of the study that this one would replace. Write elsewhere.")


@dataclass(frozen=True)
class StudyFlags(ExecutionFlags):
    """What every study of replicates takes."""

    settings: Settings = None
    seed: Annotated[int | None, flag("--seed", "N", "The first seed; the scenario's by default.")] = None
    burn_in: Annotated[
        float | None, flag("--burn-in", "STEPS", "What the means leave out: a fifth, or all but a lake's target.years.")
    ] = None
    shock: Annotated[float | None, flag("--shock", "STEP", "Measure resistance and recovery from here.")] = None
    level: Annotated[float | None, flag("--level", "P", "Of the confidence intervals; 0.95 by default.")] = None
    rules: RuleFiles = None
    engine: EngineName = None
    uncertain: Uncertain = None

    def options(self) -> dict[str, Any]:
        typed = given(seed=self.seed, burn_in=self.burn_in, shock=self.shock, level=self.level, engine=self.engine)
        return typed | given(uncertain=self.uncertain)

    def load(self, source: str) -> "Scenario":
        from lamprey.scenarios.loading import load

        return load(source, parse_settings(self.settings), rules=self.rules or ())

    def plan(self, source: str, kind: str, vary: Repeated) -> dict[str, Any]:
        """Return the arguments of a scenario, a model or a study file, with the flags laid over them."""
        from aggregate.published import MODELS
        from lamprey.scenarios.loading import load
        from lamprey.studies.designs import read_study_file

        plan = read_study_file(source, kind)
        varied, held = _parse_vary(vary, bare_keys=kind == "sensitivity"), parse_settings(self.settings)
        from_file = {key: axis for key, axis in plan.get("vary", {}).items() if key not in held}
        plan |= {"vary": from_file | varied, "values": plan.get("values", {}) | held}
        if self.rules and plan["scenario"] in MODELS:
            raise InputError(f"--rules is for scenarios, but {plan['scenario']} is a published model's equations.")
        if self.rules:
            plan["scenario"] = load(plan["scenario"], plan.pop("values"), rules=self.rules)
        return plan


def listed(texts: Iterable[str] | None) -> list[str]:
    """Split repeated flags at the commas that are outside brackets."""
    return [part.strip() for text in texts or () for part in re.split(r",(?![^\[]*\])", text) if part.strip()]


def _parse_vary(pairs: Iterable[str] | None, *, bare_keys: bool = False) -> dict[str, Any]:
    """Read KEY=V1,V2,... as a list, leave KEY=LOW..HIGH as text, and give a bare KEY None."""
    vary: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if key in vary:
            raise InputError(f"--vary is given twice for {key}.")
        if not (equals or bare_keys):
            raise InputError(f"--vary takes KEY=V1,V2,... or KEY=LOW..HIGH, not '{key}'.")
        if not equals or re.search(r"\.\.(?![/\\])", text):
            vary[key] = text if equals else None
        elif re.search(r"\d,0\d|;", text):
            raise InputError(f"--vary {key}={text}: commas part the values, so write numbers as in 0.05 or 1000.")
        else:
            vary[key] = [parse_value(part) for part in listed([text])]
    return vary


def ensemble(
    scenario: ScenarioName,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs, each on its own seed; 100 by default.")] = None,
    *,
    flags: StudyFlags,
) -> None:
    """Run a scenario on many seeds: quantile bands, means and the probability of extinction."""
    import lamprey

    flags.conduct(lamprey.ensemble, given(scenario=flags.load(scenario), replicates=replicates))


def compare(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Presets or files; the baseline first.")],
    variants: Annotated[Repeated, flag("--variant", "KEY=VALUE,...", "Add the first with these changes.")] = None,
    controls: Annotated[
        bool, Option("--controls", help="Add the first with its sex ratio fixed at 50:50, and at its means.")
    ] = False,
    replicates: Annotated[int | None, flag("--replicates", "N", "Seeds, which all share; 30 by default.")] = None,
    rank: Annotated[bool, Option("--rank", help="Rank the scenarios' stability by TOPSIS.")] = False,
    criteria: Annotated[
        Repeated, flag("--criterion", "OUTCOME=WEIGHT", "Rank by these instead; a negative weight if less is better.")
    ] = None,
    *,
    flags: StudyFlags,
    film: AnimationFlags,
) -> None:
    """Run scenarios on the same seeds: paired differences with intervals, and a GIF side by side."""
    animation = film.options(flags.no_pictures)

    import lamprey

    chosen = [flags.load(scenario) for scenario in scenarios]
    chosen += [
        lamprey.load(chosen[0], {"name": text} | parse_values("--variant", listed([text]))) for text in variants or ()
    ]
    if not flags.no_pictures:
        animation.frame_steps(max(scenario.steps for scenario in chosen))  # too many frames are refused at once
    if len(chosen) < 2 and not controls:
        raise InputError("name a second scenario, or make one from the first with --variant or --controls.")
    weights = parse_values("--criterion", listed(criteria))
    options = given(controls=controls, replicates=replicates, rank=weights or rank)
    flags.conduct(partial(lamprey.compare, chosen), options, animation)


_VARY = "Values of a key. Or LOW..HIGH:POINTS for even steps, or LOW..HIGH with --samples; add :log for ratios."


def sweep(
    scenario: SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY=V1,V2,...", _VARY)] = None,
    samples: Annotated[int | None, flag("--samples", "N", "Points of a Latin hypercube over the ranges.")] = None,
    replicates: Annotated[
        int | None, flag("--replicates", "N", "Runs at each point; 10 by default, or 3 on top of equations.")
    ] = None,
    outcomes: Outcomes = None,
    until: Until = None,
    *,
    flags: StudyFlags,
) -> None:
    """Run a grid or a Latin hypercube over any keys, with a row per run in runs.csv."""
    import lamprey

    options = given(samples=samples, replicates=replicates, outcomes=listed(outcomes), until=until)
    flags.conduct(lamprey.sweep, flags.plan(scenario, "sweep", vary) | options)


def sensitivity(
    scenario: SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY[=LOW..HIGH]", "A key to test; all with a range by default.")] = None,
    method: Annotated[str | None, flag("--method", "morris|sobol", "Screen (default), or split the variance.")] = None,
    samples: Annotated[int | None, flag("--samples", "N", "20 for Morris and 256 for Sobol by default.")] = None,
    spread: Annotated[float | None, flag("--spread", "SHARE", "Vary keys by this, not over their ranges.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs averaged at each point; 1 by default.")] = None,
    outcomes: Outcomes = None,
    until: Until = None,
    *,
    flags: StudyFlags,
) -> None:
    """Find which keys matter, in a scenario or a published model."""
    import lamprey

    options = given(method=method, samples=samples, spread=spread, replicates=replicates, until=until)
    options |= given(outcomes=listed(outcomes))
    flags.conduct(lamprey.sensitivity, flags.plan(scenario, "sensitivity", vary) | options)


def calibrate(
    scenario: ScenarioName,
    vary: Annotated[Repeated, flag("--vary", "KEY[=LOW..HIGH]", "A key to tune, in its range or within 50%.")] = None,
    targets: Annotated[Repeated, flag("--target", "OUTCOME=VALUE", "A number (within 5%), or LOW..HIGH.")] = None,
    data: Annotated[Path | None, flag("--data", "FILE", "Counts over time: a CSV, TSV or xlsx table.")] = None,
    time: Annotated[str | None, flag("--time", "COL", "The column of times or dates.")] = None,
    columns: Annotated[Repeated, flag("--map", "POPULATION=COL", "What a column counts.")] = None,
    value: Annotated[str | None, flag("--value", "COL", "The column of counts in a long table.")] = None,
    indices: Annotated[Repeated, flag("--index", "POPULATION", "Its counts have an unknown scale.")] = None,
    repeats: Annotated[bool, Option("--repeats", help="Allow several counts at one time.")] = False,
    steps_per_time: Annotated[float | None, flag("--steps-per-time", "X", "From the time's unit by default.")] = None,
    first_step: Annotated[int | None, flag("--first-step", "STEP", "Of the first count; 0 by default.")] = None,
    generations: Annotated[int | None, flag("--generations", "N", "Of the search; 20 by default.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "For each candidate; 4, or 20 if drawn.")] = None,
    checks: Annotated[int | None, flag("--checks", "N", "Runs on unused seeds; 40, or 200 if drawn.")] = None,
    *,
    reading: TableFlags,
    flags: StudyFlags,
) -> None:
    """Tune a scenario to targets or to counts, and check it on unused seeds. Writes calibrated.toml."""
    import lamprey
    from lamprey.tables.reading import open_table

    options: dict[str, Any] = {"scenario": flags.load(scenario), "vary": _parse_vary(vary, bare_keys=True)}
    options |= given(generations=generations, replicates=replicates, checks=checks)
    options |= given(targets=split_pairs("--target", targets))
    layout = given(time=time, value=value, indices=indices, steps_per_time=steps_per_time, first_step=first_step)
    if data is not None:
        table = open_table(data, **reading.keywords(), has_flags=True)
        options |= layout | {"data": table, "repeats": repeats, "columns": split_pairs("--map", columns)}
    elif layout or columns or repeats or reading != TableFlags():
        raise InputError("--time, --map, --where and the like describe a table of counts: name it with --data.")
    flags.conduct(lamprey.calibrate, options)


def questions(
    scenario: ScenarioName = "ecosystem",
    settings: Settings = None,
    draws: Annotated[int | None, flag("--draws", "N", "Seeds, each with its own values; 60 by default.")] = None,
    spell: Annotated[int | None, flag("--spell", "STEPS", "Of rich food, and of poor; 250 by default.")] = None,
    seed: Annotated[int | None, flag("--seed", "N", "The first seed; the scenario's by default.")] = None,
    workers: Annotated[int | None, flag("--workers", "N", "Cores to use; all by default.")] = None,
    *,
    output: OutputFlags,
    rules: RuleFiles = None,
    uncertain: Uncertain = None,
) -> None:
    """Answer the papers' four questions: the adaptive sex ratio against fixed ones, in steady and changing food."""
    import lamprey

    loaded = lamprey.load(scenario, parse_settings(settings), rules=rules or ())
    folder = output.claim(f"{loaded.name}-questions", lamprey.Answers)
    with progress_bar("Running") as progress:
        options = given(draws=draws, spell=spell, seed=seed, uncertain=uncertain, workers=workers)
        answers = lamprey.questions(loaded, **options, progress=progress)
    output.save(answers, folder)
    show_finding(answers.finding(), folder)


COMMANDS = (questions, ensemble, compare, sweep, sensitivity, calibrate)
