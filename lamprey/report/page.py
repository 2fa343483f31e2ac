"""What every result can do, which is to report and save itself, and its report: one page that works offline."""

import platform
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from io import BytesIO
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.progress import Progress, silent
from lamprey.arguments import StrPath
from lamprey.report.animation import AnimationOptions
from lamprey.report.figures import save
from lamprey.report.folder import Folder, replacing
from lamprey.report.typesetting import typeset
from lamprey.version import __version__
from lamprey.words import number

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure

LIBRARIES = ("mesa", "numba", "numpy", "scipy", "pandas")
MOST_ROWS = 200
LONG_NUMBER = 10_000
FIGURE_FORMATS = ("png", "svg", "pdf")
REPORT = "report.html"
LARGEST_EMBEDDED_GIF = 25_000_000


@dataclass(frozen=True)
class Picture:
    """A figure with its file name (without ending) and its caption."""

    name: str
    figure: "Figure"
    caption: str

    @cached_property
    def png(self) -> bytes:
        """Drawn once, for both the file and the page."""
        return self.image("png")

    def image(self, figure_format: str) -> bytes:
        save(self.figure, file := BytesIO(), figure_format)
        return file.getvalue()


class Film:
    """A GIF, whose comment has its caption, and then a line for each part: left, top, width and height.

    The page shows the parts side by side, or on a phone one above another.
    """

    def __init__(self, gif: bytes) -> None:
        from PIL import Image

        with Image.open(BytesIO(gif)) as image:
            self.caption, *lines = image.info["comment"].decode().splitlines()
            self.gif, self.size, self.parts = gif, image.size, [[*map(int, line.split())] for line in lines]


@dataclass(frozen=True)
class Report:
    """What a command found. Every text here is shown as text, never as markup."""

    title: str
    finding: Sequence[str] = ()
    """A few sentences computed from the numbers; the command line prints the same."""
    pictures: Sequence[Picture] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By heading."""
    inputs: Mapping[str, str] = field(default_factory=dict)
    """By heading: the full scenario, or whatever else the result depends on."""
    command: str = ""
    """The command that repeats the work."""
    animation: Film | None = None
    """It is shown before the figures."""
    leading: int = 0
    """How many of the tables come straight after the finding, before any picture."""
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Sentences by heading, which come straight after the pictures."""
    has_headline: bool = False
    """Whether the finding's first sentence is the answer, which stands out."""
    leading_lists: bool = False
    """Whether the lists come before the pictures instead."""
    notes: Sequence[str] = ()
    """What was left out, assumed or found doubtful, which comes straight after the finding."""
    equations_of: Parameters | None = None
    """A scenario whose equations are typeset before the tables."""

    def write(self, folder: Folder, figure_format: str = "png") -> None:
        """Write each picture as a file, and report.html."""
        for picture in self.pictures:
            image = picture.png if figure_format == "png" else picture.image(figure_format)
            folder.write_bytes(f"{picture.name}.{figure_format}", image)
        folder.write_text("report.html", self.html())

    def html(self, *, in_notebook: bool = False) -> str:
        """Return the whole page, or for a notebook a part of one, with the longer sections folded away."""
        equations = typeset(self.equations_of) if self.equations_of else {}
        page = _templates().get_template("body.html" if in_notebook else "report.html")
        return page.render(report=self, equations=equations, most_rows=MOST_ROWS, folded=in_notebook)

    def _repr_html_(self) -> str:
        return self.html(in_notebook=True)


@cache  # compiling them takes longer than filling them in
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # which a study's workers never need

    pages = Environment(loader=PackageLoader("lamprey.report"), autoescape=True, undefined=StrictUndefined)
    pages.filters.update(base64=lambda data: b64encode(data).decode(), cell=_cell)
    libraries = {library: version(library) for library in LIBRARIES}
    pages.globals["versions"] = {"lamprey": __version__, "Python": platform.python_version(), **libraries}
    return pages


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, Integral) and abs(int(value)) >= LONG_NUMBER:
        return f"{value:,}"
    return number(value, 5, plain=True) if isinstance(value, float) else str(value)


def report_files(*figures: str) -> tuple[str, ...]:
    """Return the names that a report with these figures may write."""
    return (*(f"{name}.{ending}" for name in figures for ending in FIGURE_FORMATS), REPORT)


class Reported(ABC):
    """What every result can do: state its finding, show its report in a notebook, and save itself."""

    FILES: ClassVar[tuple[str, ...]]
    """The names that `save` may write, by which a command refuses a folder before its long work. Nothing else."""

    def finding(self) -> list[str]:
        """Say what the numbers show.

        Returns:
            A few sentences, computed from the numbers.
        """
        return []

    def pictures(self) -> list[Picture]:
        """Draw the figures. Import them here, so that Matplotlib is loaded only to draw."""
        return []

    def page(self) -> Report:
        """Return the report's title, tables and inputs."""
        return Report(type(self).__name__)

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        """Put the finding, the figures and the tables on one page.

        Args:
            command: The command that made the result, for the page to quote.
            pictures: Draw the figures.

        Returns:
            The page that `save` writes as report.html.
        """
        page, drawn = self.page(), self.pictures() if pictures else ()
        notes = page.notes or getattr(self, "notes", ())
        return replace(page, finding=self.finding(), notes=notes, pictures=drawn, command=command or page.command)

    @abstractmethod
    def write_tables(self, folder: Folder) -> None:
        """Write every file but the figures and the report."""

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        """Write the result's GIF, if it has one, and return its path."""
        return None

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Folder]:
        """Return the place in which the files are put together before they replace an earlier result."""
        return replacing(folder, type(self).__name__, overwrite=overwrite, names=[REPORT])

    def save(
        self,
        folder: StrPath,
        *,
        overwrite: bool = False,
        pictures: bool = True,
        figure_format: str = "png",
        animation: AnimationOptions | None = None,
        command: str = "",
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Path:
        """Write the tables, the figures, any animation and report.html: all of them, or on a failure none.

        Args:
            folder: Where to write. It is made if it does not exist.
            overwrite: Replace an earlier result there. A file that you put there, or changed, is never replaced.
            pictures: Draw the figures and the animation. Without them, the report keeps its text and tables.
            figure_format: "png", "svg" or "pdf".
            animation: How to draw the GIF, for a result that has one.
            command: The command that made the result, for the report to quote.
            threads: How many threads replay the run for its GIF.
            progress: Called with how much of that replay is done, and its total.

        Returns:
            The folder.
        """
        if figure_format not in FIGURE_FORMATS:
            raise InputError(unknown_name("figure format", figure_format, FIGURE_FORMATS))
        path, interruption = Path(folder), None
        with self.staging(path, overwrite) as stage:
            self.write_tables(stage)
            try:
                gif = self.write_animation(stage, animation, threads, progress) if pictures else None
            except KeyboardInterrupt as error:
                if (path / REPORT).exists():
                    raise
                gif, pictures, interruption = None, False, error  # a long run's numbers outlast its slow replay
            report = self.report(command, pictures=pictures)
            if gif and gif.stat().st_size <= LARGEST_EMBEDDED_GIF:
                report = replace(report, animation=Film(gif.read_bytes()))
            report.write(stage, figure_format)
        if interruption:
            raise interruption
        return path

    def _repr_html_(self) -> str:
        return self.report().html(in_notebook=True)
