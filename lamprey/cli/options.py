"""The flags that commands share, so that each means the same everywhere."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class FigureFormat(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A preset's name, or a TOML file.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Folder to write into; a new one in results/ by default."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output in that folder.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change one value; repeat for more.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="The seed of all chance.")]
Figures = Annotated[FigureFormat, Option("--figures", help="File format of the figures.")]
NoPictures = Annotated[bool, Option("--no-pictures", help="Skip figures and animations.")]

# The fields of lamprey.pictures.animation.AnimationOptions, in its order.
Stride = Annotated[
    int | None, Option("--stride", metavar="STEPS", help="Steps between frames; about 100 frames by default.")
]
Fps = Annotated[float, Option("--fps", metavar="N", help="Frames a second.")]
Size = Annotated[int | None, Option("--size", metavar="PIXELS", help="The lattice's longer side, at most.")]
PaletteName = Annotated[str, Option("--palette", metavar="NAME", help="Colours of the cells: paper or colour-blind.")]
Mp4 = Annotated[bool, Option("--mp4", help="Write an MP4 beside the GIF (needs the video extra).")]
