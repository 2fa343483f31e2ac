"""The flags and the steps that the study commands share."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli.options import (
    EngineName,
    FigureFormat,
    Figures,
    NoPictures,
    OutputFlags,
    Overwrite,
    Repeated,
    RuleFiles,
    Settings,
    flag,
)
from lamprey.cli.terminal import given, parse_settings, parse_value, progress_bar, show_finding
from lamprey.report.animation import AnimationOptions

if TYPE_CHECKING:
    from lamprey.scenarios.scenario import Scenario
    from lamprey.studies._stored import StoredResult
    from lamprey.studies.study import Study


SubjectName = Annotated[
    str, Argument(metavar="SCENARIO", help="A preset, a scenario file, a published model, or a study file.")
]
Outcomes = Annotated[Repeated, flag("--outcome", "NAME", "A column of runs.csv to report on; repeat for more.")]
Until = Annotated[float | None, flag("--until", "TIME", "For a model's equations, the end time.")]
FirstSeed = Annotated[int | None, flag("--seed", "N", "The first seed; the scenario's by default.")]
BurnIn = Annotated[
    float | None, flag("--burn-in", "STEPS", "What the means leave out: a fifth, or all but a lake's target.years.")
]
Shock = Annotated[float | None, flag("--shock", "STEP", "Measure resistance and recovery from here.")]
Level = Annotated[float | None, flag("--level", "P", "Of the confidence intervals; 0.95 by default.")]
Uncertain = Annotated[bool, Option("--uncertain", help="Also draw the values from their ranges, and split the spread.")]
Workers = Annotated[int | None, flag("--workers", "N", "Cores to use; all by default.")]
Scheduler = Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")]
StudyOut = Annotated[Path | None, flag("--out", "DIR", "Folder to write into or resume; one in results/ by default.")]


@dataclass(frozen=True)
class StudyFlags:
    """What every study takes, and what is done with it."""

    settings: Settings = None
    seed: FirstSeed = None
    burn_in: BurnIn = None
    shock: Shock = None
    level: Level = None
    workers: Workers = None
    scheduler: Scheduler = None
    out: StudyOut = None
    overwrite: Overwrite = False
    figures: Figures = FigureFormat.png
    no_pictures: NoPictures = False
    _: KW_ONLY
    rules: RuleFiles = None
    engine: EngineName = None
    uncertain: Uncertain = False

    def load(self, source: str) -> "Scenario":
        from lamprey.scenarios.loading import load

        return load(source, parse_settings(self.settings), rules=self.rules or ())

    def plan(self, source: str, kind: str, vary: Repeated) -> dict[str, Any]:
        """Return the arguments of a scenario, a model or a study file, with the flags laid over them."""
        from aggregate.published import MODELS
        from lamprey.scenarios.loading import load

        plan = planned(source, kind, vary, self.settings)
        if self.rules and plan["scenario"] in MODELS:
            raise InputError(f"--rules is for scenarios, but {plan['scenario']} is a published model's equations.")
        if self.rules:
            plan["scenario"] = load(plan["scenario"], plan.pop("values"), rules=self.rules)
        return plan

    def conduct(
        self, study: "Callable[..., Study]", options: dict[str, Any], animation: AnimationOptions | None = None
    ) -> None:
        """Run a study with its own `options` and these flags, write it and show its finding."""
        options = options | given(
            seed=self.seed,
            burn_in=self.burn_in,
            shock=self.shock,
            level=self.level,
            engine=self.engine,
            uncertain=self.uncertain or None,
        )
        with execution(self.out, self.overwrite, self.workers, self.scheduler) as where:
            finished = study(**options, **where)
        finish(finished, self.overwrite, self.figures, self.no_pictures, animation)


def listed(texts: Iterable[str] | None) -> list[str]:
    """Split repeated flags at the commas that are outside brackets."""
    return [part.strip() for text in texts or () for part in re.split(r",(?![^\[]*\])", text) if part.strip()]


def parse_vary(pairs: Iterable[str] | None, *, bare_keys: bool = False) -> dict[str, Any]:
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


def planned(source: str, kind: str, vary: Repeated, settings: Repeated) -> dict[str, Any]:
    """Return the arguments of a scenario or a study file, with `--vary` and `--set` laid over them."""
    from lamprey.studies.study_file import read_study

    plan = read_study(source, kind)
    varied, held = parse_vary(vary, bare_keys=kind == "sensitivity"), parse_settings(settings)
    from_file = {key: axis for key, axis in plan.get("vary", {}).items() if key not in held}
    return plan | {"vary": from_file | varied, "values": plan.get("values", {}) | held}


@contextmanager
def execution(out: Path | None, overwrite: bool, workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield the keywords that say how a study runs, and tell an interrupted user what is kept."""
    try:
        with progress_bar("Running") as progress:
            where = {"folder": out or True, "overwrite": overwrite, "save_later": True}
            yield where | {"workers": workers, "scheduler": scheduler, "progress": progress}
    except KeyboardInterrupt as interruption:
        print("Interrupted.", *getattr(interruption, "__notes__", ()), file=sys.stderr, flush=True)
        raise


def finish(
    study: "StoredResult", overwrite: bool, figures: str, no_pictures: bool, animation: AnimationOptions | None = None
) -> None:
    """Write the tables, the figures and the report into the study's folder, and show its finding."""
    assert study.folder is not None
    output = OutputFlags(study.folder, overwrite, FigureFormat(figures), no_pictures)
    output.save(study, study.folder, animation=animation)
    show_finding(study.finding(), study.folder)
