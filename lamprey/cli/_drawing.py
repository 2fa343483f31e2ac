"""The flags that the commands share which fit a lake to its record, or carry it on."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument

from lamprey.cli import studies as shared
from lamprey.cli.options import (
    Decimal,
    Encoding,
    FigureFormat,
    Figures,
    NoPictures,
    Overwrite,
    Repeated,
    RuleFiles,
    Seed,
    Settings,
    Sheet,
    Where,
    flag,
)
from lamprey.cli.terminal import given, parse_settings, parse_where

if TYPE_CHECKING:
    from lamprey.studies._stored import StoredResult

Finished = TypeVar("Finished", bound="StoredResult")

IN_DOUBT = 1
"""The exit code of a fit that cannot be relied on."""
RecordFile = Annotated[Path, Argument(metavar="RECORD", help="A table of year, and adults or index.")]
Lake = Annotated[str, Argument(metavar="LAKE", help="The folder of a conditioned lake, a preset or a TOML file.")]
Years = Annotated[int | None, flag("--years", "N", "How far to look ahead; 20 by default.")]
Changes = Annotated[Repeated, flag("--set", "KEY=VALUE", "A change from the first of those years on.")]
Draws = Annotated[int | None, flag("--draws", "N", "How many equal draws a fit is to be worth; 400 by default.")]


@dataclass(frozen=True)
class RecordFlags:
    surveys: Annotated[Path | None, flag("--surveys", "FILE", "Larval surveys: year, stream and larvae.")] = None
    where: Where = None
    ignore: Annotated[Repeated, flag("--ignore", "COL", "A column of the record that means nothing here.")] = None
    sheet: Sheet = None
    decimal: Decimal = None
    encoding: Encoding = None
    settings: Settings = None

    def inputs(self, scenario: str, record: Path | None, rules: list[Path] | None) -> dict[str, Any]:
        """Return the lake and its tables, as `check`, `condition` and `hindcast` take them."""
        from lamprey.scenarios._lake_tables import TableFile

        reading = parse_where(self.where), self.sheet, self.decimal, self.encoding, self.ignore or ()
        table = record and TableFile(record, *reading)
        inputs = {"scenario": scenario, "values": parse_settings(self.settings), "surveys": self.surveys}
        return inputs | {"record": table, "rules": rules or ()}


@dataclass(frozen=True)
class DrawFlags:
    seed: Seed = None
    level: Annotated[float | None, flag("--level", "P", "The share that an interval holds; 0.9 by default.")] = None
    rules: RuleFiles = None
    workers: shared.Workers = None
    scheduler: shared.Scheduler = None
    out: shared.StudyOut = None
    overwrite: Overwrite = False
    figures: Figures = FigureFormat.png
    no_pictures: NoPictures = False

    def conduct(self, study: Callable[..., Finished], options: dict[str, Any]) -> Finished:
        with shared.execution(self.out, self.overwrite, self.workers, self.scheduler) as where:
            finished = study(**options, **given(seed=self.seed, level=self.level), **where)
        shared.finish(finished, self.overwrite, self.figures, self.no_pictures)
        return finished
