"""The commands that run a scenario many times. Each is derived from its study's function when it is called.

A keyword that takes a number, a word or a switch becomes a flag of the same name, with its docstring's text as help.
`FORMS` has the flags of the keywords that take more. Any other keyword is for Python alone.
"""

import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, Signature, signature
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

from typer import Argument, Option

import lamprey
from ca.errors import InputError
from lamprey.cli.options import (
    AnimationFlags,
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
    split_lists,
    split_pairs,
)
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import STUDY, writer_of

if TYPE_CHECKING:
    from lamprey.jobs.results import StoredResult

STUDIES = {
    "questions": "Answer the papers' four questions about the adaptive sex ratio.",
    "ensemble": "Run a scenario on many seeds: bands, means and the chance of extinction.",
    "compare": "Run scenarios on the same seeds, and find their paired differences.",
    "sweep": "Run a grid or a Latin hypercube over any keys.",
    "sensitivity": "Find which keys matter, in a scenario or a published model.",
    "calibrate": "Tune a scenario to targets or to counts, and check it on unused seeds.",
}
"""What `lamprey --help` says of each function of `lamprey`, without waiting for its libraries."""

METAVARS = {int: "N", float: "X", str: "NAME", bool: ""}

Finished = TypeVar("Finished", bound="StoredResult")
Keywords = dict[str, Any]


@dataclass(frozen=True)
class ExecutionFlags(OutputFlags):
    """Where any study runs, and where it is written."""

    workers: Annotated[int | None, flag("--workers", "N", "Cores to use; all by default.")] = None
    scheduler: Annotated[str | None, flag("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")] = None

    def options(self) -> Keywords:
        """Return the further flags of a subclass, as the study's function takes them."""
        return {}

    def conduct(
        self, study: Callable[..., Finished], options: Keywords, animation: AnimationOptions | None = None
    ) -> Finished:
        """Run a study with its own `options` and these flags, write it and show its finding."""
        self._spare_the_inputs()
        where: Keywords = {"folder": self.out or True, "overwrite": self.overwrite, "save_later": True}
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


def command_for(name: str) -> Callable[..., None]:
    """Return a study's command, as a function whose signature typer can read."""
    study = getattr(lamprey, name)
    keywords, forms = _keywords_of(study), []
    for covered, form in FORMS.items():
        if keywords.keys() >= set(covered):
            forms.append(form)
            keywords = {name: each for name, each in keywords.items() if name not in covered}
    plain = {name: kind for name, (kind, _, _) in keywords.items() if kind in METAVARS}
    forms = [partial(_plan, plain) if form is _plan else form for form in forms]

    def command(**typed: Any) -> None:
        options: Keywords = {}
        for form in forms:
            options |= given(**form(**{name: typed[name] for name in signature(form).parameters}))
        options |= given(**{name: typed[name] for name in plain})
        scenario, animation = options.pop("scenario"), options.pop("animation", None)
        typed["flags"].conduct(partial(study, scenario), options, animation)

    flags = {name: each for form in forms for name, each in signature(form).parameters.items()}
    if "scenario" in flags:
        flags["scenario"] = flags["scenario"].replace(default=signature(study).parameters["scenario"].default)
    flags |= {name: _flag_for(name, *keywords[name]) for name in plain}
    flags["flags"] = Parameter("flags", Parameter.KEYWORD_ONLY, annotation=ExecutionFlags)
    command.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flags.values()])  # type: ignore[attr-defined]
    command.__doc__ = STUDIES[name]
    return command


def _keywords_of(study: Callable[..., object]) -> dict[str, tuple[Any, Any, str]]:
    """Return the type, default and meaning of a study's keywords, apart from those about where it runs."""
    from docstring_parser import DocstringStyle, parse_from_object

    *own, options = signature(study).parameters.values()
    (shared,) = get_args(options.annotation)
    declared = {each.name: (each.annotation, each.default) for each in own}
    declared |= {name: (annotation, None) for name, annotation in shared.__annotations__.items()}
    keywords = {}
    for entry in chain(*(parse_from_object(thing, DocstringStyle.GOOGLE).params for thing in (study, shared))):
        if entry.arg_name in declared.keys() - lamprey.studies.Execution.__annotations__.keys():
            annotation, default = declared[entry.arg_name]
            kind = next((kind for kind in METAVARS if annotation in (kind, kind | None)), annotation)
            keywords[entry.arg_name] = kind, default, " ".join((entry.description or "").split())
    return keywords


def _flag_for(keyword: str, kind: Any, default: Any, meaning: str) -> Parameter:
    """Its default is None, so that the function's own is the only one."""
    name = keyword.replace("_", "-")
    if kind is bool:
        option = Option(f"--{name}" if default is False else f"--{name}/--no-{name}", help=meaning, show_default=False)
    else:
        usual = "" if default is None else f" It is {default} by default."
        option = flag(f"--{name}", METAVARS[kind], meaning + usual)
    return Parameter(keyword, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option])


# The flags of keywords that take more than a number, a word or a switch. Each function returns those keywords.

_VARY = (
    "KEY=V1,V2,... or KEY=LOW..HIGH, with :POINTS for even steps and :log for ratios. Outside a sweep, a KEY will do."
)
Varied = Annotated[Repeated, flag("--vary", "KEY=VALUES", _VARY)]


def _scenario(scenario: ScenarioName, settings: Settings = None, rules: RuleFiles = None) -> Keywords:
    return {"scenario": lamprey.load(scenario, parse_settings(settings), rules=rules or ())}


def _scenarios(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Presets or files; the baseline first.")],
    variants: Annotated[Repeated, flag("--variant", "KEY=VALUE,...", "Add the first with these changes.")] = None,
    settings: Settings = None,
    rules: RuleFiles = None,
    *,
    film: AnimationFlags,
    flags: ExecutionFlags,
) -> Keywords:
    animation = film.options(flags.no_pictures)
    chosen = [lamprey.load(each, parse_settings(settings), rules=rules or ()) for each in scenarios]
    for text in variants or ():
        chosen.append(lamprey.load(chosen[0], {"name": text} | parse_values("--variant", split_lists([text]))))
    if not flags.no_pictures:
        animation.frame_steps(max(scenario.steps for scenario in chosen))  # too many frames are refused at once
    return {"scenario": chosen, "animation": animation}


def _plan(
    plain: Mapping[str, type],
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A preset, file or published model, or a study file.")],
    vary: Varied = None,
    settings: Settings = None,
    rules: RuleFiles = None,
) -> Keywords:
    """Lay the flags over what a study file says."""
    from aggregate.published import MODELS
    from lamprey.studies.designs import read_study_file

    plan, held = read_study_file(scenario, plain), parse_settings(settings)
    from_file = {key: axis for key, axis in plan.get("vary", {}).items() if key not in held}
    plan |= {"vary": from_file | _vary(vary)["vary"], "values": plan.get("values", {}) | held}
    if rules and plan["scenario"] in MODELS:
        raise InputError(f"--rules is for scenarios, but {plan['scenario']} is a published model's equations.")
    if rules:
        plan["scenario"] = lamprey.load(plan["scenario"], plan.pop("values"), rules=rules)
    return plan


def _vary(vary: Varied = None) -> Keywords:
    """Read KEY=V1,V2,... as a list, leave KEY=LOW..HIGH as text, and give a bare KEY None."""
    axes: Keywords = {}
    for pair in vary or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if key in axes:
            raise InputError(f"--vary is given twice for {key}.")
        if not equals or re.search(r"\.\.(?![/\\])", text):
            axes[key] = text if equals else None
        elif re.search(r"\d,0\d|;", text):
            raise InputError(f"--vary {key}={text}: commas part the values, so write numbers as in 0.05 or 1000.")
        else:
            axes[key] = [parse_value(part) for part in split_lists([text])]
    return {"vary": axes}


def _outcomes(
    outcomes: Annotated[Repeated, flag("--outcome", "NAME", "A column of runs.csv to report on.")] = None,
) -> Keywords:
    return {"outcomes": split_lists(outcomes)}


def _rank(
    rank: Annotated[bool, Option("--rank", help="Rank the scenarios' stability by TOPSIS.")] = False,
    criteria: Annotated[
        Repeated, flag("--criterion", "OUTCOME=WEIGHT", "Rank by these instead; a negative weight if less is better.")
    ] = None,
) -> Keywords:
    return {"rank": parse_values("--criterion", split_lists(criteria)) or rank}


def _targets(
    targets: Annotated[Repeated, flag("--target", "OUTCOME=VALUE", "A number (within 5%), or LOW..HIGH.")] = None,
) -> Keywords:
    return {"targets": split_pairs("--target", targets)}


def _counts(
    data: Annotated[Path | None, flag("--data", "FILE", "Counts over time: a CSV, TSV or xlsx table.")] = None,
    columns: Annotated[Repeated, flag("--map", "POPULATION=COL", "What a column counts.")] = None,
    indices: Annotated[Repeated, flag("--index", "POPULATION", "Its counts have an unknown scale.")] = None,
    *,
    reading: TableFlags,
) -> Keywords:
    from lamprey.tables.reading import open_table

    if data is None and reading != TableFlags():
        raise InputError("--where, --sheet and the like describe a table of counts: name it with --data.")
    table = data and open_table(data, **reading.keywords(), has_flags=True)
    return {"data": table, "columns": split_pairs("--map", columns), "indices": indices}


FORMS: dict[tuple[str, ...], Callable[..., Keywords]] = {
    ("scenario", "vary", "values"): _plan,
    ("scenario",): _scenario,
    ("scenarios",): _scenarios,
    ("vary",): _vary,
    ("outcomes",): _outcomes,
    ("rank",): _rank,
    ("targets",): _targets,
    ("data", "columns", "indices"): _counts,
}
"""By the keywords that they give. A keyword takes the first that suits its study."""
