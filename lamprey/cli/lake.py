"""The commands for a real lake, and the flags that they share."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import lamprey
from ca.errors import InputError
from lamprey.cli.options import OutputFlags, Repeated, RuleFiles, ScenarioName, Seed, Settings, TableFlags, flag
from lamprey.cli.studies import ExecutionFlags
from lamprey.cli.terminal import BAD_INPUT, IN_DOUBT, given, parse_settings, parse_value, show_finding, split_lists
from lamprey.notes import LOG

MOST_PRINTED = 100
RecordFile = Annotated[Path, Argument(metavar="RECORD", help="A table of year, and adults or index.")]
Lake = Annotated[str, Argument(metavar="LAKE", help="The folder of a conditioned lake, a preset or a TOML file.")]
Years = Annotated[int | None, flag("--years", "N", "How far to look ahead; 20 by default.")]
Changes = Annotated[Repeated, flag("--set", "KEY=VALUE", "A change from the first of those years on.")]
Draws = Annotated[int | None, flag("--draws", "N", "How many equal draws a fit is to be worth; 400 by default.")]
FutureDraws = Annotated[int | None, flag("--draws", "N", "Draws to carry on, with two futures each; 500 by default.")]


@dataclass(frozen=True)
class ReadingFlags(TableFlags):
    ignore: Annotated[Repeated, flag("--ignore", "COL", "A column of the table that means nothing here.")] = None
    settings: Settings = None

    def table(self, path: Path | None) -> Any:
        from lamprey.tables.lake_files import TableFile

        return path and TableFile(path, **self.keywords(), ignore=self.ignore or ())


@dataclass(frozen=True)
class RecordFlags(ReadingFlags):
    surveys: Annotated[Path | None, flag("--surveys", "FILE", "Larval surveys: year, stream and larvae.")] = None

    def inputs(self, scenario: str, record: Path | None) -> dict[str, Any]:
        """Return the lake and its tables, as `check`, `condition` and `hindcast` take them."""
        tables = {"record": self.table(record), "surveys": self.surveys}
        return {"scenario": scenario, "values": parse_settings(self.settings), **tables}


@dataclass(frozen=True)
class DrawFlags(ExecutionFlags):
    seed: Seed = None
    level: Annotated[float | None, flag("--level", "P", "The share that an interval holds; 0.9 by default.")] = None
    rules: RuleFiles = None

    def options(self) -> dict[str, Any]:
        return given(seed=self.seed, level=self.level, rules=self.rules)


def _money(text: str | None) -> float | None:
    """Commas may set off thousands. 473.000 is refused, since some mean 473 by it and others 473,000."""
    digits = text.replace(",", "") if text and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text) else text
    with suppress(ValueError):
        if not re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text or ""):
            return None if digits is None else float(digits)
    raise InputError(f"--budget is '{text}'. Write a sum without its currency, such as 473000 or 473,000.")


def check(
    scenario: ScenarioName,
    record: Annotated[Path | None, Argument(metavar="[RECORD]", help="The lake's record, if it has one.")] = None,
    *,
    tables: RecordFlags,
    output: OutputFlags,
    rules: RuleFiles = None,
) -> None:
    """Show what is understood of a lake's files, and all their errors. Ends with code 2 if there are any."""
    LOG.setLevel("WARNING")  # the finding says what was read
    found = lamprey.check(**tables.inputs(scenario, record), rules=rules or ())
    for kind, sentences in (("Note", found.notes), ("Error", found.errors)):
        more = [f"The report has {len(sentences) - MOST_PRINTED:,} more."] * (len(sentences) > MOST_PRINTED)
        for line in [f"{kind}: {sentence}" for sentence in sentences[:MOST_PRINTED]] + more:
            print(line, file=sys.stderr)
    output.save(found, folder := output.claim(f"{found.name}-check", lamprey.Check))
    show_finding(found.finding(), folder)
    if found.errors:
        raise Exit(BAD_INPUT)


def condition(
    scenario: ScenarioName, record: RecordFile, draws: Draws = None, *, tables: RecordFlags, flags: DrawFlags
) -> None:
    """Fit a lake to its own counts. Ends with code 1 if the fit cannot be relied on."""
    if flags.conduct(lamprey.condition, tables.inputs(scenario, record) | given(draws=draws)).doubts:
        raise Exit(IN_DOUBT)


def forecast(
    lake: Lake, years: Years = None, changes: Changes = None, draws: FutureDraws = None, *, flags: DrawFlags
) -> None:
    """Carry a lake on into the coming years: a fan chart, and the chance of meeting the target."""
    flags.conduct(lamprey.forecast, given(lake=lake, years=years, changes=parse_settings(changes), draws=draws))


CUTS = "The last year of a fit; repeat for more. By default 15, 10 and 5 years before the last count."


def hindcast(
    scenario: ScenarioName,
    record: RecordFile,
    cuts: Annotated[Repeated, flag("--cut", "YEAR", CUTS)] = None,
    years: Annotated[int | None, flag("--years", "N", "How far to look ahead from each; 10 by default.")] = None,
    draws: Draws = None,
    *,
    tables: RecordFlags,
    flags: DrawFlags,
) -> None:
    """Fit a lake up to some years, and score its forecasts of the later counts."""
    asked = given(cuts=[parse_value(cut) for cut in split_lists(cuts)], years=years, draws=draws)
    if flags.conduct(lamprey.hindcast, tables.inputs(scenario, record) | asked).doubts:
        raise Exit(IN_DOUBT)


def advise(
    lakes: Annotated[
        list[str],
        Argument(
            metavar="LAKE...", help="A conditioned lake's folder, a preset or a TOML file. Several share a budget."
        ),
    ],
    chance: Annotated[float | None, flag("--chance", "P", "Of meeting the target; 0.9 by default.")] = None,
    budget: Annotated[str | None, flag("--budget", "MONEY", "Find the best use of this yearly budget.")] = None,
    years: Years = None,
    methods: Annotated[
        Repeated, flag("--methods", "NAMES", "Which of trapping, barrier and sterile_males may join lampricide.")
    ] = None,
    changes: Changes = None,
    draws: Annotated[
        int | None, flag("--draws", "N", "Futures to choose on, and as many to measure on; 200 by default.")
    ] = None,
    *,
    flags: DrawFlags,
) -> None:
    """Find the least budget that meets a lake's target, or split one budget among several lakes."""
    if len(set(lakes)) < len(lakes):
        raise InputError(f"{max(lakes, key=lakes.count)} is named twice. Give each lake once.")
    lake = dict(zip(lakes, lakes, strict=True)) if lakes[1:] else lakes[0]
    asked = given(lake=lake, chance=chance, budget=_money(budget), years=years, draws=draws)
    flags.conduct(lamprey.advise, asked | given(methods=split_lists(methods) or None, changes=parse_settings(changes)))


def plan(
    lake: Lake,
    surveys: Annotated[
        Path | None, Argument(metavar="[SURVEYS]", help="A table of stream, and large_larvae or larvae.")
    ] = None,
    budget: Annotated[
        str | None, flag("--budget", "MONEY", "For the season; by default the lake's own, less its surveys.")
    ] = None,
    year: Annotated[
        int | None, flag("--year", "YEAR", "The season; by default the year after the history and the record.")
    ] = None,
    include: Annotated[Repeated, flag("--include", "STREAM", "It must be treated; repeat for more.")] = None,
    exclude: Annotated[Repeated, flag("--exclude", "STREAM", "It cannot be treated; repeat for more.")] = None,
    workers: Annotated[int | None, flag("--workers", "N", "Cores to use; one by default.")] = None,
    *,
    reading: ReadingFlags,
    output: OutputFlags,
    rules: RuleFiles = None,
) -> None:
    """Rank the streams for next season's treatments, with a line where the money ends."""
    asked = given(budget=_money(budget), year=year, include=include, exclude=exclude, rules=rules, workers=workers)
    season = lamprey.plan(lake, reading.table(surveys), values=parse_settings(reading.settings), **asked)
    output.save(season, folder := output.claim(f"{season.scenario.name}-plan", lamprey.Plan))
    show_finding(season.finding(), folder)


def compare_futures(
    lake: Lake,
    changes: Annotated[Path, Argument(metavar="CHANGES", help="A TOML file with a table of keys for each change.")],
    years: Years = None,
    values: Annotated[Repeated, flag("--set", "KEY=VALUE", "A change to every future, and to carrying on.")] = None,
    draws: FutureDraws = None,
    *,
    flags: DrawFlags,
) -> None:
    """Find what some changes would do to a lake, against carrying on, on shared draws."""
    asked = given(lake=lake, changes=changes, years=years, values=parse_settings(values), draws=draws)
    flags.conduct(lamprey.compare_futures, asked)


COMMANDS = (check, condition, forecast, hindcast, advise, plan, compare_futures)
