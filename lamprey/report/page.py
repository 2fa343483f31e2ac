"""report.html: one file that works offline, with the finding first."""

import platform
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from io import BytesIO
from numbers import Integral
from typing import TYPE_CHECKING

import pandas as pd

from ca.parameters import Parameters
from lamprey.report.figures import save
from lamprey.report.folder import Folder
from lamprey.report.typesetting import typeset
from lamprey.version import __version__
from lamprey.words import number

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure

LIBRARIES = ("mesa", "numba", "numpy", "scipy", "pandas")
MOST_ROWS = 200
LONG_NUMBER = 10_000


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
