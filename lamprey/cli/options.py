"""The flags that commands share."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ca.errors import InputError
from lamprey.cli.terminal import UNTIL_EXIT, gather_pairs, progress_bar, repeat_command
from lamprey.report.animation import USUAL_FPS, AnimationOptions
from lamprey.report.folder import Folder, reserved

if TYPE_CHECKING:
    from lamprey.report.page import Reported


class FigureFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def flag(name: str, metavar: str, meaning: str) -> Any:
    """Declare an option whose default is the Python API's."""
    return Option(name, metavar=metavar, help=meaning, show_default=False)


Repeated = list[str] | None
ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A preset's name, or a TOML file.")]
Out = Annotated[Path | None, flag("--out", "DIR", "Folder to write into, or to resume; one in results/ by default.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output in that folder.")]
Settings = Annotated[Repeated, Option("--set", metavar="KEY=VALUE", help="Change one value; repeat for more.")]
EngineName = Annotated[str | None, flag("--engine", "NAME", "kernel; mesa, as agents; the quick cohort for a lake.")]
RuleFiles = Annotated[list[Path] | None, flag("--rules", "FILE", "A Python file of your own rules; repeat for more.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="The seed of all chance.")]
Figures = Annotated[FigureFormat, Option("--figures", metavar="png|svg|pdf", help="File format of the figures.")]
NoPictures = Annotated[bool, Option("--no-pictures", help="Write only the tables, and a report without pictures.")]
PaletteName = Annotated[str, Option("--palette", metavar="NAME", help="Colours of the cells: paper or colour-blind.")]


@dataclass(frozen=True)
class OutputFlags:
    """Where and how every command saves its result."""

    out: Out = None
    overwrite: Overwrite = False
    figures: Figures = FigureFormat.png
    no_pictures: NoPictures = False

    def claim(self, name: str, kind: "type[Reported]") -> Path:
        """Claim the folder before the work starts, so that a clash is found at once."""
        path = self.out or UNTIL_EXIT.enter_context(reserved(name))
        return Folder.claim(path, kind.FILES, overwrite=self.overwrite).path

    def save(
        self, result: "Reported", folder: Path, animation: AnimationOptions | None = None, threads: int | None = None
    ) -> None:
        with progress_bar("Writing" if self.no_pictures else "Drawing") as progress:
            result.save(
                folder,
                overwrite=self.overwrite,
                pictures=not self.no_pictures,
                figure_format=self.figures,
                animation=animation,
                command=repeat_command(),
                threads=threads,
                progress=progress,
            )


@dataclass(frozen=True)
class TableFlags:
    """How a user's table is read."""

    where: Annotated[Repeated, flag("--where", "COL=VALUE", "Keep these rows; FROM..TO for a range.")] = None
    sheet: Annotated[str | None, flag("--sheet", "NAME", "The sheet of a workbook.")] = None
    decimal: Annotated[str | None, flag("--decimal", "point|comma", "If the file leaves it unclear.")] = None
    encoding: Annotated[str | None, flag("--encoding", "NAME", "If not Unicode or Windows-1252.")] = None

    def keywords(self) -> dict[str, Any]:
        """Return them as `open_table` takes them."""
        where = gather_pairs("--where", self.where)
        return {"where": where, "sheet": self.sheet, "decimal": self.decimal, "encoding": self.encoding}


@dataclass(frozen=True)
class AnimationFlags:
    stride: Annotated[int | None, flag("--stride", "STEPS", "Between frames; about 100 frames by default.")] = None
    fps: Annotated[float, Option("--fps", metavar="N", help="Frames a second.")] = USUAL_FPS
    size: Annotated[int | None, flag("--size", "PIXELS", "The lattice's longer side, at most.")] = None
    palette: PaletteName = "paper"
    mp4: Annotated[bool, Option("--mp4", help="Write an MP4 beside the GIF (needs the video extra).")] = False

    def options(self, no_pictures: bool) -> AnimationOptions:
        if self.mp4 and no_pictures:
            raise InputError("--mp4 asks for a video, and --no-pictures for none. Leave one out.")
        return AnimationOptions(**asdict(self))


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each argument that is a dataclass, and hand the command the dataclass."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, one in own.items()
        for flag in fields.get(name, {name: one}).values()
    ]

    @wraps(command)
    def grouped(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    grouped.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    grouped.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return grouped
